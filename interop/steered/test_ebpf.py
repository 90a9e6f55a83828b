"""A hop's heavy flows go through the eBPF program, which refuses all that the daemon would."""
import socket

from lab.daemons import Shinar
from lab.steering import PAYLOAD, carried, field_of, link_again
from lab.tracing import DOMAIN, enrolled
from lab.waiting import eventually, throughout
from lab.watch import Tap

NINE = 'policy nine "manufacturer(r) = 9"'


class Line:
    """ingress - hop - egress. On a kernel that cannot run the program, the daemon does it all."""

    def __init__(self, lab, *hop_lines, two_links_in=False):
        self.first, self.middle, self.last = lab.chain(3)
        if two_links_in:
            link_again(self.first, self.middle)
        self.hop = Shinar(self.middle, *self.lines(self.middle), *hop_lines)
        self.egress = Shinar(self.last, *self.lines(self.last))
        self.ingress = Shinar(self.first, *self.lines(self.first), NINE,
                              f"steer ip {self.last.prefix} policy nine")
        eventually(lambda: self.first.pings(self.last))
        self.last.drop("udp dport 9")
        self.arrived = Tap(self.middle, "to3")
        report = self.hop.show("ioam")
        self.has_ebpf = report["capabilities"]["ebpf"]
        assert self.has_ebpf or report["no_ebpf"]

    def lines(self, node, maker=9):
        return [*enrolled(node), f"{DOMAIN} spao-window 4", f"attribute manufacturer {maker}"]

    def send(self, count=100):
        with self.first.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
            sender.bind((self.first.address, 0))
            for _ in range(count):
                sender.sendto(PAYLOAD, (self.last.address, 9))

    def carry(self, count=100):
        before = carried(self.arrived)
        self.send(count)
        eventually(lambda: carried(self.arrived) == before + count)

    def by_ebpf(self):
        return self.hop.show("ioam")["by_ebpf"]

    def offload(self):
        def in_the_kernel():
            before = self.by_ebpf()
            self.carry()
            return self.by_ebpf() >= before + 100 or not self.has_ebpf
        eventually(in_the_kernel)

    def outcomes(self):
        return self.hop.show("policy", "paths")["as_a_hop"]

    def stays_dark(self):
        """Whether the ingress sends to the hop, and the hop passes nothing on."""
        before, sent = carried(self.arrived), Tap(self.first, "to2")
        with sent.socket:
            dark = throughout(lambda: self.send(10) or carried(self.arrived) == before, 0.05)
            return dark and carried(sent) > 0


def test_the_kernels_packets_are_confirmed_as_the_daemons_are(lab):
    line = Line(lab, "user nobody")
    line.offload()
    eventually(lambda: line.egress.show("policy", "paths")["as_a_hop"]["delivered"] > 100)

    def path():
        return line.ingress.show("policy", "paths")["paths"][0]
    eventually(lambda: (before := path()["confirmed"]) and not line.carry()
               and eventually(lambda: path()["confirmed"] >= before + 100, 5))
    assert line.outcomes()["forwarded"] >= carried(line.arrived)
    assert not any(path()["faults"].values())


def test_a_standby_over_a_parallel_link_leaves_the_flow_in_the_kernel(lab):
    line = Line(lab, two_links_in=True)

    def path():
        return line.ingress.show("policy", "paths")["paths"][0]
    eventually(lambda: line.carry() or any(each["ready"] for each in path()["alternatives"]))
    line.offload()
    taps = {name: Tap(line.first, name) for name in ("to2", "again")}
    line.carry()
    in_use, standby = sorted(taps, key=lambda name: carried(taps[name]), reverse=True)

    def probes():
        return sum(frame[20] == 43 and frame[54] == 59 for frame in taps[standby].frames())

    def in_the_kernel_after_a_probe():
        before = probes()
        eventually(lambda: line.carry(10) or probes() > before)
        before = line.by_ebpf()
        line.carry()
        return line.by_ebpf() >= before + 100 or not line.has_ebpf
    eventually(lambda: in_the_kernel_after_a_probe() and in_the_kernel_after_a_probe(), 15)

    # Only the way back fails, so each probe must be answered over the link that it came by.
    line.first.drop(f"iifname {in_use} ip6 nexthdr 43")
    eventually(lambda: line.carry(10) or carried(taps[standby]) and path()["confirmed"])


