"""What the daemon sends in the place of a queued packet gets where the packet would have."""
import signal

import pytest

from lab.daemons import Shinar
from lab.tracing import DOMAIN, await_tunnel, member
from lab.waiting import eventually
from protected.support import pair_key


class Line:
    """a - b - c, with traces that are signed, and with AH for IPv4."""

    def __init__(self, lab):
        self.a, self.b, self.c = a, b, c = nodes = lab.chain(3, ipv4=True)
        self.ingress = Shinar(a, *member(a, [a]), pair_key(a, c), f"ioam-trace ip {c.prefix}",
                              f"protect ip {c.ipv4} with ah")
        self.transit = Shinar(b, *member(b, [b]))
        self.egress = Shinar(c, *member(c, nodes), pair_key(a, c),
                             f"{DOMAIN} kernel-ah false",
                             f"require-protection ip {c.ipv4}")
        await_tunnel(self.ingress, c)

    def await_ah(self):
        eventually(lambda: self.a.pings(self.c, ipv4=True))

    def await_verdict(self, name):
        before = self.egress.show("verdicts")[name]
        eventually(lambda: self.a.pings(self.c) and self.egress.show("verdicts")[name] > before)

    def tc(self, command):
        done = self.c.run("tc", *command.split())
        done.check_returncode()
        return done.stdout


@pytest.fixture
def line(lab):
    return Line(lab)


def nft(node, rules):
    node.run("nft", f"add table inet t; {rules}").check_returncode()


def test_a_trace_goes_on_unsigned_if_it_may_not_leave_signed(line):
    line.await_verdict("valid")
    nft(line.b, "add chain inet t o { type filter hook output priority 0; };"
                " add rule inet t o ip6 daddr fd77::/16 ip6 nexthdr 0 drop")
    line.await_verdict("unsigned")
    assert line.transit.show("ioam")["not_signed"]["send_failed"] > 0
    assert "to3: a trace goes on unsigned" in line.transit.log()


def test_what_had_ah_arrives_by_its_own_link_and_lost_filters_come_back(line):
    # Were it to arrive by the loopback, a firewall would take it for the router's own.
    line.c.sysctl("ipv6/conf/lo/seg6_enabled", 1)
    nft(line.c, "add chain inet t i { type filter hook input priority 0; };"
                " add rule inet t i icmp type echo-request iifname != to2 counter")
    line.await_ah()
    for removal in "filter del dev lo ingress", "qdisc del dev lo clsact":
        lost = line.egress.show("protection")["undelivered"]
        line.tc(removal)
        line.await_ah()
        assert line.egress.show("protection")["undelivered"] > lost
    assert "packets 0" in line.c.run("nft", "list table inet t").stdout
    assert "our tc filters on lo are gone" in line.egress.log()


def test_a_firewall_may_mark_what_is_delivered(line):
    for hook in "output", "prerouting":
        nft(line.c, f"add chain inet t {hook} {{ type filter hook {hook} priority -150; }};"
                    f" add rule inet t {hook} meta mark set 0x3f00")
    line.await_ah()
    assert line.egress.show("protection")["refused"]["bare"] == 0


def test_ah_follows_a_link_that_is_made_anew(lab, line):
    line.await_ah()
    line.b.ip("link del to3")
    lab.link(line.b, line.c, ipv4=True)
    line.await_ah()
    assert line.tc("filter show dev lo ingress").count("mirred") == 1


def test_the_filters_go_with_the_daemon_or_its_successor(line):
    line.await_ah()
    line.egress.stop(signal.SIGKILL)
    line.egress.start()
    line.await_ah()
    assert line.tc("filter show dev lo ingress").count("mirred") == 1
    line.egress.stop()
    assert "clsact" not in line.tc("qdisc show dev lo")


@pytest.mark.parametrize("hook", ["ingress", "egress"])
def test_other_filters_on_the_loopback_stay(line, hook):
    line.await_ah()
    line.tc(f"filter add dev lo {hook} pref 7 protocol ip u32 match ip dst 192.0.2.1 flowid 1:1")
    line.egress.stop()
    assert "pref 7" in line.tc(f"filter show dev lo {hook}")
    assert "mirred" not in line.tc("filter show dev lo ingress")
