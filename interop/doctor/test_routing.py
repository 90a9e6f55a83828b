"""`babelctl doctor` with no identity: each fault is caused, found, cured, and found no more."""
import json
import os
import pwd
import shutil
from pathlib import Path

import pytest

from lab.daemons import BLAKE, HMAC, PROGRAMS, Babeld, Bird, Frr, Shinar
from lab.doctor import faults, finds, firewall, open_firewall, recovers
from lab.uplinks import TARGET4, Internet
from lab.waiting import eventually

HELLO = 0.25
AS_NOBODY = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"]


def pair(lab, *lines, ipv4=False):
    """Our daemon, with those statements, beside stock babeld."""
    a, b = lab.chain(2, ipv4)
    ours, stock = Shinar(a, *lines, hello=HELLO), Babeld(b, hello=HELLO)
    eventually(lambda: a.route(b.prefix))
    return ours, stock


def notes(daemon):
    return [(each["finding"], each["subject"]) for each in daemon.show("doctor")
            if each["severity"] == "note"]


@pytest.mark.parametrize("keys", [[], [HMAC]], ids=["open", "keyed"])
def test_a_mesh_that_has_just_started_is_well(lab, keys):
    hub, *spokes = lab.add(4 if keys else 5)
    for spoke in spokes:
        lab.link(hub, spoke, ipv4=True)
    hub.ip("route add default via 10.1.2.2")
    for kind, spoke in zip((Babeld, Bird, Shinar), spokes):
        kind(spoke, keys=keys, hello=1)
    if not keys:
        Frr(spokes[-1], hello=1)
    read_only = hub.folder / "read-only"
    ours = Shinar(hub, keys=keys, hello=1, flags=["-g", read_only])
    first = ours.ctl("doctor")
    assert first.returncode == 0 and first.stdout.endswith("No fault was found.\n"), first
    eventually(lambda: all(hub.route(spoke.prefix) or not keys and spoke is spokes[-1]
                           for spoke in spokes)
               and ours.show("status")["neighbours_reachable"] == len(spokes))
    again = hub.run(PROGRAMS / "babelctl", "-s", read_only, "--json", "doctor")
    assert (again.returncode, json.loads(again.stdout)) == (0, [])


def test_an_interface_that_cannot_be_used_is_named_with_the_reason(lab):
    ours, _ = pair(lab, "interface eht0")
    node = ours.node
    finds(ours, "no-interface", "eht0")
    assert "eht0: no such interface" in ours.ctl("status").stdout
    node.ip("link add eht0 type veth peer name far", "link set eht0 addrgenmode none")
    finds(ours, "interface-down", "ip link set eht0 up")
    node.ip("link set eht0 up")
    eventually(lambda: notes(ours) == [("no-carrier", "eht0")])
    assert faults(ours) == []
    node.ip("link set far up")
    finds(ours, "no-link-local", "dev eht0")
    node.ip("link set eht0 mtu 1200")
    finds(ours, "small-mtu", "eht0", "1280")
    for why in "no such interface", "no usable link-local address", "its MTU is below":
        assert f"eht0: not in use: {why}" in ours.log()
    node.ip("link set eht0 mtu 1500", "addr add fe80::1/64 dev eht0 nodad")
    recovers(ours)
    assert notes(ours) == [("no-neighbour", "eht0")]


def test_an_idle_link_is_a_fault_once_it_has_had_a_neighbour(lab):
    a, b, c = lab.chain(3)
    ours = Shinar(b, hello=HELLO)
    assert faults(ours) == []
    assert notes(ours) == [("no-neighbour", "to1"), ("no-neighbour", "to3")]
    Babeld(a, hello=HELLO)
    lost = Babeld(c, hello=HELLO)
    eventually(lambda: b.route(a.prefix) and b.route(c.prefix))
    lost.stop(9)
    finds(ours, "no-neighbour", "to3")
    c.ip("link set to2 down")
    finds(ours, "no-carrier", "to3")


def test_one_address_at_both_ends_of_a_link_is_named(lab):
    a, b = lab.chain(2)
    b.ip("addr del fe80::2/64 dev to1", "addr add fe80::1/64 dev to1 nodad")
    ours, _ = Shinar(a, hello=HELLO), Babeld(b, hello=HELLO)
    finds(ours, "no-link-local", "to2", "another router uses our address")
    a.ip("addr add fe80::3/64 dev to2 nodad", "addr del fe80::1/64 dev to2")
    recovers(ours)


