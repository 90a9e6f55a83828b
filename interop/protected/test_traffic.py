"""Protection costs no traffic."""
import socket
import struct

import pytest

from lab.daemons import Shinar, faked_clock
from lab.tracing import DOMAIN, Meddler, await_tunnel, enrolled
from lab.waiting import eventually, throughout
from lab.watch import Pinger, Tap
from protected.support import Protected
from traced.support import firewalls_at_both_ends, transfer

each_method = pytest.mark.parametrize("how", ["ah", "spao"])


@each_method
def test_tcp_and_udp_of_both_families_with_a_signed_trace(lab, how):
    mesh = Protected(lab, f"{how} options e2e")
    tap, before = Tap(mesh.nodes[2], "to4"), mesh.refused()
    for ipv4 in False, True:
        transfer(mesh, ipv4, 1_000_000)
    targets = (socket.inet_pton(socket.AF_INET6, mesh.right.address),
               socket.inet_aton(mesh.right.ipv4))
    assert not [frame for frame in tap.frames()
                if frame[38:54] == targets[0] or frame[12:14] == b"\x08\0"
                and frame[30:34] == targets[1]]
    mesh.flood(1000)
    mesh.trace("ioam-trace sample 2")
    await_tunnel(mesh.ingress, mesh.nodes[4])
    mesh.expect(lambda: (mesh.ping(4), mesh.ping(4, ipv4=True)), valid=4)
    assert mesh.refused() == before
    flow, = [each for each in mesh.egress.show("paths") if each["kind"] == "e2e"]
    assert (flow["assurance"], flow["reordered"]) == (how, 0)
    assert 0 < flow["delay_us"] < 1_000_000 and flow["packets"] > 2000


@each_method
def test_oversized_packets_are_answered_or_fragmented(lab, how):
    mesh = Protected(lab, how)
    overhead = {"ah": 72, "spao": 96}[how]

    def ping_output(size, ipv4):
        mesh.left.ip("route flush cache")
        mesh.left.run("ip", "-6", "route", "flush", "cache")
        ends = [each.ipv4 if ipv4 else each.address for each in (mesh.left, mesh.right)]
        return mesh.left.run("ping", "-c1", "-W1", "-Mdo", f"-s{size - (28 if ipv4 else 48)}",
                             "-I", *ends).stdout.replace(" = ", "=")
    for ipv4 in False, True:
        assert " 0% packet loss" in ping_output(1500 - overhead, ipv4)
        assert f"mtu={1500 - overhead}" in ping_output(1501 - overhead, ipv4)
    mesh.left.ip("route flush cache")
    mesh.ping(1, "-Mdont", "-s4000", ipv4=True)
    # The narrow link is out of the ingress's sight.
    mesh.nodes[2].ip("link set to4 mtu 1400")
    mesh.nodes[3].ip("link set to3 mtu 1400")
    for ipv4 in False, True:
        eventually(lambda: f"mtu={1400 - overhead}" in ping_output(1400, ipv4))
        assert " 0% packet loss" in ping_output(1400 - overhead, ipv4)


def test_large_ipv6_gets_through_from_the_ingress_itself_and_over_narrow_links(lab):
    mesh = Protected(lab, "spao")
    one = mesh.nodes[0]
    mesh.ping(2, "-s3000", source=one)
    eventually(lambda: "mtu=1404" in one.run("ping", "-c1", "-W1", "-s1400", "-I", one.address,
                                             mesh.right.address).stdout
               or "mtu 1404" in one.ip(f"route get {mesh.right.address}"))
    for source in one, mesh.left:
        mesh.ping(2, "-Mdo", f"-s{1500 - 96 - 48}", source=source)
    one.ip("link set to2 mtu 1280")
    eventually(lambda: mesh.left.run("ping", "-c1", "-W1", "-s1232", "-I", mesh.left.address,
                                     mesh.right.address).returncode == 0)


