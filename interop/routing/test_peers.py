"""Routes both ways with stock babeld, BIRD and FRR."""
import signal
import socket

import pytest

from lab.daemons import BLAKE, HMAC, Babeld, Bird, Frr, Key, Shinar
from lab.waiting import eventually, throughout
from lab.watch import Pinger, RouteWatch, Tap, pcap, tlv_types

each_peer = pytest.mark.parametrize("peer", [Babeld, Bird])


def connected(a, b, ipv4=False):
    prefixes = [node.ipv4 if ipv4 else node.prefix for node in (a, b)]
    return a.route(prefixes[1]) and b.route(prefixes[0]) and a.pings(b, ipv4)


@pytest.mark.parametrize("peer, keys", [(Frr, None)] + [
    (peer, keys) for peer in (Babeld, Bird) for keys in ([], [HMAC], [BLAKE])])
def test_routes_go_both_ways_and_are_withdrawn(lab, peer, keys):
    far, near, other = lab.chain(3, ipv4=True)
    for node in far, near:
        Shinar(node, keys=keys or [])
    peer(other, hello=0.5, **({"keys": keys} if keys else {}))
    eventually(lambda: connected(far, other) and connected(far, other, ipv4=True))
    assert eventually(lambda: near.route(other.ipv4))["gateway"] == "10.2.3.3"
    for loser, observer in (far, other), (other, far):
        loser.ip(f"addr del {loser.prefix} dev lo", f"addr del {loser.ipv4}/32 dev lo")
        eventually(lambda: not observer.route(loser.prefix) and not observer.route(loser.ipv4))
    assert "Couldn't parse packet" not in (other.folder / "log").read_text()


@each_peer
def test_one_of_several_keys_is_enough(lab, peer):
    a, b = lab.chain(2)
    Shinar(a, keys=[HMAC, BLAKE])
    peer(b, keys=[BLAKE], hello=0.5)
    eventually(lambda: connected(a, b))


@each_peer
@pytest.mark.parametrize("keys, cause", [([Key("a", "hmac-sha256", "ab" * 32)], "bad_mac"),
                                         ([], "no_mac")])
def test_a_wrong_key_gets_nowhere(lab, peer, keys, cause):
    a, b = lab.chain(2)
    ours = Shinar(a, keys=[HMAC], hello=0.2)
    peer(b, keys=keys, hello=0.2)
    eventually(lambda: ours.show("interfaces")[0]["refused"][cause] >= 10)
    assert not ours.dump("neighbour") and not a.route(b.prefix) and not b.route(a.prefix)
    assert ours.show("why", b.prefix)[0]["verdict"] == "mac-failure"
    if not keys:
        ours.tell("default accept-bad-signatures true")
        eventually(lambda: connected(a, b))


def replay(node, interface, frames):
    """Sends the Babel packets in the frames again, as a host on the link could."""
    with node.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_UDP) as raw:
        raw.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_CHECKSUM, 6)
        raw.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
        for frame in frames:
            target = socket.inet_ntop(socket.AF_INET6, frame[38:54])
            raw.sendto(frame[54:60] + b"\0\0" + frame[62:], (target, 0, 0, node.ifindex(interface)))


@each_peer
def test_replayed_packets_bring_no_route_back(lab, peer):
    a, b = lab.chain(2)
    tap = Tap(a, "to2")
    b.ip("addr add fd00:99::1/128 dev lo")
    ours = Shinar(a, keys=[HMAC])
    theirs = peer(b, keys=[HMAC], hello=0.5)
    eventually(lambda: a.route("fd00:99::1"))
    old = [frame for frame in tap.babel_from(b) if 8 in tlv_types(frame)]
    b.ip("addr del fd00:99::1/128 dev lo")
    eventually(lambda: not a.route("fd00:99::1"))

    def refused():
        counts = ours.show("interfaces")[0]["refused"]
        return counts["replayed"] + counts["unknown_index"]
    # Packets from before the challenge were never accepted, so the window may still take them.
    replay(b, "to1", old[-1:])
    eventually(lambda: ours.show("neighbours")[0]["refused"]["replayed"] >= 1)
    assert not a.route("fd00:99::1")

    theirs.stop()
    eventually(lambda: not a.route(b.prefix))
    theirs.start()
    eventually(lambda: connected(a, b))
    before = refused()
    replay(b, "to1", old)
    eventually(lambda: refused() >= before + len(old))
    assert not a.route("fd00:99::1") and connected(a, b)


@each_peer
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_either_side_restarts(lab, peer, how):
    a, b = lab.chain(2)
    daemons = Shinar(a, keys=[HMAC], hello=0.5), peer(b, keys=[HMAC], hello=0.5)
    eventually(lambda: connected(a, b))
    for daemon, observer in zip(daemons, (b, a)):
        daemon.stop(how)
        fresh = f"fd00:99::{daemon.node.number}"
        daemon.node.ip(f"addr add {fresh}/128 dev lo")
        daemon.start()
        eventually(lambda: observer.route(fresh) and a.pings(b))


