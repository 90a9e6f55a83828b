"""Signed traces on real traffic: five routers, the middle one a stock babeld."""
import hashlib
import hmac
import json
import signal
import socket
import struct
import threading

import pytest

from lab.daemons import PROGRAMS, Babeld, Shinar
from lab.tracing import (TRACE_AT, Meddler, await_tunnel, change_data, inner_of, is_users, key_of,
                         member, newest_entry, router_id)
from lab.waiting import eventually, throughout
from lab.watch import Pinger, Tap, pcap

RULES = "ioam-trace ip fd00::/16", "ioam-trace ip 198.18.0.0/16"


class Mesh:
    """left - 1 - 2 - 3 (stock) - 4 - 5 - right; left and right are hosts."""

    def __init__(self, lab, *rules):
        self.nodes = lab.chain(5, ipv4=True)
        one, two, three, four, five = self.nodes
        self.left, self.right = lab.add(2)
        for host, router in (self.left, one), (self.right, five):
            lab.link(host, router, ipv4=True)
            router.interfaces.pop()
            gateway = f"fe80::{host.number} dev to{host.number}"
            net = f"10.{router.number}.{host.number}"
            host.ip(f"route add ::/0 via fe80::{router.number} dev to{router.number}",
                    f"route add default via {net}.{router.number}")
            router.ip(f"route add {host.prefix} via {gateway} proto 4",
                      f"route add {host.ipv4} via {net}.{host.number} proto 4")
        self.all_keys = one, two, four, five
        self.ingress = Shinar(one, *member(one, [one]), *rules)
        self.transit = [Shinar(node, *member(node, [node])) for node in (two, four)]
        Babeld(three, hello=0.3)
        self.egress = Shinar(five, *member(five, self.all_keys))
        eventually(lambda: self.left.pings(self.right) and self.left.pings(self.right, ipv4=True))
        await_tunnel(self.ingress, five)

    def trace(self, *rules):
        self.ingress.reload(*member(self.nodes[0], self.nodes[:1]), *rules)

    def ping(self, count, *options, source=None, ipv4=False):
        source = source or self.left
        ends = (source.ipv4, self.right.ipv4) if ipv4 else (source.address, self.right.address)
        # One at a time, since ping hardly waits for the last answer of a series.
        for _ in range(count):
            source.run("ping", "-c1", "-W5", *options, "-I", *ends).check_returncode()

    def verdicts(self):
        eventually(lambda: self.egress.show("ioam")["verifying"] == 0)
        return self.egress.show("verdicts")

    def expect(self, action, **wanted):
        """The action leads to exactly these verdicts."""
        before = self.verdicts()
        wanted = {name: count + wanted.get(name.replace("-", "_"), 0)
                  for name, count in before.items()}
        action()
        try:
            eventually(lambda: self.verdicts() == wanted, 10)
        except TimeoutError:
            assert self.egress.show("verdicts") == wanted, self.ingress.show("ioam")


@pytest.fixture
def mesh(lab):
    return Mesh(lab, *RULES)


def test_both_families_forwarded_and_local(mesh):
    for source in mesh.left, mesh.nodes[0]:
        for ipv4 in False, True:
            mesh.expect(lambda: mesh.ping(10, source=source, ipv4=ipv4), valid=10)
    path, = mesh.egress.show("paths")
    assert [(hop["router_id"], hop["silent_before"]) for hop in path["hops"]] == list(
        zip(map(router_id, mesh.all_keys), [0, 0, 1, 0]))
    valid = mesh.egress.show("verdicts")["valid"]
    assert (path["verified"], path["packets"], path["lost"]) == (True, valid, 0)
    assert all(hop["delay_us"] is not None for hop in path["hops"][1:])
    assert "(no IOAM)" in mesh.egress.ctl("paths").stdout
    metrics = mesh.egress.ctl("metrics").stdout
    assert f'babel_ioam_verdicts_total{{verdict="valid"}} {valid}\n' in metrics
    (mesh.left.folder / "metrics").write_text(metrics)
    mesh.left.run("sh", "-c", 'promtool check metrics <"$0"',
                  mesh.left.folder / "metrics").check_returncode()


