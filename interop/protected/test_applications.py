"""Rules that select by port, DSCP, mark and user. A packet that nftables alone selects is lost, and
one that the daemon alone selects is bare, so each test also shows that the two agree."""
import itertools
import random
import signal
import socket

import pytest

from lab.applications import (FAMILIES, Datagram, address_of, encapsulated, has_a_datagram,
                              is_encapsulated, send_and_close, socket_of)
from lab.daemons import Shinar
from lab.tracing import await_tunnel, member, router_id
from lab.waiting import eventually
from lab.watch import Tap
from protected.support import pair_key

USER, OTHER_USER = 1234, 1235
MARKED_PORT = 6000


class Pair:
    """left - one - two - right; left and right are hosts."""

    def __init__(self, lab):
        self.one, self.two = lab.chain(2, ipv4=True)
        self.left, self.right = lab.add(2)
        for host, router in (self.left, self.one), (self.right, self.two):
            lab.attach_host(host, router)
        self.ingress, self.egress = (Shinar(node, *self.lines(node), hello=0.3)
                                     for node in (self.one, self.two))
        for near, far, ipv4 in itertools.product((self.left, self.one), (self.right, self.two),
                                                 (False, True)):
            eventually(lambda: near.pings(far, ipv4))
        self.tap = Tap(self.one, "to2")

    def lines(self, node):
        return [*member(node, (self.one, self.two)), pair_key(self.one, self.two)]

    def configure(self, daemon, *rules):
        daemon.reload(*self.lines(daemon.node), *rules)

    def protect(self, *rules):
        """Pings are protected too, and so show when the associations are there."""
        self.configure(self.ingress, *rules, f"protect ip {self.two.ipv4} proto 1 with ah",
                       f"protect ip {self.right.ipv4} proto 1 with spao")
        for far in self.two, self.right:
            eventually(lambda: self.left.pings(far, ipv4=True))

    def bare(self):
        return self.egress.show("protection")["refused"]["bare"]

    def expect_refusal(self, datagram, target, family, uid=0, count=1):
        before = self.bare()
        with socket_of(target, family, socket.SOCK_DGRAM, uid, datagram.port) as receiver:
            datagram.send(self.left, target, family)
            eventually(lambda: self.bare() == before + count)
            assert not has_a_datagram(receiver)


def mark_by_port(node, *hooks):
    """As a firewall would, which sees no port in a later fragment."""
    for hook in hooks:
        node.run("nft", f"add table inet marks; add chain inet marks {hook} {{ type filter hook"
                 f" {hook} priority 0; }}; add rule inet marks {hook} udp dport {MARKED_PORT}"
                 " meta mark set 0x1101").check_returncode()


def track_connections(node):
    node.run("nft", "add table inet wall; add chain inet wall f { type filter hook forward"
             " priority 0; }; add rule inet wall f ct state new counter").check_returncode()


# Each selector, with the same test for a Datagram and whether the router itself has sent it.
SELECTORS = {
    "port 5065": lambda each, own: each.port == 5065,
    "proto 17 port 5060-5376": lambda each, own: 5060 <= each.port <= 5376,
    "proto 6 port 9": lambda each, own: False,
    "src-port 255-4000 port 9": lambda each, own: each.source_port <= 4000 and each.port == 9,
    "local proto 17 port 5059": lambda each, own: own and each.port == 5059,
    "src-port 4001": lambda each, own: each.source_port == 4001,
    "dscp ef": lambda each, own: each.dscp == 46,
    "mark 0x100/0xf00": lambda each, own: each.port == MARKED_PORT,
    f"uid {USER}": lambda each, own: own and each.uid == USER,
    f"uid {OTHER_USER} dscp 1": lambda each, own: own and each.uid == OTHER_USER and each.dscp == 1,
}


