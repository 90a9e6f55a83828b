"""Finding the link that loses packets, by `babelctl trace` and by sampled traffic."""
import contextlib
import os
import pty
import select
import signal
import socket
import subprocess

from lab.daemons import PROGRAMS, Babeld, Shinar, faked_clock
from lab.tracing import DOMAIN, await_tunnel, enrolled, joined, member, router_id
from lab.waiting import eventually

SERIES = "count", 100, "interval", 0.01


@contextlib.contextmanager
def losing(sender, receiver, which="numgen random mod 5 == 0"):
    """One way on one link. Babel's own packets are spared, so that the routes stay."""
    receiver.drop(f"iifname to{sender.number} ip6 saddr != fe80::/10 {which}")
    try:
        yield
    finally:
        receiver.run("nft", "delete table inet lab")


def blamed(result):
    return [(link["from_name"], link["to_name"]) for link in result["links"] if link["lost"]]


def await_trace(ingress, target):
    eventually(lambda: ingress.ctl("trace", target).returncode == 0, 60)


def test_loss_is_laid_to_one_link_in_one_direction(lab):
    nodes = one, two, three, four, five = lab.chain(5)
    ingress = Shinar(one, *joined(one), f"ioam-trace ip {five.prefix}")
    Shinar(two, *joined(two), wrapper=faked_clock(two, 3600, cached=True))
    Shinar(three, *joined(three))
    Shinar(four, *enrolled(four))
    egress = Shinar(five, *joined(five))
    names = dict(zip(nodes, ["r1", "r2", "r3", router_id(four), "r5"]))
    await_trace(ingress, five.address)

    for sender, receiver in (one, two), (three, four), (five, four), (three, two):
        with losing(sender, receiver):
            result = ingress.show("trace", "r5", *SERIES)
        assert blamed(result) == [(names[sender], names[receiver])]
        assert [link["direction"] for link in result["links"]] == ["forward"] * 4 + ["backward"] * 4
        bad, = [link for link in result["links"] if link["loss_percent"]]
        assert (bad["sent"], bad["lost"]) == (100, 100 - result["answered"])
        assert bad["loss_percent"] == bad["lost"]
        assert bad["to_interface_name"] == f"to{sender.number}"
    first = result["links"][0]
    assert first["clocks_differ"] and first["delay_us"] == first["round_trip_us"] // 2 < 10**7

    with losing(three, four, "meta length > 1000"):
        shown = ingress.ctl("trace", router_id(five), "count", 3, "interval", 0.01, "size", 1200)
    assert (f"3 of 3 probes (100.0%) were lost on the link from r3 (to4) to {names[four]} (to3)."
            in shown.stdout) and "\x1b" not in shown.stdout

    def located():
        path, = [each for each in egress.show("paths") if each["verified"]]
        return {(link["from_name"], link["to_name"]): link["lost"] for link in path["links"]}
    await_tunnel(ingress, five)
    eventually(lambda: one.pings(five))
    # The series' signed probes are traces too, and some were lost.
    before = eventually(located)
    with one.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender, losing(
            two, three, "ip6 nexthdr 0 meta length > 600 numgen inc mod 5 == 2"):
        sender.bind((one.address, 0))
        for _ in range(50):
            sender.sendto(bytes(600), (five.address, 9))
        eventually(lambda: located() == {**before, ("r2", "r3"): 10})
    assert "were lost on the link from r2 (to3) to r3 (to2)." in egress.ctl("paths").stdout
    assert [line for line in egress.ctl("metrics").stdout.splitlines()
            if line.startswith("babel_ioam_link_lost_total{") and 'from_name="r2"' in line
            and 'to_name="r3"' in line and line.endswith(" 10")]

    # SPAO needs the clocks to agree, and the counted probes do not.
    ingress.tell(f"protect ip {two.prefix} with spao")
    eventually(lambda: "Protected traffic is dropped by r2: clock. This router's clock is -3"
               in ingress.ctl("trace", two.address).stdout, 60)
    shown = ingress.ctl("trace", two.address)
    assert shown.returncode == 1 and "finds the trace  valid" in shown.stdout
    ingress.tell(f"protect ip {five.prefix} with ah")
    await_trace(ingress, five.address)
    assert "Router r5 accepts a protected probe." in ingress.ctl("trace", five.address).stdout


