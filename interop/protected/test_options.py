"""Edge-to-Edge and Direct Export, the statements, and captures."""
import json
import socket
import struct

import pytest
from cryptography.hazmat.primitives import cmac
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from lab.daemons import PROGRAMS, Shinar
from lab.tracing import (DOMAIN, Meddler, await_tunnel, enrolled, headers_of, member, options_of,
                         router_id)
from lab.waiting import eventually
from lab.watch import Tap, pcap
from protected.support import Protected, drain, forget, pair_key
from traced.support import Mesh


def datagram(payload, port):
    udp = struct.pack("!HHHH", port, port, 8 + len(payload), 0) + payload
    return bytes(12) + b"\x08\0" + struct.pack("!BBH4xBB2x4s4s", 0x45, 0, 20 + len(udp), 64, 17,
                                               bytes([10, 0, 0, 1]), bytes([10, 0, 0, 2])) + udp


def decode(node, frames, *words, seconds=0):
    capture = node.folder / "decoded.pcap"
    capture.write_bytes(pcap(frames, seconds))
    result = node.run(PROGRAMS / "babelctl", "--json", "decode", capture, *words)
    return result.returncode, [json.loads(line) for line in result.stdout.splitlines()]


@pytest.mark.parametrize("method", ["chained-mac", "gmac", "none"])
def test_edge_to_edge_gives_loss_and_reordering(lab, method):
    mesh = Mesh(lab, f"ioam-trace proto 17 options e2e integrity {method}")
    held = []

    def lose_and_delay(packet):
        number = len(meddler.seen)
        if number in (2, 3):
            held.append(packet)
            return []
        return [packet, *held[1:]] if number == 5 else [packet]
    with Meddler(mesh.nodes[2], "to2") as meddler, mesh.left.socket(
            socket.AF_INET6, socket.SOCK_DGRAM) as sender:
        meddler.tamper = lose_and_delay
        sender.bind((mesh.left.address, 0))
        verdict = "unsigned" if method == "none" else "valid"
        mesh.expect(lambda: [sender.sendto(b"x", (mesh.right.address, 9)) for _ in range(6)],
                    **{verdict: 5})
    flow, = mesh.egress.show("paths")
    assert [flow[each] for each in ("packets", "lost", "reordered", "verified")] == [
        5, 1, 1, method != "none"]
    assert "1 lost, 1 reordered" in mesh.egress.ctl("paths").stdout
    assert "babel_ioam_e2e_lost{" in mesh.egress.ctl("metrics").stdout
    _, (packet,) = decode(mesh.left, [bytes(12) + b"\x86\xdd" + meddler.seen[2]])
    assert packet["options"][-1]["option"] == ("protected-e2e" if method == "gmac" else "e2e")
    assert packet["options"][-1]["sequence"] % 2 ** 32 == 2


def follow_exports(daemon):
    daemon.node.spawn([PROGRAMS / "babelctl", "-s", daemon.socket, "exports"], log="exports")
    stream = daemon.node.folder / "exports"
    return lambda: [json.loads(line) for line in stream.read_text().split("\n")[:-1]]


def test_each_router_exports_and_one_with_the_key_checks_ah_first(lab):
    mesh = Protected(lab, "ah options dex", "ioam-export json", identity=None)
    mesh.transit[0].tell(forget(mesh.nodes[0], mesh.nodes[4]))
    daemons = [mesh.ingress, *mesh.transit, mesh.egress]
    streams = [follow_exports(each) for each in daemons]
    eventually(lambda: mesh.ping(1) or all(each() for each in streams))
    mesh.ping(1)
    last = [eventually(lambda: len({each()[-1]["sequence"] for each in streams}) == 1
                       and stream()[-1]) for stream in streams]
    assert [each["router_id"] for each in last] == list(map(router_id, mesh.all_keys))
    assert [each["data"]["hop_limit"] for each in last] == [64, 63, 61, 60]
    assert [each["authenticated"] for each in last] == [True, False, True, True]
    assert len({each["flow_id"] for each in last}) == 1

    def change(packet):
        packet[options_of(packet)[0].stop - 1] ^= 0x40
        return [packet]
    before = mesh.transit[1].show("ioam")["exports"]
    with Meddler(mesh.nodes[2], "to2") as meddler:
        meddler.tamper = change
        mesh.expect_drops("forged")
        meddler.tamper = lambda packet: [packet, packet]
        mesh.expect_drops("replayed", 6)
    assert mesh.transit[1].show("ioam")["exports"] == {
        **before, "forged": 6, "replayed": 6, "exported": before["exported"] + 6}


