"""Sixteen real routers on lossy links, one of which loses power while all pairs talk: the outages
with Shinar and with babeld, beside what the simulator predicts for the same network."""
import argparse
import contextlib
import itertools
import random
import signal
import socket
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from lab.daemons import PROGRAMS, Babeld, Shinar
from lab.network import Lab, Node

SIDE = 4
VICTIM = 6  # one of the four in the middle
UNICAST_TRIES = 4
WARM_UP = 120
DOWNTIME = 90
PACKET_GAP = 0.05
PORT = 9
# Chance loses a packet now and then. So many in a row mean that the path is gone.
LOSSES_OF_AN_OUTAGE = 6


class Link(NamedTuple):
    a: int
    b: int
    a_to_b: float
    b_to_a: float


def draw_grid(map_path: Path, seed: int) -> list[Link]:
    """A square grid whose links have the qualities of radio links picked from the map."""
    rows = [line.split() for line in map_path.read_text().splitlines()[1:]]
    qualities = [(float(row[3]), float(row[4])) for row in rows if row[2:3] == ["radio"]]
    if not qualities:
        sys.exit(f"{map_path}: found no radio link")
    pick = random.Random(seed).choice
    ends = [(n - step, n) for n in range(1, SIDE * SIDE + 1) for step in (1, SIDE)
            if n > step and (step == SIDE or n % SIDE != 1)]
    return [Link(a, b, *pick(qualities)) for a, b in ends]


def impair(node: Node, interface: str, quality: float) -> None:
    """Multicast arrives with that chance, and unicast as if it had several tries."""
    multicast, unicast = (round(1e6 * (1 - quality) ** tries) for tries in (1, UNICAST_TRIES))
    rules = "".join(f"{match} numgen random mod 1000000 < {loss} drop;"
                    for match, loss in (("ip6 daddr ff00::/8", multicast),
                                        ("ip6 daddr != ff00::/8", unicast)) if loss)
    node.run("nft", f"table netdev air {{ chain {interface} {{ type filter hook ingress"
             f' device "{interface}" priority 0; {rules} }}; }}').check_returncode()


class Flows:
    """Numbered packets from every router to every other, and which of them have arrived."""

    def __init__(self, nodes: list[Node]) -> None:
        self.sockets = {node: node.socket(socket.AF_INET6, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
                        for node in nodes}
        for node, each in self.sockets.items():
            each.bind((node.address, PORT))
        self.times: list[float] = []  # of each round
        self.arrived: set[tuple[int, int, int]] = set()  # sender, receiver and round

    def talk(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (began := time.monotonic()) < end:
            for sender, receiver in itertools.permutations(self.sockets, 2):
                with contextlib.suppress(OSError):
                    self.sockets[sender].sendto(struct.pack("II", sender.number, len(self.times)),
                                                (receiver.address, PORT))
            self.times.append(began)
            for receiver, each in self.sockets.items():
                with contextlib.suppress(BlockingIOError):
                    while True:
                        number, turn = struct.unpack("II", each.recv(8))
                        self.arrived.add((number, receiver.number, turn))
            time.sleep(max(0, began + PACKET_GAP - time.monotonic()))

    def rounds_lost(self, sender: Node, receiver: Node, first: int) -> int:
        return next((turn for turn in range(first, len(self.times))
                     if (sender.number, receiver.number, turn) in self.arrived),
                    len(self.times) - 1) - first

    def all_served_since(self, first: int) -> bool:
        served = {(sender, receiver) for sender, receiver, turn in self.arrived if turn >= first}
        return len(served) == len(self.sockets) * (len(self.sockets) - 1)

    def outages(self, failure: int) -> list[float]:
        """For each pair that was served until that round and not then, the longer way's outage."""
        found = []
        for a, b in itertools.combinations(self.sockets, 2):
            before, after = (max(self.rounds_lost(a, b, turn), self.rounds_lost(b, a, turn))
                             for turn in (failure - LOSSES_OF_AN_OUTAGE, failure))
            if before < LOSSES_OF_AN_OUTAGE <= after:
                found.append(self.times[failure + after] - self.times[failure])
        return found


def measure(kind: type[Babeld], links: list[Link]) -> list[float]:
    with Lab() as lab:
        nodes = lab.add(SIDE * SIDE)
        for link in links:
            a, b = nodes[link.a - 1], nodes[link.b - 1]
            lab.link(a, b)
            impair(a, f"to{link.b}", link.b_to_a)
            impair(b, f"to{link.a}", link.a_to_b)
        daemons = []
        for node in nodes:
            daemons.append(kind(node, "default type wireless"))
            time.sleep(1)  # or their timers would be in step
        victim = nodes[VICTIM - 1]
        flows = Flows([node for node in nodes if node is not victim])
        time.sleep(WARM_UP - 20)
        flows.talk(20)
        # Its links keep their carrier, as a radio's neighbours do.
        victim.run("nft", "; ".join(f"insert rule netdev air {name} drop"
                                    for name in victim.interfaces)).check_returncode()
        daemons[VICTIM - 1].stop(signal.SIGKILL)
        failure = len(flows.times)
        end = time.monotonic() + DOWNTIME
        flows.talk(5)
        while time.monotonic() < end and not flows.all_served_since(failure):
            flows.talk(5)
        return flows.outages(failure)


def predict(name: str, links: list[Link]) -> float:
    """The simulator's median outage, over several of its own seeds."""
    with tempfile.NamedTemporaryFile("w") as file:
        file.write("a b kind a_to_b b_to_a\n")
        file.writelines(f"{a} {b} radio {there} {back}\n" for a, b, there, back in links)
        file.flush()
        table = subprocess.run(
            [str(PROGRAMS / "bench_map"), file.name, "--only", name, "--plain-links",
             "--seeds", "5", "--pairs", "120", "--failures", "1", "--victim", str(VICTIM)],
            check=True, text=True, stdout=subprocess.PIPE).stdout
    return float(table.splitlines()[-1].split("|")[3].split()[0])


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/run power", description=__doc__)
    parser.add_argument("map", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1], help="a grid for each")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    print("| Grid | Daemon | Outages | Median | Simulated median |\n|---|---|---|---|---|")
    for seed in options.seeds:
        links = draw_grid(options.map, seed)
        for name, kind in ("shinar", Shinar), ("babeld", Babeld):
            outages = measure(kind, links)
            median = f"{statistics.median(outages):.2f} s" if outages else "none"
            print(f"| {seed} | {name} | {len(outages)} | {median} | {predict(name, links):.2f} s |",
                  flush=True)


if __name__ == "__main__":
    main()
