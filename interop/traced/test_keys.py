"""Keys that distribute themselves."""
import shutil
import signal
import socket
import ssl
import struct
import time

import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.pbkdf2 import PBKDF2HMAC

from lab.daemons import PROGRAMS, Shinar, faked_clock
from lab.tracing import DOMAIN, await_tunnel, enrolled, is_users, options_of, router_id
from lab.waiting import eventually, throughout
from lab.watch import Tap
from traced.support import Mesh


def state_of(daemon, node):
    return next((row for row in daemon.show("keys") if row["router_id"] == router_id(node)), {})


def key_ids(tap):
    packets = [frame[14:] for frame in tap.frames() if is_users(frame[14:])]
    return {packet[options_of(packet)[1]][24:28] for packet in packets}


def stream_until(mesh, condition):
    """Returns the number of packets, none of which may be lost, untraced or misjudged."""
    before, sent = mesh.verdicts(), 0
    give_up = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < give_up
        mesh.flood(100)
        sent += 100
        assert throughout(lambda: True, 0.02)
    assert mesh.verdicts() == {**before, "valid": before["valid"] + sent}


@pytest.mark.parametrize("method", ["chained-mac", "gmac", "ratchet"])
def test_epochs_change_with_no_false_verdict(lab, method):
    mesh = Mesh(lab, f"ioam-trace ip fd00::/16 integrity {method}",
                identity="epoch 2 ratchet-every 7")
    tap, seen = Tap(mesh.nodes[4], "to4"), set()
    stream_until(mesh, lambda: seen.update(key_ids(tap)) or len(seen) >= 4)


def test_a_clock_that_says_1970_and_is_then_set(lab):
    mesh = Mesh(lab, "ioam-trace ip fd00::/16", identity="epoch 2")
    for daemon in mesh.transit[0], mesh.egress:
        daemon.stop()
        daemon.wrapper = faked_clock(daemon.node, 100 - int(time.time()))
        daemon.start()
    eventually(lambda: mesh.ingress.ctl("trace", mesh.right.address).returncode == 0, 60)
    await_tunnel(mesh.ingress, mesh.nodes[4])
    assert "1970" in mesh.nodes[4].run(
        *mesh.egress.wrapper, "date").stdout
    tap, seen = Tap(mesh.nodes[4], "to4"), set()
    stream_until(mesh, lambda: seen.update(key_ids(tap)) or len(seen) >= 2)
    for daemon in mesh.transit[0], mesh.egress:
        faked_clock(daemon.node, 0)
    stream_until(mesh, lambda: seen.update(key_ids(tap)) or len(seen) >= 6)


def test_strangers_and_the_revoked_get_no_key(lab):
    a, b, c = lab.chain(3)
    one, two = (Shinar(node, *enrolled(node)) for node in (a, b))
    stranger = Shinar(c, *enrolled(c, authority="other"))
    eventually(lambda: state_of(one, b).get("epochs") and state_of(two, a).get("epochs"))
    eventually(lambda: "not of this domain" in (state_of(stranger, a).get("error") or ""))
    assert not state_of(one, c)["certified"] and state_of(stranger, a)["epochs"] == 0
    assert "babel_ioam_routers_certified 1\n" in one.ctl("metrics").stdout
    assert "ready" in one.ctl("keys").stdout

    one.reload(*enrolled(a), f"revoke {router_id(b)}")
    assert (state_of(one, b)["revoked"], state_of(one, b)["epochs"]) == (True, 0)
    two.stop()
    two.start()
    eventually(lambda: state_of(two, a).get("error"))
    assert state_of(two, a)["epochs"] == 0
    one.reload(*enrolled(a))
    eventually(lambda: state_of(one, b).get("epochs") and state_of(two, a).get("epochs"))


class Caller:
    """A client of the key service that shares no code with it."""

    def __init__(self, node, server):
        self.node, self.server = node, server
        self.identity = node.folder / "identity"

    def connect(self, number=None):
        raw = self.node.socket(socket.AF_INET6, socket.SOCK_STREAM)
        raw.settimeout(10)
        raw.bind((f"fd77:1:2:200::{number or self.node.number:x}:1", 0))
        raw.connect((self.server, 6696))
        return raw

    def ask(self, message, version=ssl.TLSVersion.TLSv1_3, certificate=True):
        context = ssl.create_default_context(cafile=self.identity / "authority.pem")
        context.check_hostname, context.maximum_version = False, version
        if certificate:
            context.load_cert_chain(self.identity / "router.pem", self.identity / "router.key")
        try:
            with self.connect() as raw, context.wrap_socket(raw) as tls:
                tls.sendall(message)
                return tls.recv(4096)
        except (ssl.SSLError, ConnectionError):
            return b""


