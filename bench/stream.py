"""What each data-plane feature costs a TCP download; prints a Markdown table.

A server sends to a client through five routers in a line. By default everything shares one core,
as on a small router, so a ratio to plain forwarding is a ratio of processor time. The mesh links
have no offloads, as a radio has none; the server's link keeps them. Runs with the feature alternate
with plain runs to another address of the same client. wireguard-go is the peer: the same download
in its tunnel, which also encrypts. The rows on the first and middle daemon are always Shinar's.
"""
import argparse
import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

from lab.daemons import PROGRAMS
from lab.network import Lab
from stream_figures import Figures, Load, added_delay, downloads, idle_cost
from stream_line import FEATURES, IPV4, IPV6, WIREGUARD, Failure, Line

ROWS = [
    ("plain", "download: plain", "{:.0f} Mbit/s"),
    ("chosen", "download: with the feature", "{:.0f} Mbit/s"),
    ("ratio", "download: ratio", "{:.3f}"),
    ("multiple", "download: ratio, as a multiple of wireguard-go's", "{:.2f}"),
    ("retransmitted", "download: segments retransmitted", "{:.2f}%"),
    ("traces", "download: valid traces per 100 segments", "{:.3f}"),
    ("middle_busy", "download: middle daemon's share of a core", "{:.2f}%"),
    ("plain_round_trip", "ping: plain round trip", "{:.0f} µs"),
    ("delay", "ping: added delay", "{:.0f} µs"),
    ("delay_each", "ping: added delay for each daemon that handles it", "{:.0f} µs"),
    ("first_idle", "idle: first daemon's share of a core", "{:.3f}%"),
    ("middle_idle", "idle: middle daemon's share of a core", "{:.3f}%"),
    ("memory_idle", "first daemon's private memory: idle", "{:.0f} KiB"),
    ("memory_after", "first daemon's private memory: after the downloads", "{:.0f} KiB"),
]


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench/run stream", description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("features", nargs="*", default=list(FEATURES), metavar="FEATURE",
                        help=f"{', '.join(FEATURES)} [all]")
    parser.add_argument("--no-offloads", action="store_true",
                        help="no offloads on the server's link either")
    parser.add_argument("--ipv4", action="store_true",
                        help="the hosts use IPv4, which the routers pass on by IPv6 next hops")
    for name, default, meaning in (("cores", 1, "cores that everything shares"),
                                   ("flows", 1, "TCP connections at once"),
                                   ("rounds", 5, "pairs of runs"),
                                   ("seconds", 1, "length of each run")):
        parser.add_argument(f"--{name}", type=positive, default=default, metavar="N",
                            help=f"{meaning} [{default}]")
    parser.add_argument("--statement", action="append", default=[], metavar="TEXT",
                        help="a line for every router's configuration; may be repeated")
    parser.add_argument("--programs", type=Path, default=PROGRAMS, metavar="FOLDER",
                        help="where babeld and babelctl are [$SHINAR_PROGRAMS, or build/bin]")
    options = parser.parse_intermixed_args()
    for name in options.features:
        if name not in FEATURES:
            parser.error(f"there is no feature '{name}'; choose from {', '.join(FEATURES)}")
    if options.cores > len(os.sched_getaffinity(0)):
        parser.error(f"--cores can be {len(os.sched_getaffinity(0))} at most on this machine")
    for program in "babeld", "babelctl":
        if not (options.programs / program).is_file():
            parser.error(f"there is no {program} in {options.programs}")
    return options


def use_programs(folder: Path) -> None:
    """Starts this script anew if need be, since the lab takes the folder as it is imported."""
    if folder.resolve() != PROGRAMS.resolve():
        os.environ["SHINAR_PROGRAMS"] = str(folder.resolve())
        os.execv(sys.executable, sys.orig_argv)


def measure(name: str, options: argparse.Namespace) -> Figures:
    with Lab() as lab:
        line = Line(lab, FEATURES[name], IPV4 if options.ipv4 else IPV6,
                    offloads=not options.no_offloads, statements=options.statement)
        with line.wireguard() if name == WIREGUARD else contextlib.nullcontext():
            line.await_feature()
            return {**added_delay(line), **idle_cost(line),
                    **downloads(line, Load(options.rounds, options.seconds, options.flows))}


def print_table(results: dict[str, Figures]) -> None:
    print(f"| | {' | '.join(results)} |\n|---|{'---|' * len(results)}")
    for field, title, form in ROWS:
        if any(field in figures for figures in results.values()):
            cells = [form.format(figures[field]) if field in figures else ""
                     for figures in results.values()]
            print(f"| {title} | {' | '.join(cells)} |")


def main() -> None:
    options = parse_options()
    use_programs(options.programs)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-options.cores:])
    results: dict[str, Figures] = {}
    for name in options.features:
        print(name, file=sys.stderr, flush=True)
        try:
            results[name] = measure(name, options)
        except (Failure, subprocess.TimeoutExpired) as failure:
            print(f"{name} has no figures: {failure}", file=sys.stderr)
    for name in "ah", "spao":
        if name in results and WIREGUARD in results:
            results[name]["multiple"] = results[name]["ratio"] / results[WIREGUARD]["ratio"]
    if results:
        print_table(results)
    if results.keys() != set(options.features):
        sys.exit(1)


if __name__ == "__main__":
    main()
