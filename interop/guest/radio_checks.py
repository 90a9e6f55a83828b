"""Runs inside the guest, on simulated 802.11 radios."""
import pytest

from guest.radios import INTERFACE, mac_address, radio_mesh
from lab.daemons import HMAC, Shinar
from lab.waiting import eventually


@pytest.fixture
def radios(lab):
    with radio_mesh(lab.add(3)) as mesh:
        yield mesh


def next_hop(source, target):
    route = source.route(target.prefix)
    return route and route["gateway"]


def neighbour(daemon, node):
    return next((each for each in daemon.show("neighbours")
                 if each["address"] == f"fe80::{node.number}"), {})


def test_a_router_relays_between_two_radios_that_stop_hearing_each_other(radios):
    a, b, c = radios.nodes
    for node in radios.nodes:
        Shinar(node, f"interface {INTERFACE} type wireless liveness-interval off", hello=0.5)
    eventually(lambda: next_hop(a, c) == "fe80::3" and a.pings(c), 60)
    radios.silence(a, c)
    eventually(lambda: next_hop(a, c) == "fe80::2" and a.pings(c), 60)
    # Only the missing Hellos can have told it.
    assert radios.peered(a, c)


def test_a_slow_station_loses_to_two_fast_ones(radios):
    a, b, c = radios.nodes
    ours, *_ = [Shinar(node, f"interface {INTERFACE} type wireless unicast-quality true",
                       "smoothing-half-life 0", hello=0.5) for node in radios.nodes]
    eventually(lambda: (neighbour(ours, c).get("throughput_kbps") or 0) > 20_000
               and next_hop(a, c) == "fe80::3", 90)
    radios.slow(a, c)
    eventually(lambda: next_hop(a, c) == "fe80::2" and a.pings(c), 90)
    assert neighbour(ours, c)["throughput_kbps"] < 10_000
    assert neighbour(ours, c)["unicast_loss"] < 0.2


@pytest.mark.parametrize("event", ["packet loss", "station removed"])
def test_a_stations_event_tells_of_a_failure(radios, event):
    """The counters are read too seldom here to tell of it, and no Hello is missed meanwhile."""
    a, b, c = radios.nodes
    ours, *_ = [Shinar(node, f"interface {INTERFACE} type wireless liveness-interval 60",
                       keys=[HMAC], hello=100) for node in radios.nodes]
    eventually(lambda: next_hop(a, c) == "fe80::3" and next_hop(b, c) and a.pings(c), 60)
    # Or the neighbour cache would report the failure too.
    a.ip(f"neigh replace fe80::3 dev {INTERFACE} lladdr {mac_address(c)} nud permanent")
    radios.silence(a, c)
    if event == "station removed":
        radios.remove_station(a, c)
    else:
        # Linux reports the loss of 50 frames once a second has passed with no acknowledgment.
        radios.exercise(a, c, frames=150)
    eventually(lambda: neighbour(ours, c)["suspect"], 30)
    eventually(lambda: next_hop(a, c) == "fe80::2", 30)


def test_only_the_station_that_carries_traffic_is_watched(radios):
    a, b, c = radios.nodes
    ours, *_ = [Shinar(node, f"interface {INTERFACE} type wireless", keys=[HMAC], hello=100)
                for node in radios.nodes]
    eventually(lambda: next_hop(a, b) and next_hop(a, c) == "fe80::3" and a.pings(c), 60)
    a.ip(*(f"neigh replace fe80::{far.number} dev {INTERFACE} lladdr {mac_address(far)}"
           " nud permanent" for far in (b, c)))
    radios.silence(a, b)
    a.spawn(["ping", "-q", "-i0.1", "-c600", c.address])
    eventually(lambda: ours.show("interfaces")[0]["probes"] >= 2, 60)
    assert not neighbour(ours, b)["suspect"]
    radios.silence(a, c)
    eventually(lambda: neighbour(ours, c)["suspect"], 30)