def test_keys_that_differ_are_named_on_both_sides(lab):
    a, b = lab.chain(2)
    ours, theirs = Shinar(a, keys=[HMAC], hello=HELLO), Shinar(b, keys=[BLAKE], hello=HELLO)
    finds(ours, "wrong-key", "to2", "fe80::2", "key 'a'")
    finds(theirs, "wrong-key", "to1", "key 'b'")
    for text in ours.ctl("status").stdout, ours.ctl("why", b.prefix).stdout, ours.log():
        assert "key 'a'" in text
    theirs.keys = []
    theirs.reload()
    finds(ours, "missing-key", "fe80::2 has no key", "key 'a'")
    finds(theirs, "missing-key", "fe80::1 requires a key")
    assert "requires a key" in theirs.ctl("why", a.prefix).stdout
    theirs.keys = [HMAC]
    theirs.reload()
    recovers(ours)
    recovers(theirs)


def test_a_firewall_is_placed_as_far_as_can_be_known(lab):
    ours, stock = pair(lab)
    for node, hook, finding, words in [(ours.node, "input", "firewall", "6696 on input"),
                                       (ours.node, "output", "firewall", "6696 on output"),
                                       (stock.node, "input", "one-way", "fe80::2"),
                                       (stock.node, "output", "no-neighbour", "its firewall")]:
        node.run("nft", f"add table inet wall; add chain inet wall c {{ type filter hook {hook}"
                 " priority 0; }; add rule inet wall c udp dport 6696 drop").check_returncode()
        finds(ours, finding, "to2", "UDP port 6696", words)
        open_firewall(node)
        recovers(ours)


def test_a_firewall_that_lets_only_the_neighbour_in_is_no_fault(lab):
    ours, _ = pair(lab)
    firewall(ours.node, "input", "ip6 saddr != fe80::2 udp dport 6696 drop")
    assert faults(ours) == []


def test_a_link_that_has_just_died_is_found_before_the_hellos_tell(lab):
    a, b = lab.chain(2)
    ours, _ = Shinar(a, hello=60), Shinar(b, hello=60)
    eventually(lambda: a.route(b.prefix))
    assert faults(ours) == []
    b.drop("udp dport 6696")
    assert [each["finding"] for each in faults(ours)] == ["silent-neighbour"]


def test_a_link_that_drops_large_packets_is_found(lab):
    ours, stock = pair(lab)
    stock.node.ip("link set to1 mtu 1400")
    finds(ours, "small-mtu", "to2", "1500 bytes", "fe80::2")
    assert ours.show("neighbours")[0]["cost"] == 96
    ours.node.ip("link set to2 mtu 1400")
    recovers(ours)
    stock.node.drop("meta length > 1300")
    finds(ours, "small-mtu", "1400 bytes")


def test_forwarding_is_needed_only_for_the_families_in_use(lab):
    ours, _ = pair(lab, "skip-kernel-setup true")
    node = ours.node
    node.sysctl("ipv4/conf/all/forwarding", 0)
    assert faults(ours) == []
    node.ip(f"addr add {node.ipv4}/32 dev lo")
    finds(ours, "forwarding-off", "sysctl -w net/ipv4/conf/all/forwarding=1")
    node.sysctl("ipv4/conf/all/forwarding", 1)
    for name in "ipv4/conf/to2/forwarding", "ipv6/conf/all/forwarding":
        node.sysctl(name, 0)
        finds(ours, "forwarding-off", name)
        node.sysctl(name, 1)
    recovers(ours)
    node.sysctl("ipv4/conf/all/forwarding", 0)
    node.sysctl("ipv4/conf/to2/forwarding", 1)
    assert faults(ours) == []


def test_forwarding_is_checked_on_an_interface_that_goes_by_an_altname(lab):
    a, b = lab.chain(2, ipv4=True)
    a.ip("link property add dev to2 altname mast")
    a.interfaces = ["mast"]
    ours, _ = Shinar(a, "skip-kernel-setup true", hello=HELLO), Babeld(b, hello=HELLO)
    a.sysctl("ipv4/conf/to2/forwarding", 0)
    finds(ours, "forwarding-off", "ipv4/conf/to2/forwarding")


@pytest.mark.parametrize("length", [2, 3], ids=["neighbours", "across_a_stock_router"])
def test_a_second_router_with_our_id_is_found(lab, length):
    first, *between, last = lab.chain(length)
    same = "router-id 02:00:00:00:00:00:00:01"
    ours, twin = Shinar(first, same, hello=HELLO), Shinar(last, same, hello=HELLO)
    for node in between:
        Babeld(node, hello=HELLO)
    finds(ours, "duplicate-id", "fe80::2", last.prefix)
    for text in ours.log(), ours.ctl("status").stdout, ours.ctl("why", last.prefix).stdout:
        assert "duplicate router-id" in text
    twin.stop()
    Shinar(last, hello=HELLO)
    recovers(ours)


