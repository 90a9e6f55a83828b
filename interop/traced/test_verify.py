"""`babelctl verify` on what real routers have signed, with no daemon and no secret."""
import datetime
import json
import shutil
import socket
import struct
import subprocess

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from lab.daemons import PROGRAMS, Shinar
from lab.tracing import enrolled, is_users, options_of, router_id
from lab.waiting import eventually
from lab.watch import Tap, pcap
from traced.support import Mesh

ONE = "02:00:00:00:00:00:00:01"


def babelctl(*words, **options):
    return subprocess.run([PROGRAMS / "babelctl", *words], text=True, capture_output=True,
                          timeout=120, **options)


def verify(path, *words):
    done = babelctl("--json", "verify", path, *words)
    return done.returncode, [json.loads(line) for line in done.stdout.splitlines()]


def verdicts(path, *words):
    code, traces = verify(path, *words)
    return code, [each["verdict"] for each in traces]


def published(nodes, folder):
    """The authority's certificate, and then each router's, away from all private keys."""
    return [shutil.copy(nodes[0].folder / "identity/authority.pem", folder),
            *(shutil.copy(node.folder / "identity/router.pem", folder / f"{node.number}.pem")
              for node in nodes)]


def test_an_export_and_a_capture_are_verified_with_certificates_alone(lab, tmp_path):
    mesh = Mesh(lab, "ioam-trace ip fd00::/16 integrity signature", identity="")
    keys = published(mesh.all_keys, tmp_path)
    streams = {}
    for name in "traces", "traces signed":
        mesh.egress.node.spawn([PROGRAMS / "babelctl", "-s", mesh.egress.socket, *name.split()],
                               log=name)
        streams[name] = mesh.egress.node.folder / name

    def lines(name):
        return [json.loads(line) for line in streams[name].read_text().split("\n")[:-1]]
    eventually(lambda: mesh.ping(1) or all(map(lines, streams)))
    tap = Tap(mesh.nodes[4], "to4")
    # The second is too large for a trace, and so has a companion.
    mesh.expect(lambda: (mesh.ping(1), mesh.ping(1, "-s1452")), valid=2)
    frames = [each for each in tap.frames() if options_of(each[14:])]
    counter = int.from_bytes(frames[-1][14:][options_of(frames[-1][14:])[1]][12:20], "big")
    eventually(lambda: all(lines(name)[-1]["counter"] == counter for name in streams))
    exported = lines("traces signed")[-2:]
    assert [{name: value for name, value in each.items()
             if name not in ("packet", "export_version")} for each in exported
            ] == lines("traces")[-2:]

    path = tmp_path / "traces"

    def export(*objects):
        path.write_text("".join(json.dumps(each) + "\n" for each in objects))
        return path
    code, traces = verify(export(*exported), *keys)
    assert (code, [each["verdict"] for each in traces]) == (0, ["valid"] * 2)
    # The names of interfaces are not in the packet.
    offline = {"verified": True, "ingress_interface_name": None, "egress_interface_name": None}
    assert traces[0]["hops"] == [{**hop, **offline} for hop in exported[0]["hops"][:-1]]
    one, two, four, five = map(router_id, mesh.all_keys)
    assert babelctl("verify", "/dev/stdin", *keys, input=path.read_text()).stdout.splitlines() == [
        *(f"{number}      valid        {one} > {two} > (no IOAM) > {four} > (for {five})"
          for number in (1, 2)), "Every trace is valid: 2 in all."]

    # What the egress says counts for nothing, and the bytes for everything.
    slander = {**exported[0], "verdict": "forged", "hops": [], "ingress": five}
    assert verify(export(slander), *keys) == (0, traces[:1])
    packet = bytearray.fromhex(exported[0]["packet"])
    packet[options_of(packet)[0].stop - 21] ^= 1
    code, (forged,) = verify(export({**exported[0], "packet": packet.hex()}), *keys)
    assert (code, forged["verdict"], forged["failed_hop"]) == (1, "forged", 1)
    assert [hop["verified"] for hop in forged["hops"]] == [True, False, False]
    assert verdicts(export(*exported, exported[0]), *keys) == (1, ["valid", "valid", "replayed"])
    assert verdicts(export(lines("traces")[-1]), *keys) == (1, ["unverifiable"])
    assert verdicts(export(exported[0]), *keys[:3]) == (1, ["unknown-key"])
    assert verdicts(path, *keys, "node", two, "9") == (1, ["unknown-key"])
    assert verdicts(path, *keys, "option-type", "100") == (1, ["unsigned"])

    capture, next_generation = tmp_path / "pcap", tmp_path / "pcapng"
    capture.write_bytes(pcap(tap.frames()))
    subprocess.run(["editcap", "-Fpcapng", capture, next_generation], check=True)
    for each in capture, next_generation:
        code, captured = verify(each, *keys)
        assert (code, [{**trace, "number": 0} for trace in captured]) == (
            0, [{**trace, "number": 0} for trace in traces])
    # A capture of `any` at a router on the way has each packet as it comes and as it goes.
    for link_type, header in ((113, lambda way: struct.pack("!H12xH", way, 0x86dd)),
                              (276, lambda way: struct.pack("!H8xB9x", 0x86dd, way))):
        coming, going = (header(way) + frames[-1][14:]
                         for way in (socket.PACKET_HOST, socket.PACKET_OUTGOING))
        cooked = bytearray(pcap([coming, going, coming, going]))
        struct.pack_into("I", cooked, 20, link_type)
        capture.write_bytes(cooked)
        assert verdicts(capture, *keys) == (1, ["valid", "valid", "replayed", "replayed"])
    users = next(each for each in frames if is_users(each[14:]))
    capture.write_bytes(pcap([users[:-1], users, users])[:-1])
    done = babelctl("verify", capture, *keys)
    assert [line.split()[1] for line in done.stdout.splitlines()] == ["malformed", "valid"]
    assert done.returncode == 1 and "truncated" in done.stderr


