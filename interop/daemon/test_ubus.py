"""The `babeld` object on OpenWrt's message bus."""
import json
import pwd
import socket

import pytest

from lab import ubus
from lab.announcer import Announcer
from lab.daemons import Shinar
from lab.waiting import eventually

ON = "ubus-bindings true"


def on_the_bus(node, *lines, **options):
    bus = ubus.Bus(node)
    bus.start()
    daemon = Shinar(node, ON, *lines, wrapper=bus.wrapper, **options)
    bus.accept()
    return bus, daemon


def failure(bus, method, **arguments):
    with pytest.raises(ubus.Failure) as caught:
        bus.call(method, **arguments)
    return caught.value


def addresses(records):
    return sorted(record["address"] for record in records)


def rules(daemon):
    return [line for line in daemon.ask("show config") if line.startswith("in ")]


def offer(peer, routers, metric=96):
    """Returns the last prefix. A slow daemon drops the end of a burst, so bursts are repeated."""
    def taken(burst):
        prefix = peer.update(burst, metric)
        return f'"refmetric":{metric},' in peer.daemon.ask(f"show routes {prefix}")[0] and prefix
    for first in range(0, len(routers), 250):
        last = eventually(lambda: taken(routers[first:first + 250]))
    return last


def test_luci_reads_the_tables(lab):
    a, b = lab.chain(2, ipv4=True)
    bus, ours = on_the_bus(a, "router-id 02:00:00:00:00:00:00:01")
    Shinar(b, "router-id 02:00:00:00:00:00:00:02")
    eventually(lambda: a.route(b.prefix) and a.route(b.ipv4))
    # It sends all four at once, each with its session.
    session = ubus.encode({"ubus_rpc_session": "0" * 32})
    calls = [bus.invoke(f"get_{name}", session)
             for name in ("info", "xroutes", "routes", "neighbours")]
    info, xroutes, routes, neighbours = map(bus.reply, calls)
    assert info == {"babeld_version": ours.connect().banner[1].split()[1],
                    "my_id": "02:00:00:00:00:00:00:01", "host": socket.gethostname()}
    assert xroutes == {
        "IPv4": [{"address": f"{a.ipv4}/32", "src_prefix": "0.0.0.0/0", "metric": 0}],
        "IPv6": [{"address": a.prefix, "src_prefix": "::/0", "metric": 0}]}
    [ipv4], [ipv6] = routes["IPv4"], routes["IPv6"]
    assert (ipv4["address"], ipv4["nexthop"]) == (f"{b.ipv4}/32", "10.1.2.2")
    assert 0 <= ipv6.pop("age") < 60 and 0 <= ipv6.pop("seqno") < 65536
    assert ipv6 == {"address": b.prefix, "src_prefix": "::/0", "route_metric": 96,
                    "route_smoothed_metric": 96, "refmetric": 0, "id": "02:00:00:00:00:00:00:02",
                    "via": "fe80::2", "installed": True, "feasible": True}
    [neighbour] = neighbours.pop("IPv6")
    assert neighbours == {"IPv4": []} and neighbour.pop("hello_reach") & 0x8000
    assert neighbour == {"address": "fe80::2", "dev": "to2", "uhello_reach": 0, "rxcost": 96,
                         "txcost": 96, "rtt": "0.000", "if_up": True}


def test_status_and_why_have_the_fields_of_the_local_socket(lab):
    a, b = lab.chain(2)
    bus, ours = on_the_bus(a)
    Shinar(b)
    eventually(lambda: a.route(b.prefix))
    status = bus.call("get_status")
    assert list(status) == list(json.loads(ours.ask("show status")[0]))
    assert (status["pid"], status["installed_routes"]) == (ours.process.pid, 1)
    row, _ = ours.ask(f"show why {b.address}")
    assert bus.call("why", prefix=b.address) == {"candidates": [json.loads(row)]}


def test_what_ubus_adds_outlasts_a_reload(lab):
    a, b = lab.chain(2, ipv4=True)
    a.interfaces.clear()
    bus, ours = on_the_bus(a)
    Shinar(b)

    def metrics():
        return [[route["route_metric"] for route in family]
                for family in bus.call("get_routes").values()]
    assert bus.call("add_filter", ifname="to2", type=0, metric=1000) is None
    assert bus.call("add_interface", ifname="to2") is None
    eventually(lambda: metrics() == [[96], [1096]])
    neighbour = ours.dump("neighbour")[0]["neighbour"]
    ours.configure(ON, "in ip 2001:db8::/32 deny")
    both = ["in ip 2001:db8::/32 deny", "in ip ::/0 if to2 metric 1000"]
    for _ in range(2):
        bus.call("reload")
        assert rules(ours) == both
    bus.call("add_filter", ifname="to2", type=0, metric=1000)
    assert rules(ours) == both
    assert metrics() == [[96], [1096]] and ours.dump("neighbour")[0]["neighbour"] == neighbour
    ours.tell("flush in ip ::/0 if to2 metric 1000", "reload")
    assert rules(ours) == ["in ip 2001:db8::/32 deny"]


