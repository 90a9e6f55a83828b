"""A made-up neighbour that announces the locators of made-up routers."""
import socket
import struct
from typing import Iterable

from .daemons import Shinar
from .network import Node
from .waiting import eventually

UPDATES_IN_A_PACKET = 32


def id_of(number: int) -> bytes:
    return b"\2" + number.to_bytes(7, "big")


class Announcer:
    """It speaks from `node` to router 1 of the domain fd77:1:2::/48."""

    def __init__(self, node: Node, daemon: Shinar) -> None:
        self.daemon = daemon
        self.socket = node.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        self.socket.bind(("::", 6696))
        self.target = "fe80::1", 6696, 0, node.ifindex("to1")
        node.ip("route add blackhole fd77:1:2::/48",
                "route add fd77:1:2:200::1:0/112 via fe80::1 dev to1")
        eventually(lambda: bool(daemon.show("interfaces")[0]["up"]))
        hellos = b"".join(struct.pack("!BBHHH", 4, 6, 0, seqno, 60000) for seqno in (1, 2))
        self.send(hellos + struct.pack("!BBBBHH", 5, 6, 0, 0, 96, 60000))

    def send(self, body: bytes) -> None:
        self.socket.sendto(struct.pack("!BBH", 42, 2, len(body)) + body, self.target)

    def update(self, routers: Iterable[int], metric: int, digests: bool = False) -> str:
        """Returns the last prefix."""
        updates = []
        for number in routers:
            prefix = bytes.fromhex("fd7700010002") + (
                bytes([number]) * 10 if digests else id_of(number))
            updates.append(struct.pack("!BBH", 6, 10, 0) + id_of(number) + struct.pack(
                "!BBBBBBHHH", 8, 10 + len(prefix), 2, 0, 8 * len(prefix), 0, 60000, 1, metric)
                + prefix)
        for first in range(0, len(updates), UPDATES_IN_A_PACKET):
            self.send(b"".join(updates[first:first + UPDATES_IN_A_PACKET]))
        return f"{socket.inet_ntop(socket.AF_INET6, prefix.ljust(16, bytes(1)))}/{8 * len(prefix)}"

    def announce(self, routers: Iterable[int], digests: bool = False) -> None:
        last = self.update(routers, 96, digests)
        eventually(lambda: self.daemon.node.route(last))

    def retract(self, routers: Iterable[int]) -> None:
        self.update(routers, 0xffff)

    def retract_all(self) -> None:
        """With one wildcard retraction (RFC 8966 4.6.9)."""
        self.send(struct.pack("!BBBBBBHHH", 8, 10, 0, 0, 0, 0, 60000, 1, 0xffff))
