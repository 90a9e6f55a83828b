"""`sample N` traces one segment in N, whatever the traffic."""
import socket

import pytest

from lab.waiting import eventually
from traced.support import firewalls_at_both_ends, transfer


def settled_count(mesh, before):
    """The valid traces since then, once every one that was sent has had its verdict."""
    def arrived():
        traced = mesh.ingress.show("ioam")["traced"] - before[0]
        return mesh.verdicts()["valid"] - before[1] == traced and [traced]
    return eventually(arrived, 10)[0]


def counts(mesh):
    return mesh.ingress.show("ioam")["traced"], mesh.verdicts()["valid"]


def segments_sent(node):
    names, values = (line.split() for line in node.run("cat", "/proc/net/snmp").stdout.splitlines()
                     if line.startswith("Tcp:"))
    return sum(int(values[names.index(each)]) for each in ("OutSegs", "RetransSegs"))


@pytest.mark.parametrize("ipv4, one_in, offloads", [
    (False, 10, True), (True, 100, True), (False, 100, False)])
def test_a_download_is_sampled_by_its_segments(mesh, ipv4, one_in, offloads):
    if not offloads:
        mesh.left.ip("link set to1 gso_max_segs 1")
    mesh.trace(*(f"ioam-trace ip {target} sample {one_in}"
                 for target in (mesh.right.prefix, mesh.right.ipv4)))
    before, segments = counts(mesh), segments_sent(mesh.left)
    transfer(mesh, ipv4, 200_000 * one_in)
    expected = (segments_sent(mesh.left) - segments) / one_in
    assert 0.7 * expected <= settled_count(mesh, before) <= 1.3 * expected


def test_requests_and_replies_in_turn_are_sampled_alike(mesh):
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
