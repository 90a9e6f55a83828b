"""Stopping, crashing and being replaced."""
import signal

import pytest

from lab.daemons import HMAC, Babeld, Bird, Shinar
from lab.waiting import eventually, throughout
from lab.watch import Pinger, RouteWatch

FIXED_ID = "router-id 02:00:00:00:00:00:00:42"


@pytest.mark.parametrize("keys", [[], [HMAC]])
def test_an_upgrade_between_stock_peers_loses_no_packet(lab, keys):
    nodes = a, b, c = lab.chain(3)
    watches = [RouteWatch(node) for node in nodes]
    c.ip("addr add fd00:99::1/128 dev lo")
    Babeld(a, keys=keys)
    ours = Shinar(b, "graceful-restart true", "graceful-restart-time 30", keys=keys)
    Bird(c, keys=keys)
    eventually(lambda: a.pings(c) and a.route("fd00:99::1"), 60)
    identity = ours.show("status")["router_id"]
    with Pinger(a, c) as pinger:
        assert ours.stop() == 0
        c.ip("addr del fd00:99::1/128 dev lo")
        assert throughout(lambda: b.route("fd00:99::1"), 2)
        ours.start()
        eventually(lambda: not b.route("fd00:99::1"), 15)
        eventually(lambda: [each["installed"] for each in ours.dump("route")].count("yes") == 2)
        eventually(lambda: pinger.sent > 2000, 60)  # past every timer that the restart has set
    assert not pinger.lost
    assert watches[1].lost() == 1 and watches[2].lost() == 0
    assert ours.show("status")["router_id"] == identity


@pytest.mark.parametrize("graceful", [False, True])
def test_leftovers_on_an_interface_that_is_added_later(lab, graceful):
    a, b = lab.chain(2)
    watch = RouteWatch(b)
    ours = Shinar(a, f"graceful-restart {str(graceful).lower()}", "graceful-restart-time 10",
                  bare=True)
    Shinar(b)
    ours.tell("interface to2")
    eventually(lambda: a.pings(b))
    ours.stop(signal.SIGTERM if graceful else signal.SIGKILL)
    a.ip("route add fd00:77::/32 via fe80::2 dev to2 proto 42")
    ours.start()
    ours.tell("interface to2")
    eventually(lambda: not a.route("fd00:77::/32") and a.pings(b), 15)
    assert ours.show("status")["installed_routes"] == 1
    assert not graceful or watch.lost() == 0


@pytest.mark.parametrize("peer", [Babeld, Bird, Shinar])
def test_a_router_whose_state_file_is_lost_is_reachable_again(lab, peer):
    a, b, c = lab.chain(3)
    peer(b, keys=[HMAC], hello=1)
    Babeld(c, keys=[HMAC], hello=1)
    (a.folder / "state").write_text("40000\n")
    ours = Shinar(a, FIXED_ID, keys=[HMAC])
    eventually(lambda: c.pings(a))
    # The next daemon guesses a seqno below 32768: make sure that it looks old.
    while True:
        ours.stop(signal.SIGKILL)
        ours.state.unlink()
        ours.start()
        if 8000 < 40000 - ours.show("status")["seqno"] < 32000:
            break
    eventually(lambda: not 8000 < 40000 - ours.show("status")["seqno"])
    eventually(lambda: c.pings(a), 15)
    assert throughout(lambda: c.pings(a), 5)


def test_either_daemon_reads_the_others_state_file(lab):
    a, _ = lab.chain(2)
    (a.folder / "state").write_text("65534\n")
    for kind, expected in (Shinar, "65535\n"), (Babeld, "0\n"), (Shinar, "1\n"):
        daemon = kind(a, FIXED_ID)
        daemon.ask("dump")
        assert daemon.stop() in (0, 1)
        assert daemon.state.read_text() == expected


def test_a_crash_leaves_a_state_file_that_is_ahead(lab):
    a, _ = lab.chain(2)
    ours = Shinar(a)
    seqno = ours.show("status")["seqno"]
    ours.stop(signal.SIGKILL)
    assert 0 < (int(ours.state.read_text()) - seqno) % 65536 < 100


@pytest.mark.parametrize("how", ["signal", "flush"])
def test_routes_are_retracted_before_they_are_removed(lab, how):
    a, b, c = lab.chain(3)
    Babeld(a, hello=1)
    ours = Shinar(b, "shutdown-delay-ms 4000")
    Shinar(c)
    eventually(lambda: a.pings(c))
    if how == "signal":
        ours.process.send_signal(signal.SIGTERM)
    else:
        ours.tell("flush interface to1")
        assert [each["interface"] for each in ours.dump("interface")] == ["to3"]
    eventually(lambda: not a.route(c.prefix))
    assert b.route(a.prefix) and b.route(c.prefix)
    eventually(lambda: not b.route(a.prefix))
