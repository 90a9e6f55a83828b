"""Loss that a router's own firewall makes is laid to the link that the rule is about."""
import contextlib
import json
import socket

import pytest

from lab.daemons import Shinar
from lab.network import Lab
from lab.tracing import await_tunnel, joined
from lab.waiting import eventually
from traced.test_loss import await_trace, blamed

pytestmark = pytest.mark.xdist_group("loss_at_firewalls")

SERIES = "count", 60, "interval", 0.01
# Babel's own packets are spared, so that the routes stay.
A_FIFTH = "ip6 saddr != fe80::/10 numgen random mod 5 == 0"


def has_extra_hooks(node):
    return "hook forward" in node.run("nft", "list table inet babeld-ioam").stdout


class Line:
    """Five routers. The first samples what it sends to the fourth."""

    def __init__(self, lab):
        self.node = dict(enumerate(lab.chain(5), 1))
        rules = {1: [f"ioam-trace ip {self.node[4].prefix}"]}
        self.daemon = {number: Shinar(node, *joined(node), *rules.get(number, []))
                       for number, node in self.node.items()}
        await_trace(self.daemon[1], "r5")
        eventually(lambda: self.series() and all(map(has_extra_hooks, self.node.values())), 60)

    def series(self):
        return json.loads(self.daemon[1].ctl("--json", "trace", "r5", *SERIES).stdout)

    @contextlib.contextmanager
    def dropping(self, hook, sender, receiver, which=A_FIFTH):
        """At the end of the link where that hook is, and at the usual priority."""
        receiving = hook in ("ingress", "prerouting", "input")
        node, other = (self.node[receiver], sender) if receiving else (self.node[sender], receiver)
        if hook in ("ingress", "egress"):
            table, place, match = "netdev lab", f"{hook} device to{other}", ""
        else:
            table, place, match = "inet lab", hook, f"{'iif' if receiving else 'oif'}name to{other}"
        node.run("nft", f"add table {table}; add chain {table} c {{ type filter hook {place}"
                 f" priority 0; }}; add rule {table} c {match} {which} drop").check_returncode()
        try:
            yield
        finally:
            node.run("nft", f"delete table {table}").check_returncode()


@pytest.fixture(scope="module")
def shared_lab():
    with Lab() as lab:
        yield lab
        for log in lab.folder.glob("*/log"):
            text = log.read_text(errors="replace")
            assert "Sanitizer" not in text and "runtime error:" not in text, text


@pytest.fixture(scope="module")
def shared_line(shared_lab):
    return Line(shared_lab)


@pytest.fixture
def line(request, shared_lab):
    request.node.lab = shared_lab
    return request.getfixturevalue("shared_line")


@pytest.mark.parametrize("hook, sender, receiver", [
    ("output", 1, 2), ("output", 5, 4), ("input", 4, 5), ("input", 2, 1),
    ("forward", 2, 3), ("forward", 2, 1), ("postrouting", 4, 5), ("postrouting", 3, 2),
    ("egress", 3, 4), ("egress", 4, 3), ("ingress", 2, 3), ("ingress", 5, 4),
    ("prerouting", 1, 2), ("prerouting", 4, 3), ("prerouting", 4, 5), ("prerouting", 2, 1)])
def test_a_trace_blames_the_link_of_the_rule(line, hook, sender, receiver):
    with line.dropping(hook, sender, receiver):
        result = line.series()
    assert blamed(result) == [(f"r{sender}", f"r{receiver}")]
    assert sum(link["lost"] for link in result["links"]) == 60 - result["answered"]


def test_an_input_chain_that_refuses_every_probe_is_no_loss(line):
    every = "ip6 nexthdr 0"
    with line.dropping("input", 4, 5, every), line.dropping("input", 2, 1, every):
        result = line.series()
    assert (result["answered"], blamed(result)) == (60, [])


@pytest.mark.parametrize("hook", ["forward", "postrouting"])
def test_sampled_traffic_blames_the_link_of_the_rule(line, hook):
    def located():
        return {(link["from_name"], link["to_name"]): link["lost"]
                for path in line.daemon[4].show("paths") if path["verified"]
                for link in path["links"]}
    await_tunnel(line.daemon[1], line.node[4])
    eventually(lambda: line.node[1].pings(line.node[4]))
    before = eventually(located)
    with line.node[1].socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender, line.dropping(
            hook, 2, 3, "iifname to1 ip6 nexthdr 0 meta length 700-1000 numgen inc mod 5 == 2"):
        sender.bind((line.node[1].address, 0))
        for _ in range(50):
            sender.sendto(bytes(600), (line.node[4].address, 9))
        eventually(lambda: located() == {**before, ("r2", "r3"): before["r2", "r3"] + 10})


def test_only_so_many_traces_are_copied_ahead_of_the_firewall(line):
    rules = line.node[2].run("nft", "list chain inet babeld-ioam counting").stdout
    copying, = [rule for rule in rules.splitlines() if " log " in rule]
    assert "limit rate 1000/second burst 1000 packets" in copying
