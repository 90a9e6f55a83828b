"""A router on a 32-bit kernel under QEMU, from what scripts/guest32-image makes."""
import base64
import json
import socket
from pathlib import Path
from typing import Any, Sequence

from .daemons import ANNOUNCE, ROOT
from .network import Node
from .waiting import eventually

IMAGE = ROOT / "build/guest32"
LOCAL_PORT = 33123


class Guest:
    """Has a node's addresses, and a link to each neighbour with the names that Lab.link() gives.
    The node's own namespace only holds QEMU. The console goes to the node's log."""

    def __init__(self, node: Node, neighbours: Sequence[Node]) -> None:
        self.node = node
        self._boot(neighbours)
        self.run(f"ip link set lo up; ip addr add {node.prefix} dev lo",
                 f"ip addr add {node.ipv4} dev lo")
        for index, far in enumerate(neighbours):
            here, there = f"to{far.number}", f"to{node.number}"
            node.interfaces.append(here)
            far.interfaces.append(there)
            node.ip(f"link set tap{index} netns {far.namespace} name {there}")
            far.ip(f"link set {there} addrgenmode none",
                   f"addr add fe80::{far.number:x}/64 dev {there} nodad",
                   f"addr add {far.ipv4} dev lo", f"link set {there} up")
            self.run(f"ip link set eth{index} name {here}", f"cd /proc/sys/net/ipv6/conf/{here}",
                     "echo 0 >accept_dad; echo 1 >addr_gen_mode", f"ip link set {here} up",
                     f"ip addr add fe80::{node.number:x}/64 dev {here}")

    def _boot(self, neighbours: Sequence[Node]) -> None:
        shell = self.node.folder / "shell"
        words = ["qemu-system-mipsel", "-M", "malta", "-m", "128", "-nodefaults", "-no-reboot",
                 "-display", "none", "-kernel", IMAGE / "vmlinuz", "-initrd", IMAGE / "initramfs",
                 "-append", "console=ttyS0 quiet panic=-1 cryptomgr.notests",
                 "-serial", "file:/dev/stdout", "-serial", f"unix:{shell}"]
        # Not virtio, which numbers its receive queues: with such a driver, a trace that asks for
        # the queue depth can crash this kernel (docs/guides/ioam.md, "A kernel bug").
        for index in range(len(neighbours)):
            words += ["-netdev", f"tap,id=n{index},ifname=tap{index},script=no",
                      "-device", f"pcnet,netdev=n{index},romfile="]
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(shell))
            listener.listen()
            listener.settimeout(60)
            self.node.spawn(words)
            self._shell = listener.accept()[0]
        self._shell.settimeout(120)
        self._answer()

    def _answer(self) -> tuple[str, int]:
        received = b""
        while b"\0" not in received or not received.endswith(b"\n"):
            more = self._shell.recv(65536)
            if not more:
                raise ConnectionError("the guest has stopped")
            received += more
        output, _, status = received.decode(errors="replace").rpartition("\0")
        return output, int(status)

    def run(self, *commands: str) -> str:
        """Runs them in one shell, and returns what they print. Each must succeed."""
        self._shell.sendall("; ".join(commands).encode() + b"\n")
        output, status = self._answer()
        if status != 0:
            raise RuntimeError(f"{commands} ended with status {status} in the guest: {output}")
        return output

    def write(self, path: Path, content: bytes) -> None:
        self.run("umask 077", f"mkdir -p {path.parent}",
                 f"echo {base64.b64encode(content).decode()} | base64 -d >{path}")


class GuestShinar:
    """The guest's daemon, with the configuration and the methods that Shinar has in a node."""

    def __init__(self, guest: Guest, *lines: str) -> None:
        self.guest = guest
        self.node = guest.node
        self.configure(*lines)
        self.start()

    def configure(self, *lines: str) -> None:
        usual = ["default type wired", *lines, *ANNOUNCE,
                 *(f"interface {name}" for name in self.node.interfaces)]
        self.guest.write(Path("/conf"), "\n".join([*usual, ""]).encode())

    def start(self) -> None:
        self.guest.run(f"strict-alignment babeld -c /conf -I '' -S /state -G {LOCAL_PORT}"
                       " >/dev/console 2>&1 & echo $! >/pid")
        eventually(lambda: self.guest.run(f"echo quit | nc ::1 {LOCAL_PORT} 2>&- || true"), 60)

    def stop(self) -> None:
        self.guest.run("kill $(cat /pid)")
        eventually(lambda: not self.guest.run("pidof babeld || true"))

    def ask(self, request: str) -> list[str]:
        lines = self.guest.run(f"printf '%s\\nquit\\n' '{request}' | nc ::1 {LOCAL_PORT}")
        return lines.partition("\nok\n")[2].splitlines()

    def show(self, report: str) -> Any:
        return json.loads(self.ask(f"show {report}")[0])

    def reload(self, *lines: str) -> None:
        self.configure(*lines)
        *ended, status = self.ask("reload")
        assert status == "ok" and all(line.startswith("ended ") for line in ended), status
