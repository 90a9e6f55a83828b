"""Sends frames as fast as they are taken."""
import os
import socket
import subprocess
from pathlib import Path
from typing import Callable, Sequence

from lab.daemons import PROGRAMS, Daemon
from lab.network import Node
from lab.waiting import eventually
from lab.watch import Tap

FORWARDING_CORE, DAEMONS_CORE = sorted(os.sched_getaffinity(0))[:2]
SINK = "2001:db8:5::1"


def received(node: Node, sender: Node) -> int:
    with node.inside():
        table = Path("/proc/thread-self/net/dev").read_text()
    return int(table.split(f"to{sender.number}:")[1].split()[1])


def capture(source: Node, way: str, payload: int, wanted: Callable[[bytes], bool]) -> bytes:
    """The frame of a datagram for the sink."""
    tap = Tap(source, way)
    with source.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender, tap.socket:
        sender.bind((source.address, 0))

        def attempt() -> list[bytes]:
            sender.sendto(bytes(payload), (SINK, 9))
            return [frame for frame in tap.frames() if wanted(frame)]
        return eventually(attempt)[0]


def blast(source: Node, way: str, frames: Sequence[bytes],
          daemons: Sequence[Daemon]) -> list[int]:
    """The packets sent, and the microseconds until the daemons had taken them all."""
    tables = [f"/proc/{each.process.pid}/net/netlink" for each in daemons]
    with source.inside():
        return [int(word) for word in subprocess.run(
            ["taskset", "-c", str(FORWARDING_CORE), PROGRAMS / "blast", way, *tables],
            input=len(frames[0]).to_bytes(2, "big") + b"".join(frames), check=True,
            stdout=subprocess.PIPE).stdout.split()]
