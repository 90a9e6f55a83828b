"""Carriers, link-local addresses and altnames."""
import contextlib
import fcntl
import os
import struct

import pytest

from lab.daemons import ANNOUNCE, HMAC, Shinar
from lab.waiting import eventually, throughout

LONG = "the-uplink-in-the-cellar"  # more than a name can hold


def plain(node, *lines, **options):
    """A daemon with nothing but these lines, so with the default for link-detect."""
    return Shinar(node, *lines, *ANNOUNCE, bare=True, **options)


def patient_pair(lab, *lines, **options):
    """Hellos are so rare here that only the carrier can tell of a failure."""
    a, b = lab.chain(2)
    ours = plain(a, *lines, "interface to2 hello-interval 100", **options)
    plain(b, "link-detect false", "interface to1 hello-interval 100")
    eventually(lambda: a.route(b.prefix))
    return a, b, ours


def interface(daemon):
    only, = daemon.show("interfaces")
    return only


def test_a_lost_carrier_takes_the_routes_with_no_flag(lab):
    a, b, ours = patient_pair(lab)
    b.ip("link set to1 down")
    eventually(lambda: not a.route(b.prefix), 10)
    eventually(lambda: not interface(ours)["up"], 10)
    assert interface(ours)["trouble"] == "no carrier"


def test_link_detect_false_keeps_the_routes_without_a_carrier(lab):
    a, b, ours = patient_pair(lab, "link-detect false")
    b.ip("link set to1 down")
    eventually(lambda: "linkdown" in a.route(b.prefix)["flags"])
    assert throughout(lambda: a.route(b.prefix) and interface(ours)["up"], 0.3)
    assert "link-detect false" in ours.ask("show config")


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_link_detect_false_uses_no_route_that_the_kernel_passes_over(lab, family):
    a, b, ours = patient_pair(lab, "link-detect false")
    b.ip("link set to1 down")
    eventually(lambda: "linkdown" in a.route(b.prefix)["flags"])
    a.sysctl(f"{family}/conf/all/ignore_routes_with_linkdown", 1)
    eventually(lambda: not a.route(b.prefix), 10)
    assert interface(ours)["up"]
    a.sysctl(f"{family}/conf/all/ignore_routes_with_linkdown", 0)
    eventually(lambda: a.route(b.prefix), 10)


def test_a_short_loss_of_carrier_costs_no_neighbour(lab):
    a, b, ours = patient_pair(lab)
    before, = ours.dump("neighbour")
    with ours.stopped():  # it then sees both events at once, however slow the machine
        b.ip("link set to1 down")
        eventually(lambda: "NO-CARRIER" in a.ip("link show to2"))
        b.ip("link set to1 up")
        eventually(lambda: "state UP" in a.ip("link show to2"))
    # The far end has lost its address, so nothing can be learnt again.
    assert throughout(lambda: [each["neighbour"] for each in ours.dump("neighbour")]
                      == [before["neighbour"]], 0.3)
    eventually(lambda: a.route(b.prefix), 10)


def make_dormant(node, name):
    node.ip(f"link set {name} mode dormant", f"link set {name} state dormant")
    assert "state DORMANT" in node.ip(f"link show {name}")


def test_a_dormant_link_that_carries_traffic_is_used(lab):
    a, b = lab.chain(2)
    eventually(lambda: "state UP" in a.ip("link show to2"))
    make_dormant(a, "to2")
    plain(a, "interface to2")
    Shinar(b)
    eventually(lambda: a.pings(b), 10)


def test_the_flag_l_still_takes_a_dormant_link_for_down(lab):
    a, _, ours = patient_pair(lab, flags=["-l"])
    make_dormant(a, "to2")
    eventually(lambda: interface(ours)["trouble"] == "no carrier", 10)


