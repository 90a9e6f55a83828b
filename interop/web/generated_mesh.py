"""An answer to `show mesh` for a made-up town, about as dense and as lossy as real ones are."""
import math
import random
from typing import Optional

from web.mock_daemon import MockDaemon, Row, neighbour, route, router

NOW = 1_000_000  # The router's clock has not been set.
PLACES = "church mill school tower farm depot library station bakery clinic".split()


def name(number: int) -> str:
    return f"{PLACES[number % len(PLACES)]}-{number}"


def node(number: int, site: Optional[tuple[float, float]] = None) -> Row:
    """`site` is in kilometres east and north of the town's centre."""
    return {"id": router(number), "router_id": router(number), "router_name": name(number),
            "label": name(number), "kind": "member", "state": "up", "since": None,
            "report": "own" if number == 1 else "fresh",
            "latitude": site and 60 + site[1] / 111.195, "longitude": site and site[0] / 55.6}


def link(near: int, far: int, quality: float = 1) -> Row:
    return {"from": router(near), "from_interface": f"radio{far}",
            "from_address": f"fe80::{near:x}",
            "to": router(far), "to_interface": f"radio{near}", "to_address": f"fe80::{far:x}",
            "kind": "wireless", "state": "up", "cause": None, "since": None, "confirmed": True,
            "forward_quality": quality, "reverse_quality": 1, "rtt_ms": None,
            "forward_cost": round(256 / quality), "reverse_cost": round(256 / quality)}


def lose(report: Row, row: Row, seconds_ago: int) -> None:
    """Of a link or a node of the report."""
    is_link = "from" in row
    row |= {"state": "lost", "since": NOW - seconds_ago, "cause": "silent" if is_link else None}
    report["events"].append({
        "time": row["since"], "event": "link-lost" if is_link else "router-lost",
        "from": row.get("from", row.get("id")), "to": row.get("to"), "cause": row["cause"],
        "from_interface": row.get("from_interface")})


def tell(mock: MockDaemon, nodes: list[Row], links: list[Row]) -> Row:
    """Has the daemon report that mesh, with our neighbours and their routes to match."""
    report = {"version": 1, "time": NOW, "router_id": router(1), "router_name": name(1),
              "complete": True, "fetching": 0, "nodes": nodes, "links": links, "events": []}
    near = [int(each["to_address"][6:], 16) for each in links if each["from"] == router(1)]
    mock.reports |= {"mesh": [report], "neighbours": [neighbour(each) for each in near],
                     "routes": [route(f"2001:db8:{each:x}::/48", each, each) for each in near]}
    return report


def town(mock: MockDaemon, count: int) -> Row:
    """Each router links to the nearest one or two that were there before it."""
    chance = random.Random(1)
    sites = {1: (0., 0.)}
    links = []
    for each in range(2, count + 1):
        site = chance.gauss(0, 2), chance.gauss(0, 1.5)
        for other in sorted(sites, key=lambda key: math.dist(sites[key], site))[:1 + each % 2]:
            links.append(link(other, each, chance.choice([1] * 8 + [0.7, 0.4])))
        sites[each] = site
    return tell(mock, [node(each, site) for each, site in sites.items()], links)
