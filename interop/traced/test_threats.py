"""Each kind of tampering gets its verdict, by every method."""
import json
import signal
import struct

import pytest

from lab.daemons import PROGRAMS
from lab.tracing import (TRACE_AT, Meddler, await_tunnel, change_data, inner_of, newest_entry,
                         options_of, router_id)
from lab.waiting import eventually, throughout
from traced.support import RULES, Mesh

# The words of the rule, and whether the keys are issued.
METHODS = [("chained-mac", False), ("chained-mac mac aes-cmac", True), ("signature", True),
           ("hop-mac", True), ("hop-mac mac aes-cmac", False), ("hop-mac mac poly1305-aes", True),
           ("ratchet", True), ("gmac", True), ("gmac", False)]


@pytest.fixture(params=METHODS, ids=str)
def mesh(lab, request):
    method, issued = request.param
    made = Mesh(lab, *(f"{rule} integrity {method}" for rule in RULES),
                identity="" if issued else None)
    made.method = method.split()[0]
    return made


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
    _, integrity, *slots = options_of(packet)
    packet[integrity.stop - 17] |= 4
    if slots and slots[0].stop - slots[0].start == 4 + 8 * 8:  # a KeyID or a salt like the last
        packet[slots[0].start + 20:slots[0].start + 28] = packet[slots[0]][12:20]
    return [packet]


def inject_header(packet):
    """A Direct Export option that the ingress did not ask for."""
    end = 40 + 8 * (packet[41] + 1)
    packet[end:end] = bytes.fromhex("110a0004 007b0000 80000000 01020000")
    packet[41] += 2
    struct.pack_into("!H", packet, 4, len(packet) - 40)
    return [packet]


def strip_signature(packet):
    for option in options_of(packet)[1:]:
        packet[option.start - 4] = 0x1e  # an option that nobody knows
    return [packet]


def move_to_another_packet(packet):
    inner = bytearray(inner_of(packet))
    inner[7] -= 1
    return [packet[:-len(inner)] + inner]


def test_each_threat_gets_its_verdict(mesh):
    mesh.expect(lambda: (mesh.ping(1), mesh.ping(1, ipv4=True)), valid=2)
    stream = mesh.nodes[4].folder / "stream"
    mesh.nodes[4].spawn([PROGRAMS / "babelctl", "-s", mesh.egress.socket, "traces"], log="stream")
    eventually(lambda: mesh.ping(1) or stream.read_text())
    with Meddler(mesh.nodes[2], "to2") as meddler:
        for meddler.tamper, verdicts in [
                (None, {"valid": 3}), (change_header, {"forged": 3}),
                (claim_overflow, {"forged": 3}), (inject_data, {"forged": 3}),
                (inject_header, {"forged": 3}), (strip_signature, {"unsigned": 3}),
                (move_to_another_packet, {"forged": 3}),
                (lambda packet: [packet, packet], {"valid": 3, "replayed": 3})]:
            mesh.expect(lambda: mesh.ping(3), **verdicts)
        eventually(lambda: "replayed" in stream.read_text())
        meddler.tamper = change_data
        mesh.expect(lambda: mesh.ping(1), forged=1)
    eventually(lambda: "forged" in stream.read_text().splitlines()[-1])
    last = json.loads(stream.read_text().splitlines()[-1])
    can_tell = mesh.method in ("signature", "hop-mac")
    named = (1, router_id(mesh.nodes[1])) if can_tell else (None, None)
    assert (last["method"], last["failed_hop"], last["failed_router"]) == (mesh.method, *named)
    path, = [each for each in mesh.egress.show("paths") if each["current"] and each["verified"]]
    assert [(hop["router_id"], hop["silent_before"]) for hop in path["hops"]] == list(
        zip(map(router_id, mesh.all_keys), [0, 0, 1, 0]))

    mesh.egress.reload(*mesh.lines(mesh.nodes[4]), f"revoke {router_id(mesh.nodes[1])}")
    mesh.expect(lambda: mesh.ping(3), unknown_key=3)


def test_a_replay_is_caught_after_either_end_restarts(mesh):
    def ready():
        if mesh.ingress.ctl("trace", mesh.right.address).returncode != 0:
            return False
        await_tunnel(mesh.ingress, mesh.nodes[4])
        before = mesh.verdicts()["valid"]
        mesh.ping(1)
        return mesh.verdicts()["valid"] > before

    with Meddler(mesh.nodes[2], "to2") as meddler:
        for daemon in mesh.egress, mesh.ingress, mesh.egress:
            mesh.expect(lambda: mesh.ping(1), valid=1)
            captured = meddler.seen[-1:]
            assert throughout(lambda: mesh.egress.show("verdicts"), 0.3)
            daemon.stop(signal.SIGKILL)
            daemon.start()
            mesh.await_return(daemon)
            eventually(ready, 60)
            assert throughout(lambda: mesh.egress.show("verdicts"), 0.3)
            mesh.expect(lambda: [meddler.send(each) for each in captured * 2], replayed=2)
