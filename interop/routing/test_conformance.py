"""What the Babel RFCs require of the socket and of the kernel's forwarding."""
import socket
import struct

import pytest

from lab.daemons import Shinar
from lab.waiting import eventually
from lab.watch import Tap, tlv_types


def test_packets_are_udp_between_babel_ports_with_a_hop_limit_of_one(lab):
    a, b = lab.chain(2)
    tap = Tap(b, "to1")
    for node in a, b:
        Shinar(node)
    eventually(lambda: {frame[38] for frame in tap.babel_from(a)} == {0xff, 0xfe})
    for frame in tap.babel_from(a):
        assert frame[21] == 1 and frame[54:56] == frame[56:58]
        assert socket.inet_ntop(socket.AF_INET6, frame[38:54]) in ("ff02::1:6", "fe80::2")


def test_a_packet_as_large_as_the_largest_mtu_is_read_to_its_end(lab):
    a, b = lab.chain(2)
    a.ip("link set to2 mtu 65535")
    b.ip("link set to1 mtu 65535")
    tap = Tap(b, "to1")
    Shinar(a)
    eventually(lambda: tap.babel_from(a))
    body = struct.pack("!BBHHH", 2, 6, 0, 7, 100).rjust(65535 - 48 - 4, b"\0")
    with b.socket(socket.AF_INET6, socket.SOCK_DGRAM) as peer:
        peer.bind(("::", 6696))
        peer.sendto(struct.pack("!BBH", 42, 2, len(body)) + body,
                    ("fe80::1", 6696, 0, b.ifindex("to1")))
        eventually(lambda: any(3 in tlv_types(frame) for frame in tap.babel_from(a)))


@pytest.mark.parametrize("octet", ["00", "ff"])
def test_a_router_id_of_all_zeros_or_all_ones_is_refused(lab, octet):
    node, = lab.add(1)
    conf = node.folder / "conf"
    conf.write_text(f"router-id {':'.join([octet] * 8)}\n")
    checked = node.run(Shinar.program, "--check", "-c", conf)
    assert checked.returncode == 1 and "neither all zeros nor all ones" in checked.stderr


def test_the_kernel_forwards_by_destination_first(lab):
    wide, hub, plain, specific = lab.add(4)
    for node, route in ((wide, "2001:db8::/32"), (wide, "2001:db8::/40 from fd00:88::/32"),
                        (plain, "2001:db8:1::/48"),
                        (specific, "2001:db8:1::/48 from fd00:77::/32")):
        node.ip(f"route add {route} dev lo proto static")
    for node in wide, plain, specific:
        lab.link(hub, node)
        Shinar(node)
    ours = Shinar(hub, "graceful-restart true")

    def ways():
        answers = [hub.run("ip", "route", "get", "2001:db8:1::1", "from", source).stdout
                   for source in ("fd00:77::1", "fd00:88::1", "2001:db8:2::1")]
        return [answer.partition(" dev ")[2][:3] for answer in answers]
    eventually(lambda: len(ours.dump("route")) == 7)
    eventually(lambda: ways() == ["to4", "to3", "to3"], 10)
    hub.ip("route del 2001:db8:1::/48 from ::/1")
    eventually(lambda: ways() == ["to4", "to3", "to3"])
    ours.stop()
    ours.start()
    eventually(lambda: len(ours.dump("route")) == 7)
    assert ways() == ["to4", "to3", "to3"]
    ours.tell("graceful-restart false")
    ours.stop()
    assert not hub.routes("proto", "42")


def test_a_router_with_no_ipv4_address_sends_icmpv4_errors(lab):
    nodes = a, b, c = lab.chain(3)
    for node in a, c:
        node.ip(f"addr add {node.ipv4}/32 dev lo")
    for node in nodes:
        Shinar(node)
    eventually(lambda: a.route(c.ipv4) and c.route(a.ipv4) and a.pings(c, ipv4=True))
    assert "Time to live exceeded" in a.run("ping", "-nc1", "-W5", "-t1", c.ipv4).stdout