def any_datagram(chance, largest):
    size = chance.choice((8, 8, largest))
    return Datagram(chance.choice((9, 5059, 5060, 5065, 5376, 5377, MARKED_PORT)),
                    chance.choice((4000, 4001, 4002)), chance.choice((0, 1, 46, 47)),
                    chance.choice((0, USER, OTHER_USER)), size,
                    options=size == 8 and chance.random() < 0.5)


@pytest.mark.parametrize("conntrack", [False, True])
def test_the_first_rule_that_matches_an_application_decides(lab, conntrack):
    pair, chance = Pair(lab), random.Random(conntrack)
    mark_by_port(pair.one, "prerouting", "output")
    if conntrack:
        track_connections(pair.one)
    for _ in range(6):
        rules = [(selector, chance.choice(("ah", "spao", "none")))
                 for selector in chance.sample(sorted(SELECTORS), 6)]
        pair.protect(*(f"protect ip {target} {selector} with {how}" for selector, how in rules
                       for target in (pair.right.prefix, pair.right.ipv4)))
        for _, source, family in itertools.product(range(12), (pair.left, pair.one), FAMILIES):
            datagram = any_datagram(chance, 4000)
            wanted = next((how != "none" for selector, how in rules
                           if SELECTORS[selector](datagram, source is pair.one)), False)
            text = datagram.deliver(source, pair.right, family)
            assert encapsulated(pair.tap, text) == wanted, (rules, datagram, source.number, family)
            pair.tap.captured.clear()


def test_traces_select_by_application(lab):
    pair, chance = Pair(lab), random.Random(1)
    mark_by_port(pair.one, "prerouting", "output")
    for _ in range(4):
        rules = [(selector, chance.choice(("allow", "allow", "deny")))
                 for selector in chance.sample(sorted(SELECTORS), 6)]
        pair.configure(pair.ingress, *(f"ioam-trace {selector} {how}" for selector, how in rules))
        await_tunnel(pair.ingress, pair.two)
        for _, source, family in itertools.product(range(10), (pair.left, pair.one), FAMILIES):
            datagram = any_datagram(chance, 8)
            # One that enters the domain with options is checked at the edge, and not sampled.
            datagram.options &= source is pair.one
            wanted = next((how == "allow" for selector, how in rules
                           if SELECTORS[selector](datagram, source is pair.one)), False)
            # A daemon that has been held up is passed by, so a trace may take several tries.
            eventually(lambda: encapsulated(
                pair.tap, datagram.deliver(source, pair.right, family)) == wanted)
            pair.tap.captured.clear()
    assert pair.ingress.show("ioam")["untraced"]["not_selected"] == 0


def test_a_users_large_tcp_packets_are_sampled(lab):
    pair = Pair(lab)
    pair.configure(pair.ingress, f"ioam-trace uid {USER} port 443 sample 2")
    await_tunnel(pair.ingress, pair.two)

    def traced_after(family, uid):
        with socket_of(pair.right, family, socket.SOCK_STREAM, port=443) as server:
            send_and_close(socket_of(pair.one, family, socket.SOCK_STREAM, uid), server)
        return pair.ingress.show("ioam")["companions"]
    assert [traced_after(family, OTHER_USER) for family in FAMILIES] == [0, 0]
    for family in FAMILIES:
        before = pair.ingress.show("ioam")["companions"]
        eventually(lambda: traced_after(family, USER) > before)
    assert pair.ingress.show("ioam")["untraced"]["not_selected"] == 0


def test_a_source_port_is_seen_after_nat(lab):
    pair = Pair(lab)
    pair.one.run("nft", "add table inet nat; add chain inet nat p { type nat hook postrouting"
                 " priority 100; }; add rule inet nat p udp sport 4000 masquerade to :4001"
                 ).check_returncode()
    pair.protect("protect src-port 4000 with none", "protect src-port 4001 with ah")
    for size in 8, 4000:
        text = Datagram(size=size).deliver(pair.left, pair.right, socket.AF_INET)
        assert encapsulated(pair.tap, text)