def test_a_failed_reload_gives_its_reason(lab):
    bus, ours = on_the_bus(lab.add(1)[0])
    ours.configure(ON, "in deny", "interfase to2")
    failed = failure(bus, "reload")
    assert failed.status == ubus.UNKNOWN_ERROR and "conf:5: expected a statement" in failed.reason
    assert rules(ours) == []


def test_a_reload_turns_the_object_off_and_on(lab):
    bus, ours = on_the_bus(lab.add(1)[0])
    ours.configure()
    assert bus.call("reload") is None
    bus.see_off()
    ours.reload(ON)
    bus.accept()
    assert bus.call("get_status")["reloads"] == 2


def test_subscribers_hear_of_every_kind_of_change(lab):
    a, b = lab.chain(2)
    bus, _ = on_the_bus(a)
    eventually(lambda: bus.call("get_xroutes")["IPv6"])
    bus.subscribe()
    Shinar(b, hello=0.2)
    eventually(lambda: any(route["installed"] for route in
                           bus.heard("route.add") + bus.heard("route.change")))
    eventually(lambda: bus.heard("neigh.change"))
    a.ip("addr add fd00:aa::1/128 dev lo")
    eventually(lambda: bus.heard("xroute.add"))
    a.ip("addr del fd00:aa::1/128 dev lo", "link del to2")
    eventually(lambda: all(bus.heard(f"{kind}.flush") for kind in ("neigh", "route", "xroute")))
    for kind, address in ("neigh", "fe80::2"), ("route", b.prefix), ("xroute", "fd00:aa::1/128"):
        assert addresses(bus.heard(f"{kind}.add")) == [address]
        assert addresses(bus.heard(f"{kind}.flush")) == [address]


def test_it_finds_a_bus_that_comes_late_or_restarts(lab):
    a, b = lab.chain(2)
    bus = ubus.Bus(a)
    ours = Shinar(a, ON, wrapper=bus.wrapper)
    Shinar(b)
    eventually(lambda: a.route(b.prefix))
    assert ours.log().count("ubus.sock: No such file or directory") == 1
    for _ in range(2):
        bus.start()
        bus.accept()
        assert addresses(bus.call("get_routes")["IPv6"]) == [b.prefix]
        bus.invoke("get_routes")
        bus.stop()


def test_as_another_user_it_waits_for_an_acl(lab):
    [node] = lab.add(1)
    bus = ubus.Bus(node)
    bus.start()
    ours = Shinar(node, ON, "user nobody", wrapper=bus.wrapper)
    assert bus.accept(allowed=False) == pwd.getpwnam("nobody").pw_uid
    eventually(lambda: "no ACL lets this user publish it" in ours.log())
    bus.accept()
    assert bus.call("get_status")["pid"] == ours.process.pid


def test_a_hung_bus_delays_no_route(lab):
    a, b = lab.chain(2)
    bus, ours = on_the_bus(a)
    bus.subscribe()
    peer = Announcer(b, ours)
    routers = range(2, 1002)
    for metric in range(100, 110):
        last = offer(peer, routers, metric)
    eventually(lambda: a.route(last))

    def told():
        records = bus.heard("route.add") + bus.heard("route.change")
        return len({each["address"] for each in records if each["refmetric"] == metric})
    eventually(lambda: told() == len(routers))
    # What the socket held, and then the present.
    assert len(bus.notifications) < 3 * len(routers)


def test_a_table_past_the_message_limit_is_an_error(lab):
    a, b = lab.chain(2)
    bus, ours = on_the_bus(a)
    peer = Announcer(b, ours)
    offer(peer, range(2, 3502))
    assert len(bus.call("get_routes")["IPv6"]) == 3500
    offer(peer, range(3502, 4002))
    failed = failure(bus, "get_routes")
    assert failed.status == ubus.NOT_SUPPORTED and "1 MiB" in failed.reason
    assert bus.call("get_status")["routes"] == 4000
