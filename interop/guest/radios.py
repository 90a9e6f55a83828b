"""Lab nodes that share one 802.11s mesh, on simulated radios. It needs the guest's kernel."""
import contextlib
import itertools
import re
import subprocess
from typing import Iterator, NamedTuple, Optional

from lab.network import Node
from lab.waiting import eventually

from .medium import Link, Medium

INTERFACE = "mesh0"


class Station(NamedTuple):
    """What `iw station get` says of a peer."""
    established: bool
    # In Mbit/s, or None until rate control has an estimate.
    expected_throughput: Optional[float]
    tx_failed: int


def mac_address(node: Node) -> str:
    return f"02:00:00:00:00:{node.number:02x}"


def _octets(node: Node) -> bytes:
    return bytes.fromhex(mac_address(node).replace(":", ""))


def _iw(node: Node, *words: object) -> None:
    done = node.run("iw", "dev", INTERFACE, *words)
    assert done.returncode == 0, done.stderr


class Radios:
    """Each node has mesh0 with fe80::N, and hears each other one. Only Babel forwards."""

    def __init__(self, nodes: list[Node], medium: Medium) -> None:
        self.nodes = nodes
        self._medium = medium

    def station(self, near: Node, far: Node) -> Optional[Station]:
        shown = near.run("iw", "dev", INTERFACE, "station", "get", mac_address(far)).stdout
        fields = dict(re.findall(r"^\t([^:]+):\s*(.*)$", shown, re.M))
        if not fields:
            return None
        throughput = fields.get("expected throughput")
        return Station(fields["mesh plink"] == "ESTAB",
                       float(throughput.removesuffix("Mbps")) if throughput else None,
                       int(fields["tx failed"]))

    def peered(self, a: Node, b: Node) -> bool:
        return all(station and station.established
                   for station in (self.station(a, b), self.station(b, a)))

    def exercise(self, near: Node, far: Node, frames: int = 20) -> None:
        """Sends pings over that one link. Rate control learns from unicast only."""
        near.run("ping", "-q", f"-c{frames}", "-i0.02", "-W0.1",
                 f"fe80::{far.number:x}%{INTERFACE}")

    def throughput(self, near: Node, far: Node) -> float:
        """The expected throughput in Mbit/s after some more traffic, or 0 if there is none."""
        self.exercise(near, far)
        station = self.station(near, far)
        return (station and station.expected_throughput) or 0

    def set_link(self, a: Node, b: Node, link: Link) -> None:
        self._medium.set_link(_octets(a), _octets(b), link)
        self._medium.set_link(_octets(b), _octets(a), link)

    def slow(self, a: Node, b: Node) -> None:
        """Returns once both ends expect under 5 Mbit/s. Multicast, at 1 Mbit/s, loses nothing."""
        # The lowest rate of 802.11n would still give 5.7 Mbit/s if each first try arrived.
        self.set_link(a, b, Link(top_rate=6.5, tries=2))
        for near, far in (a, b), (b, a):
            eventually(lambda: 0 < self.throughput(near, far) < 5, 120)

    def silence(self, a: Node, b: Node) -> None:
        """No frame passes between the two. Their carriers and their peer link stay."""
        self.set_link(a, b, Link(top_rate=0))

    def restore(self, a: Node, b: Node) -> None:
        self.set_link(a, b, Link())

    def remove_station(self, near: Node, far: Node) -> None:
        """The next beacon brings it back, unless the link has been silenced."""
        _iw(near, "station", "del", mac_address(far))


@contextlib.contextmanager
def radio_mesh(nodes: list[Node], path_discovery: bool = False) -> Iterator[Radios]:
    """With `path_discovery`, which is the kernel's default, frames for a silent peer wait for an
    HWMP path instead of being sent, so they do not count as failed."""
    with contextlib.closing(Medium({node.namespace: _octets(node) for node in nodes})) as medium:
        for node in nodes:
            # iw finds a radio by its name only in the first namespace.
            for words in (["interface", "add", INTERFACE, "type", "mp"],
                          ["set", "netns", "name", node.namespace]):
                subprocess.run(["iw", "phy", node.namespace, *words], check=True)
            node.ip(f"link set {INTERFACE} addrgenmode none",
                    f"addr add fe80::{node.number:x}/64 dev {INTERFACE} nodad",
                    f"link set {INTERFACE} up")
            _iw(node, "mesh", "join", "lab", "freq", 2412, "HT20", "mesh_fwding=0",
                f"mesh_nolearn={int(not path_discovery)}")
            node.interfaces.append(INTERFACE)
        radios = Radios(nodes, medium)
        for a, b in itertools.combinations(nodes, 2):
            eventually(lambda: radios.peered(a, b), 60)
        yield radios
