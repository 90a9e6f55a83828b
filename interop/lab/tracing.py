"""An IOAM domain in the lab, and a router that misbehaves in it."""
import contextlib
import select
import socket
import threading
from typing import Any, Callable, Optional, Sequence

from .daemons import PROGRAMS, Shinar
from .network import Node
from .waiting import eventually
from .watch import Tap

DOMAIN = "ioam-domain fd77:1:2::/48 namespace 123"
TRACE_AT = 48  # of the trace's Namespace-ID, in an encapsulated packet
Tampering = Callable[[bytearray], Sequence[bytes]]


def router_id(node: Node) -> str:
    return f"02:00:00:00:00:00:00:{node.number:02x}"


def key_of(node: Node) -> bytes:
    return bytes([node.number]) * 16


def key_line(node: Node) -> str:
    algorithm = "hmac-sha256" if node.number % 2 else "aes-cmac"
    return f"ioam-key router {router_id(node)} type {algorithm} value {key_of(node).hex()}"


def member(node: Node, keys_of: Sequence[Node] = ()) -> list[str]:
    """The statements that make the node a member of the domain."""
    return [f"router-id {router_id(node)}", DOMAIN, *map(key_line, keys_of)]


def enrolled(node: Node, options: str = "", authority: str = "authority") -> list[str]:
    """The statements of a member with no name, whose identity is a directory."""
    domain, identity = node.folder.parent / authority, node.folder / "identity"
    for made, words in ((domain, ["init", str(domain), *DOMAIN.split()]),
                        (identity, ["enrol", str(domain), router_id(node), str(identity)])):
        if not made.exists():
            node.run(PROGRAMS / "babelctl", "domain", *words).check_returncode()
    return [DOMAIN, f"identity {identity} {options}"]


def joined(node: Node, name: str = "", options: str = "") -> list[str]:
    """The one statement of a member that has a name, by default r and its number. Its domain and
    router-id are those that enrolled() would give it."""
    name = name or f"r{node.number}"
    authority, identity = node.folder.parent / "authority", node.folder / f"{name}.identity"
    for made, words in ((authority, ["init", str(authority), *DOMAIN.split()]),
                        (identity, ["add", str(authority), name, "router-id", router_id(node)])):
        if not made.exists():
            node.run("env", "-C", node.folder, PROGRAMS / "babelctl", "domain",
                     *words).check_returncode()
    return [f"identity {identity} {options}"]


def await_tunnel(ingress: Shinar, egress: Node) -> Any:
    """The ingress's view of the egress, once it is ready to trace towards it."""
    return eventually(lambda: [each for each in ingress.show("ioam")["egresses"]
                               if each["router_id"] == router_id(egress) and each["ready"]], 60)[0]


def headers_of(packet: bytes) -> list[tuple[int, slice]]:
    """The kind and place of each extension header; none unless it is for a locator."""
    found, kind, at = [], packet[6], 40
    while packet[0] >> 4 == 6 and packet[24:26] == b"\xfd\x77" and kind in (0, 43, 51, 60):
        end = at + 8 + packet[at + 1] * (4 if kind == 51 else 8)
        found.append((kind, slice(at, end)))
        kind, at = packet[at], end
    return found


def options_of(packet: bytes) -> list[slice]:
    """Where the data of each IOAM option is, from its Namespace-ID."""
    found = []
    for kind, header in headers_of(packet):
        at = header.start + 2
        while kind in (0, 60) and at < header.stop:
            if packet[at] in (0x11, 0x31):
                found.append(slice(at + 4, at + 2 + packet[at + 1]))
            at += 2 + packet[at + 1]
    return found


def inner_of(packet: bytes) -> bytes:
    """What an encapsulated packet carries."""
    return packet[headers_of(packet)[-1][1].stop:]


def is_users(packet: bytes) -> bool:
    """Whether a packet is encapsulated, and neither a probe nor a proof."""
    inner = inner_of(packet) if headers_of(packet) else b""
    return len(inner) >= 20 and (inner[0] >> 4 == 4 or inner[6] != 253)


class Meddler(contextlib.AbstractContextManager["Meddler"]):
    """Takes over a stock router's forwarding of encapsulated packets from one interface."""

    def __init__(self, node: Node, interface: str) -> None:
        self.node = node
        self.tamper: Optional[Tampering] = None
        self.seen: list[bytes] = []
        self._tap = Tap(node, interface)
        self._raw = node.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_RAW)
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._forward)
        node.run("nft", "add table inet meddler; add chain inet meddler f"
                        " { type filter hook forward priority 0; }; add rule inet meddler f"
                        f" iifname {interface} ip6 nexthdr {{ 0, 51, 60 }} drop"
                 ).check_returncode()
        self._thread.start()

    def send(self, packet: bytes) -> None:
        with contextlib.suppress(OSError):
            self._raw.sendto(packet, (socket.inet_ntop(socket.AF_INET6, packet[24:40]), 0))

    def _forward(self) -> None:
        while not self._done.is_set():
            if not select.select([self._tap.socket], [], [], 0.05)[0]:
                continue
            frame, address = self._tap.socket.recvfrom(65536)
            packet = bytearray(frame[14:])
            if address[2] != socket.PACKET_HOST or not headers_of(packet) or packet[6] == 43:
                continue
            packet[7] -= 1
            results: Sequence[bytes] = [bytes(packet)]
            if is_users(packet):
                self.seen.append(bytes(packet))
                results = self.tamper(packet) if self.tamper else results
            for result in results:
                self.send(result)

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
        self.node.run("nft", "delete table inet meddler")


def newest_entry(packet: bytearray) -> int:
    protection = 32 * (packet[TRACE_AT - 1] == 64)
    return TRACE_AT + 8 + protection + 4 * (packet[TRACE_AT + 3] & 0x7f)


def change_data(packet: bytearray) -> list[bytes]:
    """Moves the last router's timestamp."""
    packet[newest_entry(packet) + 15] ^= 1
    return [bytes(packet)]