@pytest.mark.heavy
def test_a_hundred_thousand_untouched_packets_are_all_valid(mesh):
    def flood():
        with mesh.left.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender, mesh.right.socket(
                socket.AF_INET6, socket.SOCK_DGRAM) as receiver:
            sender.bind((mesh.left.address, 0))
            receiver.bind((mesh.right.address, 9))
            receiver.settimeout(10)
            for _ in range(1000):
                for _ in range(100):
                    sender.sendto(b"x" * 64, (mesh.right.address, 9))
                for _ in range(100):
                    receiver.recv(100)
    mesh.expect(flood, valid=100_000)


def change_header(packet):
    packet[TRACE_AT + 7] ^= 1
    return [packet]


def claim_overflow(packet):
    packet[TRACE_AT + 2] |= 4
    return [packet]


def inject_data(packet):
    """An entry for a router that the packet never crossed, and its bit among the signers."""
    start = newest_entry(packet)
    packet[start - 20:start] = packet[start:start + 20]
    packet[TRACE_AT + 3] -= 5
    packet[TRACE_AT + 8 + 160 + 4 + 27] |= 4
    return [packet]


def inject_header(packet):
    """A Direct Export option that the ingress did not ask for."""
    end = 40 + 8 * (packet[41] + 1)
    packet[end:end] = bytes.fromhex("110a0004 007b0000 80000000 01020000")
    packet[41] += 2
    struct.pack_into("!H", packet, 4, len(packet) - 40)
    return [packet]


def strip_signature(packet):
    packet[TRACE_AT + 8 + 160] = 0x1e  # an option that nobody knows
    return [packet]


def test_each_threat_gets_its_verdict(mesh):
    mesh.expect(lambda: mesh.ping(1), valid=1)
    with Meddler(mesh.nodes[2], "to2") as meddler:
        def move_to_another_packet(packet):
            inner = inner_of(packet)
            return [meddler.seen[0][:-len(inner)] + inner]
        for meddler.tamper, verdicts in [
                (None, {"valid": 5}), (change_data, {"forged": 5}), (change_header, {"forged": 5}),
                (claim_overflow, {"forged": 5}), (inject_data, {"forged": 5}),
                (inject_header, {"forged": 5}), (strip_signature, {"unsigned": 5}),
                (move_to_another_packet, {"forged": 5}),
                (lambda packet: [packet, packet], {"valid": 5, "replayed": 5})]:
            mesh.expect(lambda: mesh.ping(5), **verdicts)
        meddler.tamper = None
        mesh.egress.tell(f"flush ioam-key router {router_id(mesh.nodes[1])}")
        mesh.expect(lambda: mesh.ping(5), unknown_key=5)


def test_a_replay_is_caught_after_either_end_restarts(mesh):
    with Meddler(mesh.nodes[2], "to2") as meddler:
        for daemon in mesh.egress, mesh.ingress, mesh.egress:
            mesh.expect(lambda: mesh.ping(1), valid=1)
            assert throughout(lambda: mesh.egress.show("verdicts"), 0.3)
            daemon.stop(signal.SIGKILL)
            daemon.start()
            eventually(lambda: mesh.ingress.ctl("trace", mesh.right.address).returncode == 0, 60)
            await_tunnel(mesh.ingress, mesh.nodes[4])
            mesh.expect(lambda: [meddler.send(each) for each in meddler.seen],
                        replayed=len(meddler.seen))


def test_a_router_does_not_sign_where_ioam_is_off(mesh):
    def plant_an_entry_of_router_4(packet):
        start = newest_entry(packet)
        packet[start - 20:start] = packet[start:start + 20]
        packet[start - 19:start - 16] = mesh.transit[1].show("ioam")["node_id"].to_bytes(3, "big")
        packet[TRACE_AT + 3] -= 5
        return [packet]
    mesh.nodes[3].sysctl("ipv6/conf/to3/ioam6_enabled", 0)
    with Meddler(mesh.nodes[2], "to2") as meddler:
        meddler.tamper = plant_an_entry_of_router_4
        mesh.expect(lambda: mesh.ping(3), unsigned=3)


