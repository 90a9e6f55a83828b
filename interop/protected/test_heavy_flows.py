"""Heavy protected flows take short ways through the kernel, and still obey it."""
import json
import os
import socket
import struct

from lab.daemons import Shinar
from lab.tracing import DOMAIN, await_tunnel, member
from lab.waiting import eventually, throughout
from lab.watch import SO_RCVBUFFORCE, Tap
from protected.support import drain, pair_key

SO_SNDBUFFORCE = 32


class Pair:
    """Two routers. What the first sends to the second has SPAO, which no kernel does itself."""

    def __init__(self, lab, options=""):
        self.near, self.far = lab.chain(2)
        self.lines = [pair_key(self.near, self.far), f"{DOMAIN} {options}"]
        self.ingress = Shinar(self.near, *member(self.near), *self.lines,
                              f"protect ip {self.far.prefix} with spao")
        self.egress = Shinar(self.far, *member(self.far), *self.lines,
                             f"require-protection ip {self.far.prefix}")
        await_tunnel(self.ingress, self.far)
        eventually(lambda: self.near.pings(self.far))
        # A veth has a queue for each core, so a thread that moves could overtake its own packets.
        for daemon in self.ingress, self.egress:
            daemon.pin(min(os.sched_getaffinity(0)))
        self.receiver = self.far.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        self.receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 26)
        self.receiver.bind((self.far.address, 9))
        self.receiver.settimeout(10)

    def burst(self, flows=1, count=200):
        """Numbered datagrams, which the ingress finds all at once."""
        senders = [self.near.socket(socket.AF_INET6, socket.SOCK_DGRAM) for _ in range(flows)]
        for sender in senders:
            sender.bind((self.near.address, 0))
            sender.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 1 << 24)
        with self.ingress.stopped():
            for number in range(count):
                senders[number % flows].sendto(
                    struct.pack("II", number % flows, number), (self.far.address, 9))
        for sender in senders:
            sender.close()

    def arrivals(self, count=200):
        return [struct.unpack("II", self.receiver.recv(8)) for _ in range(count)]

    def cached(self):
        return self.ingress.show("ioam")["by_output_cache"]

    def firewall(self, statement):
        self.near.run("nft", "add table ip6 wall; add chain ip6 wall out { type filter hook output"
                      f" priority 0; }}; add rule ip6 wall out ip6 nexthdr 60 {statement}"
                      ).check_returncode()

    def counted(self):
        rule = json.loads(self.near.run("nft", "-j", "list table ip6 wall").stdout)["nftables"][-1]
        return rule["rule"]["expr"][-1]["counter"]["packets"]


def test_a_heavy_flow_goes_straight_to_its_link_until_the_firewall_refuses_it(lab):
    pair = Pair(lab)
    assert pair.cached() == 0
    # The daemon's raw sockets are offered these, and must keep their room for the kernel's reports.
    with pair.near.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_RAW) as sender:
        loopback = socket.inet_pton(socket.AF_INET6, "::1")
        for _ in range(1000):
            sender.sendto(struct.pack("!IHBB", 6 << 28, 1000, 255, 64) + 2 * loopback + bytes(1000),
                          ("::1", 0))
    eventually(lambda: pair.burst() or pair.arrivals() and pair.cached())
    pair.firewall("drop")
    cached = pair.cached()
    assert throughout(lambda: pair.cached() == cached, 0.02)  # the cache's lifetime
    pair.burst()
    eventually(lambda: pair.ingress.show("protection")["unsent"]["send_failed"] == 200)
    pair.receiver.setblocking(False)
    assert drain([pair.receiver]) == []


def test_a_flow_that_the_firewall_changes_is_not_cached(lab):
    pair = Pair(lab)
    pair.firewall("ip6 hoplimit set 77")
    tap = Tap(pair.far, "to1")
    pair.burst()
    pair.arrivals()
    assert [frame[21] for frame in tap.frames() if frame[20] == 60] == [77] * 200
    assert pair.cached() == 0


def test_without_the_output_cache_the_firewall_sees_every_packet(lab):
    pair = Pair(lab, "output-cache false")
    pair.firewall("counter")
    pair.burst()
    pair.arrivals()
    assert pair.counted() == 200


def test_threads_keep_each_flow_in_order(lab):
    pair = Pair(lab, "threads 4")
    pair.egress.reload(*member(pair.far), pair.lines[0], DOMAIN)
    pair.burst(flows=32, count=800)
    arrivals = pair.arrivals(800)
    assert sorted(arrivals) == sorted(arrivals, key=lambda each: each[0])
    assert int(pair.ingress.status("Threads")) >= int(pair.egress.status("Threads")) + 1
    assert not any(pair.egress.show("protection")["refused"].values())


def test_protected_packets_are_queued_where_their_log_group_is_taken(lab):
    pair = Pair(lab)
    with pair.far.socket(socket.AF_NETLINK, socket.SOCK_RAW, 12) as other:
        bind = struct.pack("!BBH", 0, 0, 7004) + struct.pack("HHB3x", 5, 1, 1)
        other.send(struct.pack("IHHII", 16 + len(bind), 4 << 8 | 1, 1, 0, 0) + bind)
        pair.egress.reload(*member(pair.far), pair.lines[0], f"{DOMAIN} queue 7000")
        assert not pair.egress.show("ioam")["capabilities"]["nflog_diversion"]
        pair.burst()
        assert pair.arrivals() == [(0, number) for number in range(200)]
        other.setblocking(False)
        assert throughout(lambda: drain([other.dup()]) == [], 0.05)
