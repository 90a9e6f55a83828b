"""`babelctl decode` on steered packets, against the documented format."""
import struct

from lab.daemons import PROGRAMS, Shinar
from lab.tracing import enrolled, router_id
from lab.waiting import eventually
from lab.watch import Tap
from protected.test_options import decode


def test_decode_shows_the_steering_tlv_and_replies(lab):
    a, b, c = lab.chain(3)
    Shinar(a, *enrolled(a), "attribute manufacturer 9", 'policy nine "manufacturer(r) = 9"',
           f"steer ip {c.prefix} policy nine")
    for node in b, c:
        Shinar(node, *enrolled(node), "attribute manufacturer 9")
    tap = Tap(b, "to3")

    def routed(next_header):
        return [each for each in tap.frames() if each[12:14] == b"\x86\xdd" and each[20] == 43
                and each[54] == next_header]
    eventually(lambda: a.pings(c) and routed(41) and routed(253))
    frame, tlv = routed(41)[0], 14 + 48 + 2 * 16
    unsound = frame[:tlv + 2] + b"\2" + frame[tlv + 3:]
    code, packets = decode(a, [frame, routed(253)[0], unsound])
    (steering,), (reply,), (malformed,) = (each["options"] for each in packets)
    kind, flags, time, field = struct.unpack_from("!BxxBQ16s", frame, tlv)
    last, first = (dict(key_id=key, encrypted_index=index.hex(), validation_field=proof.hex())
                   for key, index, proof in struct.iter_unpack("!I2s4s", frame[tlv + 28:tlv + 48]))
    assert (code, kind) == (0, 252) and steering == {
        "option": "steering", "version": 1, "flags": flags, "probe": False,
        "seconds": time // 10 ** 9, "nanoseconds": time % 10 ** 9, "destination_field": field.hex(),
        "segments_left": 0, "hops": [
            {"router_id": router_id(b), "link": int.from_bytes(frame[tlv - 2:tlv], "big"),
             "passed": True, **first}, {"router_id": router_id(c), "passed": False, **last}]}
    assert (reply["option"], reply["outcome"]) == ("steering-reply", "delivered")
    assert [hop["router_id"] for hop in reply["hops"]] == [router_id(b), router_id(a)]
    assert malformed == {"option": "steering", "malformed": True}
    text = a.run(PROGRAMS / "babelctl", "decode", a.folder / "decoded.pcap").stdout
    assert f"destination_field={field.hex()}" in text