def test_a_verified_traceroute_and_the_stream(mesh):
    mesh.nodes[4].spawn([PROGRAMS / "babelctl", "-s", mesh.egress.socket, "traces"], log="stream")
    result = mesh.ingress.show("trace", mesh.right.ipv4)
    assert (result["verdict"], result["authentic"], len(result["hops"])) == ("valid", True, 4)
    stream = mesh.nodes[4].folder / "stream"
    eventually(lambda: mesh.ingress.ctl("trace", mesh.right.address).returncode == 0
               and stream.read_text())
    assert json.loads(stream.read_text().splitlines()[0])["verdict"] == "valid"
    assert "has no locator" in mesh.ingress.ctl("trace", mesh.nodes[2].address).stderr
    mesh.transit[0].tell(f"flush ioam-key router {router_id(mesh.nodes[1])}")
    unsigned = mesh.ingress.ctl("trace", mesh.right.address)
    assert unsigned.returncode == 1 and "unsigned" in unsigned.stdout


def test_selectors_and_sampling_follow_a_reload(mesh):
    target = f"ip {mesh.right.prefix}"
    for rules, traced in [([f"{target} sample 10"], 2), (["proto 58"], 20), (["proto 17"], 0),
                          ([f"src-ip {mesh.left.prefix} if to2"], 20), (["if to9"], 0),
                          (["local"], 0), ([f"{target} deny", ""], 0), (["ip fd00:6::/31"], 20),
                          ([f"id {router_id(mesh.nodes[4])} eq 128"], 20), (["le 64"], 0),
                          (["neigh fe80::9"], 0), ([f"{target} hops 2"], 20)]:
        mesh.trace(*(f"ioam-trace {rule}" for rule in rules))
        mesh.expect(lambda: mesh.ping(20), valid=traced)
    assert [path["overflow"] for path in mesh.egress.show("paths") if path["current"]] == [True]
    printed = mesh.ingress.ctl("config").stdout
    mesh.ingress.conf.write_text(printed)
    mesh.ingress.tell("reload")
    assert mesh.ingress.ctl("config").stdout == printed


def compare_with_tshark(node, frames):
    """Returns our own decoding of the frames, having checked it against Wireshark's."""
    capture, next_generation = node.folder / "ioam.pcap", node.folder / "ioam.pcapng"
    capture.write_bytes(pcap(frames))
    names = {"node_id": "id", "hop_limit": "hlim", "ingress_interface": "iif", "seconds": "tss",
             "fraction": "tsf", "node_id_wide": "id_wide", "namespace_data_wide": "nsdata_wide"}
    fields = [f"-eipv6.opt.ioam.trace.node.{name}" for name in names.values()]
    theirs = node.run("tshark", "-r", capture, "-w", next_generation, "-P", "-T", "fields", *fields,
                      timeout=200).stdout.splitlines()
    ours = [node.run(PROGRAMS / "babelctl", "--json", "decode", path).stdout
            for path in (capture, next_generation)]
    assert ours[0] == ours[1] and len(theirs) == len(frames) > 0
    decoded = [json.loads(line) for line in ours[0].splitlines()]
    for packet, line in zip(decoded, theirs, strict=True):
        hops = packet["options"][0]["hops"][::-1]
        for field, column in zip(names, line.split("\t"), strict=True):
            values = [hop[field] for hop in hops for _ in range(
                1 + (field == "hop_limit" and "hop_limit_wide" in hop)) if field in hop]
            unavailable = 0xffff if field == "ingress_interface" else 0xffffffff
            seen = [int(each, 0) for each in column.split(",") if each]
            assert [each for each in seen if each != unavailable] == [
                int(each, 16) if isinstance(each, str) else each for each in values], field
    return decoded


