"""Honest traffic is valid, and each kind of tampering gets its verdict."""
import json
import signal
import socket
import struct

import pytest

from lab.daemons import PROGRAMS
from lab.tracing import (TRACE_AT, Meddler, await_tunnel, change_data, inner_of, newest_entry,
                         router_id)
from lab.waiting import eventually, throughout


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
    assert path["hops"][1]["queue_depth"] == 0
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
