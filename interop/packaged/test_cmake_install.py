"""`cmake --install`, and routing with what it leaves."""
import subprocess

from lab.daemons import PROGRAMS
from lab.waiting import eventually


def test_the_installed_programs_route_without_the_checkout(root):
    prefix = root.node.folder / "prefix"
    subprocess.run(["cmake", "--install", PROGRAMS.parent, "--prefix", prefix], check=True)
    root.run(f"cp -r {root.take(prefix)}/. /usr/local")
    assert root.run(f"ls {PROGRAMS} 2>/dev/null || true") == ""

    root.run("/usr/local/sbin/babeld -D -H 0.2 -G /var/run/babeld.sock to2")
    eventually(lambda: root.node.pings(root.peer.node))
    assert "fe80::2" in root.run("/usr/local/sbin/babelctl neighbours")

    root.run("cd /usr/local/share; ls man/man8/babeld.8 man/man8/babelctl.8 man/man5/babeld.conf.5"
             " doc/shinar/docs/guides/installing.md; for example in doc/shinar/examples/*.conf; do"
             " test -s $example; done")
    assert root.run("bash", ". /usr/local/share/bash-completion/completions/babelctl;"
                    " COMP_WORDS=(babelctl neig) COMP_CWORD=1; _babelctl;"
                    " echo $COMPREPLY") == "neighbours"
