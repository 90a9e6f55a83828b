"""What the tests of signed traces share, here and in the guest."""
import hashlib
import json
import socket
import threading

from lab.daemons import PROGRAMS, Babeld, Shinar
from lab.tracing import await_tunnel, enrolled, member
from lab.waiting import eventually
from lab.watch import pcap

RULES = "ioam-trace ip fd00::/16", "ioam-trace ip 198.18.0.0/16"


class Mesh:
    """left - 1 - 2 - 3 (stock) - 4 - 5 - right; left and right are hosts."""

    def __init__(self, lab, *rules, identity=None):
        """With `identity`, which gives that statement's options, there are no fixed keys."""
        self.identity = identity
        self.nodes = lab.chain(5, ipv4=True)
        one, two, three, four, five = self.nodes
        self.left, self.right = lab.add(2)
        for host, router in (self.left, one), (self.right, five):
            lab.link(host, router, ipv4=True)
            router.interfaces.pop()
            gateway = f"fe80::{host.number} dev to{host.number}"
            net = f"10.{router.number}.{host.number}"
            host.ip(f"route add ::/0 via fe80::{router.number} dev to{router.number}",
                    f"route add default via {net}.{router.number}")
            router.ip(f"route add {host.prefix} via {gateway} proto 4",
                      f"route add {host.ipv4} via {net}.{host.number} proto 4")
        self.all_keys = one, two, four, five
        self.ingress = Shinar(one, *self.lines(one), *rules)
        self.transit = [Shinar(node, *self.lines(node)) for node in (two, four)]
        Babeld(three, hello=0.3)
        self.egress = Shinar(five, *self.lines(five))
        eventually(lambda: self.left.pings(self.right) and self.left.pings(self.right, ipv4=True))
        await_tunnel(self.ingress, five)

    def lines(self, node):
        if self.identity is not None:
            return enrolled(node, self.identity)
        return member(node, self.all_keys if node is self.nodes[4] else [node])

    def trace(self, *rules):
        self.ingress.reload(*self.lines(self.nodes[0]), *rules)

    def await_return(self, restarted):
        """A killed daemon's routes go on working until its neighbours notice the new one, and
        are then retracted for a moment. Its new seqno travels behind those retractions."""
        def seqno_at(daemon, node):
            return next((route["seqno"] for route in daemon.show("routes")
                         if route["prefix"] == node.prefix and route["selected"]), None)

        def known_everywhere():
            seqno = restarted.show("status")["seqno"]
            return all(seqno_at(daemon, restarted.node) == seqno
                       for daemon in (self.ingress, *self.transit, self.egress))
        eventually(known_everywhere, 60)
        eventually(lambda: None not in (seqno_at(restarted, self.left),
                                        seqno_at(restarted, self.right)))
        eventually(lambda: self.left.pings(self.right))

    def ping(self, count, *options, source=None, ipv4=False):
        source = source or self.left
        ends = (source.ipv4, self.right.ipv4) if ipv4 else (source.address, self.right.address)
        # One at a time, since ping hardly waits for the last answer of a series.
        for _ in range(count):
            source.run("ping", "-c1", "-W5", *options, "-I", *ends).check_returncode()

    def flood(self, count):
        """Every one of these datagrams must arrive."""
        with self.left.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender, self.right.socket(
                socket.AF_INET6, socket.SOCK_DGRAM) as receiver:
            sender.bind((self.left.address, 0))
            receiver.bind((self.right.address, 9))
            receiver.settimeout(10)
            for _ in range(count // 100):
                for _ in range(100):
                    sender.sendto(b"x" * 64, (self.right.address, 9))
                for _ in range(100):
                    receiver.recv(100)

    def verdicts(self):
        eventually(lambda: self.egress.show("ioam")["verifying"] == 0)
        return self.egress.show("verdicts")

    def expect(self, action, **wanted):
        """The action leads to exactly these verdicts."""
        before = self.verdicts()
        wanted = {name: count + wanted.get(name.replace("-", "_"), 0)
                  for name, count in before.items()}
        action()
        try:
            eventually(lambda: self.verdicts() == wanted, 10)
        except TimeoutError:
            assert self.egress.show("verdicts") == wanted, self.ingress.show("ioam")


def transfer(mesh, ipv4, size, segment_size=0):
    """Sends `size` bytes by TCP, and returns the address that the far host saw."""
    family, near, far = ((socket.AF_INET, mesh.left.ipv4, mesh.right.ipv4) if ipv4 else
                         (socket.AF_INET6, mesh.left.address, mesh.right.address))
    data = hashlib.shake_128().digest(size)
    with mesh.right.socket(family, socket.SOCK_STREAM) as server, mesh.left.socket(
            family, socket.SOCK_STREAM) as client:
        server.bind((far, 0))
        server.listen()
        client.bind((near, 0))
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, segment_size)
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


