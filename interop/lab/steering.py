"""A mesh whose short way crosses a router that a policy excludes, and a hop that misbehaves."""
import contextlib
import select
import socket
import threading
from pathlib import Path
from typing import Any, Callable, Optional

from .daemons import Babeld, Shinar
from .network import Lab, Node
from .tracing import enrolled
from .waiting import eventually
from .watch import Tap

PICTURE = r"""
                 .------- 2 -------.           Router 2 is from another maker.
    left --- 1 --- 3 --- 4 --------- 5 --- right
                   |\-7-/           /          Router 7 is stock babeld.
                   '---- 6 --------'           Router 6 is a dearer way.
"""
TRUSTED = ("manufacturer(r) = 9 and exists c: software(r, c) and name(c) = 'openssl'"
           " and version(c) >= 3.0.7")
GOOD = ("attribute manufacturer 9", "attribute software openssl version 3.0.11")
PAYLOAD = b"a steered datagram"


class Mesh:
    def __init__(self, lab: Lab, policy: str = TRUSTED,
                 lines: Optional[dict[int, list[str]]] = None,
                 identity: Callable[[Node], list[str]] = enrolled) -> None:
        """`lines` takes the place of a router's attributes."""
        self.identity = identity
        *routers, self.left, self.right = lab.add(9)
        self.node = dict(enumerate(routers, 1))
        for near, far in (1, 2), (2, 5), (1, 3), (3, 4), (4, 5), (3, 6), (6, 5), (3, 7), (7, 4):
            lab.link(self.node[near], self.node[far], ipv4=True)
        for host, router in (self.left, self.node[1]), (self.right, self.node[5]):
            lab.attach_host(host, router)
        self.rules = [f'policy trusted "{policy}"', *(
            f"steer ip {target} policy trusted" for target in (self.right.prefix, self.right.ipv4))]
        own = {1: self.rules, 2: ["attribute manufacturer 2011", GOOD[1]], **(lines or {})}
        self.router = {each: Shinar(self.node[each], *self.lines(each, *own.get(each, GOOD)))
                       for each in range(1, 7)}
        self.stock = Babeld(self.node[7], hello=0.3)
        self.ingress = self.router[1]
        for number, end in (1, self.right), (5, self.left):
            eventually(lambda: all(map(self.node[number].route, (end.prefix, end.ipv4))))

    def lines(self, number: int, *more: str) -> list[str]:
        # Babel prefers the detour through 7 to the link from 3 to 4.
        brisk = "interface to7 hello-interval 0.3"
        links = {3: [brisk], 4: [brisk, "interface to3 rxcost 500"],
                 6: ["interface to3 rxcost 1024"]}
        return [*self.identity(self.node[number]), *links.get(number, []), *more]

    def change(self, number: int, *lines: str) -> None:
        self.router[number].reload(*self.lines(number, *lines))

    def path(self) -> Any:
        return self.ingress.show("policy", "paths")["paths"][0]

    def hops(self) -> list[int]:
        return [int(hop["router_id"][-2:]) for hop in self.path()["hops"]]

    def settle(self, *hops: int) -> None:
        """Puts the ingress on that path, whichever it happened to find first."""
        def afresh() -> bool:
            if self.hops() != list(hops):
                self.ingress.tell('policy trusted "false"', self.rules[0])
            return self.hops() == list(hops) and self.left.pings(self.right)
        eventually(afresh)

    def expect(self, *hops: int) -> None:
        eventually(lambda: self.hops() == list(hops))
        eventually(lambda: self.left.pings(self.right) == bool(hops))

    def reasons(self, policy: str = "trusted") -> dict[int, Optional[str]]:
        return {int(row["router_id"][-2:]): row["reason"]
                for row in self.ingress.show("policy", "explain", policy)
                if row["router_id"].startswith("02:00:00:00:00:00:00")}

    def detours(self) -> bool:
        """Whether Babel's way from 3 to 4 is through the stock router."""
        return (self.node[3].route("fd77:1:2:200::4:0/112") or {}).get("dev") == "to7"

    def outcomes(self, number: int) -> Any:
        return self.router[number].show("policy", "paths")["as_a_hop"]

    def send(self, count: int = 1, target: Optional[str] = None) -> None:
        with self.left.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
            sender.bind((self.left.address, 0))
            for _ in range(count):
                sender.sendto(PAYLOAD, (target or self.right.address, 9))


class Rogue(contextlib.AbstractContextManager["Rogue"]):
    """Holds back what one router steers to the next, and lets `act` send it on."""
    FALSE_MAC = bytes([2, 0, 0, 0, 0, 9])

    def __init__(self, node: Node, victim: Node) -> None:
        self.victim = victim
        self.act: Callable[[bytearray], object] = self.pass_on
        self._tap = Tap(node, f"to{victim.number}")
        self._wire = Tap(node, f"to{victim.number}")
        self._raw = node.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_RAW)
        self._header = b""
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._watch)
        self._thread.start()
        victim.drop(f"iifname to{node.number} ip6 nexthdr 43"
                    f" ether saddr != {self.FALSE_MAC.hex(':')}")

    def pass_on(self, packet: bytearray) -> None:
        self._wire.socket.send(self._header + packet)

    def divert(self, packet: bytearray) -> None:
        """By Babel's route, and with a hop limit that hides one more hop."""
        packet[7] += 1
        self._raw.sendto(packet, (socket.inet_ntop(socket.AF_INET6, packet[24:40]), 0))

    def _watch(self) -> None:
        while not self._done.is_set():
            if select.select([self._tap.socket], [], [], 0.05)[0]:
                frame, address = self._tap.socket.recvfrom(65536)
                if (address[2] == socket.PACKET_OUTGOING and frame[6:12] != self.FALSE_MAC
                        and frame[12:14] == b"\x86\xdd" and frame[20] == 43):
                    self._header = frame[:6] + self.FALSE_MAC + frame[12:14]
                    (self.act if PAYLOAD in frame else self.pass_on)(bytearray(frame[14:]))

    def __exit__(self, *_: object) -> None:
        self.victim.run("nft", "delete table inet lab")
        self._done.set()
        self._thread.join()


def link_again(a: Node, b: Node) -> None:
    """A second link, named again, with addresses of its own."""
    a.ip(f"link add again type veth peer name again netns {b.namespace}")
    for node in a, b:
        node.interfaces.append("again")
        node.ip("link set again addrgenmode none", "link set again up",
                f"addr add fe80::{node.number:x}:{node.number * 4:x}/64 dev again nodad")


def carried(*taps: Tap) -> int:
    return sum(PAYLOAD in frame and frame[20] != socket.IPPROTO_ICMPV6
               for tap in taps for frame in tap.frames())


def field_of(packet: bytes, segment: int) -> int:
    """Where that segment's key id, index and validation field start."""
    return 48 + 16 * (packet[44] + 1) + 28 + 10 * segment


def software_tpm(node: Node, name: str = "tpm") -> str:
    """Starts one with a boot measured into PCR 7, and returns its TCTI."""
    state: Path = node.folder / name
    state.mkdir()
    node.spawn(["swtpm", "socket", "--tpm2", "--tpmstate", f"dir={state}", "--flags",
                "not-need-init,startup-clear", "--server", f"type=unixio,path={state}/s",
                "--ctrl", f"type=unixio,path={state}/s.ctrl"])
    eventually(lambda: (state / "s").exists() and (state / "s.ctrl").exists())
    tcti = f"swtpm:path={state}/s"
    node.run("tpm2_pcrextend", "-T", tcti, "7:sha256=" + "07" * 32).check_returncode()
    return tcti
