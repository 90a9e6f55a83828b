"""No script runs these. See "Labs that are run by hand" in docs/internals/testing.md before
you do."""
import signal

from lab.daemons import Shinar
from lab.waiting import eventually


def test_a_crashed_daemons_routes_go(lab):
    a, b = lab.chain(2, ipv4=True)
    ours, theirs = Shinar(a), Shinar(b)
    eventually(lambda: a.route(b.prefix) and a.route(b.ipv4))
    for daemon in ours, theirs:
        daemon.stop(signal.SIGKILL)
    a.ip("route add unreachable fd00:77::/32 proto 42 metric 4294967295",
         f"route add {b.prefix} via fe80::9 dev to2 proto 42 metric 5")
    ours.start()
    eventually(lambda: not a.routes("proto", "42"), 15)
