"""Observers of a node: its kernel routes, its packets, and traffic through it."""
import contextlib
import socket
import struct
import threading
import time
from typing import Optional

from .network import Node

SO_RCVBUFFORCE = 33


class RouteWatch:
    """The IPv6 prefixes that a node can forward by a routing daemon's routes."""
    NEW_ROUTE, UNICAST, DAEMON_PROTOCOLS, IPV6_ROUTE_GROUP, REPLACE = 24, 1, (12, 42), 0x400, 0x100

    def __init__(self, node: Node) -> None:
        self.socket = node.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, (1 << 30) - 1)
        self.socket.bind((0, self.IPV6_ROUTE_GROUP))
        self.routes: dict[tuple[Optional[bytes], int], set[Optional[bytes]]] = {}
        self.losses = 0
        self.changes = 0

    def count(self) -> int:
        with contextlib.suppress(BlockingIOError):
            while True:
                self._apply(self.socket.recv(65536))
        return len(self.routes)

    def lost(self) -> int:
        """How often a prefix has been left with no usable route."""
        self.count()
        return self.losses

    def _apply(self, message: bytes) -> None:
        if message[21] not in self.DAEMON_PROTOCOLS:
            return
        self.changes += 1
        attributes, offset = {}, 28
        while offset < len(message):
            size, name = struct.unpack_from("HH", message, offset)
            attributes[name] = message[offset + 4:offset + size]
            offset += (size + 3) & ~3
        kind, flags = struct.unpack_from("HH", message, 4)
        prefix, priority = (attributes.get(1), message[17]), attributes.get(6)
        if kind == self.NEW_ROUTE and message[23] == self.UNICAST:
            self.routes.setdefault(prefix, set()).add(priority)
        elif prefix in self.routes:
            self.routes[prefix].discard(priority)
            if not self.routes[prefix]:
                del self.routes[prefix]
                self.losses += 1


class Tap:
    """The Ethernet frames that cross one interface."""
    ALL_PROTOCOLS = 3

    def __init__(self, node: Node, interface: str) -> None:
        self.socket = node.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 26)
        with node.inside():
            self.socket.bind((interface, self.ALL_PROTOCOLS))
        self.captured: list[bytes] = []

    def frames(self) -> list[bytes]:
        with contextlib.suppress(BlockingIOError):
            while True:
                self.captured.append(self.socket.recv(65536))
        return self.captured

    def babel_from(self, node: Node) -> list[bytes]:
        source = socket.inet_pton(socket.AF_INET6, f"fe80::{node.number:x}")
        return [frame for frame in self.frames()
                if frame[22:38] == source and frame[20] == 17 and frame[56:58] == b"\x1a\x28"]


def tlv_types(frame: bytes) -> list[int]:
    """The types in the body of the Babel packet in a frame."""
    body, types = frame[66:66 + int.from_bytes(frame[64:66], "big")], []
    while body:
        types.append(body[0])
        body = body[2 + body[1]:] if body[0] else body[1:]
    return types


def pcap(frames: list[bytes], seconds: int = 0) -> bytes:
    header = struct.pack("IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 1)
    return header + b"".join(struct.pack("IIII", seconds, 0, len(each), len(each)) + each
                             for each in frames)


class Pinger(contextlib.AbstractContextManager["Pinger"]):
    """An echo request every 10 ms while the block runs, for three minutes at most."""

    def __init__(self, source: Node, target: Node) -> None:
        self.socket = source.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 26)
        self.socket.bind((source.address, 0))
        self.target = target.address
        self.sent = 0
        self.lost: set[int] = set()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._send)
        self._thread.start()

    def _send(self) -> None:
        while self.sent < 18000 and not self._done.wait(0.01):
            self.lost.add(self.sent)
            with contextlib.suppress(OSError):
                self.socket.sendto(struct.pack("!BxxxxxH", 128, self.sent), (self.target, 0))
            self.sent += 1

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
        self.socket.settimeout(1)
        deadline = time.monotonic() + 10
        with contextlib.suppress(TimeoutError), self.socket:
            while self.lost and time.monotonic() < deadline:
                reply = self.socket.recv(2048)
                if reply[0] == 129:
                    self.lost.discard(int.from_bytes(reply[6:8], "big"))
