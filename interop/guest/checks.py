"""Runs inside the guest, whose kernel has what the build machine's may lack."""
import signal
import socket
import types

from lab.daemons import Shinar
from lab.tracing import (DOMAIN, TRACE_AT, await_tunnel, enrolled, headers_of, is_users, member,
                         router_id)
from lab.waiting import eventually
from lab.watch import Tap
from protected.support import pair_key
from traced.support import compare_with_tshark, kernel_state, transfer


def ping(source, target, *options):
    for _ in range(5):
        source.run("ping", "-c1", "-W10", *options, "-I", source.address,
                   target.address).check_returncode()


def test_signed_traces_through_the_nft_queue_and_malformed_ones(lab):
    a, b, c = nodes = lab.chain(3)
    ingress, _, egress = (Shinar(node, *member(node, nodes), f"ioam-trace ip {c.prefix}")
                          for node in nodes)
    await_tunnel(ingress, c)
    assert ingress.show("ioam")["queue"] == "nftables"
    tap = Tap(c, "to2")
    # An emulated processor can be too slow for a heartbeat, and the packet then goes untraced.
    eventually(lambda: a.pings(c) and egress.show("verdicts")["valid"] >= 3, 60)
    frames = [frame for frame in tap.frames() if is_users(frame[14:])]
    assert compare_with_tshark(a, frames)[0]["options"][1]["method"] == "chained-mac"

    packet = bytearray(frames[0][14:])
    packet[TRACE_AT + 8 + 160 + 6] = 9  # a version of the integrity option that does not exist
    with b.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_RAW) as raw:
        eventually(lambda: raw.sendto(packet, (socket.inet_ntop(socket.AF_INET6, packet[24:40]), 0))
                   and egress.show("verdicts")["malformed"])

    # The guest has no inet_diag.
    ingress.tell(f"ioam-trace ip {b.prefix} uid 1")
    eventually(lambda: "sockets cannot be looked up" in ingress.log())


def test_the_kernel_encapsulates_unsigned_traces_and_our_validator_reads_them(lab):
    host, a, b, c = lab.chain(4)
    a.interfaces.remove("to1")
    a.ip(f"route add {host.prefix} via fe80::1 dev to1 proto static")
    host.ip("route add ::/0 via fe80::2 dev to2")
    before = kernel_state(a), c.run("ip", "-o", "link", "show", "up").stdout
    rule = f"ioam-trace ip {c.prefix} integrity none"
    daemons = ingress, _, egress = [Shinar(node, *member(node), *[rule] * (node is a))
                                    for node in (a, b, c)]
    eventually(lambda: ingress.show("ioam")["encapsulation"] == "kernel" and host.pings(c), 60)
    tap = Tap(c, "to3")
    for source in host, a:
        seen = egress.show("verdicts")["valid"]
        eventually(lambda: ping(source, c) or egress.show("verdicts")["valid"] >= seen + 5)
        ping(source, c, "-s1452", "-Mdo")
    encapsulated = [frame for frame in tap.frames() if frame[20] == 0 and frame[54] == 41]
    assert len(encapsulated) >= 10
    compare_with_tshark(a, encapsulated)

    # The daemon's own encapsulation gives the same path.
    ingress.reload(*member(a), rule + " proto 58")
    traced = ingress.show("ioam")["traced"]
    eventually(lambda: ping(host, c) or ingress.show("ioam")["traced"] >= traced + 5)
    path, = egress.show("paths")
    assert [hop["router_id"] for hop in path["hops"]] == list(map(router_id, (a, b, c)))
    ingress.reload(*member(a), rule)
    eventually(lambda: ingress.show("ioam")["encapsulation"] == "kernel")
    for daemon in daemons:
        daemon.stop()
    assert (kernel_state(a), c.run("ip", "-o", "link", "show", "up").stdout) == before
    assert not a.routes("table", "all", "proto", "42")


def test_the_kernels_ah_and_the_daemons_verify_each_other(lab):
    a, b, c = nodes = lab.chain(3, ipv4=True)

    def lines(near, far, *more):
        return [*member(near, nodes), pair_key(a, c), *more,
                f"protect ip {far.prefix} with ah options e2e,dex",
                f"protect ip {far.ipv4} with ah", f"ioam-trace ip {far.prefix}",
                f"require-protection ip {near.prefix}", f"require-protection ip {near.ipv4}"]
    by_kernel = Shinar(a, *lines(a, c))
    by_daemon = Shinar(c, *lines(c, a, f"{DOMAIN} kernel-ah no"))
    Shinar(b, *member(b, [b]))
    tap = Tap(b, "to1")
    for daemon in by_kernel, by_daemon:
        eventually(lambda: a.pings(c) and a.pings(c, ipv4=True)
                   and daemon.show("verdicts")["valid"] >= 2, 90)
    for daemon, who in (by_kernel, "kernel"), (by_daemon, "daemon"):
        report = daemon.show("protection")
        assert [each["by"] for each in report["associations"]] == [who] * 2 and report["ah"] == who
        assert report["accepted"] >= 4 and report["refused"]["forged"] == 0
    assert a.run("ip", "xfrm", "state").stdout.count("auth-trunc hmac(sha256)") == 2

    # IPv4 has no options, so the kernel alone judges it.
    packet = [frame[14:] for frame in tap.frames() if frame[20] == 51 and frame[51] == 1][-1]
    assert headers_of(packet)[0][0] == 51
    fresh = packet[:48] + (1000).to_bytes(4, "big") + packet[52:]
    with b.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_RAW) as raw:
        for copy, cause in (packet, "replayed"), (fresh, "forged_or_late"):
            eventually(lambda: raw.sendto(copy, (socket.inet_ntop(socket.AF_INET6, copy[24:40]), 0))
                       and by_kernel.show("protection")["refused"][cause])
    assert not b.pings(a) and not b.pings(a, ipv4=True)

    a.ip("xfrm state flush", "xfrm policy flush")
    eventually(lambda: a.pings(c, ipv4=True), 90)
    by_kernel.stop(signal.SIGKILL)
    by_kernel.start()
    eventually(lambda: a.pings(c, ipv4=True), 90)
    assert a.run("ip", "xfrm", "state").stdout.count("auth-trunc") == 2
    by_kernel.stop()
    assert a.run("ip", "xfrm", "state").stdout + a.run("ip", "xfrm", "policy").stdout == ""


