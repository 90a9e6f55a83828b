"""`babelctl doctor` among the members of a domain."""
import json
import shutil
import time

import pytest

from lab.daemons import PROGRAMS, Babeld, Shinar, faked_clock
from lab.doctor import faults, finds, firewall, open_firewall, recovers
from lab.tracing import enrolled, joined, member, router_id
from lab.waiting import eventually

HELLO = 0.25


def start(node, *lines, **options):
    return Shinar(node, *joined(node), *lines, hello=HELLO, **options)


def has_keys(daemon, count=1):
    return sum(each["epochs"] > 0 for each in daemon.show("keys")) == count


def test_a_domain_that_has_just_started_is_well(lab):
    a, b, c, d = lab.chain(4)
    identities = [joined(a), enrolled(c), joined(d)]
    Babeld(b, hello=1)
    daemons = [Shinar(node, *lines, hello=1) for node, lines in zip((a, c, d), identities)]
    for daemon in daemons:
        assert faults(daemon) == []
    eventually(lambda: has_keys(daemons[0], 2))
    assert daemons[0].show("doctor") == []


def test_a_firewall_on_the_key_port_is_named_at_both_ends(lab):
    a, b = lab.chain(2)
    firewall(b, "input", "tcp dport 6696 drop")
    ours, theirs = start(a), start(b)
    finds(ours, "key-port", "r2", "cannot connect to its TCP port 6696")
    finds(theirs, "key-port", "r1", "our TCP port 6696")
    eventually(lambda: "TCP port 6696" in (ours.show("keys")[0]["error"] or ""))
    assert "TCP port 6696" in ours.log()
    open_firewall(b)
    eventually(lambda: has_keys(ours))
    assert faults(ours) == faults(theirs) == []
    firewall(b, "input", "tcp dport 6696 reject with tcp reset")
    finds(ours, "key-port", "r2", "Connection refused")
    # The result of that call is kept, but says nothing of a router that has left.
    theirs.stop()
    eventually(lambda: "key-port" not in " ".join(ours.ask("show doctor")))


def test_a_router_of_another_authority_is_named(lab):
    a, b = lab.chain(2)
    ours = start(a)
    Shinar(b, *enrolled(b, authority="other"), hello=HELLO)
    finds(ours, "key-service", router_id(b), "not of this domain")


def test_the_clock_that_is_off_is_the_one_blamed(lab):
    a, b, c = lab.chain(3)
    first, _, last = start(a), start(b), start(c, wrapper=faked_clock(c, 0))
    eventually(lambda: has_keys(first, 2) and has_keys(last, 2))
    faked_clock(c, -300)
    assert finds(first, "clock", "s behind ours")["subject"] == "r3"
    ours = finds(last, "clock", "our clock is", "behind those of most routers")
    assert 290 < float(ours["cause"].split()[3]) < 310
    faked_clock(c, 0)
    assert faults(first) == faults(last) == []


def test_a_clock_that_was_never_set_is_found_with_no_majority(lab):
    a, b = lab.chain(2)
    ours = start(a, wrapper=faked_clock(a, 60 - int(time.time())))
    other = Babeld(b, hello=HELLO)
    finds(ours, "clock", "this router", "before 2025")
    other.stop()
    start(b)
    eventually(lambda: has_keys(ours))
    finds(ours, "clock", "this router", "before 2025")
    faked_clock(a, 0)
    recovers(ours)


def test_a_filter_that_hides_a_locator_is_named(lab):
    a, b, c = lab.chain(3)
    first, middle, _ = start(a), start(b), start(c)
    eventually(lambda: has_keys(first, 2))
    for daemon, chain in (first, "in"), (first, "install"), (first, "out"), (middle, "out"):
        rule = f"{chain} ip fd77:1:2::/48 deny"
        if daemon is middle:
            rule = "out ip fd77:1:2:200::3:0/112 deny"
        daemon.reload(*joined(daemon.node), rule)
        finds(daemon, "hidden-locator", rule, "conf:4", f"'{chain} ip fd77:1:2::/48 allow'")
        if chain != "out":
            assert f"denied by the rule '{rule}'" in daemon.ctl("trace", c.address).stderr
        daemon.reload(*joined(daemon.node))
        recovers(daemon)
        eventually(lambda: len(first.show("routes", "fd77:1:2::/48")) == 3)
    assert "denied by the rule 'in ip fd77:1:2::/48 deny'" in first.log()
    # A router that carries no traffic for others hides nothing.
    middle.reload(*joined(b), f"out id {router_id(b)} allow", "out deny")
    assert faults(middle) == []


def test_two_routers_with_one_identity_are_found(lab):
    a, b = lab.chain(2)
    ours = start(a, "redistribute local deny")
    Shinar(b, *joined(a), "redistribute local deny", hello=HELLO)
    finds(ours, "duplicate-id", "fe80::2", "duplicate router-id")


def test_ids_that_collide_and_a_tight_mtu_are_found(lab):
    a, b, c = lab.chain(3)
    Shinar(a, *member(a), hello=HELLO)
    Babeld(c, hello=HELLO)
    ours = start(b, f"ioam-key router {router_id(a)} type aes-cmac value {'01' * 16}")
    usual = ours.conf.read_text().splitlines()[2:4]
    same_node_id = [f"ioam-node router {router_id(node)} id 7" for node in (a, b)]
    for lines, words in [(same_node_id, "node id 7"),
                         (["default ioam-id 5"], "IOAM id 5 is also that of to1")]:
        ours.reload(*usual, *lines)
        finds(ours, "duplicate-id", words)
    ours.reload(*usual)
    b.ip("link set to1 mtu 1280")
    assert faults(ours) == []
    ours.reload(*usual, "protect ip 2001:db8::/32 with spao")
    finds(ours, "small-mtu", "to1", "1280", "1400")
    b.ip("link set to1 mtu 1500")
    recovers(ours)


@pytest.mark.parametrize("module, words", [(b"mirred", "act_mirred"), (b"IOAM6", "Linux 5.15")])
def test_a_missing_module_is_named(lab, module, words):
    """The daemon is made to ask the kernel for it by a name that no module has."""
    a, b = lab.chain(2)
    program = Shinar.program.read_bytes()
    assert module + b"\0" in program

    class Lacking(Shinar):
        program = a.folder / "babeld"
    shutil.copy(Shinar.program, Lacking.program)
    Lacking.program.write_bytes(program.replace(module + b"\0", module[:-1] + b"x\0")
                                .replace(b"act_mirrex", b"act_mirred"))
    Babeld(b, hello=HELLO)
    lacking = Lacking(a, *joined(a), hello=HELLO)
    finds(lacking, "missing-module", words)
    lacking.stop()
    recovers(start(a))


def test_a_stranded_table_is_found_with_no_daemon_of_ours(lab):
    a, b = lab.chain(2)
    Babeld(b, hello=HELLO)
    ours = start(a, "protect ip 2001:db8::/32 with spao")
    assert faults(ours) == []

    def found():
        result = a.run(PROGRAMS / "babelctl", "-s", ours.socket, "--json", "doctor")
        assert result.returncode == 1
        return {each["finding"]: each for each in json.loads(result.stdout)}
    ours.stop()
    assert set(found()) == {"no-daemon", "stranded-table"}
    Babeld(a, hello=HELLO).connect().close()
    cure = found()["stranded-table"]["cure"]
    a.run(*cure.split("'")[1].split()).check_returncode()
    assert set(found()) == {"no-daemon"}