def firewalls_at_both_ends(mesh):
    firewall = """table inet wall {
      chain input { type filter hook input priority 0; policy drop;
        ct state established,related accept; udp dport 6696 accept; meta l4proto icmpv6 accept;
        tcp dport 6696 accept; }
      chain forward { type filter hook forward priority 0; policy drop;
        ct state established,related accept; ct state new tcp flags syn iifname %s accept; }
      chain nat { type nat hook postrouting priority 100; %s; }
    }\n"""
    one, five = mesh.nodes[0], mesh.nodes[4]
    # Where the kernel has AH, what it has checked arrives on the tunnel device.
    inlets = '{ "to4", "babel-ioam" }'
    for node, rules in [(one, firewall % ("to6", f"iifname to6 snat ip to {one.ipv4}; "
                                                 f"iifname to6 snat ip6 to {one.address}")),
                        (five, firewall % (inlets, "oifname to7 meta nfproto ipv4 masquerade"))]:
        (node.folder / "wall").write_text(rules)
        node.run("nft", "-f", node.folder / "wall").check_returncode()


def compare_with_tshark(node, frames):
    """Returns our own decoding of the frames, having checked it against Wireshark's."""
    capture, next_generation = node.folder / "ioam.pcap", node.folder / "ioam.pcapng"
    capture.write_bytes(pcap(frames))
    names = {"node_id": "id", "hop_limit": "hlim", "ingress_interface": "iif", "seconds": "tss",
             "fraction": "tsf", "node_id_wide": "id_wide", "namespace_data_wide": "nsdata_wide"}
    fields = [f"-eipv6.opt.ioam.trace.node.{name}" for name in names.values()]
    theirs = node.run("tshark", "-r", capture, "-w", next_generation, "-P", "-T", "fields", *fields,
                      timeout=200).stdout.splitlines()
    ours = [node.run(PROGRAMS / "babelctl", "--json", "decode", path).stdout
            for path in (capture, next_generation)]
    assert ours[0] == ours[1] and len(theirs) == len(frames) > 0
    decoded = [json.loads(line) for line in ours[0].splitlines()]
    for packet, line in zip(decoded, theirs, strict=True):
        hops = packet["options"][0]["hops"][::-1]
        for field, column in zip(names, line.split("\t"), strict=True):
            values = [hop[field] for hop in hops for _ in range(
                1 + (field == "hop_limit" and "hop_limit_wide" in hop)) if field in hop]
            unavailable = 0xffff if field == "ingress_interface" else 0xffffffff
            seen = [int(each, 0) for each in column.split(",") if each]
            assert [each for each in seen if each != unavailable] == [
                int(each, 16) if isinstance(each, str) else each for each in values], field
    return decoded


def kernel_state(node):
    return [node.run(*command.split()).stdout for command in (
        "nft list tables", "ip ioam namespace show", "ip ioam schema show",
        "ip -6 addr show dev lo", "sysctl -a -r ioam6|seg6_enabled", "ip -6 rule")]