@each_peer
def test_source_specific_routes(lab, peer):
    a, b = lab.chain(2)
    ours, theirs = "2001:db8:a::/48 from fd00:2::/32", "2001:db8:b::/48 from fd00:1::/32"
    a.ip(f"route add {ours} dev lo proto static", "addr add 2001:db8:a::1/128 dev lo")
    b.ip("addr add 2001:db8:b::1/128 dev lo")
    Shinar(a, keys=[HMAC])
    if peer is Bird:
        Bird(b, keys=[HMAC], hello=0.5, source_specific=theirs)
    else:
        b.ip(f"route add {theirs} dev lo proto static")
        Babeld(b, keys=[HMAC], hello=0.5)
    for node, route in (a, theirs), (b, ours):
        eventually(lambda: f"{route} via" in node.run("ip", "-6", "route").stdout)
        target = route.split("/")[0] + "1"
        ping = "ping", "-c1", "-W1", "-I", node.address, target
        eventually(lambda: node.run(*ping).returncode == 0)


def test_ipv4_over_links_with_no_ipv4(lab):
    nodes = a, b, c = lab.chain(3)
    for node in nodes:
        node.ip(f"addr add {node.ipv4}/32 dev lo")
    Shinar(a)
    ours = Shinar(b)
    Babeld(c, hello=0.5)
    eventually(lambda: connected(a, c, ipv4=True))
    assert eventually(lambda: b.route(c.ipv4))["via"] == {"family": "inet6", "host": "fe80::3"}
    ours.tell("interface to3 v4-via-v6 false")
    eventually(lambda: not c.route(a.ipv4))


@pytest.mark.parametrize("options", ["type tunnel", "type tunnel unicast true"])
def test_both_ends_measure_the_round_trip(lab, options):
    a, b = lab.chain(2)
    line = f"default {options} rtt-min 0.001 rtt-max 0.002 max-rtt-penalty 50"
    for daemon in Shinar(a, line, keys=[HMAC], hello=0.5), Babeld(b, line, keys=[HMAC], hello=0.5):
        eventually(lambda: [each for each in daemon.dump("neighbour")
                            if each["cost"] == "146" and float(each["rtt"]) < 100])
    eventually(lambda: connected(a, b))


def test_a_clean_wireless_link_costs_256_at_both_ends(lab):
    a, b = lab.chain(2)
    for daemon in [kind(node, "default type wireless", hello=0.3)
                   for kind, node in ((Shinar, a), (Babeld, b))]:
        eventually(lambda: [each for each in daemon.dump("route") if each["metric"] == "256"])


def test_tshark_has_no_complaint(lab):
    a, b, c = lab.add(3)
    lab.link(a, b, ipv4=True)
    lab.link(a, c)
    lab.link(b, c)
    taps = Tap(a, "to2"), Tap(a, "to3")
    a.ip("route add 2001:db8::/32 from fd00::/16 dev lo proto static")
    ours = Shinar(a, "interface to3 type tunnel probe-mtu true", keys=[HMAC, BLAKE], hello=0.5)
    for node in b, c:
        Shinar(node, "default type tunnel", keys=[HMAC], hello=0.5)
    eventually(lambda: len(ours.dump("route")) >= 4 and connected(a, c))
    b.ip("link set to3 down")
    ours.tell("interface to2 rxcost 500", "in if to3 metric 900")

    def frames():
        return [frame for tap in taps for frame in tap.babel_from(a)]
    wanted = {*range(2, 11), 17, 18, 19}
    eventually(lambda: {kind for frame in frames() for kind in tlv_types(frame)} >= wanted)
    ours.stop()
    capture = a.folder / "babel.pcap"
    capture.write_bytes(pcap(frames()))
    decoded = a.run("tshark", "-r", capture, "-V").stdout
    assert decoded.count("Babel Routing Protocol") == len(frames())
    assert "2001:db8::/32" in decoded and "Timestamp" in decoded
    assert a.run("tshark", "-r", capture, "-Y", "_ws.expert || _ws.malformed").stdout == ""
    assert max(map(len, taps[1].babel_from(a))) == 1514 > max(map(len, taps[0].babel_from(a)))


def test_keys_are_turned_on_and_rotated_beside_bird_with_no_outage(lab):
    """The procedure of docs/guides/keys.md."""
    a, b = lab.chain(2)
    watches = RouteWatch(a), RouteWatch(b)
    ours, bird = Shinar(a, hello=1), Bird(b, hello=1)
    eventually(lambda: connected(a, b))
    for key in HMAC, BLAKE:
        (a.folder / key.name).write_text(key.value + "\n")

    def exchange(count=5):
        before = ours.show("interfaces")[0]["packets_received"]
        eventually(lambda: ours.show("interfaces")[0]["packets_received"] >= before + count)
    with Pinger(a, b) as pinger:
        for keys, permissive in ([HMAC], True), ([HMAC], False), ([HMAC, BLAKE], False), (
                [BLAKE], False):
            ours.reload(*(f"key id {key.name} type {key.algorithm} file {a.folder / key.name}"
                          for key in keys),
                        "default " + " ".join(f"key {key.name}" for key in keys),
                        f"default accept-bad-signatures {str(permissive).lower()}")
            exchange()
            bird.keys = keys
            bird.reload(permissive)
            exchange()
            assert ours.show("neighbours")[0]["mac"] == "authenticated"
    assert not pinger.lost and [watch.lost() for watch in watches] == [0, 0]


def test_a_retraction_from_bird_acts_long_before_the_route_would_expire(lab):
    a, b = lab.chain(2)
    Shinar(a)
    Bird(b, hello=3)
    eventually(lambda: connected(a, b))
    assert throughout(lambda: a.route(b.prefix), 1)
    b.ip(f"addr del {b.prefix} dev lo")
    eventually(lambda: not a.route(b.prefix), 15)
