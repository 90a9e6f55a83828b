"""The packet rate of one hop through the daemon with steered packets, beside plain forwarding."""
import socket
import statistics

from blasting import DAEMONS_CORE, SINK, blast, capture, received
from lab.daemons import Shinar
from lab.network import Lab, Node
from lab.tracing import DOMAIN, enrolled
from lab.waiting import eventually
from lab.watch import Tap

ROUNDS = 30
PAYLOAD = 1000
RECORDED = bytes([2, 0, 0, 0, 0, 9])  # a source MAC address


class Line:
    """source - ingress - hop - egress"""

    def __init__(self, lab: Lab, steered: bool) -> None:
        self.source, self.ingress, self.hop, self.egress = lab.chain(4)
        way = f"to{self.ingress.number}"
        self.source.ip(f"route add ::/0 via fe80::{self.ingress.number:x} dev {way}")
        self.egress.ip("route add blackhole 2001:db8:5::/48 proto 4")
        self.ingress.interfaces.remove(f"to{self.source.number}")
        nine = 'policy nine "manufacturer(r) = 9"'
        rules: dict[Node, list[str]] = {
            self.ingress: [nine, f"steer ip {SINK} policy nine"],
            self.hop: [nine, *(f"offer {index} policy nine" for index in range(1, 1001))],
            self.egress: []}
        self.daemons = [Shinar(node, *steered * [*enrolled(node),
                                                 f"{DOMAIN} spao-window 4 ebpf false",
                                                 "attribute manufacturer 9", *lines])
                        for node, lines in rules.items()]
        eventually(lambda: self.ingress.route("2001:db8:5::/48") and (
            not steered or self.daemons[0].show("policy", "paths")["paths"][0]["hops"]))
        self.frame = capture(self.source, way, PAYLOAD,
                             lambda frame: frame[20] == socket.IPPROTO_UDP)
        # The hop sees only what is sent to it again, and the egress does no work.
        for node, more in (self.hop, f"ether saddr != {RECORDED.hex(':')}"), (self.egress, ""):
            node.drop(f"meta length > {PAYLOAD} ip6 nexthdr != 6 {more}")
        for daemon in self.daemons:
            daemon.pin(DAEMONS_CORE)

    def rate(self) -> float:
        """Sends what the ingress has just made, since no packet is good twice."""
        tap = Tap(self.ingress, f"to{self.hop.number}")
        with tap.socket:
            blast(self.source, f"to{self.ingress.number}", [self.frame], self.daemons)
            size = statistics.mode(map(len, tap.frames()))
        frames = [frame[:6] + RECORDED + frame[12:] for frame in tap.captured if len(frame) == size]
        before = received(self.egress, self.hop)
        _, microseconds = blast(self.ingress, f"to{self.hop.number}", frames, self.daemons)
        return 1e3 * (received(self.egress, self.hop) - before) / microseconds


def main() -> None:
    with Lab() as lab:
        lines = Line(lab, False), Line(lab, True)
        rounds = [[line.rate() for line in lines] for _ in range(ROUNDS)]
        for index, name in enumerate(["Plain", "Steered"]):
            rate = statistics.median(each[index] for each in rounds)
            print(f"{name}: {rate:.0f} kpps, {rate * PAYLOAD * 8 / 1e6:.2f} Gbit/s of payload")
        print(f"Ratio: {statistics.median(steered / plain for plain, steered in rounds):.2f}")


if __name__ == "__main__":
    main()