def test_replays_and_forgeries_are_refused_by_the_daemon(lab):
    line = Line(lab)
    line.offload()
    tap = Tap(line.first, "to2")
    line.carry(10)
    frames = [frame for frame in tap.frames() if PAYLOAD in frame]
    before, arrived = line.outcomes(), carried(line.arrived)
    for frame in frames:
        forged = bytearray(frame)
        forged[14 + field_of(frame[14:], 1) + 6] ^= 1
        tap.socket.send(frame)
        tap.socket.send(forged)
    eventually(lambda: line.outcomes()["forged"] == before["forged"] + 10)
    refused = line.outcomes()  # on a slow machine, they are too old by now
    assert refused["duplicate"] + refused["clock"] == before["duplicate"] + before["clock"] + 10
    assert carried(line.arrived) == arrived


def test_nothing_is_forwarded_once_the_daemon_is_stuck(lab):
    line = Line(lab)
    line.offload()
    with line.hop.stopped():
        eventually(line.stays_dark, 5)


def test_a_hop_that_changes_what_it_is_takes_its_flows_back(lab):
    line = Line(lab)
    line.offload()
    # The ingress does not learn of the change, and goes on sending.
    line.middle.drop("tcp dport 6696")
    with line.ingress.stopped():
        line.send()
        line.hop.reload(*line.lines(line.middle, maker=2011))
        line.outcomes()  # the data plane's thread answers once it has taken the change
        before = carried(line.arrived)
    eventually(lambda: line.outcomes()["forged"] >= 100)
    assert carried(line.arrived) == before


def test_an_interface_with_an_ingress_qdisc_is_left_to_the_daemon(lab):
    line = Line(lab)
    line.middle.run("tc", "qdisc", "add", "dev", "to1", "ingress").check_returncode()
    eventually(lambda: line.carry() or not line.has_ebpf
               or "to1: the daemon relays steered packets itself" in line.hop.log())
    assert throughout(lambda: line.carry() or line.by_ebpf() == 0, 0.3)


def test_a_new_firewall_rule_reaches_a_flow_that_is_in_the_kernel(lab):
    line = Line(lab)
    line.offload()
    line.middle.run("nft", "add table ip6 wall; add chain ip6 wall out { type filter hook output"
                    " priority 0; }; add rule ip6 wall out rt nexthdr 41 drop").check_returncode()
    eventually(line.stays_dark, 3)


def test_a_reload_turns_the_program_off(lab):
    line = Line(lab)
    line.offload()
    line.hop.reload(*line.lines(line.middle), f"{DOMAIN} ebpf false")
    before = line.by_ebpf()
    eventually(lambda: line.first.pings(line.last))
    assert throughout(lambda: line.carry() or line.by_ebpf() == before, 0.3)
    assert line.hop.show("ioam")["no_ebpf"] == "it is turned off"


def test_what_a_hop_has_no_room_for_is_counted(lab):
    line = Line(lab)
    segment = "fd77:1:2:200::2:8002", 9
    with line.first.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
        with line.hop.stopped():
            for _ in range(3000):
                sender.sendto(bytes(1400), segment)
        eventually(lambda: line.outcomes()["malformed"] >= 1000)
        # A gap shows only by what follows it. A queue that overflows is not counted.
        if line.hop.show("ioam")["capabilities"]["nflog_diversion"]:
            eventually(lambda: sender.sendto(b"x", segment)
                       and line.hop.show("ioam")["overflowed"] > 1000)
