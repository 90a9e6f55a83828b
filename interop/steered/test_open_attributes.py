"""Attributes that a domain defines for itself: the registry, its errors, and steering by them."""
import socket

from lab.daemons import PROGRAMS, Shinar
from lab.steering import PAYLOAD, carried
from lab.tracing import enrolled, router_id
from lab.waiting import eventually
from lab.watch import Tap

DEFINITIONS = "ptp boolean", "watts integer", "power enumeration solar wind grid"
GREEN = "policy green \"ptp(r) and power(r) != 'grid' and watts(r) <= 20\""
GOOD = "attribute ptp true", "attribute power solar", "attribute watts 12"


def edit_registry(node, registry, command, *words):
    enrolled(node)
    return node.run(PROGRAMS / "babelctl", "policy", command, registry.parent / "authority",
                    registry, *words)


def registry_with(node, *definitions):
    registry = node.folder.parent / "registry"
    for definition in definitions:
        edit_registry(node, registry, "define", *definition.split()).check_returncode()
    return registry


def test_traffic_follows_open_attributes_whether_they_are_announced_or_offered(lab):
    first, near, far, last = nodes = lab.add(4)
    for middle in near, far:
        lab.link(first, middle)
        lab.link(middle, last)
    registry = registry_with(first, *DEFINITIONS)
    edit_registry(first, registry, "register", 1,
                  "ptp(r) and power(r) in {'solar', 'wind'} and watts(r) < 21").check_returncode()

    def lines(node, *more):
        """The registry comes last, after the statements that need it."""
        return [*enrolled(node), *more, f"policy-registry {registry}"]

    def hops():
        return [hop["router_id"] for hop in ingress.show("policy", "paths")["paths"][0]["hops"]]

    def reason(node):
        return {row["router_id"]: row["reason"]
                for row in ingress.show("policy", "explain", "green")}.get(router_id(node))

    def expect_only(middle):
        eventually(lambda: first.pings(last) and hops() == [router_id(middle), router_id(last)])
        taps = {node: Tap(node, f"to{last.number}") for node in (near, far)}
        with first.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
            sender.bind((first.address, 0))
            for _ in range(10):
                sender.sendto(PAYLOAD, (last.address, 9))
        eventually(lambda: carried(taps[middle]) == 10)
        assert carried(*taps.values()) == 10

    ingress = Shinar(first, *lines(first, GREEN, f"steer ip {last.prefix} policy green"))
    announcing = Shinar(near, *lines(near, *GOOD))
    private = Shinar(far, *lines(far, "announce private true", "offer 7 registered 1", *GOOD[:2]))
    Shinar(last, *lines(last, *GOOD))
    expect_only(near)
    eventually(lambda: reason(far) == "it does not say whether ptp(r)")
    assert "our attributes do not show watts(r) < 21" in private.log()

    private.tell("attribute watts 20")
    announcing.tell("attribute power grid")
    expect_only(far)
    assert reason(near) == "it fails power(r) != 'grid'"
    said = {row["router_id"]: {each["name"]: each["value"] for each in row["open"]}
            for row in ingress.show("policy", "attributes")["routers"]}
    assert [said[router_id(node)] for node in nodes[1:3]] == [
        {"power": "grid", "ptp": True, "watts": 12}, {}]

    private.tell("flush attribute ptp")
    eventually(lambda: not hops())
    assert not first.pings(last)
    private.conf.write_text(private.ctl("config").stdout + "attribute ptp true\n")
    private.tell("reload")
    expect_only(far)


def test_a_hop_refuses_packets_that_rely_on_a_value_it_has_changed(lab):
    a, b, c = lab.chain(3)
    common = f"policy-registry {registry_with(a, *DEFINITIONS)}", *GOOD
    ingress = Shinar(a, *enrolled(a), *common, GREEN, f"steer ip {c.prefix} policy green")
    hop = Shinar(b, *enrolled(b), *common)
    Shinar(c, *enrolled(c), *common)
    eventually(lambda: a.pings(c))
    c.drop("udp dport 9")
    arrived = Tap(b, "to3")

    def send(count):
        with a.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
            sender.bind((a.address, 0))
            for _ in range(count):
                sender.sendto(PAYLOAD, (c.address, 9))

    def in_the_kernel():
        before = carried(arrived)
        send(100)
        eventually(lambda: carried(arrived) == before + 100)
        report = hop.show("ioam")
        return report["by_ebpf"] or not report["capabilities"]["ebpf"]
    eventually(in_the_kernel)

    # The ingress cannot fetch the new statement, so it goes on by the old one.
    b.drop("tcp dport 6696")
    hop.tell("attribute ptp false")
    eventually(lambda: not a.pings(c))
    before = carried(arrived), hop.show("policy", "paths")["as_a_hop"]["unsupported_index"]
    eventually(lambda: send(10) or
               hop.show("policy", "paths")["as_a_hop"]["unsupported_index"] > before[1])
    assert carried(arrived) == before[0]
    assert all(row["qualifies"] for row in ingress.show("policy", "check", "green"))


def test_a_misspelt_name_or_value_is_an_error_that_changes_nothing(lab):
    a, = lab.add(1)
    registry = lab.folder / "registry"
    edit_registry(a, registry, "register", 1, "true").check_returncode()
    assert registry.read_text().startswith("shinar-registry 1\n")
    assert "version 2" in edit_registry(a, registry, "define", "site", "text").stdout
    older = registry.read_text()
    signed = registry_with(a, *DEFINITIONS).read_text()
    for words, error in [(("define", "ptp", "integer"), "already defined as 'ptp boolean'"),
                         (("define", "gnss", "bool"), "expected one of the types"),
                         (("define", "operator", "text"), "a word of the policy language"),
                         (("register", 2, "wats(r) < 9"), "did you mean 'watts'?"),
                         (("register", 2, "power(r) = 'coal'"), "found 'coal'")]:
        result = edit_registry(a, registry, *words)
        assert result.returncode and error in result.stderr
    assert registry.read_text() == signed

    lines = [*enrolled(a), f"policy-registry {registry}", *GOOD, GREEN]
    daemon = Shinar(a, *lines)
    running = daemon.ctl("config").stdout
    for statement, error in [("attribute wats 3", "found 'wats'; did you mean 'watts'?"),
                             ("attribute ptp 1", "expected true or false"),
                             ('policy green "pttp(r)"', "did you mean 'ptp'?")]:
        assert error in daemon.ask(f"apply {statement}")[-1]
        daemon.configure(*lines, statement)
        assert error in daemon.ask("reload")[0]
    assert "did you mean 'watts'?" in daemon.ctl("policy", "check", "wats(r) < 9").stderr
    registry.write_text(older)
    assert "drops or redefines the attribute" in daemon.ask(f"apply {lines[2]}")[-1]
    daemon.configure(*lines[:3])
    assert "drops or redefines the attribute" in daemon.ask("reload")[0]
    assert daemon.ctl("config").stdout == running
