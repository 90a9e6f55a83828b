"""Packet rates through a router with IOAM, beside those through its twin with none."""
import os
import socket
import statistics
from typing import Callable

from blasting import DAEMONS_CORE, SINK, blast, capture
from lab.daemons import Shinar
from lab.network import Lab
from lab.tracing import await_tunnel, is_users, member
from lab.waiting import eventually

ROUNDS = 150


class Line:
    """source - router - sink. The source starts as a host; the sink is always an egress."""

    def __init__(self, lab: Lab) -> None:
        self.nodes = self.source, self.middle, self.sink = lab.chain(3)
        self.way = f"to{self.middle.number}"
        self.sink.ip("route add blackhole 2001:db8:5::/48 proto static")
        Shinar(self.sink, *member(self.sink, self.nodes))
        self.source.ip(f"route add ::/0 via fe80::{self.middle.number} dev {self.way}")
        self.middle.interfaces.remove(f"to{self.source.number}")
        self.router = Shinar(self.middle)
        eventually(lambda: self.middle.route("2001:db8:5::/48"))
        self.frame = self.capture(lambda frame: frame[20] == socket.IPPROTO_UDP)
        self.sent = 0

    def capture(self, wanted: Callable[[bytes], bool]) -> bytes:
        return capture(self.source, self.way, 64, wanted)

    def restart(self, *lines: str) -> None:
        self.router.stop()
        self.router = Shinar(self.middle, *lines)
        eventually(lambda: self.middle.route("2001:db8:5::/48"))

    def become_transit(self, *lines: str) -> None:
        """The source now wraps; the sink drops that, since it is the same packet every time."""
        self.middle.interfaces.append(f"to{self.source.number}")
        self.restart(*lines)
        ingress = Shinar(self.source, *member(self.source, self.nodes), f"ioam-trace ip {SINK}")
        await_tunnel(ingress, self.sink)
        self.frame = self.capture(lambda frame: is_users(frame[14:]))
        ingress.stop()
        self.sink.run("nft", "add table ip6 sink; add chain ip6 sink p { type filter hook"
                             " prerouting priority 0; }; add rule ip6 sink p ip6 nexthdr 0 drop"
                      ).check_returncode()

    def rate(self) -> float:
        sent, microseconds = blast(self.source, self.way, [self.frame], [self.router])
        self.sent += sent
        return 1e3 * sent / microseconds


def compare(title: str, plain: Line, traced: Line, counter: str) -> None:
    """Alternates quickly between the two, since the machine's speed drifts."""
    traced.sent, before = 0, traced.router.show("ioam")[counter]
    rates = [(plain.rate(), traced.rate()) for _ in range(ROUNDS)]
    handled = (traced.router.show("ioam")[counter] - before) / traced.sent
    low, ratio, high = statistics.quantiles([second / first for first, second in rates])
    without, with_ioam = map(statistics.median, zip(*rates))
    print(f"| {title} | {without:.0f} | {with_ioam:.0f} | {ratio:.2f} ({low:.2f} to {high:.2f}) |"
          f" {handled:.2%} |", flush=True)


def main() -> None:
    os.sched_setaffinity(0, {DAEMONS_CORE})
    print("| | plain, kpps | with IOAM, kpps | ratio (quartiles) | through the daemon |")
    print("|---|---|---|---|---|")
    with Lab() as lab:
        plain, traced = Line(lab), Line(lab)
        own = member(traced.middle, [traced.middle])
        for title, rule in [("ingress, not selected", "ip 2001:db8:6::/48"),
                            ("ingress, one in 100 signed", "ip 2001:db8:5::/48 sample 100")]:
            traced.restart(*own, f"ioam-trace {rule}")
            await_tunnel(traced.router, traced.sink)
            compare(title, plain, traced, "traced")
        plain.become_transit()
        traced.become_transit(*own)
        compare("transit, every packet signed", plain, traced, "signed")


if __name__ == "__main__":
    main()