def test_a_users_tcp_is_protected_to_its_last_byte(lab):
    pair = Pair(lab)
    pair.protect(f"protect uid {USER} with spao")
    for family, uid in itertools.product(FAMILIES, (OTHER_USER, USER)):
        with socket_of(pair.right, family, socket.SOCK_STREAM) as server:
            text = send_and_close(socket_of(pair.one, family, socket.SOCK_STREAM, uid), server)
        assert encapsulated(pair.tap, text) == (uid == USER)
        pair.tap.captured.clear()
    # Neither a server's SYN-ACK nor its last ACK has an owner when it is queued.
    for family in FAMILIES:
        with socket_of(pair.one, family, socket.SOCK_STREAM, USER, 7777) as server:
            send_and_close(socket_of(pair.right, family, socket.SOCK_STREAM), server, 8)
        source = socket.inet_pton(family, address_of(pair.one, family))
        target = socket.inet_pton(family, address_of(pair.right, family))
        replies = [frame for frame in pair.tap.frames() if source + target + b"\x1e\x61" in frame]
        assert replies and all(map(is_encapsulated, replies))


def test_an_application_is_held_back_while_no_daemon_runs(lab):
    pair = Pair(lab)
    pair.protect("protect port 5060 with ah", f"protect uid {USER} with ah")
    client = socket_of(pair.one, socket.AF_INET, socket.SOCK_STREAM, USER)
    with socket_of(pair.right, socket.AF_INET, socket.SOCK_STREAM) as server:
        server.listen()
        client.connect(server.getsockname())
        pair.ingress.stop(signal.SIGKILL)
        client.sendall(b"the last words")
        client.close()
        held = [datagram.send(pair.left, pair.right, family) for family in FAMILIES
                for datagram in (Datagram(5060), Datagram(5060, size=4000))]
        # By then, it has been sent with no owner.
        eventually(lambda: "backoff:" in pair.one.run("ss", "-tin", "state", "fin-wait-1").stdout)
    for family, source in itertools.product(FAMILIES, (pair.left, pair.one)):
        Datagram(5061).deliver(source, pair.right, family)
    assert not [frame for frame in pair.tap.frames() for text in (*held, b"the last words")
                if text in frame]


def test_protection_is_required_by_port_dscp_or_mark(lab):
    pair = Pair(lab)
    mark_by_port(pair.two, "prerouting")
    pair.configure(pair.egress, f"require-protection port 5060-5069 id {router_id(pair.one)}",
                   "require-protection src-port 4001", "require-protection dscp ef",
                   "require-protection mark 0x100/0xf00")
    selected = (Datagram(5069), Datagram(source_port=4001), Datagram(dscp=46),
                Datagram(MARKED_PORT), Datagram(5060, options=True))
    for family in FAMILIES:
        Datagram(5070).deliver(pair.left, pair.right, family)
        for datagram in selected:
            pair.expect_refusal(datagram, pair.right, family)
        pair.expect_refusal(Datagram(5060, size=2000), pair.right, family, count=2)
        pair.expect_refusal(Datagram(5070, size=2000), pair.right, family)
    pair.protect("protect proto 17 with ah")
    for family, datagram in itertools.product(FAMILIES, (*selected, Datagram(5060, size=4000))):
        datagram.deliver(pair.left, pair.right, family)
    pair.configure(pair.egress, f"require-protection port 5060 id {router_id(pair.left)}")
    Datagram(5060).send(pair.left, pair.right, socket.AF_INET6)
    eventually(lambda: pair.egress.show("protection")["refused"]["wrong_sender"] == 1)
    # IPv6 would reassemble a later fragment that names UDP with a protected first one of TCP.
    pair.configure(pair.ingress)
    pair.configure(pair.egress, "require-protection proto 6")
    Datagram(size=2000).deliver(pair.left, pair.right, socket.AF_INET6)
    pair.configure(pair.egress, "require-protection proto 6 port 0-65535")
    Datagram().deliver(pair.left, pair.right, socket.AF_INET6)
    Datagram(size=2000).deliver(pair.left, pair.right, socket.AF_INET)
    pair.expect_refusal(Datagram(size=2000), pair.right, socket.AF_INET6)


