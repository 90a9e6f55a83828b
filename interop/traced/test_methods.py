"""The methods on the wire, checked by other code than ours."""
import hashlib
import hmac
import json
import signal
import struct

from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.x509 import load_pem_x509_certificate

from lab.daemons import PROGRAMS, Shinar
from lab.tracing import (Meddler, await_tunnel, enrolled, inner_of, is_users, key_of, member,
                         options_of, router_id)
from lab.waiting import eventually
from lab.watch import Tap, pcap
from traced.support import Mesh


def entries_of(trace, header):
    filled = trace[header + 4 * (trace[3] & 0x7f):]
    return [filled[at:at + 20] for at in range(0, len(filled), 20)][::-1]


def capture(source, target, tap):
    eventually(lambda: source.pings(target))
    return [frame for frame in tap.frames() if is_users(frame[14:])][-1]


def test_gmac_is_the_drafts(lab):
    a, _, b, _, c = nodes = lab.chain(5)  # the odd ones have HMAC keys
    ingress, *_ = (Shinar(node, *member(node, nodes), f"ioam-trace ip {c.prefix} integrity gmac")
                   if node.number % 2 else Shinar(node) for node in nodes)
    await_tunnel(ingress, c)
    tap = Tap(c, "to4")
    for counter in range(3):
        frame = capture(a, c, tap)
        packet = frame[14:]
        trace, _, salts = (packet[each] for each in options_of(packet))
        assert (packet[47], trace[8:12]) == (64, bytes([0, 12, 0, 0]))
        nonce = trace[12:24]
        assert struct.unpack("!IQ", nonce) == (ingress.show("ioam")["node_id"], counter)
        icv = bytes(x & mask for x, mask in zip(trace, bytes.fromhex("ffff fb00 ffffff 00")))
        for hop, (node, entry) in enumerate(zip((a, b), entries_of(trace, 40), strict=True)):
            context = bytes.fromhex(router_id(c).replace(":", "")) + salts[4 + 8 * hop:][:8]
            key = b"".join(hmac.digest(key_of(node), b"gmac".ljust(15, b"\0") + bytes([half])
                                       + b"\xff\xff\xff\xfe" + context, "sha256")[:16]
                           for half in (1, 2))
            icv = AESGCM(key).encrypt(nonce, b"", icv + entry)
        assert icv == trace[24:40]
    (a.folder / "gmac.pcap").write_bytes(pcap([frame]))
    decoded = json.loads(a.run(PROGRAMS / "babelctl", "--json", "decode",
                               a.folder / "gmac.pcap").stdout)["options"]
    assert (decoded[0]["icv"], len(decoded[0]["hops"]), decoded[1]["method"]) == (
        icv.hex(), 2, "gmac")


def test_eight_hops_sign_with_ed25519_and_with_their_macs(lab):
    nodes = lab.chain(9)
    first, last = nodes[0], nodes[-1]
    rule = f"ioam-trace ip {last.prefix} hops 9 integrity"
    ingress = Shinar(first, *enrolled(first), f"{rule} signature")
    *_, egress = [Shinar(node, *enrolled(node)) for node in nodes[1:]]
    await_tunnel(ingress, last)
    packet = capture(first, last, Tap(last, "to8"))[14:]
    trace, integrity, *more = (packet[each] for each in options_of(packet))
    fixed = [trace[:2] + bytes([trace[2] & 0xfb, trace[3] & 0x80]) + trace[4:8], integrity[:32],
             *(each[:4] for each in more)]
    text = packet[8:40] + bytes([len(fixed), 41]) + b"".join(
        bytes([3, packet[at.start - 1], at.stop - at.start]) + part
        for at, part in zip(options_of(packet), fixed)) + inner_of(packet)
    previous, slots = hashlib.sha256(text).digest()[:16], b"".join(each[4:] for each in more)
    for hop, (node, entry) in enumerate(zip(nodes, entries_of(trace, 8)[:8])):
        key = load_pem_x509_certificate((node.folder / "identity/router.pem").read_bytes())
        message = b"shinar ioam slot" + bytes([0, 0, 1, hop]) + entry + previous
        previous = slots[64 * hop:][:64]
        key.public_key().verify(previous, message)
    assert hop == 7
    for count, mac in enumerate(["hmac-sha256", "aes-cmac", "poly1305-aes"], 2):
        ingress.reload(*enrolled(first), f"{rule} hop-mac mac {mac}")
        await_tunnel(ingress, last)
        assert first.pings(last)
        path, = egress.show("paths")
        assert (path["verified"], path["packets"], len(path["hops"])) == (True, count, 9)


def test_a_restarted_router_takes_a_new_key_for_a_nonce_that_it_has_seen(lab):
    mesh = Mesh(lab, "ioam-trace ip fd00::/16 integrity gmac")
    tap, signer = Tap(mesh.nodes[3], "to5"), mesh.transit[1]

    def salts():
        packets = [frame[14:] for frame in tap.frames() if is_users(frame[14:])]
        tap.captured.clear()
        return [packet[options_of(packet)[2]][20:28] for packet in packets]
    with Meddler(mesh.nodes[2], "to2") as meddler:
        mesh.expect(lambda: mesh.ping(1), valid=1)
        first, = salts()
        mesh.expect(lambda: meddler.send(meddler.seen[0]), replayed=1)
        assert salts() == [bytes(8)] and signer.show("ioam")["not_signed"]["replayed"] == 1
        signer.stop(signal.SIGKILL)
        signer.start()
        again = eventually(lambda: meddler.send(meddler.seen[0])
                           or [each for each in salts() if any(each)])
        assert first not in again
