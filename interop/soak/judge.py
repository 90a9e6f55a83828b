"""What must hold during the soak, after each round, and at the end."""
import collections
import os
import statistics
import time
from typing import Callable, Collection

from .grid import BIRDS, EXCLUDED, STEERED, STOCK, WITNESSES, Grid, Traffic
from .tables import Tables

LONGEST_LOOP, SLOW_RECOVERY, TIMEOUT = 5, 20, 90
# A router that has just restarted, or has just come onto a path, has no keys yet.
EXCUSES = {"unsigned": {"kill", "flap", "loss"}, "unknown-key": {"kill", "flap", "loss"},
           "replayed": {"kill"}, "unconfirmed": {"kill", "flap", "loss"},
           "hop no_key": {"kill", "flap", "loss"}, "hop no_link": {"kill", "flap", "loss"},
           "hop not_the_egress": {"kill"}, "hop clock": {"clock_jump"},
           # The next link is down; an egress refuses what the daemon before it may have delivered.
           "hop send_failed": {"flap", "loss"}, "hop duplicate": {"kill"}}
GOOD = "valid", "hop forwarded", "hop delivered"


class Failure(Exception):
    pass


def require(holds: object, complaint: str) -> None:
    if not holds:
        raise Failure(complaint)


class Judge:
    def __init__(self, grid: Grid, traffic: Traffic) -> None:
        self.grid, self.traffic, self.tables = grid, traffic, Tables(grid)
        self.totals: collections.Counter[str] = collections.Counter()
        self.longest_loop = 0.0
        self.memory: list[list[tuple[int, int]]] = []
        self._counted: dict[int, collections.Counter[str]] = collections.defaultdict(
            collections.Counter)
        self._loops: dict[tuple[str, frozenset[int]], float] = {}

    def watch(self, seconds: float, down: Collection[int] = ()) -> None:
        """Lets that time pass, looking for crashes and loops."""
        end = time.monotonic() + seconds
        while (now := time.monotonic()) < end:
            for number, router in self.grid.router.items():
                require(number in down or router.process.poll() is None, f"{number} has died")
            self._loops = {loop: self._loops.get(loop, now) for loop in self.tables.loops()}
            for (prefix, among), since in self._loops.items():
                self.longest_loop = max(self.longest_loop, now - since)
                require(now - since < LONGEST_LOOP, f"{prefix} loops among {sorted(among)}")
            time.sleep(min(0.5, end - now))

    def count(self, number: int, faults: Collection[str]) -> collections.Counter[str]:
        """The router's new verdicts, each of which is good or has an excuse among the faults."""
        router = self.grid.shinar[number]
        hop = router.show("policy", "paths")["as_a_hop"]
        counts = collections.Counter[str](router.show("verdicts"))
        counts.update({f"hop {name}": count for name, count in hop.items()})
        new, self._counted[number] = counts - self._counted[number], counts
        self.totals += new
        for name, count in new.items():
            require(name in GOOD or EXCUSES.get(name, set()) & set(faults),
                    f"{number} has {count} false verdicts of '{name}' after {sorted(faults)}")
        return new

    def before_restart(self, number: int) -> None:
        if number in self.grid.shinar:
            self.count(number, ("kill", "flap", "loss", "clock_jump"))
            del self._counted[number]

    def _await(self, complaints: Callable[[], list[str]], timeout: float = TIMEOUT) -> None:
        deadline = time.monotonic() + timeout
        next_report = time.monotonic() + SLOW_RECOVERY
        while found := complaints():
            if time.monotonic() >= next_report:
                next_report += SLOW_RECOVERY
                print(f"still waiting: {'; '.join(found[:8])}", flush=True)
            require(time.monotonic() < deadline, f"after {timeout} s: {'; '.join(found[:8])}")
            self.watch(0.5)

    def _stalled_flows(self, faults: Collection[str]) -> list[str]:
        before = self.traffic.arrived
        self.watch(2)
        found = [f"nothing arrives from {a} at {b}" for (a, b), old, new in zip(
            [*self.traffic.traced, *STEERED], before, self.traffic.arrived) if new == old]
        for number in self.grid.shinar:
            new = self.count(number, faults)
            if not new["valid"] or new.keys() - GOOD:
                found.append(f"{number} has the verdicts {dict(new)}")
        return found

    def recover(self, faults: Collection[str]) -> None:
        """Waits until every table is whole, every flow arrives and every trace is valid."""
        self._await(lambda: self.tables.mistakes(shortest=False) or self._stalled_flows(faults))
        for number in (*EXCLUDED, *STOCK, *BIRDS):
            require(self.grid.steered_through(number) == 0, f"steered traffic has reached {number}")
        require(self.grid.steered_through(STEERED[0][1]), "no steered traffic is being counted")
        self.memory.append([
            (int(router.status("RssAnon")), len(os.listdir(f"/proc/{router.process.pid}/fd")))
            for router in map(self.grid.shinar.__getitem__, WITNESSES)])

    def conclude(self) -> list[str]:
        """The last checks. Returns the figures."""
        # A link that has flapped costs more for some minutes.
        self._await(lambda: self.tables.mistakes(shortest=True), 600)
        figures = [f"longest loop {self.longest_loop:.1f} s", f"verdicts {dict(self.totals)}"]
        quarter = max(len(self.memory) // 4, 1)
        for index, number in enumerate(WITNESSES):
            kib, files, last_kib, last_files = (
                statistics.median(sample[index][column] for sample in part)
                for part in (self.memory[-3 * quarter:][:quarter], self.memory[-quarter:])
                for column in (0, 1))
            figures.append(f"router {number}: {kib:.0f} KiB and {files:.0f} files in the second"
                           f" quarter, {last_kib:.0f} and {last_files:.0f} in the last")
            require(last_kib <= 1.1 * kib and last_files <= files + 2, figures[-1])
        return figures
