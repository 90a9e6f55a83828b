"""Debian's nginx on a node's loopback, in front of `babelctl web` as the guide has it."""
import re

from lab.daemons import ROOT
from lab.network import Node
from lab.waiting import eventually
from lab.web import Server

CONFIGURATION = """daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{ }}
http {{
    access_log off;
    {temporary_folders}
    server {{
        listen 127.0.0.1:8080;
        if (-f {folder}/maintenance) {{ return 503; }}
        if (-f {folder}/login) {{ return 200 "<html><h1>Log in</h1></html>"; }}
        {location}
        location /named/ {{ proxy_pass http://127.0.0.1:8696/; proxy_set_header Host map.example; }}
    }}
}}
"""


class Nginx(Server):
    """While its node's folder has a file `maintenance` or `login`, it gives that answer itself."""

    def __init__(self, node: Node) -> None:
        super().__init__(node, 8080)
        location, = re.findall(r"```nginx\n(.*?)```",
                               (ROOT / "docs/guides/watching.md").read_text(), re.S)
        (node.folder / "nginx.conf").write_text(CONFIGURATION.format(
            folder=node.folder, location=location, temporary_folders=" ".join(
                f"{kind}_temp_path {node.folder}/temporary;"
                for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))))
        self.process = node.spawn(["/usr/sbin/nginx", "-e", "stderr", "-p", node.folder,
                                   "-c", "nginx.conf"], log="nginx")
        eventually(self.listens)

    def close(self) -> None:
        self.process.terminate()
        self.process.wait(30)
