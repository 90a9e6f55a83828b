"""How late the Hellos of an ingress and an egress come while protected traffic floods both."""
import contextlib
import os
import socket
import struct
import time

from blasting import FORWARDING_CORE, SINK, blast
from lab.daemons import Shinar
from lab.network import Lab, Node
from lab.watch import tlv_types
from protection import Line

INTERVAL, SECONDS = 0.02, 10
SO_TIMESTAMPNS, HELLO, HEADERS = 35, 4, 62


def listen(lab: Lab, daemon: Shinar) -> socket.socket:
    """On a link of its own, so that only the daemon can be the cause of a delay."""
    listener: Node = lab.add(1)[0]
    lab.link(daemon.node, listener)
    daemon.tell(f"interface to{listener.number} hello-interval {INTERVAL}")
    hellos = listener.socket(socket.AF_INET6, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    hellos.bind(("::", 6696))
    hellos.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP,
                      socket.inet_pton(socket.AF_INET6, "ff02::1:6")
                      + struct.pack("I", listener.ifindex(f"to{daemon.node.number}")))
    hellos.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    return hellos


def arrivals(hellos: socket.socket) -> list[float]:
    times = []
    with contextlib.suppress(BlockingIOError):
        while True:
            packet, ((_, _, stamp),), _, _ = hellos.recvmsg(2048, 64)
            if HELLO in tlv_types(bytes(HEADERS) + packet):
                seconds, nanoseconds = struct.unpack("ll", stamp)
                times.append(seconds + nanoseconds / 1e9)
    return times


def measure(line: Line, sockets: list[socket.socket], flooded: bool) -> None:
    for each in sockets:
        arrivals(each)
    times: list[list[float]] = [[] for _ in sockets]
    before = line.daemons[1].show("protection")["accepted"]
    end = time.monotonic() + SECONDS
    while time.monotonic() < end:
        if flooded:
            blast(line.source, f"to{line.ingress.number}", [line.frame], [])
        else:
            time.sleep(0.5)
        for seen, each in zip(times, sockets):
            seen += arrivals(each)
    late = [max(0, max(b - a for a, b in zip(seen, seen[1:])) - INTERVAL) for seen in times]
    rate = (line.daemons[1].show("protection")["accepted"] - before) / SECONDS / 1e3
    print(f" {rate:.0f} | {' | '.join(f'{1e3 * each:.1f} ms' for each in late)} |", flush=True)


def main() -> None:
    print("| Traffic | kpps | Latest Hello of the ingress | Of the egress |\n|---|---|---|---|")
    for method in "ah", "spao":
        with Lab() as lab:
            line = Line(lab, [f"protect ip {SINK} with {method}"],
                        [f"require-protection ip {SINK}"])
            sockets = [listen(lab, daemon) for daemon in line.daemons]
            for size in 0, 100, 1400:
                line.choose(size or 100)
                # As on a router with one core. This program only watches, from the other.
                for daemon in line.daemons:
                    daemon.pin(FORWARDING_CORE)
                os.sched_setaffinity(0, os.sched_getaffinity(0) - {FORWARDING_CORE})
                print(f"| {f'{method.upper()}, {size} bytes' if size else 'none'} |", end="")
                measure(line, sockets, size > 0)


if __name__ == "__main__":
    main()
