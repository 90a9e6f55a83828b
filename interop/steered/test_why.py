"""What `why`, the metrics and the log say of traffic under `steer` and `protect`."""
import socket
import struct

import pytest

from lab.announcer import Announcer, id_of
from lab.daemons import Shinar
from lab.tracing import joined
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


def test_drops_name_their_source_and_their_rule(ring):
    sender, relay, target = ring.nodes[:3]
    receiver = ring.daemons[2]
    ring.set_rules(f"protect ip {target.prefix} with spao", number=2)
    eventually(lambda: not sender.pings(target))
    eventually(lambda: f"from {sender.address} to {target.address} is dropped"
               in ring.daemons[1].log())
    for text in ring.daemons[1].log(), ring.daemons[1].ctl("protection").stdout:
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
        relay.ip(f"addr add fd00:2::{number}/128 dev lo")
        with relay.socket(socket.AF_INET6, socket.SOCK_DGRAM) as another:
            another.bind((f"fd00:2::{number}", 0))
            another.sendto(b"bare", (target.address, 9))
    eventually(lambda: receiver.show("protection")["refused"]["bare"] == before + 20)
    assert len(receiver.show("protection")["bare_flows"]) == 8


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
