"""Nothing gets past the rules that fail closed, whatever else goes on in the router."""
import signal
import socket
import struct
import subprocess
import threading

import pytest

from lab.daemons import PROGRAMS, Shinar
from lab.tracing import DOMAIN, enrolled, member, router_id
from lab.waiting import eventually, throughout
from lab.watch import Pinger, Tap
from protected.support import Protected, bare_frames, drain, pair_key
from traced.support import firewalls_at_both_ends, transfer


def tables(node):
    return node.run("nft", "list tables").stdout


def send_raw(node, packet):
    with node.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_RAW) as raw:
        raw.sendto(packet, (socket.inet_ntop(socket.AF_INET6, packet[24:40]), 0))


def ipv6(source, target, first, body, hop_limit=64):
    return (struct.pack("!IHBB", 6 << 28, len(body), first, hop_limit)
            + b"".join(socket.inet_pton(socket.AF_INET6, each) for each in (source, target)) + body)


@pytest.mark.parametrize("stopped", [False, True])
def test_no_packet_is_bare_while_the_firewall_is_flushed(lab, stopped):
    mesh = Protected(lab, "spao")
    one, _, three, _, five = mesh.nodes
    leaving, arriving, done = Tap(one, "to2"), Tap(mesh.right, "to5"), threading.Event()

    def flush():
        for _ in range(10):
            for node in one, five:
                node.run("nft", "flush ruleset").check_returncode()
        done.set()
    for daemon in (mesh.ingress, mesh.egress) * stopped:
        daemon.process.send_signal(signal.SIGSTOP)
    flusher = threading.Thread(target=flush)
    flusher.start()
    while not done.is_set():
        drain(mesh.datagrams(1) + mesh.datagrams(1, source=three, text=b"a stranger's"))
    flusher.join()
    assert not bare_frames(leaving)
    assert not [frame for frame in arriving.frames() if frame.endswith(b"a stranger's")]
    for daemon in mesh.ingress, mesh.egress:
        daemon.process.send_signal(signal.SIGCONT)
    eventually(lambda: mesh.left.pings(mesh.right) and "babeld-guard" in tables(one))


def test_a_flushed_chain_is_put_back(lab):
    mesh = Protected(lab, "ah")
    one = mesh.nodes[0]
    for chain in "babeld-guard outgoing", "babeld-ioam edge":
        before = one.run("nft", f"list chain inet {chain}").stdout
        one.run("nft", f"flush chain inet {chain}").check_returncode()
        eventually(lambda: one.run("nft", f"list chain inet {chain}").stdout == before)


