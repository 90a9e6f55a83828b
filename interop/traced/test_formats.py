"""Other implementations read our packets as we do."""
import hashlib
import hmac

from lab.daemons import Shinar
from lab.tracing import TRACE_AT, await_tunnel, is_users, key_of, member, newest_entry, router_id
from lab.watch import Tap
from traced.support import RULES, compare_with_tshark


def test_tshark_reads_every_field_as_we_do(mesh):
    mesh.trace("ioam-snapshot schema 7 text roof", "ioam-trace fields interfaces,timestamp,"
               "transit-delay,namespace-data,queue-depth,checksum-complement,node-id-wide,"
               "interfaces-wide,namespace-data-wide,buffer-occupancy,snapshot")
    mesh.transit[0].tell("ioam-snapshot schema 9 text mast", "interface to1 ioam-id 77")
    tap = Tap(mesh.nodes[4], "to4")
    mesh.expect(lambda: mesh.ping(3), valid=3)
    frames = [frame for frame in tap.frames() if is_users(frame[14:])]
    hops = compare_with_tshark(mesh.left, frames)[0]["options"][0]["hops"]
    assert [hop.get("snapshot") for hop in hops] == [b"roof".hex(), b"mast".hex(), None]
    assert hops[1]["ingress_interface"] == 77
    path, = [each for each in mesh.egress.show("paths") if each["current"]]
    assert path["overflow"], "three entries with every field leave no room for the egress's"
    assert [hop["node_id"] for hop in hops] == [hop["node_id"] for hop in path["hops"]]


def test_the_documented_format_is_enough_to_verify(lab):
    """docs/reference/ioam-formats.md, implemented a second time."""
    a, b, c = nodes = lab.chain(3)
    ingress = Shinar(a, *member(a, [a]), *RULES)
    for node in b, c:
        Shinar(node, *member(node, nodes))
    await_tunnel(ingress, c)
    tap = Tap(b, "to1")
    assert a.pings(c)
    packet = next(bytearray(frame[14:]) for frame in tap.frames() if is_users(frame[14:]))
    end = TRACE_AT - 2 + packet[TRACE_AT - 3]
    entry, tag = bytes(packet[newest_entry(packet):end]), bytes(packet[end + 32:end + 48])
    assert int.from_bytes(entry[1:4], "big") == int(router_id(a).replace(":", ""), 16) % 16777213
    packet[TRACE_AT + 2] &= 0xfb
    packet[TRACE_AT + 3] &= 0x80
    packet[TRACE_AT + 8:end] = bytes(end - TRACE_AT - 8)
    packet[end + 28:end + 48] = bytes(20)
    seed = hashlib.sha256(packet[8:]).digest()[:16]
    assert hmac.digest(key_of(a), seed + bytes(4) + entry, "sha256")[:16] == tag