def test_the_service_gives_a_router_its_own_drkey_and_is_bounded(lab):
    a, b = lab.chain(2)
    server, other = (Shinar(node, *enrolled(node)) for node in (a, b))
    eventually(lambda: state_of(other, a).get("epochs"))
    caller, request = Caller(b, server.show("ioam")["locator"]), struct.pack("!BBIQ", 1, 1, 8, 1)
    answer = caller.ask(request)
    assert answer[:6] == struct.pack("!BBI", 1, 2, 8 + 2 * 40)
    master = bytes.fromhex((a.folder / "identity/drkey.secret").read_text().split()[2])
    for epoch in answer[14:54], answer[54:]:
        password = struct.pack("!Q", 32) + master + bytes(2) + epoch[4:12]
        secret = PBKDF2HMAC(SHA256(), 16, b"Derive DRKey Key", 1000).derive(password)
        block = bytes.fromhex("00" + router_id(b).replace(":", "")).ljust(16, b"\0")
        assert epoch[24:] == Cipher(algorithms.AES(secret), modes.ECB()).encryptor().update(block)

    assert caller.ask(request, version=ssl.TLSVersion.TLSv1_2) == b""
    assert caller.ask(request, certificate=False) == b""
    assert caller.ask(struct.pack("!BBI", 1, 5, 1025)) == b""
    assert caller.ask(struct.pack("!BBI", 1, 99, 0)) == struct.pack("!BBI", 1, 0, 0)
    assert caller.ask(struct.pack("!BBII", 1, 5, 1024, 1) + bytes(1020)) == struct.pack(
        "!BBI", 1, 0, 0)
    caller.identity = a.folder / "identity"  # another router's, from this one's address
    assert caller.ask(request) == b""
    silent = [caller.connect() for _ in range(5)]
    eventually(lambda: server.show("ioam")["key_requests_refused"] >= 3)
    assert [each.recv(1) for each in silent] == [b""] * 5
    caller.identity, crowd = b.folder / "identity", []
    b.ip(*(f"addr add fd77:1:2:200::{100 + each:x}:1/128 dev lo nodad" for each in range(50)))
    a.ip("route add fd77:1:2:200::/64 via fe80::2 dev to2")
    eventually(lambda: crowd.append(caller.connect(100 + len(crowd))) or len(crowd) == 50)
    eventually(lambda: caller.ask(request), 2)  # before any of them times out
    for text in server.log(), server.ctl("config").stdout, server.ctl("--json", "keys").stdout:
        assert master.hex() not in text and answer[38:54].hex() not in text


def test_the_ratchet_starts_again_after_a_router_on_the_way_restarts(lab):
    mesh = Mesh(lab, "ioam-trace ip fd00::/16 integrity ratchet", identity="")
    mesh.expect(lambda: mesh.flood(5000), valid=5000)
    assert state_of(mesh.egress, mesh.nodes[1])["ratchet_from"]
    revocation = f"revoke {router_id(mesh.nodes[1])}"
    mesh.egress.tell(revocation, f"flush {revocation}")
    eventually(lambda: mesh.left.pings(mesh.right)
               and state_of(mesh.egress, mesh.nodes[1])["ratchet_from"])
    mesh.transit[0].stop(signal.SIGKILL)
    mesh.transit[0].start()
    mesh.await_return(mesh.transit[0])
    eventually(lambda: mesh.left.pings(mesh.right)
               and state_of(mesh.transit[0], mesh.nodes[4]).get("ratchet_to"))
    await_tunnel(mesh.ingress, mesh.nodes[4])
    mesh.expect(lambda: mesh.ping(3), valid=3)


def test_faults_of_an_identity_name_their_file(lab):
    a, b = lab.chain(2)
    daemon = Shinar(a, *enrolled(a), "user nobody")
    assert daemon.show("status")["router_id"] == router_id(a)
    daemon.reload(*enrolled(a), "user nobody", f"revoke {router_id(b)}")  # it can no longer read it
    assert state_of(daemon, b)["revoked"]
    daemon.stop()
    daemon = Shinar(a, *enrolled(a))
    daemon.connect().close()
    shutil.copytree(a.folder / "identity", a.folder / "broken")
    (a.folder / "broken/router.key").write_text("shinar-key 1\nnothing\n")
    for lines, complaint in [
            (enrolled(b), "takes a restart"),
            ([*enrolled(a), f"router-id {router_id(b)}"], "the identity is for router"),
            ([DOMAIN, f"identity {a.folder}/broken"], "broken/router.key: expected an Ed25519 key"),
            (enrolled(a)[1:], "expected an ioam-domain"),
            ([DOMAIN, "ioam-trace integrity signature"], "needs an identity"),
            ([*enrolled(a), "ioam-trace mac poly1305-aes"], "does not go with")]:
        daemon.configure(*lines)
        assert complaint in daemon.ask("reload")[0]
        assert daemon.show("ioam")["identity"]
    again = a.run(PROGRAMS / "babelctl", "domain", "init", lab.folder / "authority")
    assert again.returncode == 1 and "authority.key: is there already" in again.stderr
    a.run("openssl", "verify", "-x509_strict", "-CAfile", lab.folder / "authority/authority.pem",
          a.folder / "identity/router.pem").check_returncode()
