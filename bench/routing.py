"""Runs Shinar, babeld and BIRD through the same scenarios and prints a Markdown table."""
import argparse
import gc
import signal
import sys
from typing import Callable

import scenarios
from lab.daemons import Babeld, Bird, Shinar

KINDS: dict[str, scenarios.Kind] = {"shinar": Shinar, "babeld": Babeld, "bird": Bird}
ROWS = [
    ("first_route", "start: first route, with MAC", "{:.3f} s"),
    ("private", "start: private memory", "{:.2f} MiB"),
    ("joined", "join: routes both ways, beside a running babeld", "{:.2f} s"),
    ("outage", "failover: traffic lost when the carrier goes", "{:.3f} s"),
    ("silent_outage", "silent: traffic lost when the link falls silent", "{:.2f} s"),
    ("converged", "grid of 64: converged", "{:.2f} s"),
    ("steady", "grid of 64: steady bytes per router and second", "{:.0f}"),
    ("load", "table: load", "{:.2f} s"),
    ("load_kernel", "table: of which adding them to the first kernel", "{:.2f} s"),
    ("load_ratio", "table: load, as a multiple of that", "{:.2f}"),
    ("withdrawal_ratio", "table: withdrawal, as a multiple of that", "{:.2f}"),
    ("one_more", "table: one more route", "{:.3f} s"),
    ("held", "table: routes at the far end after holding", "{:.0f}"),
    ("hold_lost", "table: routes lost while holding", "{:.0f}"),
    ("hold_cpu", "table: processor while holding", "{:.2f}%"),
    ("peak", "table: peak memory in transit", "{:.1f} MiB"),
    ("longest_turn", "table: longest turn of the loop", "{:.0f} ms"),
]


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    parser.add_argument("--daemons", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--routes", type=int, default=100_000)
    available: dict[str, Callable[[scenarios.Kind], scenarios.Figures]] = {
        "start": scenarios.start, "join": scenarios.join, "failover": scenarios.failover,
        "silent": scenarios.silent, "grid": scenarios.grid,
        "table": lambda kind: scenarios.table(kind, options.routes)}
    parser.add_argument("--scenarios", nargs="+", choices=available, default=list(available))
    options: argparse.Namespace = parser.parse_args()
    gc.disable()  # or sweeps over our own copy of a large table would count against the daemon
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    results: dict[str, scenarios.Figures] = {name: {} for name in options.daemons}
    for scenario in options.scenarios:
        for name, figures in results.items():
            print(f"{scenario}: {name}", file=sys.stderr, flush=True)
            figures.update(available[scenario](KINDS[name]))
    print(f"| | {' | '.join(results)} |\n|---|{'---|' * len(results)}")
    for field, title, form in ROWS:
        if any(field in figures for figures in results.values()):
            cells = ["" if field not in figures else
                     "unfinished" if (value := figures[field]) is None else form.format(value)
                     for figures in results.values()]
            print(f"| {title} | {' | '.join(cells)} |")
    if "table" in options.scenarios:
        print(f"\nWith no daemon running, adding the {options.routes} routes takes"
              f" {scenarios.kernel_alone(options.routes):.2f} s.")


if __name__ == "__main__":
    main()