def test_tshark_reads_every_field_as_we_do(mesh):
    mesh.trace("ioam-snapshot schema 7 text roof", "ioam-trace fields interfaces,timestamp,"
               "transit-delay,namespace-data,queue-depth,checksum-complement,node-id-wide,"
               "interfaces-wide,namespace-data-wide,buffer-occupancy,snapshot")
    mesh.transit[0].tell("ioam-snapshot schema 9 text mast", "interface to1 ioam-id 77")
    tap = Tap(mesh.nodes[4], "to4")
    mesh.expect(lambda: mesh.ping(3), valid=3)
    frames = [frame for frame in tap.frames() if is_users(frame[14:])]
    hops = compare_with_tshark(mesh.left, frames)[0]["options"][0]["hops"]
    assert [hop.get("snapshot") for hop in hops] == [b"roof".hex(), b"mast".hex(), None]
    assert hops[1]["ingress_interface"] == 77
    assert [hop["node_id"] for hop in hops] == [
        hop["node_id"] for hop in mesh.egress.show("paths")[0]["hops"][:-1]]


def test_the_documented_format_is_enough_to_verify(lab):
    """docs/ioam-formats.md, implemented a second time."""
    a, b, c = nodes = lab.chain(3)
    ingress = Shinar(a, *member(a, [a]), *RULES)
    for node in b, c:
        Shinar(node, *member(node, nodes))
    await_tunnel(ingress, c)
    tap = Tap(b, "to1")
    assert a.pings(c)
    packet = next(bytearray(frame[14:]) for frame in tap.frames() if is_users(frame[14:]))
    end = TRACE_AT - 2 + packet[TRACE_AT - 3]
    entry, tag = bytes(packet[newest_entry(packet):end]), bytes(packet[end + 32:end + 48])
    assert int.from_bytes(entry[1:4], "big") == int(router_id(a).replace(":", ""), 16) % 16777213
    packet[TRACE_AT + 2] &= 0xfb
    packet[TRACE_AT + 3] &= 0x80
    packet[TRACE_AT + 8:end] = bytes(end - TRACE_AT - 8)
    packet[end + 28:end + 48] = bytes(20)
    seed = hashlib.sha256(packet[8:]).digest()[:16]
    assert hmac.digest(key_of(a), seed + bytes(4) + entry, "sha256")[:16] == tag


def test_a_packet_that_would_not_fit_goes_on_untraced(mesh):
    mesh.expect(lambda: mesh.ping(5, "-s1452", "-Mdo"))
    mesh.expect(lambda: mesh.ping(5, "-s1100"), valid=5)
    # The narrow link is out of the ingress's sight.
    mesh.nodes[2].ip("link set to4 mtu 1300")
    mesh.nodes[3].ip("link set to3 mtu 1300")
    eventually(lambda: await_tunnel(mesh.ingress, mesh.nodes[4])["mtu"] == 1280)
    mesh.expect(lambda: mesh.ping(5, "-s1100"))
    mesh.expect(lambda: mesh.ping(5, "-s900"), valid=5)


def transfer(mesh, ipv4, size):
    """Sends `size` bytes by TCP, and returns the address that the far host saw."""
    family, near, far = ((socket.AF_INET, mesh.left.ipv4, mesh.right.ipv4) if ipv4 else
                         (socket.AF_INET6, mesh.left.address, mesh.right.address))
    data = hashlib.shake_128().digest(size)
    with mesh.right.socket(family, socket.SOCK_STREAM) as server, mesh.left.socket(
            family, socket.SOCK_STREAM) as client:
        server.bind((far, 0))
        server.listen()
        client.bind((near, 0))
        client.settimeout(30)
        client.connect(server.getsockname())
        connection, peer = server.accept()
        connection.settimeout(30)
        sender = threading.Thread(target=client.sendall, args=[data])
        sender.start()
        with connection, connection.makefile("rb") as stream:
            assert stream.read(size) == data
            sender.join()
            for _ in range(10):
                client.sendall(b"ping")
                connection.sendall(stream.read(4))
                assert client.recv(4) == b"ping"
    return peer[0]


@pytest.mark.parametrize("ipv4", [False, True])
def test_bulk_tcp_with_offloads_is_intact(mesh, ipv4):
    transfer(mesh, ipv4, 30_000_000)
    verdicts = mesh.verdicts()
    assert verdicts["valid"] == sum(verdicts.values()) >= 10


