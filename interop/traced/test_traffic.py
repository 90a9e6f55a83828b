"""Tracing costs no traffic."""
import hashlib
import signal
import socket
import threading

import pytest

from lab.daemons import Shinar
from lab.tracing import await_tunnel, member
from lab.waiting import eventually
from lab.watch import Pinger
from traced.support import RULES


def test_a_packet_that_would_not_fit_goes_on_untraced(mesh):
    mesh.expect(lambda: mesh.ping(5, "-s1452", "-Mdo"))
    mesh.expect(lambda: mesh.ping(5, "-s1100"), valid=5)
    # The narrow link is out of the ingress's sight.
    mesh.nodes[2].ip("link set to4 mtu 1300")
    mesh.nodes[3].ip("link set to3 mtu 1300")
    eventually(lambda: await_tunnel(mesh.ingress, mesh.nodes[4])["mtu"] == 1280)
    mesh.expect(lambda: mesh.ping(5, "-s1100"))
    mesh.expect(lambda: mesh.ping(5, "-s900"), valid=5)


def transfer(mesh, ipv4, size):
    """Sends `size` bytes by TCP, and returns the address that the far host saw."""
    family, near, far = ((socket.AF_INET, mesh.left.ipv4, mesh.right.ipv4) if ipv4 else
                         (socket.AF_INET6, mesh.left.address, mesh.right.address))
    data = hashlib.shake_128().digest(size)
    with mesh.right.socket(family, socket.SOCK_STREAM) as server, mesh.left.socket(
            family, socket.SOCK_STREAM) as client:
        server.bind((far, 0))
        server.listen()
        client.bind((near, 0))
        client.settimeout(30)
        client.connect(server.getsockname())
        connection, peer = server.accept()
        connection.settimeout(30)
        sender = threading.Thread(target=client.sendall, args=[data])
        sender.start()
        with connection, connection.makefile("rb") as stream:
            assert stream.read(size) == data
            sender.join()
            for _ in range(10):
                client.sendall(b"ping")
                connection.sendall(stream.read(4))
                assert client.recv(4) == b"ping"
    return peer[0]


@pytest.mark.parametrize("ipv4", [False, True])
def test_bulk_tcp_with_offloads_is_intact(mesh, ipv4):
    transfer(mesh, ipv4, 30_000_000)
    verdicts = mesh.verdicts()
    assert verdicts["valid"] == sum(verdicts.values()) >= 10


def test_stateful_firewalls_and_nat_at_both_ends_keep_working(mesh):
    firewall = """table inet wall {
      chain input { type filter hook input priority 0; policy drop;
        ct state established,related accept; udp dport 6696 accept; meta l4proto icmpv6 accept; }
      chain forward { type filter hook forward priority 0; policy drop;
        ct state established,related accept; ct state new tcp flags syn iifname %s accept; }
      chain nat { type nat hook postrouting priority 100; %s; }
    }\n"""
    one, five = mesh.nodes[0], mesh.nodes[4]
    for node, rules in [(one, firewall % ("to6", f"iifname to6 snat ip to {one.ipv4}; "
                                                 f"iifname to6 snat ip6 to {one.address}")),
                        (five, firewall % ("to4", "oifname to7 meta nfproto ipv4 masquerade"))]:
        (node.folder / "wall").write_text(rules)
        node.run("nft", "-f", node.folder / "wall").check_returncode()
    mesh.ingress.stop()
    mesh.ingress.start()
    eventually(lambda: one.route(mesh.right.prefix) and five.route(one.ipv4))
    await_tunnel(mesh.ingress, five)
    for ipv4, seen in (True, "10.5.7.5"), (False, one.address):
        before = mesh.verdicts()["valid"]
        assert transfer(mesh, ipv4, 100_000) == seen
        assert mesh.verdicts()["valid"] >= before + 10


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_dead_or_stopped_daemon_stops_no_flow(lab, number):
    nodes = a, b, c = lab.chain(3)
    daemons = [Shinar(node, *member(node, nodes), *RULES) for node in nodes]
    await_tunnel(daemons[0], c)
    await_tunnel(daemons[2], a)
    with Pinger(a, c) as pinger:
        eventually(lambda: daemons[2].show("verdicts")["valid"] > 10)
        daemons[1].process.send_signal(number)
        eventually(lambda: daemons[2].show("verdicts")["unsigned"] > 50)
    # What was queued before the heartbeat ran out waits for the daemon.
    assert len(pinger.lost) <= (40 if number == signal.SIGSTOP else 2)


def test_a_default_route_does_not_draw_in_what_belongs_on_the_link(lab):
    a, b, c = nodes = lab.chain(3, ipv4=True)
    c.ip("route add blackhole ::/0 proto static", "route add blackhole 0.0.0.0/0 proto static")
    a.ip("addr add fd01::1/64 dev to2 nodad")
    b.ip("addr add fd01::2/64 dev to1 nodad")
    ingress = Shinar(a, *member(a, nodes), "ioam-trace")
    Shinar(b, *member(b), "redistribute local deny")
    Shinar(c, *member(c, nodes))
    await_tunnel(ingress, c)
    eventually(lambda: sum("/0" in each["prefix"] for each in ingress.show("routes")) == 2)
    a.ip("neigh flush all")
    for address in "fe80::2%to2", "ff02::1%to2", "fd01::2", "10.1.2.2":
        a.run("ping", "-L", "-c1", "-W5", address).check_returncode()
    assert ingress.show("ioam")["traced"] == 0
    a.run("ping", "-c1", "-W0.1", "-I", a.address, "2001:db8::1")
    assert ingress.show("ioam")["traced"] == 1
