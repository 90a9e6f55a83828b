"""Five routers with protection between the outer two, and a stock babeld in the middle."""
import socket

from lab.tracing import router_id
from lab.waiting import eventually
from traced.support import Mesh

PAIR_KEY = "5a" * 32


def pair_key(one, other, value=PAIR_KEY):
    return (f"protection-key between {router_id(one)} {router_id(other)}"
            f" type hmac-sha256 value {value}")


def forget(one, other):
    return f"flush protection-key between {router_id(one)} {router_id(other)}"


class Protected(Mesh):
    """Traffic for the right-hand host is protected as `how` says; the way back is bare."""

    def __init__(self, lab, how, *more, identity=""):
        self.how, self.more, self.value = how, more, PAIR_KEY
        super().__init__(lab, identity=identity)

    def lines(self, node):
        lines = [*super().lines(node), *self.more]
        if self.identity is None:
            lines.append(pair_key(self.nodes[0], self.nodes[4], self.value))
        for target in self.right.prefix, self.right.ipv4:
            lines += {1: [f"protect ip {target} with {self.how}"],
                      5: [f"require-protection ip {target}"]}.get(node.number, [])
        return lines

    def refused(self):
        return self.egress.show("protection")["refused"]

    def datagrams(self, count=3, source=None, text=b"genuine"):
        """Sends that many of each family, and returns the sockets where they would arrive."""
        source, sockets = source or self.left, []
        for family, near, far in ((socket.AF_INET6, source.address, self.right.address),
                                  (socket.AF_INET, source.ipv4, self.right.ipv4)):
            receiver = self.right.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
            receiver.bind((far, 0))
            sockets.append(receiver)
            with source.socket(family, socket.SOCK_DGRAM) as sender:
                sender.bind((near, 0))
                for _ in range(count):
                    sender.sendto(text, receiver.getsockname())
        return sockets

    def expect_drops(self, cause, delivered=0):
        """Of six datagrams each is dropped, or a copy of each is, for that cause alone."""
        wanted = {**self.refused()}
        wanted[cause] += 6
        receivers = self.datagrams()
        try:
            eventually(lambda: self.refused() == wanted, 10)
        except TimeoutError:
            assert self.refused() == wanted
        assert drain(receivers) == [b"genuine"] * delivered


def bare_frames(tap):
    """Those of `datagrams` that have crossed with nothing around them."""
    return [frame for frame in tap.frames() if frame.endswith(b"genuine")
            and len(frame) == {b"\x08\0": 49, b"\x86\xdd": 69}.get(frame[12:14])]


def drain(receivers):
    received = []
    for receiver in receivers:
        with receiver:
            while True:
                try:
                    received.append(receiver.recv(2048))
                except BlockingIOError:
                    break
    return received
