r"""A mesh in which router 1 has something of every kind to show.

    9 - 8 - 7 - 4 - 1 - 3 - 6     5, 6 and 9 trace what they send to 1.
                    |       |     1 steers what it sends to 5 round 2, which is from another maker.
       11 -- 10 --- 2 ----- 5     7 is stock babeld. 10, 11 and 12 only route.
       12 ---'
"""
import sys

from .daemons import HMAC, Babeld, Shinar
from .network import Lab
from .steering import GOOD, TRUSTED
from .tracing import Meddler, await_tunnel, change_data, joined, router_id
from .waiting import eventually

LINKS = ((1, 2), (1, 3), (1, 4), (2, 5), (3, 6), (6, 5), (4, 7), (7, 8), (8, 9), (2, 10), (10, 11),
         (10, 12))
TRACERS = 5, 6, 9
NAMES = {1: "water-tower", 2: "mill", 3: "school", 4: "church", 5: "farm", 6: "bakery",
         8: "station", 9: "quarry"}
# In hundreds of metres, east and north of the water tower.
SITES = {1: (0, 0), 2: (-5, 3), 3: (-2, -5), 4: (6, 1), 5: (-11, -1), 6: (-8, -6), 8: (13, -4),
         9: (8, -7)}


def on_a_host_named(name: str) -> list[str]:
    """A wrapper for a daemon."""
    return ["unshare", "--uts", sys.executable, "-c", "import os, socket, sys;"
            " socket.sethostname(sys.argv[1]); os.execv(sys.argv[2], sys.argv[2:])", name]


class Village:
    def __init__(self, lab: Lab) -> None:
        self.node = node = dict(enumerate(lab.add(12), 1))
        for near, far in LINKS:
            lab.link(node[near], node[far])
        own = {each: [*joined(node[each], NAMES[each]),
                      f"coordinates {51 + north / 1112:.5f} {12 + east / 700:.5f}",
                      "attribute manufacturer 2011" if each == 2 else GOOD[0], GOOD[1]]
               for each, (east, north) in SITES.items()}
        own |= {each: [f"router-id {router_id(node[each])}"] for each in (10, 11, 12)}
        own[1] += [f'policy trusted "{TRUSTED}"', f"steer ip {node[5].prefix} policy trusted"]
        own[3].append("interface to1 rxcost 128")
        own[4].append("interface to1 rxcost 256")
        for each in TRACERS:
            own[each].append(f"ioam-trace ip {node[1].prefix} integrity hop-mac")
        self.router = {each: Shinar(node[each], *lines, keys=[HMAC], hello=1)
                       for each, lines in own.items()}
        Babeld(node[7], keys=[HMAC], hello=0.3)
        self.viewer = self.router[1]
        for each in TRACERS:
            await_tunnel(self.router[each], node[1])
        eventually(lambda: self.ping() and {router_id(node[each]) for each in TRACERS} == {
            path["ingress"] for path in self.viewer.show("paths") if path["verified"]}, 60)

    def ping(self) -> bool:
        return all([self.node[each].pings(self.node[1]) for each in TRACERS])

    def forge(self) -> None:
        """Router 7 changes router 8's entry in one trace."""
        with Meddler(self.node[7], "to8") as meddler:
            meddler.tamper = change_data
            self.node[9].pings(self.node[1])