def test_stateful_firewalls_and_nat_at_both_ends_keep_working(mesh):
    firewall = """table inet wall {
      chain input { type filter hook input priority 0; policy drop;
        ct state established,related accept; udp dport 6696 accept; meta l4proto icmpv6 accept; }
      chain forward { type filter hook forward priority 0; policy drop;
        ct state established,related accept; ct state new tcp flags syn iifname %s accept; }
      chain nat { type nat hook postrouting priority 100; %s; }
    }\n"""
    one, five = mesh.nodes[0], mesh.nodes[4]
    for node, rules in [(one, firewall % ("to6", f"iifname to6 snat ip to {one.ipv4}; "
                                                 f"iifname to6 snat ip6 to {one.address}")),
                        (five, firewall % ("to4", "oifname to7 meta nfproto ipv4 masquerade"))]:
        (node.folder / "wall").write_text(rules)
        node.run("nft", "-f", node.folder / "wall").check_returncode()
    mesh.ingress.stop()
    mesh.ingress.start()
    eventually(lambda: one.route(mesh.right.prefix) and five.route(one.ipv4))
    await_tunnel(mesh.ingress, five)
    for ipv4, seen in (True, "10.5.7.5"), (False, one.address):
        before = mesh.verdicts()["valid"]
        assert transfer(mesh, ipv4, 100_000) == seen
        assert mesh.verdicts()["valid"] >= before + 10


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_dead_or_stopped_daemon_stops_no_flow(lab, number):
    nodes = a, b, c = lab.chain(3)
    daemons = [Shinar(node, *member(node, nodes), *RULES) for node in nodes]
    await_tunnel(daemons[0], c)
    await_tunnel(daemons[2], a)
    with Pinger(a, c) as pinger:
        eventually(lambda: daemons[2].show("verdicts")["valid"] > 10)
        daemons[1].process.send_signal(number)
        eventually(lambda: daemons[2].show("verdicts")["unsigned"] > 50)
    # What was queued before the heartbeat ran out waits for the daemon.
    assert len(pinger.lost) <= (40 if number == signal.SIGSTOP else 2)


def test_ioam_and_srh_from_outside_are_refused(mesh):
    tap = Tap(mesh.nodes[4], "to4")
    mesh.expect(lambda: mesh.ping(1), valid=1)
    genuine = next(frame[14:] for frame in tap.frames() if is_users(frame[14:]))
    plain = genuine[:6] + b"\x2b" + genuine[7:40] + genuine[40 + 8 * (genuine[41] + 1):]
    plain = plain[:4] + struct.pack("!H", len(plain) - 40) + plain[6:]

    def to(address, packet):
        return packet[:24] + socket.inet_pton(socket.AF_INET6, address) + packet[40:]
    only_ioam = genuine[:40] + b"\x3b" + genuine[41:]
    beyond = Tap(mesh.right, "to5")

    def arrives(sender, packet):
        beyond.frames().clear()
        with sender.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_RAW) as raw:
            raw.sendto(packet, (socket.inet_ntop(socket.AF_INET6, packet[24:40]), 0))
        marker = inner_of(genuine)[40:]
        return not throughout(lambda: not any(marker in each and each[14:] != packet
                                              for each in beyond.frames()), 0.3)
    assert arrives(mesh.nodes[2], genuine)
    assert arrives(mesh.nodes[2], to(mesh.right.address, only_ioam))
    for sender, packet in [(mesh.left, genuine), (mesh.left, plain), (mesh.right, genuine),
                           (mesh.left, to(mesh.nodes[4].address, plain)),
                           (mesh.nodes[2], to(mesh.nodes[4].address, plain)),
                           (mesh.left, to(mesh.right.address, only_ioam))]:
        assert not arrives(sender, packet)
    # The routing header is in the second fragment, behind a Destination Options header.
    start = to(mesh.nodes[4].address, plain)
    for offset, part in (1, bytes.fromhex("2b00010400000000")), (8, plain[40:]):
        header = start[:4] + struct.pack("!HB", 8 + len(part), 44) + start[7:40]
        assert not arrives(mesh.left, header + struct.pack("!BxHI", 60, offset, 7) + part)
    mesh.nodes[0].run("nft", "flush ruleset").check_returncode()
    eventually(lambda: "babeld-ioam" in mesh.nodes[0].run("nft", "list tables").stdout)
    assert not arrives(mesh.left, genuine)
    mesh.ingress.stop(signal.SIGKILL)
    eventually(lambda: not arrives(mesh.left, to(mesh.right.address, only_ioam)), 5)