def test_a_route_of_an_earlier_run_that_comes_back_is_no_duplicate(lab):
    a, b = lab.chain(2)
    a.ip("addr add fd00:99::1/128 dev lo")
    ours = Shinar(a, "router-id 02:00:00:00:00:00:00:01", keys=[HMAC], hello=1)
    Babeld(b, "default split-horizon false", keys=[HMAC], hello=HELLO)
    eventually(lambda: b.route("fd00:99::1/128"))
    ours.stop(9)
    a.ip("addr del fd00:99::1/128 dev lo")
    ours.start()
    eventually(lambda: not b.route("fd00:99::1/128") and a.route(b.prefix))
    assert faults(ours) == [] and "duplicate" not in ours.log()


def test_a_gateway_route_that_is_skipped_is_named_with_the_reason(lab):
    rule = "redistribute ip 0.0.0.0/0 le 0 allow"
    ours, stock = pair(lab, rule, ipv4=True)
    node = ours.node
    assert faults(ours) == []
    node.ip("route add default via 10.1.2.2")
    finds(ours, "skipped-route", "0.0.0.0/0", "proto boot", "conf:3", "proto static")
    row, = ours.show("why", "0.0.0.0/0")
    assert row["verdict"] == "skipped" and "proto boot" in row["reason"]
    assert ours.show("why", "192.0.2.1") == [row]
    node.ip("route del default", "route add default via 10.1.2.2 proto static table 7")
    finds(ours, "skipped-route", "import-table 7")
    node.ip("route add default via 10.1.2.2 proto static")
    eventually(lambda: stock.node.route("0.0.0.0/0"))
    assert faults(ours) == []
    node.ip("route del default table 7")
    ours.reload("redistribute deny", rule)
    finds(ours, "skipped-route", "denied by the rule 'redistribute deny'")
    keep_back = "redistribute ip 0.0.0.0/0 eq 0 deny"
    ours.reload(keep_back, rule)
    finds(ours, "skipped-route", keep_back)
    ours.reload(keep_back, "redistribute ip 0.0.0.0/0 allow")
    assert faults(ours) == []
    node.ip("route replace default via 10.1.2.2", "route add 192.0.2.0/24 via 10.1.2.2")
    assert faults(ours) == []
    ours.bare = True
    ours.reload("interface to2")
    advice = eventually(lambda: [row["reason"].split("Add ")[1] for row in ours.show(
        "why", "0.0.0.0/0") if row["verdict"] == "skipped"])[0]
    ours.reload("interface to2", advice.split("'")[1])
    eventually(lambda: ours.show("why", "0.0.0.0/0")[0]["verdict"] == "local")
    assert "local" not in [row["verdict"] for row in ours.show("why", "192.0.2.0/24")]


def test_routes_that_the_kernel_or_the_table_refuses_are_found(lab):
    ours, stock = pair(lab)
    ours.reload("install pref-src 2001:db8::9")
    finds(ours, "kernel-refuses", stock.node.prefix, "Invalid argument")
    ours.reload("max-routes 2")
    finds(ours, "table-full", "max-routes")
    ours.reload()
    recovers(ours)


def test_an_uplink_that_fails_its_check_is_found(lab):
    ours, _ = pair(lab, f"redistribute ip 0.0.0.0/0 le 0 check {TARGET4} allow")
    internet = Internet(*lab.add(1))
    internet.connect(ours.node, 1)
    internet.cut(1)
    ours.node.ip("route add default via 100.64.1.1 proto static")
    finds(ours, "uplink-fails", "0.0.0.0/0", f"no answer from {TARGET4}")
    internet.mend()
    recovers(ours)


def test_a_want_of_privilege_is_named(lab):
    node, other = lab.chain(2)
    babeld, babelctl = (Path(shutil.copy(PROGRAMS / name, node.folder))
                        for name in ("babeld", "babelctl"))
    refused = node.run(*AS_NOBODY, babeld, "-c", "/dev/null", "-I", node.folder / "pid", "to2")
    assert refused.returncode == 1 and "as root, or with CAP_NET_ADMIN" in refused.stderr

    class Unprivileged(Shinar):
        program = babeld
    os.chown(node.folder, pwd.getpwnam("nobody").pw_uid, -1)
    ours, theirs = Unprivileged(node, "in deny", wrapper=AS_NOBODY, hello=HELLO), Shinar(other)
    finds(ours, "no-privilege", "CAP_NET_ADMIN")
    assert "as root, or with CAP_NET_ADMIN" in ours.log()
    theirs.connect().close()
    os.chmod(theirs.socket, 0o600)
    locked_out = other.run(*AS_NOBODY, babelctl, "-s", theirs.socket, "doctor")
    assert locked_out.returncode == 1 and "run babelctl as root" in locked_out.stdout
