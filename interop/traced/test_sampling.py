"""`sample N` traces one segment in N, whatever the traffic."""
import socket
import struct

import pytest

from lab.tracing import DOMAIN
from lab.waiting import eventually, throughout
from traced.support import firewalls_at_both_ends, transfer


def settled_count(mesh, before):
    """The valid traces since then, once every one that was sent has had its verdict."""
    def traced():
        return mesh.ingress.show("ioam")["traced"] - before[0]

    def arrived():
        count = traced()  # the kernel holds samples back for up to 40 ms
        return (throughout(lambda: traced() == count, 0.15)
                and mesh.verdicts()["valid"] - before[1] == count and [count])
    return eventually(arrived, 10)[0]


def counts(mesh):
    return mesh.ingress.show("ioam")["traced"], mesh.verdicts()["valid"]


def segments_sent(node):
    names, values = (line.split() for line in node.run("cat", "/proc/net/snmp").stdout.splitlines()
                     if line.startswith("Tcp:"))
    return sum(int(values[names.index(each)]) for each in ("OutSegs", "RetransSegs"))


def assert_sampled(mesh, ipv4, one_in, segment_size=0):
    before, segments = counts(mesh), segments_sent(mesh.left)
    transfer(mesh, ipv4, 200_000 * one_in, segment_size)
    expected = (segments_sent(mesh.left) - segments) / one_in
    assert 0.7 * expected <= settled_count(mesh, before) <= 1.3 * expected


def logs(mesh):
    return mesh.ingress.show("ioam")["capabilities"]["nflog"]


def large_packets_held(mesh):
    return next(int(row[7]) for row in mesh.ingress.kernel_rows("netfilter/nfnetlink_queue")
                if row[0] == "6703")


@pytest.mark.parametrize("ipv4, one_in, most_segments, segment_size", [
    (False, 10, 64, 0), (True, 100, 64, 0), (False, 100, 1, 0), (True, 30, 64, 536),
    (False, 10, 8, 600)])
def test_a_download_is_sampled_by_its_segments(mesh, ipv4, one_in, most_segments, segment_size):
    mesh.left.ip(f"link set to1 gso_max_segs {most_segments}")
    mesh.trace(*(f"ioam-trace ip {target} sample {one_in}"
                 for target in (mesh.right.prefix, mesh.right.ipv4)))
    assert_sampled(mesh, ipv4, one_in, segment_size)
    # Any more would be overtaken by the rest of the flow.
    assert large_packets_held(mesh) == 1 or not logs(mesh)


def test_a_download_is_sampled_without_nflog(mesh):
    rule = f"ioam-trace ip {mesh.right.prefix} sample 10"
    with mesh.nodes[0].socket(socket.AF_NETLINK, socket.SOCK_RAW, 12) as other:
        bind = struct.pack("!BBH", 0, 0, 7003) + struct.pack("HHB3x", 5, 1, 1)
        other.send(struct.pack("IHHII", 16 + len(bind), 4 << 8 | 1, 1, 0, 0) + bind)
        mesh.trace(rule, f"{DOMAIN} queue 7000")
        assert not logs(mesh)
        assert_sampled(mesh, False, 10)


def test_a_flow_past_the_limit_is_sampled_by_the_mtu(mesh):
    mesh.trace(f"ioam-trace ip {mesh.right.prefix} sample 10")
    if logs(mesh):
        pairs = ", ".join(f"1 . {port} timeout 1m" for port in range(1024))
        mesh.nodes[0].run(
            "nft", f"add element inet babeld-ioam measured {{ {pairs} }}").check_returncode()
    assert_sampled(mesh, False, 10)
    assert large_packets_held(mesh) == 0 or not logs(mesh)


def test_samples_that_the_daemon_has_no_room_for_are_counted(mesh):
    mesh.trace(f"ioam-trace ip {mesh.right.prefix} sample 2")
    if not logs(mesh):
        assert_sampled(mesh, False, 2)
        return
    reset = struct.pack("!HHIIBB", 9, 9, 0, 0, 5 << 4, 4).ljust(1100, b"\0")
    with mesh.left.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_TCP) as sender:
        sender.bind((mesh.left.address, 0))

        # Sampling ends 300 ms after the daemon stops, and a gap shows only by what follows it.
        def overflows():
            with mesh.ingress.stopped():
                for _ in range(2000):
                    sender.sendto(reset, (mesh.right.address, 0))
            return mesh.ingress.show("ioam")["untraced"]["overload"]
        eventually(overflows, 60)


def test_alternating_traffic_is_sampled_fairly(mesh):
    mesh.trace("ioam-trace ip fd00::/16 sample 10")
    before = counts(mesh)
    mesh.left.run("ping", "-fc600", "-I", mesh.left.address, mesh.right.address).check_returncode()
    assert settled_count(mesh, before) == 60


def test_new_connections_are_sampled_too(mesh):
    firewalls_at_both_ends(mesh)
    mesh.nodes[0].run("nft", "insert rule inet wall forward udp dport 9 accept").check_returncode()
    mesh.trace(f"ioam-trace ip {mesh.right.prefix} sample 10")
    eventually(lambda: "ct status" in mesh.nodes[0].run("nft", "list ruleset").stdout)
    before = counts(mesh)
    for port in range(2000, 2200):  # the kernel's choice would repeat a port now and then
        with mesh.left.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
            sender.bind((mesh.left.address, port))
            sender.sendto(b"x", (mesh.right.address, 9))
    eventually(lambda: counts(mesh)[0] == before[0] + 20, 10)
    assert settled_count(mesh, before) == 20
