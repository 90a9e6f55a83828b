"""A local socket that tells of a larger or stranger mesh than the lab could run."""
import contextlib
import json
import queue
import random
import socketserver
import threading
import time
from pathlib import Path
from typing import Any, Optional, Sequence

Row = dict[str, Any]


def router(number: int) -> str:
    return f"02:00:00:00:00:00:{number >> 8:02x}:{number & 255:02x}"


def route(prefix: str, origin: int, neighbour: int, hops: int = 1) -> Row:
    return {"prefix": prefix, "from": "::/0", "router_id": router(origin), "metric": 96 * hops,
            "selected": True, "local": False, "installed": True, "refmetric": 96 * (hops - 1),
            "via": f"fe80::{neighbour:x}", "interface": f"radio{neighbour}"}


def neighbour(number: int) -> Row:
    return {"address": f"fe80::{number:x}", "interface": f"radio{number}", "reachable": True,
            "history": "1" * 16, "rxcost": 96, "txcost": 96, "cost": 96, "routes": 1, "mac": "off"}


def trace(way: Sequence[int], failed_hop: Optional[int] = None, verdict: str = "forged") -> Row:
    """It has the fields of both a line of `traces` and a row of `show paths`."""
    hops = [{"router_id": router(each), "node_id": each, "silent_before": 0, "wait_us": 12,
             "delay_us": 300 + 37 * each if index else None} for index, each in enumerate(way)]
    return {"kind": "trace", "ingress": router(way[0]), "egress": router(way[-1]), "hops": hops,
            "verified": True, "current": True, "overflow": False, "packets": 10, "idle": 0,
            "verdict": verdict, "reason": "a signature fails", "method": "hop-mac",
            "failed_hop": failed_hop}


class Connection(socketserver.StreamRequestHandler):
    server: "MockDaemon"

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):
            self.wfile.write(f"BABEL 1.0\nhost {self.server.host}\nok\n".encode())
            for line in self.rfile:
                self.answer(line.decode().strip())

    def answer(self, request: str) -> None:
        self.server.requests.append(request)
        time.sleep(self.server.delays.get(request, 0))
        rows = self.server.reports.get(" ".join(request.split()[1:2]), [])
        self.wfile.write("".join(f"{json.dumps(row)}\n" for row in rows).encode() + b"ok\n")
        while request == "traces" and (row := self.server.traces.get()):
            if verdict := row.get("verdict"):
                counts = self.server.reports["ioam"][0]["verdicts"]
                counts[verdict] = counts.get(verdict, 0) + 1
            self.wfile.write(f"{json.dumps(row)}\n".encode())


class MockDaemon(socketserver.ThreadingUnixStreamServer):
    """Router 1. `reports` has the rows of each topic of `show`, and `traces` feeds a follower."""
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, path: Path) -> None:
        super().__init__(str(path), Connection)
        self.path = path
        self.host = "town-hall"
        self.requests: list[str] = []
        self.delays: dict[str, float] = {}  # the seconds that the answer to a request takes
        self.traces: queue.Queue[Optional[Row]] = queue.Queue()
        self.reports: dict[str, list[Row]] = {
            "status": [{"version": "0", "router_id": router(1), "uptime": 200000, "ioam": "on",
                        "neighbours": 0, "neighbours_reachable": 0, "installed_routes": 0}],
            "ioam": [{"verdicts": {"valid": 0, "forged": 0}}]}
        threading.Thread(target=self.serve_forever, args=[0.05]).start()

    def grow(self, count: int, traced: bool = True) -> dict[int, list[int]]:
        """Makes up a tree of routers with five prefixes each. Returns each one's way to us."""
        chance = random.Random(1)
        ways = {1: [1]}
        for each in range(2, count + 1):
            parents = [other for other, way in ways.items() if 1 < len(way) < 7]
            ways[each] = [each, *ways[chance.choice(parents) if each > 7 else 1]]
        del ways[1]
        neighbours = [neighbour(each) for each, way in ways.items() if len(way) == 2]
        routes = [route(f"2001:db8:{each:x}:{net}::/64", each, way[-2], len(way) - 1)
                  for each, way in ways.items() for net in range(1, 6)]
        self.reports |= {"neighbours": neighbours, "routes": routes,
                         "interfaces": [{"name": each["interface"], "up": True, "neighbours": 1}
                                        for each in neighbours],
                         "paths": [trace(way) for way in ways.values() if traced]}
        self.reports["status"][0] |= {"installed_routes": len(routes),
                                      "neighbours": len(neighbours),
                                      "neighbours_reachable": len(neighbours)}
        return ways

    def close(self) -> None:
        self.traces.put(None)
        self.shutdown()
        self.server_close()
