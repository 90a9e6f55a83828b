"""Packet rates with AH and with SPAO, beside plain forwarding: through each end, and both."""
import socket
import statistics
from typing import Callable, Sequence

from blasting import DAEMONS_CORE, FORWARDING_CORE, SINK, blast, capture, received
from lab.daemons import Shinar
from lab.network import Lab, Node
from lab.tracing import DOMAIN, enrolled
from lab.waiting import eventually
from lab.watch import Tap

ROUNDS = 30
RECORDED = 99  # a hop limit


class Line:
    """source - ingress - egress - sink"""

    def __init__(self, lab: Lab, sending: Sequence[str], receiving: Sequence[str]) -> None:
        self.source, self.ingress, self.egress, self.sink = lab.chain(4)
        self.source.ip(f"route add ::/0 via fe80::{self.ingress.number:x}"
                       f" dev to{self.ingress.number}")
        self.sink.ip("route add blackhole 2001:db8:5::/48")
        self.daemons = []
        for router, host, prefix, rules in (
                (self.ingress, self.source, self.source.prefix, sending),
                (self.egress, self.sink, "2001:db8:5::/48", receiving)):
            router.interfaces.remove(f"to{host.number}")
            router.ip(f"route add {prefix} via fe80::{host.number:x} dev to{host.number} proto 4")
            lines = [*enrolled(router), f"{DOMAIN} spao-window 4", *rules] if rules else []
            self.daemons.append(Shinar(router, *lines))
        self.frame = b""

    def choose(self, size: int) -> None:
        self.frame = capture(self.source, f"to{self.ingress.number}", size - 48,
                             lambda frame: frame[20] == socket.IPPROTO_UDP)
        self.cut(False)
        eventually(lambda: self.both_ends() > 10)

    def cut(self, cut: bool) -> None:
        """While the line is cut, the egress drops the traffic unless it has been recorded."""
        self.egress.run("nft", "add table ip6 cut; delete table ip6 cut" + cut * (
            "; add table ip6 cut; add chain ip6 cut p { type filter hook prerouting priority -500;"
            " }; add rule ip6 cut p ip6 hoplimit 63-64 ip6 nexthdr { 17, 51, 60 }"
            " meta mark 0 drop")).check_returncode()
        self.daemons[0].pin(DAEMONS_CORE)
        self.daemons[1].pin(DAEMONS_CORE if cut else FORWARDING_CORE)

    def rate(self, frames: Sequence[bytes], first: Node, last: Node) -> float:
        nodes = [self.source, self.ingress, self.egress, self.sink]
        before = received(last, nodes[nodes.index(last) - 1])
        way = f"to{nodes[nodes.index(first) + 1].number}"
        _, microseconds = blast(first, way, frames, self.daemons)
        return 1e3 * (received(last, nodes[nodes.index(last) - 1]) - before) / microseconds

    def both_ends(self) -> float:
        return self.rate([self.frame], self.source, self.sink)

    def ingress_alone(self) -> float:
        return self.rate([self.frame], self.source, self.egress)

    def egress_alone(self) -> float:
        """Sends what the ingress has just made, since no packet is good twice."""
        tap = Tap(self.ingress, f"to{self.egress.number}")
        with tap.socket:
            self.ingress_alone()
            size = statistics.mode(map(len, tap.frames()))
        frames = [frame[:21] + bytes([RECORDED]) + frame[22:] for frame in tap.captured
                  if len(frame) == size]
        return self.rate(frames, self.ingress, self.sink)


def compare(lines: dict[str, Line], size: int, measure: Callable[[Line], float]) -> None:
    """Alternates quickly between the lines, since the machine's speed drifts."""
    for line in lines.values():
        line.cut(measure is not Line.both_ends)
    rounds = [[measure(line) for line in lines.values()] for _ in range(ROUNDS)]
    cells = []
    for index in range(len(lines)):
        rate = statistics.median(each[index] for each in rounds)
        cells += [f"{rate:.0f}, {rate * size * 8 / 1e6:.2f}"]
        if index:
            cells += [f"{statistics.median(each[index] / each[0] for each in rounds):.2f}"]
    print(f"| {measure.__name__.replace('_', ' ')} | {size} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    print("| Through | Bytes | Plain: kpps, Gbit/s | AH | Ratio | SPAO | Ratio |")
    print("|---|---|---|---|---|---|---|")
    with Lab() as lab:
        lines = {"plain": Line(lab, [], [])}
        for method in "ah", "spao":
            lines[method] = Line(lab, [f"protect ip {SINK} with {method}"],
                                 [f"require-protection ip {SINK}"])
        for size in 100, 500, 1400:
            for line in lines.values():
                line.daemons[1].connect().close()
                line.choose(size)
            for measure in Line.ingress_alone, Line.egress_alone, Line.both_ends:
                compare(lines, size, measure)


if __name__ == "__main__":
    main()
