"""Between the two ends nobody can forge, change or replay a packet."""
import hashlib
import hmac
import json
import signal
import socket
import struct

import pytest

from lab.daemons import PROGRAMS
from lab.tracing import Meddler, headers_of, inner_of, options_of, router_id
from lab.waiting import eventually, throughout
from lab.watch import Tap, pcap
from protected.support import PAIR_KEY, Protected, bare_frames, drain, forget, pair_key

# The words after `with`, and the options of the identity; None for a fixed key.
WAYS = [("ah", ""), ("ah", None), ("spao", ""), ("spao", None),
        ("spao algorithm sha1-aes-cbc key-type host-host direction sender", "")]


@pytest.fixture(params=WAYS, ids=str)
def mesh(lab, request):
    how, identity = request.param
    return Protected(lab, f"{how} options e2e,dex", identity=identity)


def flip(where):
    def tamper(packet):
        packet[where(packet)] ^= 1
        return [packet]
    return tamper


def repacked(packet, *headers):
    inner = inner_of(packet)
    protocol = 4 if inner[0] >> 4 == 4 else 41
    body = b"".join(bytes([protocol]) + header for header in headers) + inner
    return [packet[:4] + struct.pack("!HB", len(body), 43 if headers else protocol)
            + packet[7:40] + body]


def with_another_key(packet):
    """The MAC of the whole packet, as good as any without the key."""
    kind, header = headers_of(packet)[-1 if 51 in dict(headers_of(packet)) else -2]
    end = header.start + 28 if kind == 51 else header.start + 4 + packet[header.start + 3]
    packet[end - 16:end] = hmac.digest(b"guess", packet, "sha256")[:16]
    return [packet]


def test_each_threat_is_dropped_and_counted_by_its_cause(mesh):
    with Meddler(mesh.nodes[2], "to2") as meddler:
        for meddler.tamper, cause, delivered in [
                (flip(lambda packet: -1), "forged", 0),
                (flip(lambda packet: options_of(packet)[0].stop - 1), "forged", 0),  # DEX
                (flip(lambda packet: options_of(packet)[1].stop - 9), "forged", 0),  # E2E
                (with_another_key, "forged", 0),
                (lambda packet: [packet, packet], "replayed", 6),
                (repacked, "bare", 0),
                (lambda packet: repacked(packet, bytes([2, 4, 0, 0, 0, 0, 0]) + packet[24:40]),
                 "bare", 0)]:
            mesh.expect_drops(cause, delivered)
    wanted = mesh.refused()["bare"] + 6
    receivers = mesh.datagrams(source=mesh.nodes[2])
    eventually(lambda: mesh.refused()["bare"] == wanted)
    assert drain(receivers) == []
    metrics = mesh.egress.ctl("metrics").stdout
    assert 'babel_protection_refused_total{cause="forged"} 24\n' in metrics
    (mesh.left.folder / "metrics").write_text(metrics)
    mesh.left.run("sh", "-c", 'promtool check metrics <"$0"',
                  mesh.left.folder / "metrics").check_returncode()
    assert "replayed" in mesh.egress.ctl("protection").stdout


def test_a_replay_is_refused_after_either_end_restarts(mesh):
    with Meddler(mesh.nodes[2], "to2") as meddler:
        for daemon in mesh.egress, mesh.ingress:
            receivers = mesh.datagrams(1)
            mesh.ping(1)
            captured = meddler.seen[-3:-1]
            assert [each.recv(100) for each in receivers] == [b"genuine"] * 2
            daemon.stop(signal.SIGKILL)
            daemon.start()
            eventually(lambda: [meddler.send(each) for each in captured]
                       and mesh.left.pings(mesh.right), 60)
            mesh.await_return(daemon)
            before = sum(mesh.refused().values())
            for each in captured:
                meddler.send(each)
            eventually(lambda: sum(mesh.refused().values()) >= before + 2)
            assert drain(receivers) == []