def test_a_table_that_cannot_be_put_back_is_logged(lab):
    mesh = Protected(lab, "ah")
    with mesh.nodes[0].inside(), subprocess.Popen(
            ["nft", "-i"], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as holder:
        holder.stdin.write("delete table inet babeld-guard;"
                           " add table inet babeld-guard { flags owner; }\n")
        holder.stdin.flush()
        eventually(lambda: "cannot add the rules again" in mesh.ingress.log())
    eventually(lambda: "jump" in mesh.nodes[0].run("nft", "list table inet babeld-guard").stdout)


def test_the_first_packet_of_a_connection_goes_no_further_than_conntrack(lab):
    mesh = Protected(lab, "ah")
    one = mesh.nodes[0]
    # SQM's qdiscs, and a firewall that has its own use for marks.
    one.run("sh", "-c", "tc qdisc add dev to2 ingress && tc qdisc add dev to2 root pfifo"
            ).check_returncode()
    firewalls_at_both_ends(mesh)
    one.run("nft", "add table inet late; add chain inet late p { type filter hook postrouting"
            " priority 2000; }; add rule inet late p meta mark set 7").check_returncode()
    tap = Tap(one, "to2")
    assert transfer(mesh, True, 100_000) == "10.5.7.5"
    assert not [frame for frame in tap.frames() if frame[12:14] == b"\x08\0"
                and frame[30:34] == socket.inet_aton(mesh.right.ipv4)]


def test_the_edge_holds_for_what_is_about_to_be_protected(lab):
    mesh = Protected(lab, "ah")
    trace = bytes([17, 2, 1, 0, 0x31, 18, 0, 0, 0, 123, 8, 2, 128, 0, 0, 0]) + bytes(8)
    segments = bytes([17, 2, 4, 0, 0, 0, 0, 0]) + socket.inet_pton(socket.AF_INET6,
                                                                   mesh.right.address)
    sent = mesh.ingress.show("protection")["sent"]
    for first, header in (0, trace), (43, segments):
        send_raw(mesh.left, ipv6(mesh.left.address, mesh.right.address, first, header + bytes(8)))
    eventually(lambda: mesh.ingress.show("ioam")["refused"] == 2)
    assert mesh.ingress.show("protection")["sent"] == sent


def test_the_domains_addresses_are_refused_at_its_edge(lab):
    mesh = Protected(lab, "ah")
    near, far = (each.show("ioam")["locator"] for each in (mesh.ingress, mesh.egress))
    tap = Tap(mesh.nodes[0], "to2")
    for source, target, hop_limit in ((far, mesh.nodes[2].address, 1), (near, far, 64),
                                      (mesh.left.address, far, 64)):
        send_raw(mesh.left, ipv6(source, target, 17, bytes(8) + b"from outside", hop_limit))
    mesh.ping(1)
    assert not [frame for frame in tap.frames() if b"from outside" in frame]


def test_an_interface_with_no_link_local_address_is_still_the_meshs(lab):
    mesh = Protected(lab, "ah")
    one = mesh.nodes[0]
    stranger, = lab.add(1)
    lab.link(one, stranger)
    one.ip(f"addr add fd01::1/64 dev to{stranger.number} nodad",
           f"addr del fe80::1/64 dev to{stranger.number}")
    stranger.ip("addr add fd01::2/64 dev to1 nodad", "route add ::/0 via fd01::1")
    mesh.ingress.tell(f"interface to{stranger.number}")
    sent = mesh.ingress.show("protection")["sent"]
    eventually(lambda: not stranger.pings(mesh.right)
               and mesh.ingress.show("protection")["unsent"]["from_the_mesh"])
    assert mesh.ingress.show("protection")["sent"] == sent


def test_what_hides_its_protocol_is_refused(lab):
    mesh = Protected(lab, "ah")
    required = f"require-protection ip {mesh.right.prefix}"
    mesh.egress.tell(f"{required} proto 17", f"flush {required}")
    three, before = mesh.nodes[2], mesh.refused()["bare"]
    eventually(lambda: three.pings(mesh.right))
    options, datagram = bytes([17, 0, 1, 4, 0, 0, 0, 0]), struct.pack("!HHHH", 9, 9, 8, 1)
    for offset, part in (1, options), (8, datagram):
        send_raw(three, ipv6(three.address, mesh.right.address, 44,
                             struct.pack("!BxHI", 60, offset, 7) + part))
    eventually(lambda: mesh.refused()["bare"] == before + 2)


def test_only_what_the_manual_names_is_exempt(lab):
    a, b = lab.chain(2, ipv4=True)
    Shinar(a, *member(a))
    ours = Shinar(b, *member(b), pair_key(a, b), "require-protection")
    eventually(lambda: a.route(b.prefix))
    a.ip("route add 240.0.0.0/4 via 10.1.2.2", "neigh flush all")
    for target, refused in ("fe80::2%to2", 0), ("ff02::1%to2", 0), ("240.0.0.1", 1), (b.address, 1):
        before = ours.show("protection")["refused"]["bare"]
        a.run("ping", "-c1", "-W0.2", target)
        assert ours.show("protection")["refused"]["bare"] == before + refused, target
    assert "lladdr" in a.ip("neigh show 10.1.2.2")


def test_a_refused_reload_has_no_effect(lab):
    mesh = Protected(lab, "spao")
    one = mesh.nodes[0]
    one.run("ip", "ioam", "schema", "add", "5", "theirs").check_returncode()

    def state():
        rules = one.run("nft", "-s", "list ruleset").stdout.splitlines()
        return mesh.ingress.ctl("config").stdout, [each for each in rules if "timeout" not in each]
    before = state()
    with one.socket(socket.AF_NETLINK, socket.SOCK_RAW, 12) as other, Pinger(
            mesh.left, mesh.right) as pinger:
        bind = struct.pack("!BBH", 0, 0, 7003) + struct.pack("HHB3x", 8, 1, 1)
        other.send(struct.pack("IHHII", 16 + len(bind), 0x302, 1, 0, 0) + bind)
        for line, cause in ((f"{DOMAIN} queue 7000", "packet queue 7003"),
                            ("ioam-snapshot schema 5 text ours", "already has an IOAM schema 5")):
            mesh.ingress.configure(*mesh.lines(one), "ioam-trace", line)
            assert cause in mesh.ingress.ask("reload")[0]
            assert state() == before
        mesh.ingress.reload(*mesh.lines(one), f"{DOMAIN} queue 6699")
        eventually(lambda: sorted(int(row[0]) for row in mesh.ingress.kernel_rows(
            "netfilter/nfnetlink_queue")) == sorted([*range(6699, 6709), 7003]))
        sent = pinger.sent
        eventually(lambda: pinger.sent > sent + 10)
    assert not pinger.lost


def test_a_reload_that_adds_a_rule_loses_nothing(lab):
    mesh = Protected(lab, "spao")
    rule = f"protect ip {mesh.left.prefix} with spao"
    mesh.egress.tell(f"protect ip {mesh.left.ipv4} with spao")
    eventually(lambda: mesh.right.pings(mesh.left, ipv4=True))
    with Pinger(mesh.left, mesh.right) as pinger:
        mesh.egress.tell(rule)
        mesh.ingress.tell(f"require-protection ip {mesh.left.prefix}")
        mesh.ping(3)
    assert not pinger.lost


def test_a_reload_names_each_protection_that_it_ends(lab):
    mesh = Protected(lab, "ah")
    mesh.how = "spao"
    mesh.ingress.reload(*mesh.lines(mesh.nodes[0]))
    mesh.ingress.configure(*enrolled(mesh.nodes[0]))
    done = mesh.ingress.ctl("reload")
    assert done.returncode == 0
    for target in mesh.right.prefix, mesh.right.ipv4:
        assert f"ended protect ip {target}" in done.stderr
        assert f"ended protect ip {target}" in mesh.ingress.log()


def test_the_guard_needs_no_daemon(lab):
    a, b = lab.chain(2)
    a.ip(f"route add {b.prefix} via fe80::2 dev to2")
    b.ip(f"route add {a.prefix} via fe80::1 dev to1")
    conf = a.folder / "guarded"
    conf.write_text("\n".join([*member(a), pair_key(a, b), f"protect ip {b.prefix} with ah", ""]))

    def babeld(*words):
        return a.run(PROGRAMS / "babeld", *words)
    babeld("-c", conf, "--guard").check_returncode()
    assert "no rule has been changed" in babeld("-c", "/dev/null", "--guard").stdout
    assert not a.pings(b)
    babeld("--unguard").check_returncode()
    assert a.pings(b) and tables(a) == ""

    # With no journal, a daemon that protects nothing finds it by looking.
    babeld("-c", conf, "--guard").check_returncode()
    ours = Shinar(a, f"router-id {router_id(a)}")
    eventually(lambda: tables(a) == "")
    ours.reload(*conf.read_text().splitlines())
    assert "another" in babeld("--unguard").stderr
    assert throughout(lambda: "babeld-guard" in tables(a), 0.1)


def test_a_short_key_draws_a_warning(lab):
    a, b = lab.chain(2)
    ours = Shinar(a, *member(a), pair_key(a, b, "00"))
    ours.connect().close()
    assert "a protection-key of under 16 bytes can be guessed" in ours.log()


def test_no_key_can_reach_a_core_dump(lab):
    a, b = lab.chain(2)
    ours = Shinar(a, *member(a), pair_key(a, b))
    ours.connect().close()
    with open(f"/proc/{ours.process.pid}/limits") as limits:
        assert ["0", "0"] == next(line for line in limits if "core file" in line).split()[4:6]
