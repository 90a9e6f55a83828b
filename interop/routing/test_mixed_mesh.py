"""Shinar on the README's command line, between stock babeld and BIRD, through faults."""
import re
import shlex
import signal
import socket
import struct
import time

import pytest

from lab.daemons import HMAC, PROGRAMS, ROOT, Babeld, Bird, Shinar
from lab.loops import LoopWatch
from lab.waiting import eventually, throughout
from lab.watch import Pinger, RouteWatch

EXTRA = [f"fd00:e{number}::1" for number in range(6)]
RESTART = "graceful-restart true"
# Or babeld keeps a detour for up to 40 s, if that happened to come first as the mesh started.
NO_HYSTERESIS = "smoothing-half-life 0"


class Quickstart(Shinar):
    """Runs the README's command in the foreground, with its own files and interfaces."""

    def start(self):
        readme = (ROOT / "README.md").read_text().replace("\\\n", " ")
        command = re.search(r"^sudo babeld -D (.*) eth0 wlan0$", readme, re.M)[1]
        key = self.node.folder / "key"
        key.write_text(HMAC.value + "\n")
        key.chmod(0o600)
        command = command.replace("/etc/babeld.key", str(key))
        command = command.replace("/var/run/babeld.sock", str(self.socket))
        self.process = self.node.spawn([PROGRAMS / "babeld", "-c", self.conf, "-I", "", "-S",
                                        self.state, *shlex.split(command), *self.node.interfaces])


class Mesh:
    """origin - us - stock, and us - bird. Stock announces a prefix around all others, so whatever
    it sends us that we have no route for comes straight back."""

    def __init__(self, lab, *statements, stock=(), ring=False):
        self.nodes = self.origin, self.us, self.stock, self.bird = lab.add(4)
        for other in self.origin, self.stock, self.bird:
            lab.link(self.us, other)
        if ring:
            lab.link(self.origin, self.stock)
        self.stock.ip("route add unreachable fd00::/16 proto static")
        self.origin.ip(*(f"addr add {each}/128 dev lo" for each in EXTRA))
        self.origin_daemon = Quickstart(self.origin, bare=True)
        self.ours = Quickstart(self.us, *statements, bare=True)
        Babeld(self.stock, NO_HYSTERESIS, *stock, keys=[HMAC], hello=1)
        Bird(self.bird, keys=[HMAC], hello=1)
        self.loops = LoopWatch(self.nodes, [*EXTRA, *(node.address for node in self.nodes)])
        eventually(lambda: self.us.route("fd00::/16") and self.all_reach(self.origin)
                   and self.known_to_peers(*EXTRA) == 2 * len(EXTRA), 60)

    def all_reach(self, target):
        return all(node.pings(target) for node in self.nodes if node is not target)

    def known_to_peers(self, *addresses):
        return sum(route["dst"] in addresses and "gateway" in route and "type" not in route
                   for peer in (self.stock, self.bird) for route in peer.routes())


def test_the_watch_sees_a_loop(lab):
    a, b = lab.chain(2)
    a.ip("route add fd00::/16 via fe80::2 dev to2")
    watch = LoopWatch([a, b], [EXTRA[0]], lasting=0.1)
    watch.until(lambda: True)
    b.ip(f"route add {EXTRA[0]} via fe80::1 dev to1")
    with pytest.raises(AssertionError, match="a lasting loop"):
        watch.until(lambda: True)


def test_a_retraction_is_heeded_right_after_an_update_from_the_peers_own_origin(lab):
    mesh = Mesh(lab, "default split-horizon false", "in if to3 metric 50", "in if to4 metric 50")
    for peer, address in (mesh.stock, EXTRA[0]), (mesh.bird, EXTRA[3]):
        peer.ip(f"addr add {address}/128 dev lo")
        eventually(lambda: len({route["id"] for route in mesh.ours.dump("route")
                                if address in route["prefix"]}) == 2)
    mesh.origin.ip("link set to2 down")
    mesh.loops.until(lambda: mesh.known_to_peers(*EXTRA[1:3], *EXTRA[4:], mesh.origin.address) == 0)
    # Nor may a peer have kept an old route through us to fall back on.
    mesh.stock.ip(f"addr del {EXTRA[0]}/128 dev lo")
    mesh.bird.ip(f"addr del {EXTRA[3]}/128 dev lo")
    mesh.loops.until(lambda: mesh.known_to_peers(*EXTRA) == 0 and not mesh.us.route(EXTRA[0]), 20)


