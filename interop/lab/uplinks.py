"""A stand-in for the Internet, and gateways' links to it."""
import contextlib
import fcntl
import os
import select
import socket
import struct
import threading
from typing import Iterator

from .network import Node

TARGET4, TARGET6 = "203.0.113.1", "2001:db8:ffff::1"
TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454ca, 0x0001, 0x1000


class Internet:
    """It is 100.64.N.1 and 2001:db8:N::1 on line N, which it calls lineN. The gateway is 2."""

    def __init__(self, node: Node) -> None:
        self.node = node
        node.ip(f"addr add {TARGET4}/32 dev lo", f"addr add {TARGET6}/128 dev lo")
        node.sysctl("ipv4/conf/all/rp_filter", 0)
        node.sysctl("ipv4/conf/default/rp_filter", 0)
        self.listener = node.socket(socket.AF_INET6, socket.SOCK_STREAM)
        self.listener.bind(("::", 80))
        self.listener.listen(64)
        self.listener.settimeout(5)

    def connect(self, gateway: Node, line: int, name: str = "wan") -> None:
        gateway.ip(f"link add {name} type veth peer name line{line} netns {self.node.namespace}")
        self._address(gateway, line, name)
        self.node.ip(f"addr add fe80::1/64 dev line{line} nodad")

    def _address(self, gateway: Node, line: int, name: str) -> None:
        for node, device, host in (self.node, f"line{line}", 1), (gateway, name, 2):
            node.ip(f"addr add 100.64.{line}.{host}/24 dev {device}",
                    f"addr add 2001:db8:{line}::{host}/64 dev {device} nodad",
                    f"link set {device} up")

    @contextlib.contextmanager
    def point_to_point(self, gateway: Node, line: int, name: str) -> Iterator[None]:
        """A line with no link layer, as PPPoE's is."""
        ends = []
        for node, device in (self.node, f"line{line}"), (gateway, name):
            with node.inside():
                ends.append(os.open("/dev/net/tun", os.O_RDWR))
            fcntl.ioctl(ends[-1], TUNSETIFF,
                        struct.pack("16sH22x", device.encode(), IFF_TUN | IFF_NO_PI))
        self._address(gateway, line, name)
        done = threading.Event()

        def relay() -> None:
            while not done.is_set():
                for end in select.select(ends, [], [], 0.05)[0]:
                    os.write(ends[1 - ends.index(end)], os.read(end, 2048))

        thread = threading.Thread(target=relay)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
            for end in ends:
                os.close(end)

    def cut(self, line: int) -> None:
        """The carrier stays, and so do the gateway's routes."""
        self.node.drop(f"iifname line{line}")

    def mend(self) -> None:
        self.node.run("nft", "delete table inet lab").check_returncode()

    def serves(self, client: Node, source: str) -> bool:
        """Whether TCP from that address carries data both ways."""
        family, target = (socket.AF_INET6, TARGET6) if ":" in source else (socket.AF_INET, TARGET4)
        with client.socket(family, socket.SOCK_STREAM) as near:
            near.settimeout(0.5)
            near.bind((source, 0))
            try:
                near.connect((target, 80))
                with self.listener.accept()[0] as far:
                    far.sendall(b"hello")
                    return near.recv(5) == b"hello"
            except OSError:
                return False