def test_a_tun_device_is_up_while_its_program_runs(lab):
    tunsetiff, iff_tun = 0x400454ca, 1
    a, = lab.add(1)
    a.ip("tuntap add vpn mode tun", "addr add fe80::1/64 dev vpn nodad", "link set vpn up")
    ours = plain(a, "interface vpn")
    assert interface(ours)["trouble"] == "no carrier"
    with a.inside():
        device = os.open("/dev/net/tun", os.O_RDWR)
    with contextlib.closing(os.fdopen(device, "rb")):
        fcntl.ioctl(device, tunsetiff, struct.pack("16sH22x", b"vpn", iff_tun))
        eventually(lambda: interface(ours)["packets_sent"] > 0, 10)
    eventually(lambda: interface(ours)["trouble"] == "no carrier", 10)


def test_a_device_that_never_reports_its_state_is_up(lab):
    a, = lab.add(1)
    a.ip("link add overlay type vxlan id 7 dstport 4789", "addr add fe80::1/64 dev overlay nodad",
         "link set overlay up")
    assert "state UNKNOWN" in a.ip("link show overlay")
    assert interface(plain(a, "interface overlay"))["up"]


def test_a_deprecated_address_that_two_routers_share_is_not_used(lab):
    a, b = lab.chain(2)
    for node, name in (a, "to2"), (b, "to1"):
        node.ip(f"addr add fe80::ffff/64 dev {name} nodad preferred_lft 0")
        Shinar(node)
    assert eventually(lambda: a.route(b.prefix), 10)["gateway"] == "fe80::2"


def test_an_address_is_given_up_when_it_becomes_deprecated(lab):
    a, _ = lab.chain(2)
    ours = Shinar(a)
    eventually(lambda: interface(ours)["ipv6"] == "fe80::1")
    a.ip("addr add fe80::7/64 dev to2 nodad", "addr add 10.0.0.1/24 dev to2")
    assert eventually(lambda: interface(ours)["ipv4"]) and interface(ours)["ipv6"] == "fe80::1"
    a.ip("addr change fe80::1/64 dev to2 nodad preferred_lft 0")
    eventually(lambda: interface(ours)["ipv6"] == "fe80::7", 10)
    a.ip("addr del fe80::7/64 dev to2")
    eventually(lambda: interface(ours)["ipv6"] == "fe80::1", 10)


def test_a_deprecated_ipv4_address_is_the_last_choice_of_next_hop(lab):
    a, _ = lab.chain(2)
    a.ip("addr add 10.0.0.254/32 dev to2 preferred_lft 0", "addr add 10.0.0.1/24 dev to2")
    ours = Shinar(a)
    assert eventually(lambda: interface(ours)["ipv4"]) == "10.0.0.1"


def test_a_proven_address_comes_before_one_that_is_still_being_checked(lab):
    a, b = lab.chain(2)
    eventually(lambda: "state UP" in a.ip("link show to2"))
    for setting, value in ("accept_dad", 1), ("dad_transmits", 100), ("optimistic_dad", 1):
        a.sysctl(f"ipv6/conf/to2/{setting}", value)
    b.ip("addr add fe80::d/64 dev to1 nodad")
    a.ip("addr add fe80::d/64 dev to2", "addr add fe80::e/64 dev to2",
         "addr add fe80::f/64 dev to2 optimistic")
    eventually(lambda: "dadfailed" in a.ip("addr show dev to2"))
    ours = Shinar(a)
    assert interface(ours)["ipv6"] == "fe80::1"
    a.ip("addr del fe80::1/64 dev to2")
    eventually(lambda: interface(ours)["ipv6"] == "fe80::f", 10)
    a.ip("addr del fe80::f/64 dev to2")
    eventually(lambda: interface(ours)["trouble"] == "no usable link-local address", 10)


@pytest.fixture
def named(lab):
    a, b = lab.chain(2)
    a.ip(f"link property add dev to2 altname {LONG} altname up0")
    return a, b


def test_an_altname_is_an_interface_argument(named):
    a, b = named
    ours, _ = plain(a, flags=[LONG]), Shinar(b)
    eventually(lambda: a.route(b.prefix), 10)
    assert interface(ours)["name"] == LONG


def test_statements_for_several_names_of_a_link_make_one_interface(named):
    a, b = named
    ours = plain(a, HMAC.statement(), "interface up0 rxcost 7", "interface to2 key a",
                 f"interface {LONG} rxcost 9")
    Shinar(b, keys=[HMAC])
    eventually(lambda: a.route(b.prefix), 10)
    assert [interface(ours)[field] for field in ("name", "rxcost", "mac")] == ["up0", 9, "required"]


