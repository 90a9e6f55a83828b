"""What `why`, the metrics and the log say of traffic under `steer` and `protect`."""
import socket
import struct

import pytest

from lab.announcer import Announcer, id_of
from lab.daemons import Shinar
from lab.tracing import joined, router_id
from lab.waiting import eventually

POLICY = 'policy nine "manufacturer(r) = 9"'


class Ring:
    """From r1 to r3, Babel's way is through r2, of another maker. The other is by r5 and r4."""

    def __init__(self, lab):
        self.nodes = lab.ring(5)
        self.daemons = [Shinar(node, *self.lines(node)) for node in self.nodes]
        self.ingress, self.target = self.daemons[0], self.nodes[2]
        eventually(lambda: all(self.nodes[0].pings(node) for node in self.nodes[1:]))

    def lines(self, node):
        return [*joined(node), f"attribute manufacturer {2011 if node.number == 2 else 9}", POLICY]

    def set_rules(self, *rules, number=1):
        self.daemons[number - 1].reload(*self.lines(self.nodes[number - 1]), *rules)

    def await_verdicts(self, subject, *verdicts):
        def rows():
            found = [row for row in self.ingress.show("why", subject) if "rule" in row]
            return [row["verdict"] for row in found] == list(verdicts) and [found]
        return eventually(rows)[0]

    def paths_up(self):
        return {line.split('egress="')[1].split('"')[0]: line.split()[-1]
                for line in self.ingress.ctl("metrics").stdout.splitlines()
                if line.startswith("babel_policy_path_up")}


@pytest.fixture
def ring(lab):
    return Ring(lab)


def test_why_shows_the_way_that_the_rules_give(ring):
    ours, target, excluded = ring.ingress, ring.target, ring.nodes[1]
    steer = "steer ip fd00::/16 policy nine"
    ring.set_rules(steer)
    # These come with no packet sent, and though no one route covers the rule's prefix.
    eventually(lambda: ring.paths_up() == {router_id(node): str(int(node is not excluded))
                                           for node in ring.nodes[1:]})
    assert [target.prefix] in [path["prefixes"] for path in ours.show("policy", "paths")["paths"]]
    row, = ring.await_verdicts(target.address, "steered")
    assert [hop["router_name"] for hop in row["hops"]] == ["r5", "r4", "r3"]
    assert (row["rule"], row["policy"], row["covers"]) == (steer, "nine", "all")
    assert "r5 > r4 > r3" in ours.ctl("why", target.address).stdout
    assert row["rule_at"].startswith(f"{ours.conf}:") and ours.node.pings(target)

    row, = ring.await_verdicts(excluded.address, "no-path")
    assert row["hops"] == [] and ours.ctl("why", excluded.address).returncode == 1
    assert not ours.node.pings(excluded)
    ring.await_verdicts(ours.node.address, "exempt")
    ring.await_verdicts("fd00::/16", "exempt", "no-path", "steered", "steered", "steered")
    ring.await_verdicts("2001:db8::1")

    ring.set_rules("steer ip 2001:db8::/32 policy nine", "steer proto 17 policy nine best-effort",
                   f"protect ip {target.prefix} with none", "protect ip ::/0 with spao")
    some, protected = ring.await_verdicts(excluded.address, "best-effort", "protected")
    assert (some["covers"], protected["covers"], protected["method"]) == ("part", "all", "spao")
    assert ours.ctl("why", excluded.address).returncode == 0
    ring.await_verdicts(target.address, "steered", "exempt")
    ring.await_verdicts("2001:db8::1", "no-path")
    ring.await_verdicts("2001:db9::1", "best-effort", "no-egress")
    assert ring.paths_up()["none"] == "0"


def test_drops_name_their_source_and_their_rule(ring):
    sender, relay, target = ring.nodes[:3]
    receiver = ring.daemons[2]
    ring.set_rules(f"protect ip {target.prefix} with spao", number=2)
    eventually(lambda: not sender.pings(target))
    eventually(lambda: f"from {sender.address} to {target.address} is dropped"
               in ring.daemons[1].log())
    for text in ring.daemons[1].log(), *(ring.daemons[1].ctl(*words).stdout for words in (
            ["protection"], ["why", target.address])):
        assert "'transit'" in text

    rule = f"require-protection ip {target.prefix}"
    ring.set_rules(number=2)
    ring.set_rules(f"require-protection ip {relay.prefix}", rule, number=3)
    eventually(lambda: not sender.pings(target))
    flow, = eventually(lambda: receiver.show("protection")["bare_flows"])
    assert (flow["source"], flow["destination"], flow["rules"]) == (
        sender.address, target.address, [rule])
    eventually(lambda: f"packets from {sender.address} to {target.address} come without"
               f" protection, and are dropped by the rule at {flow['rule_at']}: {rule}"
               in receiver.log())
    assert rule in receiver.ctl("protection").stdout
    assert target.run("sh", "-c", "nft list ruleset netdev | nft -c -f -").stderr == ""

    before = receiver.show("protection")["refused"]["bare"]
    for number in range(2, 22):
        relay.ip(f"addr add fd00:2::{number}/128 dev lo nodad")
        with relay.socket(socket.AF_INET6, socket.SOCK_DGRAM) as another:
            another.bind((f"fd00:2::{number}", 0))
            another.sendto(b"bare", (target.address, 9))
    eventually(lambda: receiver.show("protection")["refused"]["bare"] == before + 20)
    assert len(receiver.show("protection")["bare_flows"]) == 8

    ring.set_rules(f"protect ip {target.prefix} with spao")
    ring.set_rules(f"{rule} id r4", number=3)
    eventually(lambda: not sender.pings(target) and "router r1 is dropped; require-protection does"
               f" not let it send from {sender.address} to {target.address}" in receiver.log())


def test_reports_on_a_rule_with_many_routes(lab):
    node, other = lab.chain(2)
    ours = Shinar(node, *joined(node), *(
        line for port in (1, 2, 3)
        for line in (f'policy p{port} "true"', f"steer ip fd99::/16 port {port} policy p{port}")))
    announcer = Announcer(other, ours)
    for number in range(100, 700):
        announcer.send(struct.pack("!BBH8sBBBBBBHHHHH", 6, 10, 0, id_of(number),
                                   8, 14, 2, 0, 32, 0, 60000, 1, 96, 0xfd99, number))
    eventually(lambda: len(node.routes("root", "fd99::/16", families="6")) == 600)
    report = eventually(lambda: (each := ours.show("policy", "paths"))["paths"][1023:] and each)
    assert len(report["paths"]) == 1024
    assert [rule["egresses"] for rule in report["rules"]] == [512] * 3
