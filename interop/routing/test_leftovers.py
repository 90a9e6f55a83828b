"""What a new daemon does with routes that can no longer forward."""
import signal

from lab.daemons import Shinar
from lab.waiting import eventually


def test_leftovers_on_a_link_without_carrier_make_way(lab):
    a, b, c = lab.ring(3)
    ours = Shinar(a, "link-detect true")
    Shinar(b)
    Shinar(c)
    eventually(lambda: "to3" in str(a.route(c.prefix)))
    ours.stop(signal.SIGKILL)
    c.ip("link set to1 down")
    eventually(lambda: "state UP" not in a.ip("link show to3"))
    assert "to3" in str(a.route(c.prefix))
    ours.start()
    eventually(lambda: a.pings(c), 15)
