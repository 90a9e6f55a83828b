"""Packet rates through a router with IOAM, beside the same router with none."""
import socket
import statistics
import subprocess
from typing import Callable, Sequence

from lab.daemons import PROGRAMS, Shinar
from lab.network import Lab, Node
from lab.tracing import await_tunnel, is_users, member, router_id
from lab.waiting import eventually
from lab.watch import Tap

ROUNDS = 7
SINK = "2001:db8:5::1"


def frame_from(source: Node, wanted: Callable[[bytes], bool]) -> bytes:
    tap = Tap(source, "to2")
    with source.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender, tap.socket:
        sender.bind((source.address, 0))
        return eventually(lambda: sender.sendto(bytes(64), (SINK, 9)) and next(
            filter(wanted, tap.frames()), None)) or b""


def rate(source: Node, frame: bytes, router: Shinar) -> int:
    table = f"/proc/{router.process.pid}/net/netfilter/nfnetlink_queue"
    with source.inside():
        return int(subprocess.run([PROGRAMS / "blast", "to2", table], input=frame, check=True,
                                  stdout=subprocess.PIPE).stdout)


def compare(title: str, source: Node, frame: bytes, router: Shinar, lines: Sequence[str],
            counter: str, egress: Node) -> None:
    """Alternates between the two, since the machine's speed drifts."""
    plain, traced, handled = [], [], 0
    for _ in range(ROUNDS):
        router.reload(f"router-id {router_id(router.node)}")
        eventually(lambda: not router.node.run("nft", "list tables").stdout)
        plain.append(rate(source, frame, router))
        router.reload(*lines)
        if counter == "traced":
            await_tunnel(router, egress)
        traced.append(rate(source, frame, router))
        handled += router.show("ioam")[counter]
    ratio = statistics.median(after / before for before, after in zip(plain, traced))
    print(f"| {title} | {statistics.median(plain) / 1000:.0f} |"
          f" {statistics.median(traced) / 1000:.0f} | {ratio:.2f} | {handled / sum(traced):.2%} |",
          flush=True)


def main() -> None:
    print("| | plain, kpps | with IOAM, kpps | ratio | handled by the daemon |")
    print("|---|---|---|---|---|")
    with Lab() as lab:
        nodes = source, middle, sink = lab.chain(3)
        sink.ip("route add blackhole 2001:db8:5::/48 proto static")
        Shinar(sink, *member(sink, nodes))
        source.ip("route add ::/0 via fe80::2 dev to2")
        middle.interfaces.remove("to1")
        router = Shinar(middle, f"router-id {router_id(middle)}")
        frame = frame_from(source, lambda frame: frame[20] == socket.IPPROTO_UDP)
        for title, rule in [("ingress, not selected", "ip 2001:db8:6::/48"),
                            ("ingress, one in 100 signed", "ip 2001:db8:5::/48 sample 100")]:
            compare(title, source, frame, router, [*member(middle, [middle]), f"ioam-trace {rule}"],
                    "traced", sink)

        middle.interfaces.append("to1")
        router.reload(f"router-id {router_id(middle)}")
        ingress = Shinar(source, *member(source, nodes), "ioam-trace ip 2001:db8:5::/48")
        await_tunnel(ingress, sink)
        frame = frame_from(source, lambda frame: is_users(frame[14:]))
        sink.run("nft", "add table ip6 sink; add chain ip6 sink p { type filter hook prerouting"
                        " priority 0; }; add rule ip6 sink p ip6 nexthdr 0 drop").check_returncode()
        compare("transit, every packet signed", source, frame, router, member(middle, [middle]),
                "signed", sink)


if __name__ == "__main__":
    main()
