"""Runs inside the guest, on simulated 802.11 radios."""
import pytest

from guest.radios import INTERFACE, radio_mesh
from lab.daemons import Shinar
from lab.waiting import eventually


@pytest.fixture
def radios(lab):
    with radio_mesh(lab.add(3)) as mesh:
        yield mesh


def next_hop(source, target):
    route = source.route(target.prefix)
    return route and route["gateway"]


def test_a_router_relays_between_two_radios_that_stop_hearing_each_other(radios):
    a, b, c = radios.nodes
    for node in radios.nodes:
        Shinar(node, f"interface {INTERFACE} type wireless", hello=0.5)
    eventually(lambda: next_hop(a, c) == "fe80::3" and a.pings(c), 60)
    radios.silence(a, c)
    eventually(lambda: next_hop(a, c) == "fe80::2" and a.pings(c), 60)
    # Only the missing Hellos can have told it.
    assert radios.peered(a, c)
