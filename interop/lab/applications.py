"""Traffic of different applications, and how it has crossed a link."""
import contextlib
import ctypes
import itertools
import os
import select
import socket
from dataclasses import dataclass
from typing import Iterator, Optional

from .network import Node
from .watch import Tap

FAMILIES = socket.AF_INET6, socket.AF_INET
SO_SNDBUFFORCE = 32
PADDING_HEADER = bytes([0, 0, 1, 4, 0, 0, 0, 0])
_libc = ctypes.CDLL(None)
_serials = itertools.count()


def address_of(node: Node, family: int) -> str:
    return node.ipv4 if family == socket.AF_INET else node.address


@contextlib.contextmanager
def as_user(uid: int) -> Iterator[None]:
    """The sockets that this thread makes or accepts meanwhile are that user's."""
    before = _libc.setfsuid(uid)
    try:
        yield
    finally:
        _libc.setfsuid(before)


def socket_of(node: Node, family: int, kind: int, uid: int = 0, port: int = 0) -> socket.socket:
    """One that belongs to that user, on the node's own address."""
    with node.inside(), as_user(uid):
        made = socket.socket(family, kind)
    made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    made.bind((address_of(node, family), port))
    made.settimeout(20)
    return made


def new_text() -> bytes:
    """Eight bytes that no other traffic has, so that each fragment of a datagram shows them."""
    return b"<%06d>" % next(_serials)


@dataclass
class Datagram:
    port: int = 9
    source_port: int = 4000
    dscp: int = 0
    uid: int = 0
    size: int = 8
    options: bool = False  # IPv6 has a Destination Options header

    def send(self, source: Node, target: Node, family: int) -> bytes:
        """Returns the text that fills it."""
        text = new_text()
        with socket_of(source, family, socket.SOCK_DGRAM, self.uid, self.source_port) as sender:
            if family == socket.AF_INET:
                sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, self.dscp << 2)
            else:
                sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, self.dscp << 2)
                if self.options:
                    sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_DSTOPTS, PADDING_HEADER)
            sender.sendto(text * (self.size // len(text)), (address_of(target, family), self.port))
        return text

    def deliver(self, source: Node, target: Node, family: int, uid: int = 0) -> bytes:
        """The same, and it must arrive whole at a socket of that user."""
        with socket_of(target, family, socket.SOCK_DGRAM, uid, self.port) as receiver:
            text = self.send(source, target, family)
            try:
                # An earlier one may still be on its way, by a slower path.
                while (data := receiver.recv(65536))[:len(text)] < text:
                    assert data == data[:len(text)] * (len(data) // len(text))
                assert data == text * (self.size // len(text))
            except TimeoutError:
                raise AssertionError(f"{self} from {address_of(source, family)} is lost") from None
        return text


def has_a_datagram(receiver: socket.socket) -> bool:
    return bool(select.select([receiver], [], [], 0)[0])


def is_encapsulated(frame: bytes) -> bool:
    return frame[12:14] == b"\x86\xdd" and frame[38:40] == b"\xfd\x77"


def encapsulated(tap: Tap, text: bytes) -> Optional[bool]:
    """Whether the frames with that text are. None if there are none, or they differ."""
    found = {is_encapsulated(frame) for frame in tap.frames() if text in frame}
    return found.pop() if len(found) == 1 else None


def send_and_close(client: socket.socket, server: socket.socket, size: int = 1 << 20) -> bytes:
    """Writes that much to a listening server, and closes the socket before most of it has left.
    Returns the text that fills it."""
    text = new_text()
    server.listen()
    client.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 4 << 20)
    client.connect(server.getsockname())
    with as_user(os.fstat(server.fileno()).st_uid):
        connection, _ = server.accept()
    with connection, connection.makefile("rb") as stream:
        connection.settimeout(20)
        client.sendall(text * (size // len(text)))
        client.close()
        assert stream.read() == text * (size // len(text))
    return text
