"""Where Linux says nothing, says too much, or says what is easily misread."""
import contextlib
import signal
import socket
import struct

import pytest

from lab.daemons import Shinar
from lab.tracing import enrolled
from lab.waiting import eventually, throughout

LAN = "link add lan type veth peer name lan2", "link set lan up", "link set lan2 up"
# These fill most of the 64 KiB that Linux allows.
LONG_NAMES = [f"link property add dev lan altname {number:x>120}" for number in range(450)]


def announced(daemon):
    return {each["prefix"] for each in daemon.dump("xroute")}


def at_rest(daemon, *prefixes):
    """Waits out the scans of the start, which would hide a missed change."""
    eventually(lambda: announced(daemon) >= set(prefixes))
    assert throughout(lambda: announced(daemon) >= set(prefixes), 0.5)


@pytest.mark.parametrize("end, cause", [(0, "nexthop del id 1"), (1, "link set to1 down")])
def test_ipv4_routes_go_in_silence_with_their_nexthop_object(lab, end, cause):
    nodes = a, _ = lab.chain(2)
    eventually(lambda: "state UP" in a.ip("link show to2"))
    a.ip("nexthop add id 1 dev to2", "route add 10.5.0.0/16 nhid 1 proto static")
    ours = Shinar(a)
    at_rest(ours, "10.5.0.0/16")
    nodes[end].ip(cause)
    eventually(lambda: "10.5.0.0/16" not in announced(ours), 10)


def test_an_ipv6_route_that_linux_merged_with_ours_leaves_no_trace(lab):
    a, b = lab.chain(2)
    a.ip(*LAN)
    ours, _ = Shinar(a), Shinar(b)
    eventually(lambda: a.route(b.prefix))
    at_rest(ours, a.prefix)
    a.ip(f"route append {b.prefix} via fe80::9 dev lan proto static")
    eventually(lambda: [each.get("dev") for each in a.routes("exact", b.prefix)] == ["lan"])
    a.ip(f"route del {b.prefix}")
    eventually(lambda: b.prefix not in announced(ours) and a.route(b.prefix), 10)


def test_a_route_for_one_type_of_service_is_no_rival_of_ours(lab):
    a, b = lab.chain(2, ipv4=True)
    ours, _ = Shinar(a), Shinar(b)
    eventually(lambda: a.route(b.ipv4))
    a.ip(f"route add {b.ipv4} tos 0x10 dev lo proto static")
    ours.process.send_signal(signal.SIGUSR2)
    assert throughout(lambda: ours.show("status")["kernel_repairs"] == 0 and a.route(b.ipv4), 0.5)


def test_an_address_is_announced_only_once_it_has_proved_unique(lab):
    a, b = lab.chain(2)
    a.sysctl("ipv6/conf/to2/accept_dad", 1)
    b.ip("addr add fd00:7::1/64 dev to1 nodad")
    ours = Shinar(a)
    a.ip("addr add fd00:7::1/64 dev to2", "addr add fd00:7::2/64 dev to2")
    eventually(lambda: "dadfailed" in a.ip("addr show dev to2"))
    eventually(lambda: "fd00:7::2/128" in announced(ours))
    assert "fd00:7::1/128" not in announced(ours)


def test_an_address_with_two_peers_outlives_one_of_them(lab):
    a, = lab.add(1)
    a.ip(*LAN, *(f"addr add {a.ipv4} peer 10.0.0.{peer} dev lan" for peer in (1, 2)))
    ours = Shinar(a)
    at_rest(ours, f"{a.ipv4}/32")
    with contextlib.closing(ours.connect()) as monitor:
        monitor.ask("monitor")
        a.ip(f"addr del {a.ipv4} peer 10.0.0.1 dev lan", "addr add 198.18.9.9 dev lan")
        while "198.18.9.9" not in (line := monitor.line()):
            assert line and a.ipv4 not in line
    assert f"{a.ipv4}/32" in announced(ours)


def test_a_link_that_is_renamed_while_up_gets_its_setting_back(lab):
    a, _ = lab.chain(2)
    a.sysctl("ipv4/conf/to2/rp_filter", 2)
    ours = Shinar(a)
    eventually(lambda: a.sysctl("ipv4/conf/to2/rp_filter") == "0")
    if a.run("ip", "link", "set", "to2", "name", "uplink").returncode:
        a.ip("link set to2 down", "link set to2 name uplink")  # before Linux 6.2
    eventually(lambda: a.sysctl("ipv4/conf/uplink/rp_filter") == "2", 10)
    assert "add interface to2 up false" in ours.ask("dump")


def test_a_link_with_a_very_long_message_is_no_overrun(lab):
    a, = lab.add(1)
    a.ip(*LAN, *LONG_NAMES)
    ours = Shinar(a, "interface lan")
    eventually(lambda: ours.dump("interface")[0]["up"] == "true", 10)
    assert ours.show("status")["netlink_overruns"] == 0


