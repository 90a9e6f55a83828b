"""What reaches the kernel, what is taken from it, and how the two are kept in step."""
import signal

import pytest

from lab.daemons import Babeld, Shinar
from lab.waiting import eventually, throughout
from lab.watch import Pinger, RouteWatch


@pytest.fixture
def pair(lab):
    return lab.chain(2, ipv4=True)


def test_routes_look_like_babelds(lab):
    a, b, c = lab.chain(3, ipv4=True)
    Shinar(a)
    Shinar(b)
    silent = Shinar(c)
    for prefix, priority in (a.prefix, 1024), (a.ipv4, None):
        route = eventually(lambda: b.route(prefix))
        assert (route["protocol"], route["flags"], route.get("metric")) == (
            "42", ["onlink"], priority)
        eventually(lambda: c.route(prefix))
    silent.stop(9)
    a.ip(f"addr del {a.prefix} dev lo", f"addr del {a.ipv4}/32 dev lo")
    for prefix in a.prefix, a.ipv4:
        eventually(lambda: [(each.get("type"), each.get("metric"), each["flags"])
                            for each in b.routes("exact", prefix)] == [("7", 2**32 - 1, [])])


def test_a_prefix_never_leaves_the_kernel_while_its_route_changes(lab):
    a, b, c, d = lab.ring(4)
    watch = RouteWatch(a)
    ours = Shinar(a, "reflect-kernel-metric true", "smoothing-half-life 0")
    for node in b, c, d:
        Shinar(node)
    eventually(lambda: (a.route(c.prefix) or {}).get("metric") == 192 and c.pings(a))
    with Pinger(a, c) as pinger:
        ours.tell("in if to2 metric 10")
        eventually(lambda: a.route(c.prefix)["dev"] == "to4")
        ours.tell("in if to4 metric 20")
        eventually(lambda: a.route(c.prefix)["metric"] == 202)
        ours.tell("kernel-priority 1000")
        eventually(lambda: a.route(c.prefix)["metric"] == 1202)
    assert len(a.routes("exact", c.prefix)) == 1
    assert watch.lost() == 0 and not pinger.lost


def test_outside_changes_are_undone_and_foreign_routes_left_alone(pair):
    a, b = pair
    a.ip("link add other type veth peer name other2", "link set other up",
         "route add 10.99.0.0/16 dev other proto 42",
         "route add 10.98.0.0/16 dev to2 proto 42 table 9")
    ours = Shinar(a)
    Shinar(b)
    for prefix in b.prefix, b.ipv4:
        eventually(lambda: a.route(prefix))
        a.ip(f"route del {prefix}")
        eventually(lambda: a.route(prefix))
    a.ip(f"route replace {b.ipv4} dev other proto boot")
    eventually(lambda: "another program" in ours.ctl("why", b.ipv4).stdout)
    ours.tell("install pref-src 198.18.0.1")
    assert throughout(lambda: [each["dev"] for each in a.routes(b.ipv4)] == ["other"], 0.5)
    a.ip(f"route del {b.ipv4}")
    eventually(lambda: (a.route(b.ipv4) or {}).get("prefsrc") == a.ipv4)
    assert ours.stop() == 0
    assert {each["dst"] for each in a.routes("table", "all", "proto", "42")} == {
        "10.99.0.0/16", "10.98.0.0/16"}


def test_a_route_that_is_replaced_and_deleted_in_one_go_comes_back(pair):
    a, b = pair
    ours = Shinar(a, "install src-prefix 10.1.0.0/16")
    Shinar(b)
    eventually(lambda: a.route(b.ipv4))
    with ours.stopped():
        a.ip(f"route replace {b.ipv4} dev lo proto boot", f"route del {b.ipv4}")
    eventually(lambda: a.route(b.ipv4))
    ours.process.send_signal(signal.SIGUSR2)
    assert throughout(lambda: a.route(b.ipv4), 1)


def test_routes_that_the_kernel_drops_in_silence_are_noticed(pair):
    a, b = pair
    a.ip("link add lan type veth peer name lan2", "link set lan up",
         "route add 10.77.0.0/16 dev lan proto static")
    Shinar(a)
    Shinar(b)
    eventually(lambda: b.route("10.77.0.0/16") and a.route(b.ipv4))
    a.ip("link set lan down", "addr flush dev to2 to 10.0.0.0/8")
    eventually(lambda: not b.route("10.77.0.0/16") and a.route(b.ipv4))


def test_a_link_made_anew_under_the_same_name(lab, pair):
    a, b = pair
    Shinar(a)
    Babeld(b, hello=0.5)
    eventually(lambda: a.pings(b))
    a.ip("link del to2")
    lab.link(a, b, ipv4=True)
    eventually(lambda: a.pings(b) and a.pings(b, ipv4=True))


def test_an_interface_may_appear_later_or_be_renamed(lab):
    a, b = lab.add(2)
    ours = Shinar(a, "interface mesh0")
    assert ours.ask("dump")[0] == "add interface mesh0 up false"
    lab.link(a, b)
    Shinar(b)
    a.ip("link set to2 down", "link set to2 name mesh0", "addr add fe80::1/64 dev mesh0",
         "link set mesh0 up")
    eventually(lambda: a.pings(b))


