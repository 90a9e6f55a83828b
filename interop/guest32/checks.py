"""A router on a 32-bit kernel, as ingress, transit and egress among 64-bit ones."""
import json
from types import SimpleNamespace

import pytest

from lab.daemons import PROGRAMS, Shinar
from lab.guest32 import Guest, GuestShinar
from lab.network import Lab
from lab.tracing import DOMAIN, TRACE_AT, enrolled, is_users, options_of, router_id
from lab.waiting import eventually
from lab.watch import Tap
from traced.support import transfer

# As from a MAC address. Neither half would fit in 24 bits.
GUEST_ID = "96:83:c4:ff:fe:a1:b2:c3"
# The guest takes the date from a clock that has whole seconds, and may be slow to answer.
WINDOW = "spao-window 8"
# An emulated processor shares the machine with whatever else is running.
TIMEOUT = 60
TRANSFER = 100_000
# The ingress and the egress, by their place in the mesh.
ROLES = {"ingress": ("small", "right"), "transit": ("left", "right"), "egress": ("left", "small")}
each_role = pytest.mark.parametrize("role", ROLES)
each_end = pytest.mark.parametrize("role", ["ingress", "egress"])


class Mesh:
    """left - small - right, where small is the guest and has a host of its own."""

    def __init__(self, lab):
        left, small, right, self.host = lab.add(4)
        self.guest = Guest(small, [left, right, self.host])
        small.interfaces.pop()
        self.host.ip("route add ::/0 via fe80::2 dev to2", f"route add {small.ipv4} dev to2",
                     f"route add default via {small.ipv4}")
        self.guest.run(f"ip route add {self.host.prefix} via fe80::4 dev to4 proto 4",
                       f"ip route add {self.host.ipv4} dev to4 proto 4")
        self.sysctls_at_boot = self.sysctls()
        self.ids = {left: router_id(left), small: GUEST_ID, right: router_id(right)}
        self.left, self.right = (Shinar(node, *self.lines(node)) for node in (left, right))
        small.run(PROGRAMS / "babelctl", "domain", "enrol", lab.folder / "authority", GUEST_ID,
                  small.folder / "identity").check_returncode()
        for file in (small.folder / "identity").iterdir():
            self.guest.write(file, file.read_bytes())
        self.small = GuestShinar(self.guest, *self.lines(small))
        self.routers = self.left, self.small, self.right

    def sysctls(self):
        return self.guest.run("cd /proc/sys/net/ipv6", "grep '' ioam6_* conf/to*/ioam6_*")

    def lines(self, node):
        return [*enrolled(node), f"{DOMAIN} {WINDOW}"]

    def flow(self, role):
        """The two routers and the two hosts at the ends, when the guest has that role."""
        ingress, egress = (getattr(self, place) for place in ROLES[role])
        left, right = (self.host if each is self.small else each.node for each in (ingress, egress))
        return SimpleNamespace(ingress=ingress, egress=egress, left=left, right=right)

    def route(self, flow):
        """The router-ids from the flow's ingress to its egress."""
        return [self.ids[node] for node in self.ids
                if flow.ingress.node.number <= node.number <= flow.egress.node.number]

    def configure(self, rules):
        for router in self.routers:
            router.reload(*self.lines(router.node), *rules.get(router, []))


@pytest.fixture(scope="module")
def shared_lab():
    with Lab() as lab:
        yield lab


@pytest.fixture(scope="module")
def booted(shared_lab):
    return Mesh(shared_lab)


@pytest.fixture
def mesh(request, shared_lab):
    """One guest serves every test. A failure shows its console, even a failure to boot."""
    request.node.lab = shared_lab
    return request.getfixturevalue("booted")


def await_valid_traces(flow):
    """An emulated router can miss a heartbeat, and the packet then goes untraced or unsigned."""
    before = flow.egress.show("verdicts")["valid"]
    eventually(lambda: flow.left.pings(flow.right)
               and flow.egress.show("verdicts")["valid"] >= before + 3, TIMEOUT)


def await_both_families(flow):
    eventually(lambda: flow.left.pings(flow.right) and flow.left.pings(flow.right, ipv4=True),
               TIMEOUT)


def test_the_data_plane_starts_on_a_32_bit_kernel(mesh):
    assert mesh.guest.run("uname -m") == "mips\n"
    assert mesh.small.show("ioam")["signs"]


