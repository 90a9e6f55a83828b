"""nftables and /proc know a link only by its name, yet statements may use an altname."""
import socket

from lab.daemons import ANNOUNCE, Shinar
from lab.tracing import await_tunnel, enrolled, member
from lab.waiting import eventually

LONG = "the-uplink-in-the-cellar"


def send(source, target):
    with source.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
        sender.bind((source.address, 0))
        sender.sendto(b"hello", (target.address, 9))
    return True


def test_a_member_and_a_trace_rule_go_by_an_altname(lab):
    a, b = lab.chain(2)
    a.ip(f"link property add dev to2 altname {LONG} altname up0")
    ours = Shinar(a, *member(a), f"interface {LONG} ioam-id 77", *ANNOUNCE,
                  f"ioam-trace ip {b.prefix} if up0 integrity none", bare=True)
    Shinar(b, *member(b))
    await_tunnel(ours, b)
    assert a.sysctl("ipv6/conf/to2/ioam6_id") == "77"
    eventually(lambda: a.route(b.prefix) and send(a, b) and ours.show("ioam")["traced"] > 0, 10)


def test_a_babel_interface_with_an_altname_is_part_of_the_mesh_for_the_guard(lab):
    a, _ = lab.chain(2)
    a.ip(f"link property add dev to2 altname {LONG}")
    Shinar(a, *enrolled(a), f"interface {LONG}", f"require-protection ip {a.prefix}",
           bare=True).show("status")
    assert '"to2"' in a.run("nft", "list chain inet babeld-guard mesh").stdout


def test_protection_follows_an_altname_that_comes_later(lab):
    a, b = lab.chain(2)
    ours, _ = Shinar(a, *enrolled(a), f"require-protection ip {a.prefix} if {LONG}"), Shinar(b)
    eventually(lambda: b.pings(a))
    a.ip(f"link property add dev to2 altname {LONG}")
    eventually(lambda: send(b, a) and ours.show("protection")["refused"]["bare"] > 0, 10)
    a.ip(f"link property del dev to2 altname {LONG}")
    eventually(lambda: b.pings(a), 10)


def test_an_offer_goes_by_an_altname(lab):
    a, b, c = lab.chain(3)
    b.ip(f"link property add dev to3 altname {LONG}")
    nine = 'policy nine "manufacturer(r) = 9"'
    ingress = Shinar(a, *enrolled(a), nine, f"steer ip {c.prefix} policy nine")
    Shinar(b, *enrolled(b), "attribute manufacturer 9", "announce private true", nine,
           f"offer 7 policy nine to {LONG}")
    Shinar(c, *enrolled(c), "attribute manufacturer 9")
    eventually(lambda: a.pings(c))
    assert ingress.show("policy", "paths")["paths"][0]["hops"][0]["index"] == 7
