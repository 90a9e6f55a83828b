"""Routes that the kernel stops using with no event: we must not go on announcing them."""
import pytest

from lab.daemons import Shinar
from lab.waiting import eventually, throughout

V4, V6 = "10.5.0.0/16", "2001:db8:5::/48"
FAMILIES = pytest.mark.parametrize("family, prefix", [("ipv4", V4), ("ipv6", V6)])


def add_lan(node, name="lan", number=1):
    """Its carrier goes with the link `name`-far."""
    node.ip(f"link add {name} type veth peer name {name}-far", f"link set {name} up",
            f"link set {name}-far up", f"addr add 10.0.{number}.1/24 dev {name}")
    eventually(lambda: "state UP" in node.ip(f"link show {name}"))


def ignore_linkdown(node, family, where="all", value=1):
    node.sysctl(f"{family}/conf/{where}/ignore_routes_with_linkdown", value)


def announces(daemon, prefix):
    return prefix in {each["prefix"] for each in daemon.dump("xroute")}


def stays(daemon, prefix, announced=True):
    """Also waits out pending scans, which would hide a missed change."""
    eventually(lambda: announces(daemon, prefix) == announced, 10)
    assert throughout(lambda: announces(daemon, prefix) == announced, 0.3)


@pytest.fixture
def node(lab):
    made, = lab.add(1)
    add_lan(made)
    return made


@FAMILIES
@pytest.mark.parametrize("where", ["all", "lan"])
def test_a_route_is_retracted_while_its_link_has_no_carrier(lab, family, prefix, where):
    a, b = lab.chain(2)
    add_lan(a)
    ignore_linkdown(a, family, where)
    a.ip(f"route add {prefix} dev lan proto static")
    ours, _ = Shinar(a), Shinar(b)
    eventually(lambda: b.route(prefix))
    stays(ours, prefix)
    a.ip("link set lan-far down")
    eventually(lambda: not b.route(prefix), 10)
    stays(ours, prefix, False)
    a.ip("link set lan-far up")
    eventually(lambda: b.route(prefix), 10)


@pytest.mark.parametrize("family, where, prefix, other", [
    ("ipv4", "all", V4, V6), ("ipv4", "lan", V4, V6), ("ipv4", "default", V4, V6),
    ("ipv6", "all", V6, V4), ("ipv6", "lan", V6, V4)])
def test_the_sysctl_may_change_at_any_time(lab, family, where, prefix, other):
    a, = lab.add(1)
    # With no IPv4 address the link has no values of its own, so a new default reaches it.
    a.ip("link add lan type veth peer name lan-far", "link set lan up",
         *(f"route add {each} dev lan proto static" for each in (V4, V6)))
    ours = Shinar(a)
    stays(ours, prefix)
    ignore_linkdown(a, family, where)
    stays(ours, prefix, False)
    assert announces(ours, other)
    ignore_linkdown(a, family, where, 0)
    eventually(lambda: announces(ours, prefix), 10)


@FAMILIES
def test_a_route_that_is_dead_from_the_start_is_not_announced(node, family, prefix):
    ignore_linkdown(node, family)
    node.ip(f"route add {prefix} dev lan proto static", "link set lan-far down")
    eventually(lambda: "dead" in node.routes("exact", prefix)[0]["flags"])
    ours = Shinar(node)
    assert announces(ours, node.prefix) and not announces(ours, prefix)


def test_an_ipv4_route_with_an_ipv6_gateway_goes_by_the_ipv4_sysctl(node):
    ignore_linkdown(node, "ipv4")
    node.ip(f"route add {V4} via inet6 fe80::9 dev lan proto static")
    ours = Shinar(node)
    stays(ours, V4)
    node.ip("link set lan-far down")
    eventually(lambda: not announces(ours, V4), 10)


def add_multipath(node, prefix):
    add_lan(node, "wan", 2)
    first, second = ("10.0.1.9", "10.0.2.9") if prefix == V4 else ("fe80::9", "fe80::9")
    node.ip(f"route add {prefix} proto static nexthop via {first} dev lan"
            f" nexthop via {second} dev wan")


@FAMILIES
def test_a_multipath_route_lives_until_its_last_next_hop_dies(node, family, prefix):
    ignore_linkdown(node, family)
    add_multipath(node, prefix)
    ours = Shinar(node)
    node.ip("link set lan-far down")
    stays(ours, prefix)
    node.ip("link set wan-far down")
    eventually(lambda: not announces(ours, prefix), 10)


@pytest.mark.parametrize("prefix, kill, revive", [
    (V4, "link set lan down", "link set lan up"),
    (V6, "link set lan down", "link set lan up"),
    (V4, "addr del 10.0.1.1/24 dev lan", "addr add 10.0.1.1/24 dev lan")])
def test_a_filter_sees_only_the_live_next_hops(node, prefix, kill, revive):
    add_multipath(node, prefix)
    ours = Shinar(node, "redistribute if lan", bare=True)
    stays(ours, prefix)
    node.ip(kill)
    stays(ours, prefix, False)
    node.ip(revive)
    eventually(lambda: announces(ours, prefix), 10)


@pytest.mark.parametrize("compatible", [0, 1])
@FAMILIES
def test_a_route_goes_with_the_carrier_of_its_nexthop_group(node, family, prefix, compatible):
    node.sysctl("ipv4/nexthop_compat_mode", compatible)
    gateway = "10.0.1.9" if prefix == V4 else "fe80::9"
    node.ip(f"nexthop add id 1 via {gateway} dev lan", "nexthop add id 2 group 1",
            f"route add {prefix} nhid 2 proto static")
    ours = Shinar(node)
    stays(ours, prefix)
    node.ip("link set lan-far down")
    eventually(lambda: not announces(ours, prefix), 10)


@pytest.mark.parametrize("prefix, route, cause", [
    (V4, "dev lan", "link set lan down"),
    (V6, "dev lan", "link set lan down"),
    (V4, "via 10.0.1.9", "addr del 10.0.1.1/24 dev lan"),
    (V4, "dev lo src 10.0.1.1", "addr del 10.0.1.1/24 dev lan")])
def test_a_route_that_goes_in_silence_is_retracted(node, prefix, route, cause):
    node.sysctl("ipv6/route/skip_notify_on_dev_down", 1)
    node.ip(f"route add {prefix} {route} proto static")
    ours = Shinar(node)
    stays(ours, prefix)
    node.ip(cause)
    eventually(lambda: not announces(ours, prefix), 10)


def test_a_learnt_route_that_a_dead_one_keeps_out_is_not_passed_on(lab):
    backup, a, client = lab.chain(3)
    for each in a, backup:
        add_lan(each)
        each.ip(f"route add {V4} dev lan proto static")
    ignore_linkdown(a, "ipv4")
    ours, _, _ = Shinar(a), Shinar(backup), Shinar(client)
    eventually(lambda: client.route(V4) and client.route(backup.prefix))
    a.ip("link set lan-far down")
    eventually(lambda: "Network is down" in ours.ctl("why", V4).stdout, 10)
    eventually(lambda: not client.route(V4), 10)
    a.ip(f"route del {V4}")
    eventually(lambda: a.route(V4) and client.route(V4), 10)
