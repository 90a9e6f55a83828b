"""`check`: a route is announced only while an address answers through it."""
import signal

import pytest

from lab.daemons import ROOT, Babeld, Shinar
from lab.uplinks import TARGET4, TARGET6, Internet
from lab.waiting import eventually, throughout

CHECKED = (f"redistribute ip 0.0.0.0/0 le 0 check 203.0.113.99 check {TARGET4} allow",
           f"redistribute ip ::/0 le 0 check {TARGET6} allow")
HALF = "4242424242"


def add_defaults(gateway, line, name="wan", more=""):
    gateway.ip(f"route add default via 100.64.{line}.1 dev {name} proto static {more}",
               f"route add ::/0 via fe80::1 dev {name} proto static {more}")


def verdicts(daemon):
    return [each["verdict"].removeprefix("check-") for each in daemon.show("status")["uplinks"]]


def halves(node):
    return [each for each in node.routes("table", "all") if str(each.get("metric")) == HALF]


def exits(node):
    """The interfaces by which the kernel would reach the Internet, in IPv4 and IPv6."""
    answers = [node.run("ip", "route", "get", each).stdout.split() for each in (TARGET4, TARGET6)]
    return [words[words.index("dev") + 1] if "dev" in words else None for words in answers]


@pytest.fixture
def site(lab):
    """A gateway with two lines, and no mesh."""
    gateway, far = lab.add(2)
    internet = Internet(far)
    internet.connect(gateway, 1)
    internet.connect(gateway, 2, "lte")
    return gateway, internet


def test_traffic_goes_through_the_mesh_while_the_uplink_is_dead(lab):
    home, stock, other = lab.chain(3, ipv4=True)
    internet = Internet(*lab.add(1))
    for line, gateway in enumerate((home, other), 1):
        internet.connect(gateway, line)
        add_defaults(gateway, line)
    internet.node.ip("route add 198.18.0.0/16 via 100.64.2.2",
                     "route add fd00::/16 via 2001:db8:2::2")
    home.sysctl("ipv4/conf/wan/rp_filter", 1)
    theirs = home.routes("proto", "4")
    ours = Shinar(home, "user nobody", hello=0.3)
    for rule in CHECKED:
        ours.tell(f"prepend {rule}")
    Babeld(stock, "smoothing-half-life 0", hello=0.3)
    Shinar(other, *(rule.replace("allow", "metric 500") for rule in CHECKED), hello=0.3)
    eventually(lambda: exits(stock) == ["to1", "to1"])

    internet.cut(1)
    for node in home, stock:
        for source in node.ipv4, node.address:
            eventually(lambda: internet.serves(node, source))
    assert exits(home) == ["to2", "to2"] and home.routes("proto", "4") == theirs
    assert "dev wan" in home.ip("route get 100.64.1.1")
    assert "no answer from 203.0.113.99 or 203.0.113.1; traffic leaves by to2" in ours.ctl(
        "why", TARGET4).stdout
    assert "babel_uplinks_down 2\n" in ours.ctl("metrics").stdout

    internet.mend()
    eventually(lambda: verdicts(ours) == ["damped", "damped"])
    assert exits(home) == ["to2", "to2"]
    eventually(lambda: exits(stock) == ["to1", "to1"])
    assert exits(home) == ["wan", "wan"] and not halves(home)

    internet.cut(1)
    eventually(lambda: exits(home) == ["to2", "to2"] and exits(stock) == ["to3", "to3"])


def test_two_dead_gateways_do_not_send_to_each_other(lab):
    gateways = lab.chain(2, ipv4=True)
    internet = Internet(*lab.add(1))
    for line, gateway in enumerate(gateways, 1):
        internet.connect(gateway, line)
        add_defaults(gateway, line)
    internet.cut(1)
    first, second = (Shinar(gateway, *CHECKED, hello=0.3) for gateway in gateways)
    eventually(lambda: verdicts(second) == ["passed"] * 2 and len(halves(first.node)) == 4)
    internet.cut(2)
    eventually(lambda: verdicts(second) == ["failed"] * 2)
    eventually(lambda: not halves(first.node) and not halves(second.node))


def test_halves_to_a_second_uplink_last_as_long_as_they_should(site):
    gateway, internet = site
    add_defaults(gateway, 1, more="metric 1")
    add_defaults(gateway, 2, "lte", "metric 2")
    internet.cut(1)
    daemon = Shinar(gateway, *CHECKED)
    eventually(lambda: exits(gateway) == ["lte", "lte"])
    gateway.ip("route del 0.0.0.0/1")
    eventually(lambda: len(halves(gateway)) == 4)

    daemon.stop(signal.SIGKILL)
    daemon.start()
    assert throughout(lambda: verdicts(daemon) and len(halves(gateway)) == 4, 0.3)
    assert daemon.stop() == 0 and not halves(gateway)


