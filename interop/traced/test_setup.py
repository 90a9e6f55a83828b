"""The data plane follows the configuration and the routes, and leaves nothing behind."""
import signal

import pytest

from lab.daemons import Shinar
from lab.tracing import await_tunnel, member, router_id
from lab.waiting import eventually
from lab.watch import Pinger
from traced.support import RULES, kernel_state


def test_selectors_and_sampling_follow_a_reload(mesh):
    target = f"ip {mesh.right.prefix}"
    for rules, traced in [([f"{target} sample 10"], 2), (["proto 58"], 20), (["proto 17"], 0),
                          ([f"src-ip {mesh.left.prefix} if to2"], 20), (["if to9"], 0),
                          (["local"], 0), ([f"{target} deny", ""], 0), (["ip fd00:6::/31"], 20),
                          ([f"id {router_id(mesh.nodes[4])} eq 128"], 20), (["le 64"], 0),
                          (["neigh fe80::9"], 0), ([f"{target} hops 2"], 20)]:
        mesh.trace(*(f"ioam-trace {rule}" for rule in rules))
        mesh.expect(lambda: mesh.ping(20), valid=traced)
    assert [path["overflow"] for path in mesh.egress.show("paths") if path["current"]] == [True]
    printed = mesh.ingress.ctl("config").stdout
    mesh.ingress.conf.write_text(printed)
    mesh.ingress.tell("reload")
    assert mesh.ingress.ctl("config").stdout == printed


@pytest.mark.parametrize("how", ["stop", "reload", "crash"])
def test_everything_is_removed_again(lab, how):
    a, b = lab.chain(2)
    before = kernel_state(a)
    Shinar(b, *member(b))
    ours = Shinar(a, f"router-id {router_id(a)}")
    ours.reload(*member(a, [a]), *RULES, "ioam-snapshot schema 1 text x")
    await_tunnel(ours, b)
    assert all(now != then for now, then in zip(kernel_state(a)[:5], before))
    if how == "reload":
        ours.reload(f"router-id {router_id(a)}")
    else:
        ours.stop(signal.SIGKILL if how == "crash" else signal.SIGTERM)
    if how == "crash":
        ours.configure()
        ours.start()
    eventually(lambda: kernel_state(a) == before)
    eventually(lambda: not [each for each in b.routes() if each["dst"].startswith("fd77:")
                            and "gateway" in each])


def test_traces_follow_a_route_change_and_survive_an_upgrade(lab):
    nodes = a, b, c, d = lab.ring(4)
    lines = "graceful-restart true", "user nobody", "in if to4 metric 5", RULES[0]
    daemons = [Shinar(node, *member(node, nodes), *lines) for node in nodes]
    await_tunnel(daemons[0], c)

    def through():
        return [path["hops"][1]["router_id"] for path in daemons[2].show("paths")
                if path["current"] and path["verified"] and path["ingress"] == router_id(a)]
    eventually(lambda: a.pings(c) and through() == [router_id(b)])
    b.ip("link set to3 down")
    eventually(lambda: a.pings(c) and through() == [router_id(d)])
    with Pinger(a, c) as pinger:
        daemons[2].stop()
        daemons[2].start()
        eventually(lambda: daemons[2].show("verdicts")["valid"] > 50)
    verdicts = daemons[2].show("verdicts")
    assert not pinger.lost and verdicts["valid"] == sum(verdicts.values())


def test_mistakes_are_reported(lab):
    a, b = lab.chain(2)
    same = [f"ioam-node router {router_id(node)} id 5" for node in (a, b)]
    ours = Shinar(a, *member(a), *same)
    Shinar(b, *member(b), *same)
    eventually(lambda: ours.show("ioam")["collisions"] == 2)
    assert "both have node id 5" in ours.log()
    lab.link(a, *lab.add(1))
    ours.tell("interface to2 ioam-id 9", "interface to3 ioam-id 9")
    eventually(lambda: "IOAM id 9 is also that of" in ours.log(), 10)
    assert "expected an ioam-key for this router" in ours.ctl("apply", RULES[0]).stderr
    assert "did you mean 'chained-mac'" in ours.ctl(
        "apply", "ioam-trace integrity chainedmac").stderr
    assert "as a capture" in ours.ctl("decode", ours.conf).stderr


def test_an_operators_namespace_is_left_alone(lab):
    a, _ = lab.chain(2)
    a.ip("ioam namespace add 123 data 0x11 wide 0x22")
    before = kernel_state(a)
    ours = Shinar(a, *member(a))
    assert "already has an IOAM namespace 123" in ours.show("status")["ioam"]
    ours.stop()
    assert kernel_state(a) == before


def test_a_locator_that_is_removed_comes_back(mesh):
    node, locator = mesh.nodes[4], mesh.egress.show("ioam")["locator"]
    for removal in [f"addr del {locator}/112 dev lo"], ["link set lo down", "link set lo up"]:
        node.ip(*removal)
        eventually(lambda: locator in node.ip("addr show dev lo"))
