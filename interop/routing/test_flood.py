"""A flood on one link costs the other links nothing, and memory stays bounded."""
import contextlib
import itertools
import socket
import struct
import time

import pytest

from lab.daemons import BLAKE, Babeld, Key, Shinar, capped
from lab.tracing import Meddler, change_data, options_of
from lab.waiting import eventually
from lab.watch import RouteWatch, Tap
from traced.support import RULES, Mesh

pytestmark = pytest.mark.heavy

# Each key is tried on each packet, so one sender outruns the daemon as it would a small router.
KEYS = [BLAKE, *(Key(f"k{each}", "blake2s128", f"{each:02}" * 32) for each in range(7))]
HELLO, SECONDS, IPV6_FREEBIND = 0.5, 4, 78


def repeat(send, packets):
    """For SECONDS, and two million packets at most."""
    end = time.monotonic() + SECONDS
    for packet in itertools.islice(itertools.cycle(packets), 2_000_000):
        if time.monotonic() > end:
            break
        with contextlib.suppress(OSError):
            send(packet)


def await_every_route(nodes, ipv4=False):
    for near, far in itertools.permutations(nodes, 2):
        eventually(lambda: near.route(far.prefix) and (not ipv4 or near.route(far.ipv4)))


@contextlib.contextmanager
def unharmed(victim, *neighbours, most_kib=1024):
    watches = [RouteWatch(node) for node in (victim.node, *neighbours)]
    before = int(victim.status("RssAnon"))
    yield
    assert [(watch.count(), watch.changes) for watch in watches] == [(0, 0)] * len(watches)
    assert int(victim.status("RssAnon")) - before < most_kib


def babel_sockets(daemon):
    """The bytes waiting in each, and the packets that it has dropped."""
    return [(int(row[4][9:], 16), int(row[-1])) for row in daemon.kernel_rows("udp6")
            if row[1].endswith(":1A28")]


def with_a_wrong_mac(size):
    return struct.pack("!BBH", 42, 2, size) + bytes(size) + bytes([16, 16]) + bytes(16)


@pytest.mark.parametrize("kind", ["bad_mac", "replayed", "bad_source"])
def test_a_flood_of_babel_packets_on_one_link_spares_the_others(lab, kind):
    left, middle, right = lab.chain(3)
    noisy, = lab.add(1)
    lab.link(middle, noisy)
    middle.ip("link set to4 mtu 9000")
    noisy.ip("link set to2 mtu 9000", f"route add {middle.prefix} via fe80::2 dev to2")
    victim = capped(middle, keys=KEYS, hello=HELLO)
    Babeld(left, keys=[BLAKE], hello=HELLO)
    Shinar(right, keys=[BLAKE], hello=HELLO)
    await_every_route([left, middle, right])
    packets = [(with_a_wrong_mac(8000), f"fe80::1:{number:x}", target) for number in range(5000)
               for target in ("fe80::2", "ff02::1:6")]
    if kind == "bad_source":
        packets = [(with_a_wrong_mac(8000), noisy.address, middle.address)]
    if kind == "replayed":
        tap = Tap(noisy, "to2")
        former = Shinar(noisy, "redistribute local deny", keys=KEYS[-1:], hello=HELLO)
        eventually(lambda: noisy.route(left.prefix) and len(tap.babel_from(noisy)) > 5)
        former.stop()
        packets = [(frame[62:], "fe80::4", socket.inet_ntop(socket.AF_INET6, frame[38:54]))
                   for frame in tap.babel_from(noisy)]

    index = noisy.ifindex("to2")
    messages = [([payload], [(socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, struct.pack(
        "16sI", socket.inet_pton(socket.AF_INET6, source), index))], 0, (target, 6696, 0, index))
        for payload, source, target in packets]
    with noisy.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender, unharmed(victim, left, right):
        sender.setsockopt(socket.IPPROTO_IPV6, IPV6_FREEBIND, 1)
        sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
        sender.bind(("::", 6696))
        repeat(lambda message: sender.sendmsg(*message), messages)
        queues = babel_sockets(victim)

    assert sum(dropped for _, dropped in queues) > 1000, "the flood outran the daemon"
    assert len(queues) == 2 and sum(waiting for waiting, _ in queues) < 1 << 20
    assert "to4: flooded" in victim.log() and len(victim.log().splitlines()) < 40
    # Once a link is set apart, the kernel drops what has a bad source.
    assert victim.show("interfaces")[2]["refused"][kind] > (0 if kind == "bad_source" else 500)
    assert len(victim.show("neighbours")) <= 2 + (kind == "replayed")
    if kind == "bad_mac":
        Shinar(noisy, keys=[BLAKE], hello=HELLO)
        eventually(lambda: noisy.pings(right))
        eventually(lambda: len(babel_sockets(victim)) == 1)
        noisy.ip("addr add fd00:99::1/128 dev lo")
        eventually(lambda: right.route("fd00:99::1"))


def test_a_flood_of_bad_traces_spares_routing(lab):
    """All of them parse: malformed options are for the fuzzers, not for this machine's kernel."""
    mesh = Mesh(lab, *(f"{rule} integrity signature" for rule in RULES), identity="")
    mesh.expect(lambda: mesh.ping(1), valid=1)
    with Meddler(mesh.nodes[2], "to2") as meddler:
        mesh.ping(20)
    packets = []
    for number, genuine in enumerate(meddler.seen * 100):
        renumbered = bytearray(genuine)
        integrity = options_of(genuine)[1]
        struct.pack_into("!H", renumbered, integrity.start + 12, number)
        packets += [genuine, *change_data(bytearray(genuine)), bytes(renumbered)]
    await_every_route(mesh.nodes, ipv4=True)
    valid, transit = mesh.verdicts()["valid"], mesh.transit[1]
    for daemon in transit, mesh.egress:
        daemon.tell(f"default hello-interval {HELLO}")
    with unharmed(transit, mesh.nodes[2]), unharmed(mesh.egress, most_kib=8192):
        repeat(meddler.send, packets)
    verdicts = mesh.verdicts()
    assert verdicts["forged"] > 100 and verdicts["valid"] == valid
    assert mesh.egress.show("ioam")["skipped"] > 1000, "the flood outran the verifier"
    mesh.expect(lambda: mesh.ping(3), valid=3)


def test_64_interfaces_are_set_apart_at_once(lab):
    node, noisy = lab.add(2)
    names = [f"f{number}" for number in range(65)]
    node.ip(*(f"link add {name} mtu 65535 up type veth peer name {name} mtu 65535"
              f" netns {noisy.namespace}" for name in names))
    noisy.ip(*(line for name in names for line in (
        f"link set {name} up", f"addr add fe80::2/64 dev {name} nodad")))
    victim = capped(node)
    victim.connect().close()
    with noisy.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
        sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
        for number, name in enumerate(names):
            target = "ff02::1", 6696, 0, noisy.ifindex(name)
            with victim.stopped():
                dropped = sum(each for _, each in babel_sockets(victim))
                eventually(lambda: [sender.sendto(bytes(60_000), target) for _ in range(300)]
                           and sum(each for _, each in babel_sockets(victim)) > dropped)
            eventually(lambda: not any(waiting for waiting, _ in babel_sockets(victim)))
            assert len(babel_sockets(victim)) == 1 + min(number + 1, 64)