def test_table_ids_have_32_bits(pair):
    a, b = pair
    b.ip("route add 10.5.0.0/16 dev to1 proto static table 70000",
         "route add 10.6.0.0/16 dev to1 proto static table 112")
    ours = Shinar(a, "export-table 32766", "install ip fd00::/16 table 100000")
    Shinar(b, "import-table 70000")
    eventually(lambda: a.route("10.5.0.0/16", "32766") and a.route(b.prefix, "100000"))
    assert not a.route("10.6.0.0/16", "32766") and not a.routes("proto", "42")
    assert "using table 32766, where babeld used table 254" in ours.log()


def test_install_filters(pair):
    a, b = pair
    b.ip("route add ::/0 dev to1 proto static")
    ours = Shinar(a, "install ip ::/0 eq 0 src-prefix fd00:1::/32", f"install ip {b.ipv4} deny",
                  "install pref-src fd00:1::7")
    Shinar(b)
    eventually(lambda: "default from fd00:1::/32 via" in a.run("ip", "-6", "route").stdout)
    eventually(lambda: ours.show("why", b.prefix)[0]["verdict"] == "kernel-error")
    a.ip("addr add fd00:1::7/128 dev lo")
    assert eventually(lambda: a.route(b.prefix), 10)["prefsrc"] == "fd00:1::7"
    assert not a.route(b.ipv4) and b.ipv4 not in ours.log()
    ours.process.send_signal(signal.SIGUSR2)
    assert throughout(lambda: ours.show("status")["kernel_repairs"] == 0, 0.5)


def test_redistribution_follows_the_kernel(pair):
    a, b = pair
    ours = Shinar(a, "redistribute proto 9 metric 50")
    Shinar(b)

    def metric():
        return [each["metric"] for each in ours.dump("xroute") if each["prefix"] == "10.5.0.0/16"]
    for command, expected in [("add 10.5.0.0/16 dev to2 proto 9", ["50"]),
                              ("add 10.5.0.0/16 dev to2 proto static metric 7", ["0"]),
                              ("del 10.5.0.0/16 metric 7", ["50"]),
                              ("replace 10.5.0.0/16 dev lo proto static", ["0"]),
                              ("replace 10.5.0.0/16 dev to2 proto boot", [])]:
        a.ip(f"route {command}")
        eventually(lambda: metric() == expected and bool(b.route("10.5.0.0/16")) == bool(expected))


@pytest.mark.parametrize("kind", [Shinar, Babeld])
def test_of_default_routes_with_a_huge_metric_only_the_ipv6_one_is_skipped(pair, kind):
    a, _ = pair
    a.ip("route add 0.0.0.0/0 via 10.1.2.2 proto static metric 100000",
         "route add ::/0 via fe80::2 dev to2 proto static metric 100000",
         "route add 2001:db8::/32 via fe80::2 dev to2 proto static metric 100000")
    daemon = kind(a, "redistribute proto 4", "redistribute local deny")
    eventually(lambda: {each["prefix"] for each in daemon.dump("xroute")} == {
        "0.0.0.0/0", "2001:db8::/32"}, 10)


def test_allow_duplicates_installs_over_a_floating_route(pair):
    a, b = pair
    for node in pair:
        node.ip("route add 10.5.0.0/16 dev lo proto static metric 2000",
                "route add 10.6.0.0/16 dev lo proto static metric 50")
    ours = Shinar(a, flags=["-A", 100])
    Shinar(b)
    eventually(lambda: a.route("10.5.0.0/16") and len(ours.dump("route")) == 4)
    assert not a.route("10.6.0.0/16")


@pytest.mark.parametrize("ipv4_links", [True, False])
def test_multipath(lab, ipv4_links):
    nodes = a, b, c, d = lab.ring(4, ipv4_links)
    for node in nodes:
        node.ip(f"addr replace {node.ipv4}/32 dev lo")
    watch = RouteWatch(a)
    ours, *_ = (Shinar(node, "multipath true") for node in nodes)

    def ways():
        routes = [a.route(prefix) or {} for prefix in (c.prefix, c.ipv4)]
        return [[hop.get("dev") for hop in route.get("nexthops", [route])] for route in routes]
    eventually(lambda: ways() == [["to2", "to4"]] * 2 and a.pings(c) and a.pings(c, ipv4=True))
    ours.process.send_signal(signal.SIGUSR2)
    assert throughout(lambda: ours.show("status")["kernel_repairs"] == 0, 0.5)
    b.ip("link set to3 down")
    eventually(lambda: ways() == [["to4"]] * 2)
    b.ip("link set to3 up", "addr add fe80::2/64 dev to3")
    eventually(lambda: ways() == [["to2", "to4"]] * 2)
    assert watch.lost() == 0
    ours.stop()
    assert not a.routes("proto", "42")


def test_send_errors_name_the_interface_and_spare_the_others(lab):
    a, b, c = lab.chain(3)
    b.run("nft", "add table inet f; add chain inet f o { type filter hook output priority 0; };"
                 "add rule inet f o oifname to3 drop").check_returncode()
    Shinar(a)
    ours = Shinar(b, "interface to3 hello-interval 0.02")
    eventually(lambda: a.pings(b))
    eventually(lambda: max(each["send_errors"] for each in ours.show("interfaces")) > 50)
    assert 1 <= ours.log().count("to3: cannot send to ff02::1:6: Operation not permitted") <= 8