def test_signed_traces_take_a_read_write_socket(lab):
    node, = lab.add(1)
    daemon = Shinar(node, *enrolled(node), f"local-path {node.folder}/read-only")
    eventually((node.folder / "read-only").exists)
    done = node.run(PROGRAMS / "babelctl", "-s", node.folder / "read-only", "traces", "signed")
    assert done.returncode == 1 and "they take a read-write socket" in done.stderr
    assert daemon.ctl("traces", "singed").returncode == 2


@pytest.fixture
def domains(tmp_path):
    """Two authorities, and identities for one router: two from ours, and one from theirs."""
    for words in ("init ours", "init theirs", f"enrol ours {ONE} one", f"enrol ours {ONE} again",
                  f"enrol theirs {ONE} stranger"):
        babelctl("domain", *words.split(), cwd=tmp_path).check_returncode()
    (tmp_path / "empty").touch()
    return tmp_path


def issue(domains, name, start, end):
    def read(path):
        return (domains / path).read_bytes()
    old = x509.load_pem_x509_certificate(read("one/router.pem"))
    made = x509.CertificateBuilder(
        old.issuer, old.subject, old.public_key(), 7, datetime.datetime(start, 1, 1),
        datetime.datetime(end, 1, 1)).sign(
            serialization.load_pem_private_key(read("ours/authority.key"), None), None)
    (domains / name).write_bytes(b"shinar-certificate 1\n"
                                 + made.public_bytes(serialization.Encoding.PEM))


def test_bad_certificates_and_words_are_named(domains):
    issue(domains, "expired", 2000, 2001)
    issue(domains, "early", 9000, 9001)
    (domains / "bundle").write_text("".join(
        (domains / name / "router.pem").read_text() for name in ("one", "stranger")))
    (domains / "cut").write_text((domains / "one/router.pem").read_text()[:200])
    for words, code, complaint in [
            ("ours/authority.pem ours/authority.pem one one", 1, "empty: there is no trace in it"),
            ("ours stranger", 1, f"router.pem: the certificate of router {ONE} is from another"),
            ("ours bundle", 1, f"bundle: the certificate of router {ONE} is from another"),
            ("ours one again", 1, "again/router.pem: an earlier certificate has another key"),
            ("ours expired", 1, f"expired: the certificate of router {ONE} has expired"),
            ("ours early", 1, "is not valid yet"),
            ("ours cut", 1, "cut: expected an X.509 certificate"),
            ("ours missing", 1, "missing: cannot read it"),
            ("ours one/router.key", 1, "expected 'shinar-certificate 1' on the first line"),
            ("ours theirs/authority.pem", 1, "expected a certificate for a router-id"),
            ("one/router.pem one", 1, "expected the certificate of a domain's authority"),
            ("ours ours/authority.pem", 1, "there is no router's certificate"),
            (f"ours one node {ONE}", 2, "expected 'node ROUTER-ID NUMBER'"),
            ("ours one option-type 256", 2, "with a number from 5 to 255"),
            ("ours", 2, "usage")]:
        done = babelctl("verify", "empty", *words.split(), cwd=domains)
        assert (done.returncode, done.stdout) == (code, "") and complaint in done.stderr, words


def test_bad_exports_are_named(domains):
    path = domains / "export"
    longest = "{" + " " * ((256 << 10) - 2) + "}"
    lines = {longest: "the line has no packet", '{"packet":"60"}': "expected export_version 1",
             '{"export_version":2,"packet":"60"}': "expected export_version 1",
             '{"export_version":1,"packet":"6"}': "expected the packet in hexadecimal",
             '{"export_version":1,"packet":"60"}': "it is not a trace",
             "[" * 200_000: "not a whole JSON object", '{"export_ver': "not a whole JSON object"}
    path.write_text("\n".join([*lines, "", '{"dropped":3}', " " + longest]))
    done = babelctl("verify", "export", "ours", "one", cwd=domains)
    for line, reason in zip(done.stdout.splitlines(), lines.values(), strict=True):
        assert reason in line
    assert (done.returncode, done.stderr.splitlines()) == (1, [
        "babelctl: warning: export:9: the export has missed 3 traces",
        "babelctl: export:10: expected a line of at most 256 KiB"])
    for name, complaint in ("missing", "cannot read it"), ("ours", "cannot read it"), (
            "one/router.pem", "as a capture: unknown file format"):
        done = babelctl("verify", name, "ours", "one", cwd=domains)
        assert done.returncode == 1 and complaint in done.stderr