@each_method
def test_a_congestion_mark_on_the_way_reaches_the_host_or_drops_the_packet(lab, how):
    def mark(packet):
        packet[1] |= 0x30
        return [packet]
    mesh = Protected(lab, how, f"{DOMAIN} kernel-ah false")
    tap = Tap(mesh.right, "to5")
    with Meddler(mesh.nodes[2], "to2") as meddler:
        meddler.tamper = mark
        for ipv4 in False, True:
            mesh.ping(1, "-Q0xba", ipv4=ipv4)
            # RFC 6040 4.2: a packet that is not ECN-capable is told of congestion by its loss.
            assert not mesh.left.pings(mesh.right, ipv4=ipv4)
    assert [(packet[1] >> 4 if packet[0] >> 4 == 6 else packet[1]) & 3
            for packet in map(lambda each: each[:2], meddler.seen)] == [2, 0, 2, 0]
    requests = [frame[14:] for frame in tap.frames()
                if (frame[20], frame[54:55]) == (58, b"\x80") or (frame[23], frame[34]) == (1, 8)]
    assert [struct.unpack("!H", each[:2])[0] >> (4 if each[0] >> 4 == 6 else 0) & 0xff
            for each in requests] == [0xbb, 0xbb]
    assert mesh.refused()["congested"] == 2


@each_method
def test_epochs_change_and_lose_nothing(lab, how):
    mesh = Protected(lab, how, identity="epoch 2")
    before = mesh.refused()
    spis = set()

    def flowing():
        mesh.flood(100)
        spis.update(each["spi"] for each in mesh.ingress.show("protection")["associations"])
        return True
    assert throughout(flowing, 6.5) and mesh.refused() == before
    assert how == "spao" or len(spis) >= 3


def test_a_fixed_key_is_changed_one_end_at_a_time(lab):
    mesh = Protected(lab, "ah", identity=None)
    first, = mesh.ingress.show("protection")["associations"]
    with Pinger(mesh.left, mesh.right) as pinger:
        mesh.value = "77" * 32
        mesh.ingress.reload(*mesh.lines(mesh.nodes[0]))
        eventually(lambda: mesh.egress.show("protection")["bad_requests"] >= 3)
        mesh.egress.reload(*mesh.lines(mesh.nodes[4]))
        eventually(
            lambda: mesh.ingress.show("protection")["associations"][0]["spi"] != first["spi"])
        mesh.ping(3)
    assert not pinger.lost


@each_method
def test_a_route_changes_and_nothing_is_lost(lab, how):
    a, b, c, d = nodes = lab.ring(4)
    rules = {a: [f"protect ip {c.prefix} with {how}"], c: [f"require-protection ip {c.prefix}"]}
    ingress, *_ = (Shinar(node, *enrolled(node), *rules.get(node, [])) for node in nodes)
    eventually(lambda: a.pings(c))
    with Pinger(a, c) as pinger:
        for away, other in ("to2", "to4"), ("to4", "to2"), ("to2", "to4"):
            ingress.reload(*enrolled(a), *rules[a], f"in if {away} metric 500")
            eventually(
                lambda: a.route(ingress.show("ioam")["locator"][:-3] + "3:0/112")["dev"] == other)
            sent = pinger.sent
            eventually(lambda: pinger.sent > sent + 20)
    assert not pinger.lost


@each_method
def test_stateful_firewalls_and_nat_keep_working(lab, how):
    mesh = Protected(lab, how)
    firewalls_at_both_ends(mesh)
    for ipv4, seen in (True, "10.5.7.5"), (False, mesh.nodes[0].address):
        assert transfer(mesh, ipv4, 300_000) == seen
    assert mesh.refused()["bare"] == 0


def test_a_wrong_clock_is_reported_as_that(lab):
    mesh = Protected(lab, "spao direction sender")
    mesh.ingress.stop()
    mesh.ingress.wrapper = faked_clock(mesh.ingress.node, -30)
    mesh.ingress.start()
    eventually(lambda: not mesh.left.pings(mesh.right) and "clock is -30.0 s" in mesh.egress.log())
    assert mesh.refused()["clock"] > 0 and mesh.refused()["forged"] == 0
