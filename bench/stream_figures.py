"""The measurements of the download benchmark: delay, idle cost, and the downloads themselves."""
import json
import re
import statistics
import time
from pathlib import Path
from typing import NamedTuple

from lab.daemons import Daemon
from lab.network import Node
from lab.waiting import eventually
from stream_line import Failure, Line

PING_ROUNDS = 5
PINGS = 10  # to each address in a round
PING_INTERVAL = 0.02
IDLE_SECONDS = 4  # one Hello interval
Figures = dict[str, float]


class Load(NamedTuple):
    rounds: int
    seconds: int
    flows: int


class Download(NamedTuple):
    megabits: float  # per second
    segments: int  # without the retransmitted ones
    retransmitted: int
    middle_cpu_seconds: float


def private_kib(daemon: Daemon) -> int:
    return int(daemon.status("RssAnon"))


def tcp_counters(node: Node) -> dict[str, int]:
    with node.inside():
        lines = Path("/proc/thread-self/net/snmp").read_text().splitlines()
    names, values = (line.split()[1:] for line in lines if line.startswith("Tcp:"))
    return dict(zip(names, map(int, values)))


def round_trips(server: Node, address: str) -> list[float]:
    """In microseconds."""
    output = server.run("ping", "-n", "-W1", "-c", PINGS, "-i", PING_INTERVAL, address).stdout
    answers = [1e3 * float(each) for each in re.findall(r"time=([\d.]+) ms", output)]
    if len(answers) < PINGS / 2:
        raise Failure(f"{address} answers {len(answers)} of {PINGS} pings")
    return answers


def added_delay(line: Line) -> Figures:
    """Only the request is chosen, so the difference between round trips is that of one way."""
    plain, chosen = [], []
    for _ in range(PING_ROUNDS):
        plain += round_trips(line.server, line.family.plain)
        chosen += round_trips(line.server, line.family.chosen)
    if line.feature.daemons is None:
        # The median ping is not sampled. The pings have still let the daemons finish starting,
        # which the idle figures need.
        return {}
    added = statistics.median(chosen) - statistics.median(plain)
    return {"plain_round_trip": statistics.median(plain), "delay": added,
            "delay_each": added / line.feature.daemons}


def idle_cost(line: Line) -> Figures:
    first, middle = line.first.cpu_seconds(), line.middle.cpu_seconds()
    time.sleep(IDLE_SECONDS)
    return {"first_idle": 100 * (line.first.cpu_seconds() - first) / IDLE_SECONDS,
            "middle_idle": 100 * (line.middle.cpu_seconds() - middle) / IDLE_SECONDS,
            "memory_idle": private_kib(line.first)}


def download(line: Line, address: str, load: Load) -> Download:
    # One receiver for each run, since iperf3 refuses connections for a moment between two.
    receiver = line.client.spawn(["iperf3", "--server", "--one-off"])
    eventually(lambda: line.client.run("ss", "-Hltn").stdout)
    size = ["--set-mss", line.feature.max_segment] if line.feature.max_segment else []
    before, cpu_seconds = tcp_counters(line.server), line.middle.cpu_seconds()
    report = json.loads(line.server.run(
        "iperf3", "--json", "--client", address, "--time", load.seconds, "--parallel", load.flows,
        *size, timeout=load.seconds + 30).stdout)
    after, cpu_seconds = tcp_counters(line.server), line.middle.cpu_seconds() - cpu_seconds
    receiver.kill()
    receiver.wait()
    bits = report["end"].get("sum_received", {}).get("bits_per_second")
    if not bits:
        raise Failure(f"the download to {address} fails: {report.get('error', 'nothing arrives')}")
    return Download(bits / 1e6, after["OutSegs"] - before["OutSegs"],
                    after["RetransSegs"] - before["RetransSegs"], cpu_seconds)


def downloads(line: Line, load: Load) -> Figures:
    """Alternates between the two addresses, since the machine's speed drifts."""
    download(line, line.family.chosen, load)  # keys are fetched and the path's MTU is found
    traces = line.valid_traces()
    plain, chosen = [], []
    for _ in range(load.rounds):
        plain.append(download(line, line.family.plain, load))
        chosen.append(download(line, line.family.chosen, load))
    traces = line.valid_traces() - traces
    sent_segments = sum(each.segments for each in chosen)
    received_bytes = sum(each.megabits for each in chosen) * load.seconds * 1e6 / 8
    received_segments = received_bytes / (line.feature.max_segment or line.family.segment_bytes)
    return {
        "plain": statistics.median(each.megabits for each in plain),
        "chosen": statistics.median(each.megabits for each in chosen),
        "ratio": statistics.median(b.megabits / a.megabits for a, b in zip(plain, chosen)),
        "retransmitted": 100 * sum(each.retransmitted for each in chosen) / sent_segments,
        "traces": 100 * traces / received_segments,
        "middle_busy":
            100 * sum(each.middle_cpu_seconds for each in chosen) / load.rounds / load.seconds,
        "memory_after": private_kib(line.first)}
