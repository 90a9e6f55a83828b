"""Idle processor time and the longest turn of the loop, by the number of interfaces."""
import argparse
import contextlib
import time

from lab.daemons import Shinar
from lab.network import Lab
from lab.tracing import member
from lab.waiting import eventually


def idle_percent(daemon: Shinar, seconds: float) -> float:
    before = daemon.cpu_seconds()
    time.sleep(seconds)
    return 100 * (daemon.cpu_seconds() - before) / seconds


def measure(count: int, options: argparse.Namespace) -> dict[str, str]:
    figures = {}
    names = [f"t{number}" for number in range(count)]
    with Lab() as lab:
        near, far = lab.add(2)
        far.sysctl("ipv6/conf/default/disable_ipv6", 1)
        near.sysctl("ipv4/conf/default/rp_filter", 2)
        near.ip(*(f"link add {name} group 7 type veth peer name {name} netns {far.namespace}"
                  for name in names))
        for node in far, near:
            node.ip(*(f"link set {name} up" for name in names))
        eventually(lambda: near.ip("addr show scope link").count("inet6") == count, 120)
        lines = ["log-level error", "redistribute local deny", *(member(near) * options.ioam)]
        daemon = Shinar(near, *lines, bare=True)

        def note_turn(when: str) -> None:
            longest = daemon.show("status")["longest_turn_ms"]
            figures[f"longest turn, up to {when}"] = f"{longest:.1f} ms"

        daemon.connect().close()
        daemon.favour()
        daemon.configure(*lines, *(f"interface {name}" for name in names))
        daemon.tell("reload")
        note_turn("the reload that adds them")
        time.sleep(4)
        figures["idle"] = f"{idle_percent(daemon, options.seconds):.2f}%"
        with contextlib.closing(daemon.connect()) as monitor:
            monitor.ask("monitor")
            figures["idle, with a monitor"] = f"{idle_percent(daemon, options.seconds):.2f}%"
        before = daemon.cpu_seconds()
        daemon.tell("reload")
        figures["an unchanged reload"] = f"{(daemon.cpu_seconds() - before) * 1000:.1f} ms"
        for request in "dump", "show interfaces", "show why ::/0", "show ioam":
            daemon.ask(request)
        note_turn("the reports")
        daemon.reload(*lines)
        eventually(lambda: not daemon.show("interfaces"))
        note_turn("the reload that removes them")
        near.ip("link del group 7")
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/run interfaces", description=__doc__)
    parser.add_argument("--counts", nargs="+", type=int, default=[150, 1500])
    parser.add_argument("--seconds", type=float, default=8, help="of each idle measurement")
    parser.add_argument("--ioam", action="store_true", help="with an ioam-domain")
    options = parser.parse_args()
    results = [measure(count, options) for count in options.counts]
    print(f"| Interfaces | {' | '.join(map(str, options.counts))} |\n|---|{'---|' * len(results)}")
    for row in results[0]:
        print(f"| {row} | {' | '.join(figures[row] for figures in results)} |")


if __name__ == "__main__":
    main()
