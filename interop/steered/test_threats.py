"""Hops and announcers that cheat."""
import socket
import ssl
import struct
import threading
import time

import pytest
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from lab.daemons import Babeld, Shinar
from lab.steering import Mesh, Rogue, carried, field_of
from lab.tracing import enrolled, router_id
from lab.waiting import eventually
from lab.watch import Tap


def test_a_changed_or_replayed_packet_is_dropped(lab):
    mesh = Mesh(lab)
    mesh.settle(3, 4, 5)
    mesh.change(6, "attribute manufacturer 2011")
    eventually(lambda: mesh.reasons()[6])
    arrived = Tap(mesh.right, "to5")
    with Rogue(mesh.node[3], mesh.node[4]) as rogue:
        def flip(where):
            def act(packet):
                packet[where(packet)] ^= 1
                rogue.pass_on(packet)
            return act
        for rogue.act, hop, outcome in [
                (flip(lambda packet: field_of(packet, 1) + 5), 4, "forged"),  # the index
                (flip(lambda packet: field_of(packet, 0) + 5), 5, "forged"),
                (flip(lambda packet: field_of(packet, 0) - 17), 4, "forged"),  # the timestamp
                (flip(lambda packet: -1), 5, "forged"),
                (lambda packet: (rogue.pass_on(packet), rogue.pass_on(packet)), 4, "duplicate")]:
            wanted = mesh.outcomes(hop)[outcome] + 5
            mesh.send(5)
            eventually(lambda: mesh.outcomes(hop)[outcome] == wanted)
    eventually(lambda: carried(arrived) == 5)


@pytest.mark.parametrize("how", ["detour", "no proof"])
def test_a_router_that_diverts_packets_is_detected_and_avoided(lab, how):
    def spoil(packet):
        packet[field_of(packet, 2) + 9] ^= 1
        rogue.pass_on(packet)
    mesh = Mesh(lab)
    mesh.settle(3, 4, 5)
    eventually(mesh.detours)
    with Rogue(mesh.node[3], mesh.node[4]) as rogue:
        rogue.act = rogue.divert if how == "detour" else spoil
        mesh.send()
        eventually(lambda: mesh.path()["faults"]["diverted"] == 1)
    ends = (3, 4) if how == "detour" else (1, 3)
    assert mesh.path()["last_fault"] == "diverted between routers {} and {}".format(
        *(router_id(mesh.node[each]) for each in ends))
    mesh.expect(*[3, 6, 5] * (how == "detour"))


def test_a_prefix_announced_in_the_name_of_a_compliant_router_gets_nothing(lab):
    a, b, c = lab.chain(3)
    ingress = Shinar(a, *enrolled(a), 'policy any "true"', f"steer ip {c.prefix} policy any")
    Shinar(b, *enrolled(b), "announce")
    lab.link(a, c)
    ingress.tell("interface to3 hello-interval 0.3")
    b.ip(f"route add {c.prefix} via fe80::3 dev to3")
    Babeld(c, f"router-id {router_id(b)}", "in deny", hello=0.3)
    tap = Tap(c, "to2")
    eventually(lambda: not a.pings(c) and any(
        path["faults"]["not_the_egress"] for path in ingress.show("policy", "paths")["paths"]))
    # A router may ping the Babel group as it joins.
    assert not [frame for frame in tap.frames()
                if frame[20] == 58 and frame[54] == 128 and frame[38] != 0xff]


def test_no_packet_takes_the_link_of_a_router_that_only_copies_a_neighbours_names(lab):
    a, b, c = lab.chain(3)
    impostor, = lab.add(1)
    lab.link(b, impostor)
    impostor.ip("addr flush dev to2", "addr add fe80::3/64 dev to2 nodad")
    ingress = Shinar(a, *enrolled(a), 'policy any "true"', f"steer ip {c.prefix} policy any")
    middle = Shinar(b, *enrolled(b), "announce", "interface to3 rxcost 200")
    egress = Shinar(c, *enrolled(c), "announce", "interface to2 rxcost 200")
    eventually(lambda: a.pings(c))
    # Babel goes on using the true locator, but the impostor's link is the cheaper one.
    middle.tell("in if to4 metric 1000")
    impostor.ip(f"route add blackhole {egress.show('ioam')['locator'][:-1]}0/112 proto static")
    Babeld(impostor, f"router-id {router_id(c)}", "in deny", "redistribute local deny",
           "redistribute ip fd77::/16 allow", hello=0.3)
    eventually(lambda: middle.show("policy", "paths")["links_unproven"] == 1)
    tap = Tap(impostor, "to2")
    assert all(a.pings(c) for _ in range(20))
    assert not [frame for frame in tap.frames() if frame[20] == 43]
    assert ingress.show("policy", "paths")["paths"][0]["moves"] == 0


def test_a_forged_statement_is_ignored(lab):
    """A member serves statements that are written here, from the documented format."""
    a, b, other = lab.chain(2) + lab.add(1)
    enrolled(b), enrolled(other)

    def pem(node, name):
        text = (node.folder / "identity" / name).read_text()
        (node.folder / name).write_text(text.split("\n", 1)[1])
        return node.folder / name

    def statement(about, signer, age=0):
        now = int((time.time() - age) * 1000)
        body = (b"\1" + bytes.fromhex(router_id(about).replace(":", ""))
                + struct.pack("!QQHH", now, now + 600_000, 0, 1) + b"9" + bytes(14))
        key = load_pem_private_key(pem(signer, "router.key").read_bytes(), None)
        return body + key.sign(b"shinar statement\0" + body)

    def serve():
        for _ in range(200):
            try:
                with tls.wrap_socket(listener.accept()[0], server_side=True) as peer:
                    if peer.recv(100) == bytes([1, 7, 0, 0, 0, 1, 2]):
                        peer.sendall(struct.pack("!BBI", 1, 8, len(served)) + served)
                        peer.recv(1)
            except OSError:
                if listener.fileno() < 0:
                    return
    locator = "fd77:1:2:200::2:1"
    b.ip(f"addr add {locator}/128 dev lo", f"route add blackhole {locator[:-1]}0/112 proto 4",
         "route add blackhole fd77:1:2::99/128 proto 4")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(pem(b, "router.pem"), pem(b, "router.key"))
    with b.socket(socket.AF_INET6, socket.SOCK_STREAM) as listener:
        listener.bind((locator, 6696))
        listener.listen()
        listener.settimeout(1)
        served = statement(b, other)
        threading.Thread(target=serve, daemon=True).start()
        Babeld(b, f"router-id {router_id(b)}", f"redistribute local ip {locator}/128 deny",
               hello=0.3)
        ingress = Shinar(a, *enrolled(a), 'policy nine "manufacturer(r) = 9"')
        for served, error in [(served, "its signature is wrong"),
                              (statement(other, b), f"it is about router {router_id(other)}"),
                              (statement(b, b, 700),
                               "it is not valid now; one of the two clocks is wrong"),
                              (statement(b, b), None)]:
            eventually(lambda: [(row["qualifies"], row["error"]) for row in ingress.show(
                "policy", "check", "nine")] == [(not error, error)], 90)
