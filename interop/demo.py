"""A ring proves a path, recovers and catches a forger; then a mesh steers round a router."""
import signal
import sys
import time

from lab import steering
from lab.daemons import HMAC, Babeld, Shinar
from lab.network import Lab, Node
from lab.tracing import Meddler, await_tunnel, change_data, joined
from lab.waiting import eventually
from lab.watch import Pinger, Tap

PICTURE = """
    1 Shinar --- 2 Shinar      Every link is authenticated with HMAC-SHA256,
       |            |          and every timer is at its default.
    4 babeld --- 3 Shinar      Router 1 traces what it sends to router 3.
"""


def identity(node: Node) -> list[str]:
    return joined(node, f"router{node.number}")


def show(router: Shinar, *words: str) -> None:
    print(f"\nrouter{router.node.number}$ babelctl {' '.join(words)}")
    print(router.ctl(*words).stdout, end="", flush=True)


def ping(source: Node, target: Node) -> None:
    print(f"\nrouter{source.number}$ ping {target.address}")
    print(source.run("ping", "-c3", "-i0.2", "-I", source.address, target.address).stdout, end="")


def trace_a_ring() -> None:
    print(PICTURE)
    with Lab() as lab:
        one, two, three, four = lab.ring(4)
        identities = {node: identity(node) for node in (one, two, three)}
        Babeld(four, keys=[HMAC])
        began = time.monotonic()
        first = Shinar(one, *identities[one], f"ioam-trace ip {three.prefix}", keys=[HMAC])
        second = Shinar(two, *identities[two], keys=[HMAC])
        third = Shinar(three, *identities[three], keys=[HMAC])
        eventually(lambda: one.route(three.prefix) and three.route(one.prefix))
        print(f"Router 1 has a route to router 3 after {time.monotonic() - began:.2f} s."
              " Waiting for stock babeld...", flush=True)
        for router, far in (first, three), (third, one):
            eventually(lambda: router.node.pings(four) and [
                route["feasible"] for route in router.show("routes", far.prefix)] == [True] * 2, 90)
        for router in first, second, third:
            eventually(lambda: [row["epochs"] > 0 for row in router.show("keys")] == [True] * 2)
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
        show(first, "mesh")

        print("\nRouter 4 now changes a timestamp in each trace that it forwards.", flush=True)
        await_tunnel(first, three)
        with Meddler(four, "to1") as meddler:
            meddler.tamper = change_data
            ping(one, three)
        show(third, "verdicts")


def steer_a_mesh() -> None:
    print(steering.PICTURE)
    with Lab() as lab:
        mesh = steering.Mesh(lab, identity=identity)
        print("Router 1 is configured with:", *mesh.rules[:2], sep="\n    ")
        mesh.settle(3, 4, 5)
        show(mesh.ingress, "policy", "explain", "trusted")
        for target, name in (mesh.right.address, "right"), (mesh.node[5].address, "router 5"):
            taps = Tap(mesh.node[2], "to1"), Tap(mesh.node[3], "to1")
            mesh.send(5, target)
            eventually(lambda: steering.carried(*taps) == 5)
            print(f"\nOf 5 datagrams for {name}, router 2 saw {steering.carried(taps[0])}.")
        eventually(lambda: int(mesh.path()["confirmed"]) > 5)
        show(mesh.ingress, "policy", "paths")

        print("\nRouter 3 now diverts steered packets through router 7.", flush=True)
        eventually(mesh.detours)
        with steering.Rogue(mesh.node[3], mesh.node[4]) as rogue:
            rogue.act = rogue.divert
            mesh.send()
            mesh.expect(3, 6, 5)
        show(mesh.ingress, "policy", "paths")

        print("\nRouter 6 is downgraded to OpenSSL 3.0.2, which leaves no way.", flush=True)
        mesh.change(6, steering.GOOD[0], "attribute software openssl version 3.0.2")
        mesh.expect()
        show(mesh.ingress, "policy", "explain", "trusted")
        ping(mesh.left, mesh.right)


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    trace_a_ring()
    steer_a_mesh()
    print("\nThe namespaces are gone again.")


if __name__ == "__main__":
    main()