def test_protection_is_required_for_a_users_sockets(lab):
    pair = Pair(lab)

    def upload(family, uid):
        with socket_of(pair.two, family, socket.SOCK_STREAM, uid) as server:
            send_and_close(socket_of(pair.left, family, socket.SOCK_STREAM), server)
    pair.configure(pair.egress, f"require-protection uid {USER}")
    for family in FAMILIES:
        Datagram().deliver(pair.left, pair.two, family, OTHER_USER)
        Datagram().deliver(pair.left, pair.right, family, USER)
        upload(family, OTHER_USER)
    for family in FAMILIES:
        pair.expect_refusal(Datagram(), pair.two, family, USER)
    for family in FAMILIES:
        before = pair.bare()
        with socket_of(pair.two, family, socket.SOCK_STREAM, USER) as server, socket_of(
                pair.left, family, socket.SOCK_STREAM) as client:
            server.listen()
            client.setblocking(False)
            client.connect_ex(server.getsockname())
            eventually(lambda: pair.bare() > before)
            with pytest.raises(OSError, match="not connected"):
                client.getpeername()
    pair.protect("protect proto 6 with ah", "protect proto 17 with ah")
    for family in FAMILIES:
        Datagram(size=4000).deliver(pair.left, pair.two, family, USER)
        upload(family, USER)
    pair.configure(pair.ingress)
    pair.egress.stop(signal.SIGKILL)
    with socket_of(pair.two, socket.AF_INET6, socket.SOCK_DGRAM, USER, 9) as receiver:
        Datagram().send(pair.left, pair.two, socket.AF_INET6)
        Datagram().deliver(pair.left, pair.right, socket.AF_INET6)
        assert not has_a_datagram(receiver)


def test_as_many_rules_as_are_allowed_fit_the_kernel(lab):
    pair = Pair(lab)
    selectors = [f"port {port}-{port + 1} src-port 1-5000 dscp 0" for port in range(100, 228, 2)]
    pair.configure(pair.egress,
                   *(f"require-protection {each} if to1" for each in selectors),
                   *(f"protect {each} mark 1/1 uid 1 with ah" for each in selectors),
                   *(f"ioam-trace {each} deny" for each in selectors))
    pair.expect_refusal(Datagram(227), pair.right, socket.AF_INET6)


def test_a_reversed_range_changes_nothing(lab):
    pair = Pair(lab)
    pair.protect("protect port 5060-5069 with ah")
    before = pair.ingress.ctl("config").stdout
    assert "protect port 5060-5069 with ah\n" in before
    pair.ingress.configure(*pair.lines(pair.one), "protect port 5069-5060 with ah")
    assert pair.ingress.ctl("reload").stderr == (
        f"babelctl: {pair.ingress.conf}:8: the port range 5069-5060 is reversed; write 5060-5069\n")
    assert pair.ingress.ctl("config").stdout == before
    assert encapsulated(pair.tap, Datagram(5065).deliver(pair.left, pair.right, socket.AF_INET6))


def test_a_saved_ruleset_with_these_selectors_loads_again(lab):
    pair = Pair(lab)
    pair.configure(pair.ingress, *(
        statement.format(selector) for selector in SELECTORS
        for statement in ("protect {} with ah", "require-protection {}", "ioam-trace {} deny")
        if not (statement.startswith("require") and "local" in selector)))
    saved = pair.one.run("nft", "list ruleset")
    assert "update @owned-ports { tcp sport timeout 5m }" in saved.stdout
    # `nft` cannot print the xtables target, which some kernels need for queueing.
    (pair.one.folder / "saved").write_text("\n".join(
        line for line in saved.stdout.splitlines() if "NFQUEUE" not in line) + "\n")
    pair.left.ip("link add to2 type veth peer name other")
    loaded = pair.left.run("nft", "-f", pair.one.folder / "saved")
    assert loaded.returncode == 0, loaded.stderr