def test_what_goes_during_a_graceful_restart_is_retracted_and_the_rest_keeps_flowing(lab):
    mesh = Mesh(lab, RESTART)
    mesh.us.ip("addr add fd00:99::1/128 dev lo")
    eventually(lambda: mesh.known_to_peers("fd00:99::1") == 2)
    with Pinger(mesh.bird, mesh.origin) as pinger:
        assert mesh.ours.stop() == 0
        mesh.origin.ip(f"addr del {EXTRA[0]}/128 dev lo")
        mesh.us.ip("addr del fd00:99::1/128 dev lo")
        eventually(lambda: not any(EXTRA[0] in each["prefix"]
                                   for each in mesh.origin_daemon.dump("xroute")))
        mesh.ours.start()
        mesh.loops.until(lambda: mesh.known_to_peers(EXTRA[0], "fd00:99::1") == 0
                         and not mesh.us.route(EXTRA[0]), 12)
    assert not pinger.lost


def test_peers_keep_our_routes_for_the_promised_time_whatever_the_hello_interval(lab):
    mesh = Mesh(lab, RESTART, "default hello-interval 0.5")
    with Pinger(mesh.bird, mesh.stock) as pinger:
        assert mesh.ours.stop() == 0
        assert throughout(lambda: mesh.known_to_peers(*EXTRA) == 2 * len(EXTRA), 13)
        mesh.ours.start()
        eventually(lambda: sum(each["installed"] == "yes" for each in mesh.ours.dump("route"))
                   == len(EXTRA) + 4)
        assert throughout(lambda: mesh.known_to_peers(*EXTRA) == 2 * len(EXTRA), 4)
    assert not pinger.lost


def test_routes_through_stock_are_relearnt_after_a_crash_and_never_leave(lab):
    # It ignores a request for a dump for ten Hello intervals after the last one.
    mesh = Mesh(lab, stock=["default hello-interval 4 update-interval 120"])
    watch = RouteWatch(mesh.us)
    mesh.ours.stop(signal.SIGKILL)
    mesh.ours.start()
    mesh.loops.until(lambda: sum(each["installed"] == "yes" for each in mesh.ours.dump("route"))
                     == len(EXTRA) + 4, 25)
    mesh.loops.until(lambda: mesh.all_reach(mesh.origin), 20)
    assert watch.count() == 0 and watch.changes == 0


def test_a_route_that_the_kernel_refuses_does_not_disturb_the_one_that_works(lab):
    mesh = Mesh(lab, "install if to1 pref-src fd00:dead::1", ring=True)
    eventually(lambda: (mesh.us.route(mesh.origin.prefix) or {}).get("dev") == "to3")
    seqno = mesh.origin_daemon.show("status")["seqno"]
    watch = RouteWatch(mesh.us)
    for retry in range(3):
        errors = mesh.ours.show("status")["kernel_errors"]
        mesh.us.ip(f"addr add fd00:77::{retry + 1}/128 dev lo")  # it might be the missing one
        mesh.loops.until(lambda: mesh.ours.show("status")["kernel_errors"] > errors, 20)
    assert throughout(lambda: mesh.origin_daemon.show("status")["seqno"] == seqno, 1)
    assert watch.count() == 0 and watch.changes == 0


def test_a_lost_default_route_hides_no_later_table(lab):
    mesh = Mesh(lab)
    mesh.us.ip("link add uplink type veth peer name isp", "link set uplink up", "link set isp up",
               "route add ::/0 dev uplink")
    mesh.us.run("ip", "-6", "rule", "add", "lookup", "10", "priority", "10").check_returncode()
    mesh.ours.tell("install ip ::/0 eq 0 table 10")
    mesh.origin_daemon.tell("redistribute ip ::/0 eq 0 proto 4")
    mesh.origin.ip("route add unreachable ::/0 proto static")

    def way_out():
        return mesh.us.run("ip", "route", "get", "2001:db8::1").stdout
    eventually(lambda: "dev to1" in way_out())
    mesh.us.drop('iifname "to4"')  # with no acknowledgement from BIRD, a hold would last
    mesh.origin.ip("link set to2 down")
    mesh.loops.until(lambda: "dev uplink" in way_out(), 3)


