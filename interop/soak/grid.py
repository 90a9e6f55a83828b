"""Thirty routers in a grid, with MACs, signed traces and steering, and traffic among them."""
import contextlib
import itertools
import socket
import threading
from typing import Iterator, Union

from lab.daemons import HMAC, Babeld, Bird, Shinar, faked_clock
from lab.network import Lab, Node
from lab.tracing import enrolled

#  1  2  3  b  5  6     b: stock babeld
#  7  b  9 10  B 12     B: BIRD
# 13 14  x 16 17 18     x: Shinar, of a maker that the policy excludes
# 19  B 21  x  b 24
# 25 26 27 28 29  B     No two stock routers are neighbours, so any loop includes a Shinar.
COLUMNS, ROUTERS = 6, 30
STOCK, BIRDS, EXCLUDED = (4, 8, 23), (11, 20, 30), (15, 22)
WITNESSES = 1, 6, 16, 21, 25, 29  # never restarted, so that a leak would show
STEERED = (1, 29), (29, 1), (25, 6), (14, 17)
METHODS = ("chained-mac", "hop-mac", "signature", "gmac", "ratchet", "chained-mac mac aes-cmac",
           "hop-mac mac poly1305-aes")
HELLO = 1
STEERED_PORT, STEERED_SIZE, TRACED_PORT = 10, 900, 9
Router = Union[Babeld, Bird]


def steered_address(number: int) -> str:
    return f"fd00:{number:x}::2"


def spare_prefix(number: int) -> str:
    return f"fd00:{number:x}::3/128"


class Grid(contextlib.AbstractContextManager["Grid"]):
    def __init__(self, lab: Lab) -> None:
        self.node = dict(enumerate(lab.add(ROUTERS), 1))
        self.links = [(each, each + 1) for each in self.node if each % COLUMNS]
        self.links += [(each, each + COLUMNS) for each in self.node if each + COLUMNS <= ROUTERS]
        for near, far in self.links:
            lab.link(self.node[near], self.node[far], ipv4=True)
        for _, egress in STEERED:
            self.node[egress].ip(f"addr add {steered_address(egress)}/128 dev lo")
        self.spares: set[int] = set()  # the routers that announce their spare prefix
        self.shinar: dict[int, Shinar] = {}
        self.router: dict[int, Router] = {}
        for number, node in self.node.items():
            self._count_steered_packets(node)
            if number in STOCK:
                self.router[number] = Babeld(node, keys=[HMAC], hello=HELLO)
            elif number in BIRDS:
                self.router[number] = Bird(node, keys=[HMAC], hello=HELLO)
            else:
                node.ip(f"addr add {spare_prefix(number)} dev lo")
                self.router[number] = self.shinar[number] = Shinar(
                    node, *self.lines(number), keys=[HMAC], hello=HELLO,
                    wrapper=faked_clock(node, 0, cached=True))

    def lines(self, number: int) -> list[str]:
        spare = number in self.spares
        method = METHODS[(number + spare) % len(METHODS)]
        return [*enrolled(self.node[number], "epoch 90"), "announce lifetime 120",
                f"attribute manufacturer {2011 if number in EXCLUDED else 9}",
                f"redistribute local ip {spare_prefix(number)} {'allow' if spare else 'deny'}",
                f"ioam-trace ip fd00::/16 proto 17 hops 10 integrity {method}",
                'policy trusted "manufacturer(r) = 9"',
                *(f"steer ip {steered_address(egress)}/128 policy trusted"
                  for ingress, egress in STEERED if ingress == number)]

    def announced(self) -> dict[str, int]:
        """Each prefix that should be in every table, and whose it is."""
        found = {prefix: number for number, node in self.node.items()
                 for prefix in (node.prefix, f"{node.ipv4}/32")}
        found |= {f"{steered_address(egress)}/128": egress for _, egress in STEERED}
        found |= {spare_prefix(number): number for number in self.spares}
        return found | {f"fd77:1:2:200::{number:x}:0/112": number for number in self.shinar}

    @staticmethod
    def distance(one: int, other: int) -> int:
        places = divmod(one - 1, COLUMNS), divmod(other - 1, COLUMNS)
        return sum(abs(a - b) for a, b in zip(*places))

    @staticmethod
    def _count_steered_packets(node: Node) -> None:
        node.run("nft", "add table inet soak; add counter inet soak seen; add chain inet soak p"
                 " { type filter hook prerouting priority -600; };"
                 # A probe of a stretch may be as large, but has no packet inside.
                 " add rule inet soak p rt nexthdr 59 accept;"
                 f" add rule inet soak p ip6 length > {STEERED_SIZE} ip6 nexthdr {{ 17, 43 }}"
                 " ip6 saddr != fe80::/10 meta l4proto != tcp"
                 " counter name seen").check_returncode()

    def steered_through(self, number: int) -> int:
        words = self.node[number].run("nft", "list counter inet soak seen").stdout.split()
        return int(words[words.index("packets") + 1])

    def __exit__(self, *_: object) -> None:
        """Leaves what each router knew beside its log."""
        for node in self.node.values():
            (node.folder / "kernel").write_text(node.ip("route show table all"))
        for router in self.shinar.values():
            if router.process.poll() is None:
                (router.node.folder / "reports").write_text("".join(
                    router.ctl(*command.split()).stdout
                    for command in ("neighbours", "routes", "ioam", "keys", "policy paths")))


class Traffic(contextlib.AbstractContextManager["Traffic"]):
    """Five datagrams a second in each flow: one traced from every Shinar, and the steered ones."""

    def __init__(self, grid: Grid) -> None:
        numbers = list(grid.shinar)
        self.traced = list(zip(numbers, numbers[::-1]))
        self._flows = [self._flow(grid.node[a], grid.node[b], grid.node[b].address, TRACED_PORT)
                       for a, b in self.traced]
        self._flows += [self._flow(grid.node[a], grid.node[b], steered_address(b), STEERED_PORT)
                        for a, b in STEERED]
        self.arrived = [0] * len(self._flows)
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    @staticmethod
    def _flow(source: Node, target: Node, address: str, port: int) -> Iterator[int]:
        """Each step sends one, and gives the number that have arrived."""
        kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
        with source.socket(socket.AF_INET6, kind) as sender, target.socket(
                socket.AF_INET6, kind) as receiver:
            sender.bind((source.address, 0))
            receiver.bind((address, 1000 * port + source.number))
            for arrived in itertools.repeat(0):
                with contextlib.suppress(OSError):
                    sender.sendto(bytes(STEERED_SIZE if port == STEERED_PORT else 32),
                                  receiver.getsockname())
                with contextlib.suppress(BlockingIOError):
                    while receiver.recv(2048):
                        arrived += 1
                yield arrived

    def _run(self) -> None:
        while not self._done.wait(0.2):
            self.arrived = [count + next(flow) for count, flow in zip(self.arrived, self._flows)]

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