class Gateway:
    """left - a - b - right, as on OpenWrt: a masquerades, and both have SQM and a firewall."""
    FIREWALL = """table inet fw4 {
      chain input { type filter hook input priority 0; policy drop; ct state established accept;
        meta l4proto { tcp, udp } th dport 6696 accept; meta l4proto icmpv6 accept; }
      chain forward { type filter hook forward priority 0; policy drop;
        ct state established accept; iifname %s accept; }
      chain nat { type nat hook postrouting priority 100;
        iifname to1 meta nfproto ipv4 masquerade; }
    }"""

    def __init__(self, lab):
        self.left, self.a, self.b, self.right = left, a, b, right = lab.chain(4, ipv4=True)
        for host, router, mesh, opens in (left, a, "to3", "to1"), (right, b, "to2", "to2"):
            net = f"10.{min(host.number, router.number)}.{max(host.number, router.number)}"
            router.interfaces.remove(f"to{host.number}")
            host.ip(f"route add default via {net}.{router.number}")
            router.ip(f"route add {host.ipv4} via {net}.{host.number} proto 4",
                      "link add ifb0 up type ifb")
            (router.folder / "sqm").write_text(
                f"qdisc add dev {mesh} root cake\nqdisc add dev ifb0 root cake\n"
                f"qdisc add dev {mesh} ingress\nfilter add dev {mesh} parent ffff: matchall"
                " action mirred egress redirect dev ifb0\n"
                f"qdisc add dev to{host.number} ingress\nfilter add dev to{host.number} parent"
                " ffff: matchall action mirred egress redirect dev ifb0\n")
            router.run("tc", "-batch", router.folder / "sqm").check_returncode()
            router.run("nft", self.FIREWALL % opens).check_returncode()
        self.ends = types.SimpleNamespace(left=left, right=right)

    def bare(self, tap):
        return [frame for frame in tap.frames() if frame[12:14] == b"\x08\0"
                and frame[30:34] == socket.inet_aton(self.right.ipv4)]


def test_enforcement_holds_on_a_gateway(lab):
    gateway = Gateway(lab)
    a, b, right = gateway.a, gateway.b, gateway.right
    both = "attribute manufacturer 9", f"{DOMAIN} spao-window 4"
    protecting = [*enrolled(a), *both, "redistribute ip 10.2.3.0/24 proto 2",
                  f"protect ip {right.ipv4} with spao", "ioam-trace sample 10"]
    ingress = Shinar(a, *protecting, 'policy nine "manufacturer(r) = 9"',
                     f"steer ip {right.ipv4} policy nine")
    Shinar(b, *enrolled(b), *both, f"require-protection ip {right.ipv4} id {router_id(a)}")
    tap = Tap(a, "to3")
    eventually(lambda: a.route(right.ipv4), 90)
    eventually(lambda: gateway.left.pings(right, ipv4=True), 90)
    assert transfer(gateway.ends, True, 100_000) == "10.2.3.2"

    report = ingress.show("ioam")
    assert report["capabilities"]["nflog"] and report["capabilities"]["nflog_diversion"]
    assert report["no_ebpf"] is None  # this kernel's verifier is stricter than later ones

    # A firewall that is saved with our tables in it must load again.
    assert a.run("sh", "-c", "(echo flush ruleset; nft list ruleset) | nft -f -").stderr == ""
    assert transfer(gateway.ends, True, 100_000) == "10.2.3.2"

    ingress.reload(*protecting)
    eventually(lambda: gateway.left.pings(right, ipv4=True), 90)
    assert transfer(gateway.ends, True, 100_000) == "10.2.3.2"
    assert ingress.show("protection")["sent"] > 50

    # What comes through an ifb is never offloaded.
    a.run("tc", "qdisc", "del", "dev", "to1", "ingress").check_returncode()
    a.run("nft", "add flowtable inet fw4 fast { hook ingress priority 0; devices = { to1, to3 }; };"
                 " insert rule inet fw4 forward meta l4proto udp flow add @fast").check_returncode()
    with gateway.left.socket(socket.AF_INET, socket.SOCK_DGRAM) as near, right.socket(
            socket.AF_INET, socket.SOCK_DGRAM) as far:
        near.bind((gateway.left.ipv4, 0))
        far.bind((right.ipv4, 9))
        far.settimeout(30)
        near.sendto(b"x", far.getsockname())
        peer = far.recvfrom(1)[1]
        eventually(lambda: far.sendto(b"x", peer) and near.sendto(b"x", far.getsockname())
                   and ingress.show("protection")["unsent"]["offloaded"], 60)
    eventually(lambda: "the firewall has a flowtable" in ingress.log())
    assert not gateway.bare(tap)
