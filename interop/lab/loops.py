"""Follows the kernels' IPv6 routes from node to node, to find forwarding loops."""
import ipaddress
import time
from pathlib import Path
from typing import Callable, Optional, Sequence

from .network import Node

REJECT, GATEWAY = 0x200, 0x2
Table = list[tuple[ipaddress.IPv6Network, int, Optional[int]]]


def _table(node: Node) -> Table:
    """Prefixes with their metrics, and the number of the node that each leads to."""
    with node.inside():
        lines = Path("/proc/thread-self/net/ipv6_route").read_text().splitlines()
    table = []
    for prefix, length, _, _, gateway, metric, _, _, flags, _ in map(str.split, lines):
        forwards = int(flags, 16) & (REJECT | GATEWAY) == GATEWAY
        table.append((ipaddress.IPv6Network((int(prefix, 16), int(length, 16))), int(metric, 16),
                      int(gateway[-4:], 16) if forwards else None))
    return table


def _next_node(table: Table, address: ipaddress.IPv6Address) -> Optional[int]:
    matches = [route for route in table if address in route[0]]
    return min(matches, key=lambda route: (-route[0].prefixlen, route[1]))[2] if matches else None


class LoopWatch:
    """Waits for conditions, and fails if a packet for one of the addresses would go round in a
    circle for `lasting` seconds meanwhile. A loop counts only while somebody is waiting."""

    def __init__(self, nodes: Sequence[Node], addresses: Sequence[str], lasting: float = 3) -> None:
        self.nodes = nodes
        self.addresses = [ipaddress.IPv6Address(each) for each in addresses]
        self.lasting = lasting

    def looping(self) -> set[ipaddress.IPv6Address]:
        tables = {node.number: _table(node) for node in self.nodes}
        found = set()
        for address in self.addresses:
            steps = {number: _next_node(table, address) for number, table in tables.items()}
            moving: set[Optional[int]] = set(steps)
            for _ in steps:
                moving = {steps.get(number) for number in moving if number is not None}
            if moving - {None}:
                found.add(address)
        return found

    def until(self, condition: Callable[[], object], timeout: float = 10) -> None:
        """Returns once the condition holds and nothing loops."""
        start = time.monotonic()
        since: dict[ipaddress.IPv6Address, float] = {}
        while True:
            done, now = condition(), time.monotonic()
            since = {address: since.get(address, now) for address in self.looping()}
            if done and not since:
                return
            if lasting := [str(each) for each, then in since.items() if now - then > self.lasting]:
                raise AssertionError(f"a lasting loop for {', '.join(lasting)}")
            if now - start > timeout:
                code = condition.__code__
                raise TimeoutError(f"{code.co_filename}:{code.co_firstlineno}: not in {timeout} s")
            time.sleep(0.05)