def test_a_router_with_a_wrong_key_gets_no_association(lab):
    mesh = Protected(lab, "ah", identity=None)
    mesh.value = "11" * 32
    mesh.ingress.stop()
    mesh.ingress.configure(*mesh.lines(mesh.nodes[0]))
    mesh.ingress.start()
    eventually(lambda: mesh.egress.show("protection")["bad_requests"]
               and mesh.nodes[0].route(mesh.right.prefix) and mesh.nodes[0].route(mesh.right.ipv4))
    receivers = mesh.datagrams()
    eventually(lambda: mesh.ingress.show("protection")["unsent"]["no_key"] == 6)
    assert drain(receivers) == [] and "with a key that we do not share" in mesh.egress.log()


def test_a_router_of_the_domain_cannot_send_in_anothers_name(lab):
    mesh = Protected(lab, "ah")
    two = mesh.nodes[1]
    mesh.transit[0].tell(f"protect ip {mesh.right.prefix} with ah")
    eventually(lambda: two.pings(mesh.right))
    two.sysctl("ipv6/ip_nonlocal_bind", 1)
    with two.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
        sender.bind((mesh.left.address, 0))
        sender.sendto(b"x", (mesh.right.address, 9))
    eventually(lambda: mesh.refused()["wrong_sender"] == 1)
    rule = f"require-protection ip {mesh.right.prefix}"
    mesh.egress.tell(f"{rule} id {router_id(mesh.nodes[0])}", f"flush {rule}")
    assert mesh.left.pings(mesh.right) and not two.pings(mesh.right)


def test_the_ingress_protects_what_comes_from_the_mesh_only_if_told_to(lab):
    mesh = Protected(lab, "ah")
    two = mesh.nodes[1]
    two.ip(f"route add {mesh.right.prefix} via fe80::1 dev to1 metric 1")
    assert not two.pings(mesh.right)
    assert mesh.ingress.show("protection")["unsent"]["from_the_mesh"] == 1
    rule = f"protect ip {mesh.right.prefix} with ah"
    mesh.ingress.tell(f"{rule} transit", f"flush {rule}")
    assert not two.pings(mesh.right) and mesh.refused()["wrong_sender"] == 1
    required = f"require-protection ip {mesh.right.prefix}"
    mesh.egress.tell(f"{required} proto 17 id {router_id(mesh.nodes[0])}")
    assert not two.pings(mesh.right)
    mesh.egress.tell(f"{required} proto 58 id {router_id(mesh.nodes[0])}")
    assert two.pings(mesh.right)


def test_a_packet_with_spao_cannot_be_sent_back_to_its_sender(lab):
    def reflect(packet):
        (_, options), (_, routing) = headers_of(packet)
        packet[8:40] = packet[24:40] + packet[8:24]
        packet[routing.start + 8:routing.stop] = packet[24:40]
        packet[options.start + 5] ^= 1  # the direction in the SPI
        return [packet]
    mesh = Protected(lab, "spao")
    with Meddler(mesh.nodes[2], "to2") as meddler:
        meddler.tamper = reflect
        eventually(lambda: not mesh.left.pings(mesh.right)
                   and mesh.ingress.show("protection")["refused"]["forged"], 10)
    assert mesh.ingress.show("protection")["accepted"] == 0


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP, signal.SIGTERM])
def test_nothing_gets_through_bare_while_a_daemon_is_dead(lab, number):
    mesh = Protected(lab, "spao", "graceful-restart true")
    one, _, three, _, five = mesh.nodes
    inside, outside = Tap(mesh.right, "to5"), Tap(one, "to2")

    def leaks(tap, source):
        drain(mesh.datagrams(source=source))
        return bare_frames(tap)
    mesh.egress.process.send_signal(number)
    assert throughout(lambda: not leaks(inside, three), 0.6)
    mesh.ingress.process.send_signal(number)
    assert throughout(lambda: not leaks(outside, mesh.left) and not leaks(outside, one), 0.6)
    assert one.route(mesh.right.prefix)
    for daemon in mesh.ingress, mesh.egress:
        daemon.stop(signal.SIGKILL)
        daemon.configure()
        daemon.start()
    eventually(lambda: mesh.left.pings(mesh.right))
    # The routes outlive a killed daemon, so traffic flows before its successor has tidied up.
    for node in one, five:
        eventually(lambda: "babeld" not in node.run("nft", "list tables").stdout)