def test_a_default_route_does_not_draw_in_what_belongs_on_the_link(lab):
    a, b, c = nodes = lab.chain(3, ipv4=True)
    c.ip("route add blackhole ::/0 proto static", "route add blackhole 0.0.0.0/0 proto static")
    a.ip("addr add fd01::1/64 dev to2 nodad")
    b.ip("addr add fd01::2/64 dev to1 nodad")
    ingress = Shinar(a, *member(a, nodes), "ioam-trace")
    Shinar(b, *member(b), "redistribute local deny")
    Shinar(c, *member(c, nodes))
    await_tunnel(ingress, c)
    eventually(lambda: sum("/0" in each["prefix"] for each in ingress.show("routes")) == 2)
    a.ip("neigh flush all")
    for address in "fe80::2%to2", "ff02::1%to2", "fd01::2", "10.1.2.2":
        a.run("ping", "-L", "-c1", "-W5", address).check_returncode()
    assert ingress.show("ioam")["traced"] == 0
    a.run("ping", "-c1", "-W0.1", "-I", a.address, "2001:db8::1")
    assert ingress.show("ioam")["traced"] == 1


def kernel_state(node):
    return [node.run(*command.split()).stdout for command in (
        "nft list tables", "ip ioam namespace show", "ip ioam schema show",
        "ip -6 addr show dev lo", "sysctl -a -r ioam6|seg6_enabled", "ip -6 rule")]


@pytest.mark.parametrize("how", ["stop", "reload", "crash"])
def test_everything_is_removed_again(lab, how):
    a, b = lab.chain(2)
    before = kernel_state(a)
    Shinar(b, *member(b))
    ours = Shinar(a, f"router-id {router_id(a)}")
    ours.reload(*member(a, [a]), *RULES, "ioam-snapshot schema 1 text x")
    await_tunnel(ours, b)
    assert all(now != then for now, then in zip(kernel_state(a)[:5], before))
    if how == "reload":
        ours.reload(f"router-id {router_id(a)}")
    else:
        ours.stop(signal.SIGKILL if how == "crash" else signal.SIGTERM)
    if how == "crash":
        ours.configure()
        ours.start()
    eventually(lambda: kernel_state(a) == before)
    eventually(lambda: not [each for each in b.routes() if each["dst"].startswith("fd77:")
                            and "gateway" in each])


def test_traces_follow_a_route_change_and_survive_an_upgrade(lab):
    nodes = a, b, c, d = lab.ring(4)
    lines = "graceful-restart true", "user nobody", "in if to4 metric 5", RULES[0]
    daemons = [Shinar(node, *member(node, nodes), *lines) for node in nodes]
    await_tunnel(daemons[0], c)

    def through():
        return [path["hops"][1]["router_id"] for path in daemons[2].show("paths")
                if path["current"] and path["verified"] and path["ingress"] == router_id(a)]
    eventually(lambda: a.pings(c) and through() == [router_id(b)])
    b.ip("link set to3 down")
    eventually(lambda: a.pings(c) and through() == [router_id(d)])
    with Pinger(a, c) as pinger:
        daemons[2].stop()
        daemons[2].start()
        eventually(lambda: daemons[2].show("verdicts")["valid"] > 50)
    verdicts = daemons[2].show("verdicts")
    assert not pinger.lost and verdicts["valid"] == sum(verdicts.values())


def test_mistakes_are_reported(lab):
    a, b = lab.chain(2)
    same = [f"ioam-node router {router_id(node)} id 5" for node in (a, b)]
    ours = Shinar(a, *member(a), *same)
    Shinar(b, *member(b), *same)
    eventually(lambda: ours.show("ioam")["collisions"] == 2)
    assert "both have node id 5" in ours.log()
    assert "expected an ioam-key for this router" in ours.ctl("apply", RULES[0]).stderr
    assert "did you mean 'chained-mac'" in ours.ctl(
        "apply", "ioam-trace integrity chainedmac").stderr
    assert "as a capture" in ours.ctl("decode", ours.conf).stderr