@each_role
@pytest.mark.parametrize("method", ["chained-mac", "signature", "gmac"])
def test_a_signed_trace_is_valid(mesh, role, method):
    flow = mesh.flow(role)
    mesh.configure({flow.ingress: [f"ioam-trace ip {flow.right.prefix} integrity {method}"]})
    await_valid_traces(flow)
    paths = map(json.loads, flow.egress.ask("show paths")[:-1])
    assert mesh.route(flow) in [[hop["router_id"] for hop in path["hops"]] for path in paths]
    verdicts = flow.egress.show("verdicts")
    assert verdicts["forged"] == verdicts["malformed"] == 0


@pytest.mark.parametrize("role", ["ingress", "transit"])
def test_an_entry_has_all_56_bits_of_the_wide_node_id(mesh, role):
    """The daemon writes the ingress's entry, and the kernel that of a router in transit."""
    flow = mesh.flow(role)
    mesh.configure({flow.ingress: [f"ioam-trace ip {flow.right.prefix} fields node-id-wide"]})
    tap = Tap(mesh.right.node, "to2")
    await_valid_traces(flow)
    packet = [frame[14:] for frame in tap.frames() if is_users(frame[14:])][-1]
    # Entries of 12 bytes fill the trace from its end, and each ends with the wide node id.
    end = options_of(packet)[0].stop - 12 * mesh.route(flow).index(GUEST_ID)
    assert packet[end - 7:end].hex(":") == GUEST_ID[3:]


def test_by_default_it_asks_for_no_queue_depth(mesh):
    flow = mesh.flow("ingress")
    mesh.configure({flow.ingress: [f"ioam-trace ip {flow.right.prefix}"]})
    tap = Tap(mesh.right.node, "to2")
    await_valid_traces(flow)
    assert {frame[14:][TRACE_AT + 4:TRACE_AT + 7].hex() for frame in tap.frames()
            if is_users(frame[14:])} == {"f00000"}


def protect(mesh, flow, how, *lines_of_the_guest):
    targets = flow.right.prefix, flow.right.ipv4
    rules = {flow.ingress: [f"protect ip {each} with {how}" for each in targets],
             flow.egress: [f"require-protection ip {each}" for each in targets]}
    rules[mesh.small] += lines_of_the_guest
    mesh.configure(rules)
    await_both_families(flow)


def expect_protected_tcp(flow):
    before = flow.egress.show("protection")["accepted"]
    for ipv4 in False, True:
        transfer(flow, ipv4, TRANSFER)
    report = flow.egress.show("protection")
    assert report["accepted"] - before >= 2 * TRANSFER // 1500
    assert report["refused"]["forged"] == report["refused"]["malformed"] == 0


@each_end
@pytest.mark.parametrize("done_by, kernel_ah", [("kernel", "true"), ("daemon", "false")])
def test_tcp_crosses_ah(mesh, role, done_by, kernel_ah):
    flow = mesh.flow(role)
    choice = f"{DOMAIN} kernel-ah {kernel_ah}"
    # An association stays with whoever had it first, so the choice comes before the rules.
    mesh.configure({mesh.small: [choice]})
    protect(mesh, flow, "ah", choice)
    expect_protected_tcp(flow)
    ends = tuple(mesh.ids[each.node] for each in (flow.ingress, flow.egress))
    spi, = [each["spi"] for each in flow.ingress.show("protection")["associations"]
            if (each["from"], each["to"]) == ends]
    assert [each["by"] for each in mesh.small.show("protection")["associations"]
            if each["spi"] == spi] == [done_by]


@each_end
def test_tcp_crosses_spao(mesh, role):
    flow = mesh.flow(role)
    protect(mesh, flow, "spao")
    expect_protected_tcp(flow)


@each_role
def test_steered_tcp_is_confirmed(mesh, role):
    flow = mesh.flow(role)
    rules = {router: ["attribute manufacturer 9"] for router in mesh.routers}
    rules[flow.ingress] += [f'policy {role} "manufacturer(r) = 9"',
                            f"steer ip {flow.right.prefix} policy {role}"]
    mesh.configure(rules)
    await_both_families(flow)
    transfer(flow, False, TRANSFER)
    eventually(lambda: flow.left.pings(flow.right) and any(
        path["policy"] == role and path["confirmed"] > 0
        for path in json.loads(flow.ingress.ask("show steering")[0])["paths"]), TIMEOUT)


def test_the_sysctls_are_put_back_at_a_stop(mesh):
    assert mesh.sysctls() != mesh.sysctls_at_boot
    mesh.small.stop()
    after = mesh.sysctls()
    mesh.small.start()
    assert after == mesh.sysctls_at_boot