def test_a_trace_follows_the_address_there_and_the_routes_back(lab):
    one, two, three, four = lab.ring(4, ipv4=True)
    # The locators go by two, and the addresses of three by four.
    ingress = Shinar(one, *joined(one), "in ip fd77::/16 if to4 metric 500",
                     "in ip fd00:3::/32 if to2 metric 500", f"in ip {three.ipv4} if to2 metric 500")
    Shinar(two, *joined(two))
    Shinar(three, *joined(three), "in ip fd77::/16 if to4 metric 500")
    Shinar(four, *joined(four))

    def way(target):
        shown = ingress.ctl("--json", "trace", target)
        return shown.returncode == 0 and [
            link["to_name"] for link in ingress.show("trace", target)["links"]]
    eventually(lambda: way("r3") == ["r2", "r3", "r2", "r1"], 60)
    for address in three.address, three.ipv4:
        eventually(lambda: way(address) == ["r4", "r3", "r2", "r1"])
    with losing(two, one):
        result = ingress.show("trace", three.address, *SERIES)
    assert blamed(result) == [("r2", "r1")] and result["rerouted_at"] == "r1"

    ingress.tell(f"protect ip {three.prefix} with spao")
    assert way(three.address) == ["r2", "r3", "r2", "r1"]
    assert f"Protected by: protect ip {three.prefix} with spao" in ingress.ctl(
        "trace", three.address).stdout


def test_a_stock_router_makes_a_stretch_and_a_break_ends_the_hops(lab):
    one, two, three, four, five = lab.chain(5)
    ingress = Shinar(one, *joined(one))
    Babeld(two, hello=0.3)
    for node in three, four, five:
        Shinar(node, *joined(node))
    await_trace(ingress, five.address)

    @contextlib.contextmanager
    def walled():
        four.run("nft", "add table inet wall; add chain inet wall f"
                        " { type filter hook forward priority 0; policy drop; }").check_returncode()
        yield
        four.run("nft", "delete table inet wall").check_returncode()
    # Until a series has crossed it, a router sees only the probes that its firewall lets by.
    with walled():
        shown = ingress.ctl("trace", five.address)
    assert "The way ends at hop 4, r4: it answers, but nothing beyond it does." in shown.stdout

    with losing(two, three):
        result = ingress.show("trace", "r5", *SERIES)
    assert blamed(result) == [("r1", "r3")]
    assert (result["links"][0]["routers_between"], result["links"][0]["through"]) == (
        1, [two.address])

    with walled():
        shown = ingress.ctl("trace", five.address)
    assert shown.returncode == 1 and "no answer from router r5" in shown.stderr
    assert [line.split()[1] for line in shown.stdout.splitlines()[1:5]] == [
        "r1", two.address, "r3", "r4"]
    assert ("The way ends after hop 4, r4: nothing comes back from beyond its interface to5."
            in shown.stdout)


def test_an_unsigned_hop_has_one_number(mesh):
    mesh.transit[1].tell(f"flush ioam-key router {router_id(mesh.nodes[3])}")
    table = mesh.ingress.ctl("trace", mesh.right.address).stdout
    assert ["4", router_id(mesh.nodes[3])] in [line.split()[:2] for line in table.splitlines()]
    eventually(lambda: f"(hop 4, {router_id(mesh.nodes[3])})" in mesh.egress.log())


def test_another_namespace_is_named(lab):
    nodes = one, two = lab.chain(2)
    ingress = Shinar(one, *member(one, nodes))
    egress = Shinar(two, *(line.replace(DOMAIN, DOMAIN.replace("123", "7"))
                           for line in member(two, nodes)))
    eventually(lambda: f"Router {router_id(two)} has namespace 7 in its 'ioam-domain', and this one"
               " has namespace 123." in ingress.ctl("trace", two.address).stdout)
    eventually(lambda: "it is in namespace 123, and this router's 'ioam-domain' has namespace 7"
               in egress.log())


def test_on_a_terminal_it_is_live_until_ctrl_c(lab):
    one, two = lab.chain(2)
    ingress = Shinar(one, *joined(one))
    Shinar(two, *joined(two))
    await_trace(ingress, "r2")
    for words, status, complaint in (
            (["r2", "count", 10001], 1, "10000"), (["r2", "interval", 0.001], 1, "0.01"),
            (["r2", "size", 127], 1, "128"), (["r2", "size", 1501], 1, "whose MTU is 1500"),
            (["r2", "count"], 2, "a number"), (["r2", "cuont", 1], 2, "cuont"),
            (["r 2"], 2, "a router's name"), (["r9"], 1, "'r9'"), (["r1"], 1, "is this router")):
        refusal = ingress.ctl("trace", *words)
        assert refusal.returncode == status and complaint in refusal.stderr, words

    screen, terminal = pty.openpty()
    shown = bytearray()

    def has_shown(text, times=1):
        while select.select([screen], [], [], 0)[0]:
            shown.extend(os.read(screen, 65536))
        return shown.count(text) >= times
    with subprocess.Popen([PROGRAMS / "babelctl", "-s", ingress.socket, "trace", "r2", "count",
                           "10000", "interval", "0.05"], stdout=terminal,
                          env={**os.environ, "TERM": "xterm"}) as process:
        try:
            eventually(lambda: has_shown(b"backward", 2))
        finally:
            process.send_signal(signal.SIGINT)
        eventually(lambda: has_shown(b"\x1b[?1049l") and process.poll() is not None)
    assert process.returncode == 0 and has_shown(b"backward")
    assert b"backward" in shown.split(b"\x1b[?1049l")[1]
    for descriptor in screen, terminal:
        os.close(descriptor)