def test_a_carrier_that_goes_is_routed_around_at_once(lab):
    mesh = Mesh(lab, ring=True)
    # BIRD has no split horizon, so the routes cannot be counted: it offers ours back, in time.
    eventually(lambda: {("to1", "96"), ("to3", "192")} <= {
        (each["if"], each["metric"]) for each in mesh.ours.dump("route")
        if each["prefix"] == mesh.origin.prefix})
    mesh.origin.ip("link set to2 down")
    mesh.loops.until(lambda: (mesh.us.route(mesh.origin.prefix) or {}).get("dev") == "to3", 4)
    mesh.loops.until(lambda: mesh.all_reach(mesh.origin))


def test_a_redistributed_network_that_loses_its_carrier_is_retracted(lab):
    mesh = Mesh(lab, "redistribute ip fd00:1a::/64")
    mesh.us.sysctl("ipv6/conf/all/ignore_routes_with_linkdown", 1)
    mesh.us.ip("link add lan type veth peer name host", "link set lan up", "link set host up",
               "route add fd00:1a::/64 dev lan proto static")
    eventually(lambda: mesh.known_to_peers("fd00:1a::/64") == 2)
    mesh.us.ip("link set host down")
    mesh.loops.until(lambda: mesh.known_to_peers("fd00:1a::/64") == 0, 5)


@pytest.mark.parametrize("peer", [Babeld, Bird])
def test_a_link_that_passes_only_multicast_takes_over(lab, peer):
    """Challenges go by unicast in every daemon, so there is no key."""
    nodes = us, origin, other = lab.ring(3)
    us.drop('iifname "to3" ip6 daddr fe80::/10 udp dport 6696')
    other.drop('iifname "to1" ip6 daddr fe80::/10 udp dport 6696')
    ours = Shinar(us)
    Shinar(origin)
    peer(other, *[NO_HYSTERESIS] * (peer is Babeld), hello=1)
    eventually(lambda: sum(each["prefix"] == origin.prefix and each["metric"] != "65535"
                           for each in ours.dump("route")) == 2, 40)
    origin.ip("link set to1 down")
    LoopWatch(nodes, [origin.address]).until(
        lambda: (us.route(origin.prefix) or {}).get("dev") == "to3", 6)


def test_bird_keeps_us_on_a_tunnel_with_more_ihus_than_fit_a_packet(lab):
    us, bird, crowd = lab.add(3)
    lab.link(us, bird)
    lab.link(us, crowd)
    us.ip("link add mesh type bridge", "link set mesh addrgenmode none", "link set to2 master mesh",
          "link set to3 master mesh", "addr add fe80::1/64 dev mesh nodad", "link set mesh up")
    us.interfaces[:] = ["mesh"]
    ours = Shinar(us, "default type tunnel", hello=1)
    Bird(bird, hello=1)
    addresses = [f"fe80::c:{number:x}" for number in range(90)]
    crowd.ip(*(f"addr add {each}/64 dev to1 nodad" for each in addresses))
    index = crowd.ifindex("to1")
    speakers = [crowd.socket(socket.AF_INET6, socket.SOCK_DGRAM) for _ in addresses]
    for speaker, address in zip(speakers, addresses):
        speaker.bind((address, 6696, 0, index))
    eventually(lambda: bird.route(us.prefix))
    watch = RouteWatch(bird)
    for seqno in range(2):
        stamp = int(time.monotonic() * 1e6) & 0xffffffff
        for speaker in speakers:
            # A Hello with a timestamp, good for a minute.
            speaker.sendto(struct.pack("!BBHBBHHHBBI", 42, 2, 14, 4, 12, 0, seqno, 6000, 3, 4,
                                       stamp), ("fe80::1", 6696, 0, index))
    eventually(lambda: len(ours.dump("neighbour")) == 91)
    assert throughout(lambda: watch.count() == 0 and watch.changes == 0, 6)
    assert bird.route(us.prefix)
