"""Namespaces and the links between them. Everything is removed when the lab closes."""
import contextlib
import ctypes
import fcntl
import json
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path
from typing import Any, Iterator, Optional, Sequence

from .waiting import seconds_until

CLONE_NEWNET = 0x40000000
NAMESPACES = Path("/run/netns")
LOCK_FILE = Path("/run/shinar-labs.lock")
NAME_PREFIX = "shinar"
# For all labs together. Some hundreds have brought a small machine down.
MAX_NAMESPACES = 64
# Left free for running labs, which may add a host or two without waiting.
SPARE_NAMESPACES = 12
_libc = ctypes.CDLL(None, use_errno=True)


def _enter(descriptor: int) -> None:
    if _libc.setns(descriptor, CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), "setns")


def _fits(count: int) -> bool:
    used = len(list(NAMESPACES.glob(f"{NAME_PREFIX}*")))
    return used == 0 or used + count <= MAX_NAMESPACES - SPARE_NAMESPACES


@contextlib.contextmanager
def room_for(count: int, timeout: float = 300) -> Iterator[None]:
    """Waits until that many more namespaces fit, and keeps other labs out while they are made."""
    if count > MAX_NAMESPACES:
        raise ValueError(f"a lab of {count} is over the limit of {MAX_NAMESPACES} namespaces")
    with open(LOCK_FILE, "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if seconds_until(lambda: _fits(count), timeout, step=0.1) is None:
            raise TimeoutError(f"no room for {count} more namespaces: if no other lab is running,"
                               f" `ip netns del` those whose names start with {NAME_PREFIX}")
        yield


class Node:
    """Node N has fd00:N::1 on its loopback, and is fe80::N on every link."""

    def __init__(self, lab: "Lab", number: int) -> None:
        self.number = number
        self.namespace = f"{lab.folder.name}-{number}"
        self.folder = lab.folder / str(number)
        self.address = f"fd00:{number:x}::1"
        self.prefix = f"{self.address}/128"
        self.ipv4 = f"198.18.{number // 256}.{number % 256}"
        self.interfaces: list[str] = []
        self.processes: list[subprocess.Popen[bytes]] = []
        self.folder.mkdir()
        subprocess.run(["ip", "netns", "add", self.namespace], check=True)
        self.sysctl("ipv6/conf/default/accept_dad", 0)
        self.sysctl("ipv6/conf/all/forwarding", 1)
        self.ip("link set lo up", f"addr add {self.prefix} dev lo")

    @contextlib.contextmanager
    def inside(self) -> Iterator[None]:
        with open("/proc/thread-self/ns/net") as home:
            with open(NAMESPACES / self.namespace) as there:
                _enter(there.fileno())
            try:
                yield
            finally:
                _enter(home.fileno())

    def socket(self, family: int, kind: int, protocol: int = 0) -> socket.socket:
        with self.inside():
            return socket.socket(family, kind, protocol)

    def ifindex(self, name: str) -> int:
        with self.inside():
            return socket.if_nametoindex(name)

    def sysctl(self, name: str, value: Optional[int] = None) -> str:
        with self.inside():
            path = Path("/proc/sys/net", name)
            if value is not None:
                path.write_text(str(value))
            return path.read_text().strip()

    def ip(self, *commands: str) -> str:
        with self.inside():
            return subprocess.run(["ip", "-batch", "-"], text=True, check=True,
                                  input="\n".join(commands), stdout=subprocess.PIPE).stdout

    def run(self, *words: object, timeout: float = 60) -> subprocess.CompletedProcess[str]:
        with self.inside():
            return subprocess.run([str(word) for word in words], text=True, capture_output=True,
                                  errors="replace", timeout=timeout)

    def spawn(self, words: Sequence[object], log: str = "log") -> subprocess.Popen[bytes]:
        with self.inside(), open(self.folder / log, "a") as output:
            process = subprocess.Popen([str(word) for word in words], stdin=subprocess.DEVNULL,
                                       stdout=output, stderr=output)
        self.processes.append(process)
        return process

    def routes(self, *selectors: str, families: str = "46") -> list[dict[str, Any]]:
        """Kernel routes as `ip -json route show` gives them, of both families."""
        found: list[dict[str, Any]] = []
        for family in families:
            shown = self.run("ip", "-json", "-N", f"-{family}", "route", "show", *selectors)
            found += json.loads(shown.stdout) if shown.returncode == 0 and shown.stdout else []
        return found

    def route(self, prefix: str, table: str = "main") -> Optional[dict[str, Any]]:
        """A routing daemon's usable route to exactly that prefix."""
        families = "6" if ":" in prefix else "4" if "." in prefix else "46"
        return next((route for route in self.routes("table", table, "exact", prefix,
                                                    families=families)
                     if route.get("protocol") in ("12", "42") and "type" not in route), None)

    def pings(self, other: "Node", ipv4: bool = False) -> bool:
        source, target = (self.ipv4, other.ipv4) if ipv4 else (self.address, other.address)
        return self.run("ping", "-c1", "-W1", "-I", source, target).returncode == 0

    def drop(self, match: str) -> None:
        """Drops those packets as they arrive, before any rule of the daemon's."""
        self.run("nft", "add table inet lab; add chain inet lab p { type filter hook prerouting"
                 f" priority -500; }}; add rule inet lab p {match} drop").check_returncode()

    def close(self) -> None:
        for process in self.processes:
            process.kill()
            process.wait()
        subprocess.run(["ip", "netns", "del", self.namespace], check=False)


class Lab(contextlib.AbstractContextManager["Lab"]):
    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix=NAME_PREFIX))
        os.chmod(self.folder, 0o755)
        self.nodes: list[Node] = []
        self.keep_files = False

    def add(self, count: int) -> list[Node]:
        # Only a lab with no nodes waits, so no two can wait for each other.
        with contextlib.nullcontext() if self.nodes else room_for(count):
            for _ in range(count):
                self.nodes.append(Node(self, len(self.nodes) + 1))
        return self.nodes[-count:]

    def link(self, a: Node, b: Node, ipv4: bool = False) -> None:
        """A veth pair; each end is named toN after the node at the other."""
        a.ip(f"link add to{b.number} type veth peer name to{a.number} netns {b.namespace}")
        for near, far in (a, b), (b, a):
            name = f"to{far.number}"
            if name not in near.interfaces:
                near.interfaces.append(name)
            near.ip(f"link set {name} addrgenmode none",
                    f"addr add fe80::{near.number:x}/64 dev {name} nodad", f"link set {name} up")
            if ipv4:
                low, high = sorted((a.number, b.number))
                near.ip(f"addr add 10.{low}.{high}.{near.number}/24 dev {name}",
                        f"addr replace {near.ipv4}/32 dev lo")
                near.sysctl("ipv4/ip_forward", 1)

    def attach_host(self, host: Node, router: Node) -> None:
        """By a link on which Babel does not run, with static routes of both families."""
        self.link(host, router, ipv4=True)
        router.interfaces.pop()
        net = f"10.{router.number}.{host.number}"
        host.ip(f"route add ::/0 via fe80::{router.number} dev to{router.number}",
                f"route add default via {net}.{router.number}")
        gateway = f"fe80::{host.number} dev to{host.number}"
        router.ip(f"route add {host.prefix} via {gateway} proto 4",
                  f"route add {host.ipv4} via {net}.{host.number} proto 4")

    def chain(self, count: int, ipv4: bool = False) -> list[Node]:
        nodes = self.add(count)
        for a, b in zip(nodes, nodes[1:]):
            self.link(a, b, ipv4)
        return nodes

    def ring(self, count: int, ipv4: bool = False) -> list[Node]:
        nodes = self.chain(count, ipv4)
        self.link(nodes[-1], nodes[0], ipv4)
        return nodes

    def __exit__(self, *_: object) -> None:
        for node in self.nodes:
            node.close()
        if not self.keep_files:
            shutil.rmtree(self.folder)
