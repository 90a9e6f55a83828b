"""A lab whose nodes are like whole machines, so that commands run on them just as they are typed.

Each has a host name, a home folder, and its own /etc, /run, /var/lib and /var/log. The two
commands in bin/ stand in for `service` and `scp`.
"""
import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from lab.daemons import PROGRAMS
from lab.network import Lab, Node
from lab.waiting import eventually

OWN_FOLDERS = "etc", "run", "var/lib", "var/log"
FROM_ETC = "alternatives", "group", "ld.so.cache", "nsswitch.conf", "passwd", "protocols"


class Result(NamedTuple):
    status: int
    lines: list[str]  # of both standard output and standard error


class Machine:
    def __init__(self, node: Node, name: str) -> None:
        self.node = node
        self.name = name
        self.root = node.folder.parent / "machines" / name
        self.last_status = 0
        for folder in *OWN_FOLDERS, "root":
            (self.root / folder).mkdir(parents=True)
        for each in (Path("/etc", entry) for entry in FROM_ETC):
            if each.is_dir():
                shutil.copytree(each, self.file(str(each)), symlinks=True)
            elif each.exists():
                shutil.copy(each, self.file(str(each)))
        # A lab that fails reports the nodes' logs.
        self.file("/var/log/babeld.log").touch()
        (node.folder / "log").hardlink_to(self.file("/var/log/babeld.log"))
        node.ip(f"addr del {node.prefix} dev lo")
        node.sysctl("ipv6/conf/all/forwarding", 0)

    def file(self, path: str) -> Path:
        return self.root / path.lstrip("/")

    def run(self, command: str, timeout: float = 120) -> Result:
        """As root, in a shell. `$?` is that of the command before."""
        home = self.file("/root")
        mounts = "".join(f"mount -n --bind {self.root / each} /{each} && " for each in OWN_FOLDERS)
        script = (f"{mounts}echo {self.name} > /proc/sys/kernel/hostname || exit\n"
                  f"(exit {self.last_status}); {command}")
        environment = {**os.environ, "HOME": str(home), "LC_ALL": "C.UTF-8",
                       "PATH": f"{Path(__file__).parent / 'bin'}:{PROGRAMS}:{os.environ['PATH']}",
                       "MACHINES": str(self.root.parent)}
        # Not a pipe, which a program in the background would keep open.
        with tempfile.TemporaryFile("w+", errors="replace") as output, self.node.inside():
            self.last_status = subprocess.run(
                ["unshare", "--mount", "--uts", "sh", "-c", script], cwd=home, env=environment,
                stdin=subprocess.DEVNULL, stdout=output, stderr=output, timeout=timeout).returncode
            output.seek(0)
            return Result(self.last_status, output.read().replace(str(home), "/root").splitlines())

    def must(self, command: str) -> list[str]:
        result = self.run(command)
        assert result.status == 0, (self.name, command, result)
        return result.lines

    def switch_off(self) -> None:
        """Kills all that runs in its network namespace."""
        def none_left() -> bool:
            pids = subprocess.check_output(["ip", "netns", "pids", self.node.namespace]).split()
            for pid in pids:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(int(pid), signal.SIGKILL)
            return not pids
        eventually(none_left)


class Machines(contextlib.AbstractContextManager["Machines"]):
    """The machines of a guide, by name. Their daemons end with the `with` block."""

    def __init__(self, lab: Lab, *names: str) -> None:
        self._all = {name: Machine(node, name) for name, node in zip(names, lab.add(len(names)))}

    def __getitem__(self, name: str) -> Machine:
        return self._all[name]

    def __contains__(self, name: str) -> bool:
        return name in self._all

    def cable(self, one: str, other: str) -> None:
        """Each end is MACHINE:INTERFACE. Its link-local address is the same in every run."""
        (near, here), (far, there) = one.split(":"), other.split(":")
        self[near].node.ip(f"link add {here} type veth peer name {there}"
                           f" netns {self[far].node.namespace}")
        for node, name in (self[near].node, here), (self[far].node, there):
            node.interfaces.append(name)
            address = f"02:5e:10:00:{node.number:02x}:{len(node.interfaces):02x}"
            node.ip(f"link set {name} address {address} up")

    def lan(self, router: str, host: str, *addresses: tuple[str, str]) -> None:
        """Joins the host's eth0 to the router's MACHINE:INTERFACE. Each pair is the router's
        address and the host's, in a /24 or a /64; the first is the host's default gateway."""
        self.cable(router, f"{host}:eth0")
        name, interface = router.split(":")
        for gateway, own in addresses:
            length = 64 if ":" in own else 24
            self[name].node.ip(f"addr add {gateway}/{length} dev {interface}")
            self[host].node.ip(f"addr add {own}/{length} dev eth0",
                               f"route add default via {gateway}")

    def __exit__(self, *_: object) -> None:
        for machine in self._all.values():
            machine.switch_off()
