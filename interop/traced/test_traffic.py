"""Tracing costs no traffic."""
import signal

import pytest

from lab.daemons import Shinar
from lab.tracing import await_tunnel, member
from lab.waiting import eventually
from lab.watch import Pinger
from traced.support import RULES, firewalls_at_both_ends, transfer


def test_a_packet_that_would_not_fit_has_a_companion(mesh):
    def companions():
        return mesh.ingress.show("ioam")["companions"]
    mesh.expect(lambda: mesh.ping(5, "-s1452", "-Mdo"), valid=5)
    mesh.expect(lambda: mesh.ping(5, "-s1100"), valid=5)
    assert companions() == 5
    # The narrow link is out of the ingress's sight.
    mesh.nodes[2].ip("link set to4 mtu 1300")
    mesh.nodes[3].ip("link set to3 mtu 1300")
    eventually(lambda: await_tunnel(mesh.ingress, mesh.nodes[4])["mtu"] == 1300)
    mesh.expect(lambda: mesh.ping(5, "-s1100"), valid=5)
    mesh.expect(lambda: mesh.ping(5, "-s900"), valid=5)
    assert companions() == 10


@pytest.mark.parametrize("ipv4", [False, True])
def test_bulk_tcp_with_offloads_is_intact(mesh, ipv4):
    transfer(mesh, ipv4, 30_000_000)
    # With a trace for every segment, a router on the way may not keep up, and then fails open.
    verdicts = mesh.verdicts()
    assert verdicts["valid"] + verdicts["unsigned"] == sum(verdicts.values())
    assert verdicts["valid"] >= 2000


def test_stateful_firewalls_and_nat_at_both_ends_keep_working(mesh):
    one, five = mesh.nodes[0], mesh.nodes[4]
    firewalls_at_both_ends(mesh)
    mesh.ingress.stop()
    mesh.ingress.start()
    eventually(lambda: one.route(mesh.right.prefix) and five.route(one.ipv4))
    await_tunnel(mesh.ingress, five)
    for ipv4, seen in (True, "10.5.7.5"), (False, one.address):
        before = mesh.verdicts()["valid"]
        assert transfer(mesh, ipv4, 100_000) == seen
        assert mesh.verdicts()["valid"] >= before + 10


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_dead_or_stopped_daemon_stops_no_flow(lab, number):
    nodes = a, b, c = lab.chain(3)
    daemons = [Shinar(node, *member(node, nodes), *RULES) for node in nodes]
    await_tunnel(daemons[0], c)
    await_tunnel(daemons[2], a)
    # The kernel drops what is queued while a process waits for the processor time to die.
    daemons[1].favour()
    with Pinger(a, c) as pinger:
        eventually(lambda: daemons[2].show("verdicts")["valid"] > 10)
        daemons[1].process.send_signal(number)
        eventually(lambda: daemons[2].show("verdicts")["unsigned"] > 50)
    # What was queued before the heartbeat ran out waits for the daemon.
    assert len(pinger.lost) <= (40 if number == signal.SIGSTOP else 2)


def test_a_default_route_does_not_draw_in_what_belongs_on_the_link(lab):
    a, b, c = nodes = lab.chain(3, ipv4=True)
    c.ip("route add blackhole ::/0 proto static", "route add blackhole 0.0.0.0/0 proto static")
    a.ip("addr add fd01::1/64 dev to2 nodad")
    b.ip("addr add fd01::2/64 dev to1 nodad")
    ingress = Shinar(a, *member(a, nodes), "ioam-trace")
    Shinar(b, *member(b), "redistribute local deny")
    Shinar(c, *member(c, nodes))
    await_tunnel(ingress, c)
    eventually(lambda: sum("/0" in each["prefix"] for each in ingress.show("routes")) == 2)
    a.ip("neigh flush all")
    for address in "fe80::2%to2", "ff02::1%to2", "fd01::2", "10.1.2.2":
        a.run("ping", "-L", "-c1", "-W5", address).check_returncode()
    assert ingress.show("ioam")["traced"] == 0
    a.run("ping", "-c1", "-W0.1", "-I", a.address, "2001:db8::1")
    assert ingress.show("ioam")["traced"] == 1
