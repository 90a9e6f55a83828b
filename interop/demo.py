"""A ring of four routers proves a path, loses a link, recovers, and catches a forger."""
import signal
import sys
import time

from lab.daemons import HMAC, Babeld, Shinar
from lab.network import Lab, Node
from lab.tracing import Meddler, await_tunnel, change_data, member
from lab.waiting import eventually
from lab.watch import Pinger

PICTURE = """
    1 Shinar --- 2 Shinar      Every link is authenticated with HMAC-SHA256,
       |            |          and every timer is at its default.
    4 babeld --- 3 Shinar      Router 1 traces what it sends to router 3.
"""


def show(router: Shinar, *words: str) -> None:
    print(f"\nrouter{router.node.number}$ babelctl {' '.join(words)}")
    print(router.ctl(*words).stdout, end="", flush=True)


def ping(source: Node, target: Node) -> None:
    print(f"\nrouter{source.number}$ ping {target.address}")
    print(source.run("ping", "-c3", "-i0.2", "-I", source.address, target.address).stdout, end="")


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    print(PICTURE)
    with Lab() as lab:
        one, two, three, four = lab.ring(4)
        Babeld(four, keys=[HMAC])
        began = time.monotonic()
        first = Shinar(one, *member(one, [one]), f"ioam-trace ip {three.prefix}", keys=[HMAC])
        Shinar(two, *member(two, [two]), keys=[HMAC])
        third = Shinar(three, *member(three, [one, two, three]), keys=[HMAC])
        eventually(lambda: one.route(three.prefix) and three.route(one.prefix))
        print(f"Router 1 has a route to router 3 after {time.monotonic() - began:.2f} s."
              " Waiting for stock babeld...", flush=True)
        for router, far in (first, three), (third, one):
            eventually(lambda: router.node.pings(four) and [
                route["feasible"] for route in router.show("routes", far.prefix)] == [True] * 2, 90)
        show(first, "neighbours")
        show(first, "routes")
        await_tunnel(first, three)
        ping(one, three)
        show(third, "paths")

        print("\nCutting the link between routers 2 and 3, with a ping every 10 ms.", flush=True)
        with Pinger(one, three) as pinger:
            eventually(lambda: pinger.sent > 10)
            two.ip("link set to3 down")
            eventually(lambda: one.pings(three))
        print(f"Traffic flows through stock babeld now; {len(pinger.lost)} of {pinger.sent}"
              " pings were lost.")
        show(first, "why", three.prefix)

        print("\nRouter 4 now changes a timestamp in each trace that it forwards.", flush=True)
        await_tunnel(first, three)
        with Meddler(four, "to1") as meddler:
            meddler.tamper = change_data
            ping(one, three)
        show(third, "verdicts")
    print("\nThe namespaces are gone again.")


if __name__ == "__main__":
    main()