def test_a_link_that_leaves_and_returns_during_an_overrun_is_heard_again(lab):
    a, b = lab.chain(2)
    a.sysctl("ipv4/conf/default/rp_filter", 2)
    a.ip(*LAN)
    ours = Shinar(a)
    eventually(lambda: "ff02::1:6" in a.ip("maddr show dev to2"))
    at_rest(ours, a.prefix)
    index = a.ifindex("to2")
    with ours.stopped():
        a.ip(*LONG_NAMES, *(f"link set lan mtu {1400 + step % 2}" for step in range(600)),
             "link del lan", "link del to2")
        a.ip(f"link add to2 index {index} type veth peer name to1 netns {b.namespace}",
             "link set to2 addrgenmode none", "addr add fe80::1/64 dev to2", "link set to2 up")
        b.ip("link set to1 up")
        eventually(lambda: "state UP" in a.ip("link show to2"))
    eventually(lambda: "ff02::1:6" in a.ip("maddr show dev to2"))
    assert ours.show("status")["netlink_overruns"] > 0
    assert a.sysctl("ipv4/conf/to2/rp_filter") == "0"


def test_only_the_kernel_is_believed(lab):
    new_route, static, unicast, destination, ipv4_route_group = 24, 4, 1, 1, 0x40
    a, = lab.add(1)
    ours = Shinar(a)
    at_rest(ours, a.prefix)
    with a.inside(), open("/proc/thread-self/net/netlink") as table:
        port, = (int(row[2]) for row in map(str.split, table)
                 if row[1] == "0" and int(row[3], 16) & ipv4_route_group)
    route = struct.pack("8BIHH4B", socket.AF_INET, 16, 0, 0, 254, static, 0, unicast, 0,
                        8, destination, 10, 5, 0, 0)
    with a.socket(socket.AF_NETLINK, socket.SOCK_RAW) as sender:
        sender.sendto(struct.pack("IHHII", 16 + len(route), new_route, 0, 0, 0) + route, (port, 0))
    a.ip("route add 10.6.0.0/16 dev lo proto static")
    eventually(lambda: "10.6.0.0/16" in announced(ours))
    assert "10.5.0.0/16" not in announced(ours)


def nft(node, command):
    done = node.run("nft", "--stateless", command)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("table, chain", [("babeld-guard", "incoming"), ("babeld-ioam", "edge")])
def test_any_change_to_our_nftables_rules_is_undone(lab, table, chain):
    a, _ = lab.chain(2)
    ours = Shinar(a, *enrolled(a), "require-protection ip fd00:9::/32",
                  "protect ip fd00:8::/32 with ah")
    listing = f"list table inet {table}"
    eventually(lambda: ours.show("ioam") and '"to2"' in nft(a, "list set inet babeld-ioam domain"))

    def rules():
        return [line for line in nft(a, listing).splitlines() if "elements" not in line]
    wanted = rules()
    nft(a, "add table inet other; add chain inet other c; add rule inet other c counter")
    assert throughout(lambda: "nftables" not in ours.log(), 0.3)
    for change in ("flush chain {place}", "insert rule {place} accept",
                   "replace rule {place} handle {last} accept", "delete rule {place} handle {last}",
                   f"add table inet {table} {{{{ flags dormant; }}}}"):
        place = f"inet {table} {chain}"
        last = a.run("nft", "--handle", f"list chain {place}").stdout.split("# handle ")[-1]
        nft(a, change.format(place=place, last=last.split()[0]))
        eventually(lambda: rules() == wanted, 10)


def test_the_count_of_bare_packets_survives_a_flush(lab):
    a, b = lab.chain(2)
    ours, _ = Shinar(a, *enrolled(a), f"require-protection ip {a.prefix}"), Shinar(b)
    eventually(lambda: b.route(a.prefix))
    with b.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
        sender.sendto(b"bare", (a.address, 9))
    eventually(lambda: ours.show("protection")["refused"]["bare"] == 1)
    nft(a, "flush chain inet babeld-guard refuse")
    eventually(lambda: "drop" in nft(a, "list chain inet babeld-guard refuse"))
    assert ours.show("protection")["refused"]["bare"] == 1


def test_a_refused_nftables_batch_changes_nothing(lab):
    a, _ = lab.chain(2)
    lines = *enrolled(a), "require-protection ip fd00:9::/32"
    ours = Shinar(a, *lines)
    ours.show("status")
    # A chain of that name with another hook makes one request in the middle of the batch fail.
    nft(a, "add chain inet babeld-guard outgoing { type filter hook forward priority 0; }")
    before = nft(a, "list table inet babeld-guard")
    assert "cannot set up the nftables rules" in ours.ask("apply protect ip fd00:8::/32 with ah")[0]
    assert nft(a, "list table inet babeld-guard") == before
    nft(a, "delete chain inet babeld-guard outgoing")
    ours.tell("protect ip fd00:8::/32 with ah")