def test_a_dead_daemons_halves_go_if_no_rule_wants_them(site):
    gateway, _ = site
    gateway.ip(f"route add 0.0.0.0/1 via 100.64.2.1 proto 42 metric {HALF} table 7")
    Shinar(gateway)
    eventually(lambda: not halves(gateway))


def test_echoes_leave_by_their_own_route_only(site):
    gateway, internet = site
    # The first two share an interface, and their table has no rule. The answers to the third
    # come back by the wrong line.
    gateway.ip("route add default via 100.64.1.1 proto static table 7 metric 1",
               "route add default via 100.64.1.9 proto static table 7 metric 2",
               "route add default via 100.64.2.1 proto static table 7 metric 3",
               "route add ::/0 via 2001:db8:1::1 proto static table 7 metric 1",
               "route add ::/0 via fe80::9 dev wan proto static table 7 metric 2",
               "route add ::/0 via fe80::1 dev lte proto static table 7 metric 3")
    internet.node.ip("route add 100.64.2.2 via 100.64.1.2",
                     "route add 2001:db8:2::2 via 2001:db8:1::2")
    daemon = Shinar(gateway, "import-table 7", *CHECKED)
    eventually(lambda: verdicts(daemon) == ["passed", "failed", "failed"] * 2)
    assert not halves(gateway)


def test_a_line_with_no_gateway_stands_in_for_source_specific_routes(site):
    gateway, internet = site
    with internet.point_to_point(gateway, 3, "pppoe"):
        gateway.ip("addr add 2001:db8:77::1/128 dev lo",
                   "route add default via 100.64.1.1 proto static",
                   "route add default dev pppoe proto static metric 5",
                   "route add ::/0 from 2001:db8:77::/48 via fe80::1 dev wan proto static metric 1",
                   "route add ::/0 from 2001:db8:77::/48 dev pppoe proto static metric 5")
        internet.node.ip("route add 2001:db8:77::/48 dev line3")
        internet.cut(1)
        daemon = Shinar(gateway, *CHECKED)
        eventually(lambda: verdicts(daemon) == ["failed", "passed"] * 2)
        for source in "100.64.3.2", "2001:db8:77::1":
            eventually(lambda: internet.serves(gateway, source))
        assert {each.get("from") for each in halves(gateway)} == {
            None, "2001:db8:77::/49", "2001:db8:77:8000::/49"}


def test_a_new_check_does_not_retract_a_route_until_it_fails(site):
    gateway, internet = site
    add_defaults(gateway, 1)
    daemon = Shinar(gateway, "redistribute ip 0.0.0.0/0 le 0")
    eventually(lambda: any(each["prefix"] == "0.0.0.0/0" for each in daemon.dump("xroute")))
    internet.cut(1)
    daemon.reload(CHECKED[0])
    assert eventually(lambda: verdicts(daemon)) != ["pending"]


def test_a_graceful_restart_does_not_retract_a_route_until_it_fails(site):
    gateway, internet = site
    add_defaults(gateway, 1)
    daemon = Shinar(gateway, "graceful-restart true", *CHECKED)
    eventually(lambda: verdicts(daemon) == ["passed"] * 2)
    daemon.stop()
    internet.cut(1)
    daemon.start()
    assert "pending" not in eventually(lambda: verdicts(daemon))


def test_without_cap_net_raw_the_reason_is_shown(site):
    gateway, _ = site
    add_defaults(gateway, 1)
    daemon = Shinar(gateway, *CHECKED, wrapper=["setpriv", "--bounding-set=-net_raw"])
    eventually(lambda: "Operation not permitted" in daemon.ctl("status").stdout)


def test_the_home_gateway_example_announces_both_defaults(site):
    gateway, internet = site
    add_defaults(gateway, 1)
    example = (ROOT / "conf/examples/home-gateway.conf").read_text().splitlines()
    words = " ".join(line for line in example if line.startswith("redistribute")).split()
    internet.node.ip(*(f"addr add {address} dev lo"
                       for word, address in zip(words, words[1:]) if word == "check"))
    daemon = Shinar(gateway, *(line for line in example if "local-path" not in line), bare=True)
    eventually(lambda: verdicts(daemon) == ["passed"] * 2)