def test_tshark_reads_the_ipfix_and_its_rate_is_limited(lab):
    a, b, c = nodes = lab.chain(3)
    collector = c.socket(socket.AF_INET6, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    collector.bind((c.address, 4739))
    export = f"ioam-export ipfix to {c.address} rate 5"
    ingress = Shinar(a, *member(a, nodes), export, "ioam-trace options dex")
    transit = Shinar(b, *member(b), export)
    Shinar(c, *member(c, nodes))
    await_tunnel(ingress, c)
    a.run("ping", "-f", "-c200", "-I", a.address, c.address).check_returncode()
    counts = transit.show("ioam")["exports"]
    assert counts["exported"] + counts["limited"] == 200 and 5 <= counts["exported"] < 100
    assert ingress.show("ioam")["untraced"]["an_export"] >= 5
    capture = a.folder / "ipfix.pcap"
    capture.write_bytes(pcap([datagram(each, 4739) for each in drain([collector])]))
    fields = ("od_id", "srcaddrv6", "selector_id", "selector_id_total_pkts_observed", "ip_ttl",
              "inputint")
    rows = [line.split("\t") for line in a.run(
        "tshark", "-r", capture, "-Tfields", *(f"-ecflow.{each}" for each in fields),
        "-e_ws.malformed", "-ecflow.observation_time_microseconds",
        "-ecflow.selector_name").stdout.splitlines()]
    report = transit.show("ioam")
    ours = [row for row in rows if row[0] == str(report["node_id"])]
    assert len(ours) == counts["exported"]
    assert ours[1][1:7] == [ingress.show("ioam")["locator"], "123", "1", "63",
                            str(report["interfaces"][0]["id"]), ""]
    assert " 20" in ours[1][7] and ours[1][8] == "unchecked"


def test_ipfix_has_only_the_fields_asked_for_and_says_what_is_authenticated(lab):
    a, b = nodes = lab.chain(2)
    collector = b.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    collector.bind(("::1", 4739))
    collector.settimeout(10)
    Shinar(b, *member(b, nodes), pair_key(a, b), "ioam-export ipfix to ::1")
    ingress = Shinar(a, *member(a, nodes), pair_key(a, b), f"protect ip {b.prefix} with ah",
                     "ioam-trace options dex fields node-id")
    await_tunnel(ingress, b)
    eventually(lambda: a.pings(b))
    capture = a.folder / "ipfix.pcap"
    capture.write_bytes(pcap([datagram(collector.recv(2048), 4739)]))
    fields = "selector_name", "ip_ttl", "inputint", "observation_time_microseconds"
    assert a.run("tshark", "-r", capture, "-Tfields", *(f"-ecflow.{each}" for each in fields)
                 ).stdout.split() == ["authenticated", "63"]


def test_statements_that_cannot_work_say_why(lab):
    a, = lab.add(1)
    daemon = Shinar(a, *enrolled(a))
    for line, complaint in [
            ("protect with ah options trace", "routers change it on the way"),
            ("protect with ah options e2e,pot", "cannot protect a pot option"),
            ("protect ip ::/0", "expected 'with ah'"),
            ("protect with ah direction sender", "only with spao"),
            ("protect le 48 with ah", "expected no selectors but"),
            ("require-protection deny", "no action"),
            ("ioam-trace options e2e integrity signature", "with no trace"),
            ("ioam-export ipfix", "expected 'to ADDRESS'")]:
        assert complaint in daemon.ask(f"apply {line}")[0]
    daemon.configure(DOMAIN, "protect with ah")
    assert "expected an identity or a protection-key" in daemon.ask("reload")[0]
    lines = ["protect ip 2001:db8::/32 with none",
             "protect proto 6 with spao algorithm sha1-aes-cbc key-type host-host direction sender"
             " options e2e,dex sample 7", "require-protection src-ip 10.0.0.0/8 if eth9",
             "ioam-export ipfix to 2001:db8::1 port 9 rate 3"]
    daemon.reload(*enrolled(a), *lines)
    assert daemon.show("config")[-4:] == lines
    daemon.tell(*(f"flush {line}" for line in lines[:3]), "flush ioam-export")
    assert "babeld-guard" not in a.run("nft", "list tables").stdout


def test_decode_verifies_the_meshs_spao_with_the_issuers_secret(lab):
    mesh = Protected(lab, "spao key-type host-host options e2e")
    tap = Tap(mesh.nodes[2], "to4")
    mesh.ping(1)
    frame = [each for each in tap.frames() if 60 in dict(headers_of(each[14:]))][-1]
    now = int(mesh.left.run("date", "+%s").stdout)
    for node, status, verdict in (mesh.nodes[4], 0, "valid"), (mesh.nodes[0], 1, "forged"):
        code, (packet,) = decode(node, [frame], "drkey", node.folder / "identity/drkey.secret",
                                 seconds=now)
        assert (code, packet["options"][-1]["verdict"]) == (status, verdict)
    for kept, verdicts in (len(frame) - 1, ["truncated"]), (60, []):
        short = node.folder / "short.pcap"
        node.run("editcap", "-s", kept, node.folder / "decoded.pcap", short).check_returncode()
        result = node.run(PROGRAMS / "babelctl", "--json", "decode", short, "drkey",
                          mesh.nodes[4].folder / "identity/drkey.secret")
        packet = json.loads(result.stdout)
        assert (result.returncode, packet["truncated"], packet["malformed"]) == (1, True, False)
        assert [each["verdict"] for each in packet["options"] if "verdict" in each] == verdicts
        assert "the snap length has truncated 1 of its packets" in result.stderr


def test_decode_says_why_it_cannot_read_mixed_link_types(lab):
    node, = lab.add(1)
    one, other, merged = (node.folder / name for name in ("one", "other", "merged"))
    one.write_bytes(pcap([datagram(b"hello", 9)]))
    node.run("editcap", "-T", "rawip", "-C", 14, one, other).check_returncode()
    node.run("mergecap", "-w", merged, one, other).check_returncode()
    result = node.run(PROGRAMS / "babelctl", "decode", merged)
    assert result.returncode == 1 and "its interfaces differ in their link types" in result.stderr


def test_decode_verifies_scion_packets_with_the_key_or_the_secret(lab):
    """The packet is the one-hop vector of scionproto/scion's pkg/spao."""
    node, = lab.add(1)
    packet = bytes.fromhex(
        "0ff01234c911002c020000000001ff00000001120001ff0000000111c0000001c00000020000f001000302"
        "01013f00000001010203040506023f00020003010203040506ca07021c000000010000060504030201"
        "337db8bc6c012a844df85a941faea609") + b"some payload"
    covered = bytes.fromhex("11ca000c000006050403020103f0123402000000c00000020000000000030201"
                            "003f00000001010203040506") + bytes(12) + b"some payload"
    key, master = node.folder / "key", node.folder / "master"
    key.write_text("0001020304050607" * 2 + "\n")
    master.write_text("000102030405060711")
    frames = [datagram(packet, 30041), datagram(packet[:-1] + b"!", 31000), datagram(b"hello", 9)]
    code, found = decode(node, frames, "key", key)
    assert (code, [each["options"][0]["verdict"] for each in found]) == (1, ["valid", "forged"])
    assert (found[0]["source"], found[0]["scion_path"]) == ("1-ff00:0:111,192.0.0.2", "one-hop")
    assert decode(node, frames[:1])[1][0]["options"][0]["verdict"] == "unchecked"

    # pkg/drkey's level-1 key for that secret and AS, in the epoch from 0 to 1.
    level1 = algorithms.AES(bytes.fromhex("59ba6ccbd679e3aa13bd2340475a6a98"))
    mac = cmac.CMAC(algorithms.AES(Cipher(level1, modes.ECB()).encryptor().update(
        bytes.fromhex("0100c0000001").ljust(16, b"\0"))))
    mac.update(covered)
    derived = packet[:-28] + mac.finalize() + packet[-12:]
    assert decode(node, [datagram(derived, 30041)], "drkey", master, "epoch", 1)[0] == 0
    assert decode(node, frames[:1], "drkey", master, "epoch", 1)[0] == 1
    assert decode(node, frames[:1], "key", master)[0] == 1
