"""Large tables, many interfaces and long churn. Speed is the benchmark's business."""
import contextlib
import random

import pytest

from lab.daemons import HMAC, Babeld, Bird, Shinar
from lab.waiting import eventually, throughout
from lab.watch import RouteWatch

pytestmark = pytest.mark.heavy
ROUTES = 100_000


def add_routes(node, count=ROUTES, verb="add"):
    numbers = random.Random(1).sample(range(1 << 24), count)
    link = node.interfaces[0]
    node.ip(*(f"route {verb} 2001:db8:{n >> 8:x}:{n & 255:x}00::/56 dev {link} proto 4"
              for n in numbers))


def has_heard_every_hello(daemon):
    """A late Hello mends the history when it comes (RFC 8966 A.1), so ask all along."""
    return all("0" not in each["history"].lstrip("0") for each in daemon.show("neighbours"))


def receive_buffer_drops(node):
    with node.inside(), open("/proc/thread-self/net/snmp6") as counters:
        return int(dict(line.split() for line in counters)["Udp6RcvbufErrors"])


@pytest.mark.parametrize("peer", [Babeld, Bird])
def test_a_stock_peer_learns_a_large_table_from_us_and_keeps_it(lab, peer):
    a, b = lab.chain(2)
    watch = RouteWatch(b)
    ours = Shinar(a, keys=[HMAC])
    peer(b, keys=[HMAC])
    eventually(lambda: watch.count() == 1)
    add_routes(a)
    eventually(lambda: watch.count() == ROUTES + 1, 120)
    # Longer than a route lives without being repeated.
    assert throughout(lambda: watch.lost() == 0, 60)
    assert "unreachable" not in ours.log()


@pytest.mark.parametrize("peer", [Babeld, Bird])
def test_we_take_a_large_table_from_a_stock_peer_at_full_speed(lab, peer):
    a, b = lab.chain(2)
    add_routes(b)
    ours = Shinar(a, keys=[HMAC])
    peer(b, keys=[HMAC])
    eventually(lambda: ours.show("status")["installed_routes"] == ROUTES + 1, 120)
    assert len(a.routes("proto", "42")) == ROUTES + 1
    assert receive_buffer_drops(a) == 0


def test_no_hello_is_late_while_a_large_table_comes_and_goes(lab):
    a, b, c = lab.chain(3)
    daemons = [Shinar(node, "default update-interval 16", keys=[HMAC], hello=1)
               for node in (a, b, c)]
    eventually(lambda: a.pings(c))

    def installed(count):
        assert all(has_heard_every_hello(daemon) for daemon in daemons)
        return [daemon.show("status")["installed_routes"] for daemon in daemons[1:]] == [count] * 2
    add_routes(a)
    eventually(lambda: installed(ROUTES + 2))
    add_routes(a, verb="del")
    eventually(lambda: installed(2))


def test_no_hello_is_late_while_a_reload_applies_many_rules_to_many_routes(lab):
    a, b = lab.chain(2)
    b.ip(*(f"route add fd01:{n:x}::/32 dev to1 proto 4" for n in range(10_000)))
    add_routes(b, 50_000)  # no rule matches these, so a search in order would read them all
    ours, theirs = (Shinar(node, "default update-interval 16", hello=1) for node in (a, b))
    eventually(lambda: ours.show("status")["installed_routes"] == 60_001)
    ours.configure("default update-interval 16",
                   *(f"install ip fd01:{n:x}::/32 table 10" for n in range(10_000)))

    def moved():
        assert has_heard_every_hello(theirs)
        return len(a.routes("table", "10")) == 10_000
    with contextlib.closing(ours.connect()) as client:
        client.socket.sendall(b"reload\n")
        eventually(moved)
        assert client.line() == "ok"
    assert len(a.routes("proto", "42")) == 50_001


def test_the_table_is_repaired_after_a_netlink_overrun(lab):
    a, b = lab.chain(2)
    a.ip("route add 2001:db9::/32 dev to2 proto 4")
    ours, theirs = Shinar(a, hello=30), Shinar(b, hello=30)
    eventually(lambda: a.route(b.prefix) and b.route("2001:db9::/32"))
    with ours.stopped():
        add_routes(a, 60_000)
        a.ip("route del 2001:db9::/32", f"route del {b.prefix}")
    eventually(lambda: a.route(b.prefix) and not b.route("2001:db9::/32"))
    eventually(lambda: theirs.show("status")["routes"] == 60_001)
    assert ours.show("status")["netlink_overruns"] > 0


def test_five_hundred_interfaces(lab):
    a, b = lab.add(2)
    a.sysctl("core/optmem_max", 20480)  # the default before Linux 6.9: some 300 groups a socket
    a.ip(*(f"link add t{n} type veth peer name t{n} netns {b.namespace}" for n in range(500)))
    for node in a, b:
        node.ip(*(f"link set t{n} up" for n in range(500)))
    for daemon in [Shinar(node, "interface t*", keys=[HMAC]) for node in (a, b)]:
        eventually(lambda: daemon.show("status")["routes"] == 500, 60)
        eventually(lambda: daemon.show("status")["neighbours_reachable"] == 500)
    assert a.pings(b)


def test_five_thousand_links_come_and_go_with_flat_memory(lab):
    a, b = lab.add(2)
    ours, _ = (Shinar(node, "interface wg*", "log-level error", keys=[HMAC]) for node in (a, b))
    sizes = []
    for first in range(0, 5000, 100):
        names = [f"wg{number}" for number in range(first, first + 100)]
        a.ip(*(f"link add {name} group 7 type veth peer name {name} netns {b.namespace}"
               for name in names))
        for node in a, b:
            node.ip(*(f"link set {name} up" for name in names))
        eventually(lambda: ours.show("status")["neighbours_reachable"] == 100)
        a.ip("link del group 7")
        eventually(lambda: ours.show("status")["interfaces"] == 0)
        sizes.append(int(ours.status("RssAnon")))
    assert sizes[-1] - sizes[9] < 256, sizes