def test_a_pattern_does_not_match_an_altname(named):
    assert plain(named[0], "interface up*").dump("interface") == []


def test_socket_requests_take_any_name_of_a_link(named):
    a, b = named
    ours, _ = plain(a, "interface to2"), Shinar(b)
    eventually(lambda: a.route(b.prefix))
    assert ours.ctl("apply", "interface", "up0", "rxcost", "7").returncode == 0
    assert interface(ours)["rxcost"] == 7 and "interface down" not in ours.log()
    ours.tell(f"flush interface {LONG}")
    assert ours.dump("interface") == []
    assert ours.ask("flush interface up0") == ["no No such interface"]


def test_an_interface_follows_its_altname_to_another_link(lab):
    b, a, c = lab.chain(3)
    ours, _, _ = plain(a, "interface uplink"), Shinar(b), Shinar(c)
    assert interface(ours)["trouble"] == "no such interface"
    a.ip("link property add dev to1 altname uplink")
    eventually(lambda: a.route(b.prefix), 10)
    a.ip("link property del dev to1 altname uplink", "link property add dev to3 altname uplink")
    eventually(lambda: a.route(c.prefix) and not a.route(b.prefix), 10)


def test_a_link_that_is_renamed_keeps_the_interface_of_its_altname(named):
    a, b = named
    a.sysctl("ipv4/conf/to2/rp_filter", 2)
    ours, _ = plain(a, "interface up0"), Shinar(b)
    eventually(lambda: a.route(b.prefix))
    if a.run("ip", "link", "set", "to2", "name", "wan").returncode:
        pytest.skip("before Linux 6.2 a link that is up cannot be renamed")
    # The daemon writes the sysctl when it hears of the new name, which must not cross our write.
    ours.show("status")
    a.sysctl("ipv4/conf/wan/rp_filter", 1)
    eventually(lambda: a.sysctl("ipv4/conf/wan/rp_filter") == "0", 10)
    assert "interface down" not in ours.log()
    ours.stop()
    assert a.sysctl("ipv4/conf/wan/rp_filter") == "1"


@pytest.mark.parametrize("chain", ["in", "out", "install", "redistribute"])
def test_a_filter_follows_an_altname(lab, chain):
    a, b = lab.chain(2)
    a.ip("route add 10.5.0.0/16 dev to2 proto static")
    Shinar(a, f"{chain} if {LONG} deny")
    Shinar(b)
    node, prefix = (a, b.prefix) if chain in ("in", "install") else (b, "10.5.0.0/16")
    eventually(lambda: node.route(prefix))
    a.ip(f"link property add dev to2 altname {LONG}")
    eventually(lambda: not node.route(prefix), 10)
    a.ip(f"link property del dev to2 altname {LONG}")
    eventually(lambda: node.route(prefix), 10)


OLD_KERNEL = "setarch", os.uname().machine, "--uname-2.6"


@pytest.mark.parametrize("line, announced", [("", False), ("default v4-via-v6 true", True)])
def test_an_old_kernel_announces_v4_via_v6_only_on_request(lab, line, announced):
    a, b = lab.chain(2)
    a.ip(f"addr add {a.ipv4}/32 dev lo")
    Shinar(a, line, wrapper=OLD_KERNEL)
    Shinar(b)
    eventually(lambda: b.route(a.prefix) and (b.route(a.ipv4) or not announced))
    assert throughout(lambda: bool(b.route(a.ipv4)) == announced, 0.3)


def test_an_old_kernel_takes_no_v4_via_v6_route(lab):
    b, a, c = lab.add(3)
    lab.link(a, b)
    lab.link(a, c, ipv4=True)
    b.ip(f"addr add {b.ipv4}/32 dev lo")
    ours, _, _ = Shinar(a, "default v4-via-v6 true", wrapper=OLD_KERNEL), Shinar(b), Shinar(c)
    eventually(lambda: a.route(b.prefix) and a.route(c.ipv4))
    assert throughout(lambda: b.ipv4 not in str(ours.dump("route")), 0.3)