def test_the_guard_comes_back_and_no_routing_header_gets_round_it(lab):
    mesh = Protected(lab, "ah")
    three, five = mesh.nodes[2], mesh.nodes[4]
    five.run("nft", "flush ruleset").check_returncode()
    eventually(lambda: all(name in five.run("nft", "list tables").stdout
                           for name in ("babeld-guard", "babeld-ioam")))
    tap = Tap(mesh.right, "to5")
    locator, source, target = (socket.inet_pton(socket.AF_INET6, each) for each in (
        mesh.egress.show("ioam")["locator"], mesh.ingress.show("ioam")["locator"],
        mesh.right.address))
    onward = bytes([59, 4, 4, 1, 1, 0, 0, 0]) + target + locator + b"smuggled"
    with three.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_RAW) as raw:
        for body in onward, bytes([43, 2, 4, 0, 0, 0, 0, 0]) + locator + onward:
            raw.sendto(struct.pack("!IHBB", 6 << 28, len(body), 43, 64) + source + locator + body,
                       (socket.inet_ntop(socket.AF_INET6, locator), 0))
    mesh.ping(2)
    assert not [frame for frame in tap.frames() if b"smuggled" in frame]


def test_ah_is_rfc_4302s(lab):
    mesh = Protected(lab, "ah options e2e,dex", "ioam-trace", identity=None)
    tap = Tap(mesh.nodes[2], "to4")
    mesh.ping(3)
    frame = [each for each in tap.frames() if 51 in dict(headers_of(each[14:]))][-1]
    packet = bytearray(frame[14:])
    (_, _), (_, _), (_, ah) = headers_of(packet)
    spi, sequence, icv = struct.unpack("!4sI16s", packet[ah][4:28])
    ends = b"".join(bytes.fromhex(router_id(mesh.nodes[each]).replace(":", "")) for each in (0, 4))
    key = b"".join(hmac.digest(bytes.fromhex(PAIR_KEY), b"ah".ljust(15, b"\0") + bytes([half])
                               + b"\xff\xff\xff\xfe" + ends + spi, "sha256")[:16]
                   for half in (1, 2))
    mutable = [each for each in options_of(packet) if packet[each.start - 4] == 0x31]
    for start, stop in [(each.start - 2, each.stop) for each in mutable] + [
            (ah.start + 12, ah.start + 28), (1, 4), (7, 8)]:
        packet[start:stop] = bytes(stop - start)
    assert len(mutable) == 2 and hmac.digest(key, packet + bytes(4), hashlib.sha256)[:16] == icv
    capture = lab.folder / "ah.pcap"
    capture.write_bytes(pcap([frame]))
    theirs = mesh.left.run("tshark", "-r", capture, "-Tfields", "-eah.spi", "-eah.sequence",
                           "-eicmpv6.type").stdout.split()
    ours = json.loads(mesh.left.run(PROGRAMS / "babelctl", "--json", "decode", capture).stdout)
    assert theirs == ["0x" + spi.hex(), str(sequence), "128"]
    assert [each["option"] for each in ours["options"]] == [
        "trace", "integrity", "dex", "e2e", "ah"]
    assert PAIR_KEY not in mesh.egress.ctl("config").stdout
    mesh.egress.tell(pair_key(mesh.nodes[1], mesh.nodes[4]), forget(mesh.nodes[0], mesh.nodes[4]))
    assert not mesh.left.pings(mesh.right)
