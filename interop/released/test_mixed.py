"""The first release and this one work together in every role, and this one opens what it stored."""
import signal
import subprocess
from pathlib import Path

import pytest

from lab.attestation import TpmRouter
from lab.daemons import ROOT, Babeld, Shinar
from lab.tracing import await_tunnel, enrolled, member, router_id
from lab.waiting import eventually
from protected.support import pair_key
from protected.test_options import follow_exports
from steered.test_open_attributes import registry_with
from traced.support import kernel_state


@pytest.fixture(scope="module")
def released():
    folder = subprocess.run([ROOT / "scripts/build-released"], check=True, stdout=subprocess.PIPE,
                            text=True).stdout.strip()

    class Released(Shinar):
        program = Path(folder) / "build/bin/babeld"
    return Released


def ping(source, target, size=56):
    return source.run("ping", "-c1", "-W1", f"-s{size}", "-I", source.address, target.address)


ROLES = ["ingress", "transit", "egress"]


def line(lab, released, old, lines):
    nodes = lab.chain(3)
    return nodes, [(released if role == old else Shinar)(node, *enrolled(node), *lines(role, nodes))
                   for role, node in zip(ROLES, nodes)]


@pytest.mark.parametrize("old", ROLES)
def test_traces(lab, released, old):
    (a, _, c), (ingress, _, egress) = line(
        lab, released, old,
        lambda role, nodes: [f"ioam-trace ip {nodes[2].prefix}"] * (role == "ingress"))
    await_tunnel(ingress, c)
    eventually(lambda: a.pings(c))
    # A full-sized packet has a companion, unless the ingress is old.
    for size, traces in (56, 1), (1452, int(old != "ingress")):
        wanted = egress.show("verdicts")
        wanted["valid"] += traces
        assert "1 received, 0% packet loss" in ping(a, c, size).stdout
        eventually(lambda: egress.show("verdicts") == wanted, 10)
    assert c.run("nstat", "-asz", "Icmp6InEchos").stdout.split()[2] == a.run(
        "nstat", "-asz", "Icmp6InEchoReplies").stdout.split()[2]


@pytest.mark.parametrize("old", ["ingress", "egress"])
@pytest.mark.parametrize("how", ["ah", "spao"])
def test_protection(lab, released, old, how):
    def lines(role, nodes):
        return {"ingress": [f"protect ip {nodes[2].prefix} with {how} options e2e"],
                "egress": [f"require-protection ip {nodes[2].prefix}"]}.get(role, [])
    (a, _, c), (_, _, egress) = line(lab, released, old, lines)
    eventually(lambda: a.pings(c) and egress.show("protection")["accepted"])


@pytest.mark.parametrize("old", ROLES)
def test_ah_is_checked_in_transit_if_the_ingress_and_that_router_are_new(lab, released, old):
    def lines(role, nodes):
        share = [f"share-ah-key with {router_id(nodes[1])}"] * (old != "ingress")
        return {"ingress": [f"protect ip {nodes[2].prefix} with ah options dex", *share],
                "transit": ["ioam-export json"],
                "egress": [f"require-protection ip {nodes[2].prefix}"]}[role]
    (a, _, c), (ingress, transit, _) = line(lab, released, old, lines)
    eventually(lambda: any(each["epochs"] and each["router_id"] == router_id(a)
                           for each in transit.show("keys")))
    exports = follow_exports(transit)
    eventually(lambda: a.pings(c) and len(exports()) >= 3
               and exports()[-1]["authenticated"] == (old == "egress"))
    assert ingress.show("protection")["bad_requests"] == 0


@pytest.mark.parametrize("old", ROLES)
def test_steering(lab, released, old):
    def lines(role, nodes):
        return ["attribute manufacturer 9", *(role == "ingress") * [
            'policy nine "manufacturer(r) = 9"', f"steer ip {nodes[2].prefix} policy nine"]]
    (a, _, c), (ingress, _, _) = line(lab, released, old, lines)
    eventually(lambda: a.pings(c) and ingress.show("policy", "paths")["paths"][0]["confirmed"])


def test_steering_through_routers_with_open_attributes(lab, released):
    a, b, c = lab.chain(3)
    nine = "attribute manufacturer 9"
    ptp = nine, f"policy-registry {registry_with(a, 'ptp boolean')}", "attribute ptp true"
    old = released(a, *enrolled(a), nine, 'policy nine "manufacturer(r) = 9"',
                   f"steer ip {c.prefix} policy nine")
    Shinar(b, *enrolled(b), *ptp, 'policy ptp "ptp(r)"', "offer 1 policy ptp")
    new = Shinar(c, *enrolled(c), *ptp, 'policy either "ptp(r) or manufacturer(r) = 9"',
                 f"steer ip {a.prefix} policy either")
    for ingress in old, new:
        eventually(lambda: a.pings(c) and ingress.show("policy", "paths")["paths"][0]["confirmed"])
    assert [row["reason"] for row in new.show("policy", "explain", "ptp(r)")] == [
        "it does not say whether ptp(r)", None]


def test_a_released_ingress_takes_a_bound_endorsement(lab, released):
    a, b, c = lab.chain(3)
    released(b, *enrolled(b), f"verifier {router_id(a)}", 'policy sound "attested(r)"',
             f"steer ip {c.prefix} policy sound")
    router = TpmRouter(Shinar(c, *enrolled(c), "attribute manufacturer 9"), a)
    router.daemon.tell(*router.lines)
    Shinar(a, *enrolled(a), f"attest {router.enrol()} interval 1 grace 600")
    eventually(lambda: b.pings(c))
    router.boot_something_else()
    eventually(lambda: router.status(router.daemon)["state"] == "wrong_state" and not b.pings(c))


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_an_upgrade_takes_over_what_the_release_has_left(lab, released, how):
    a, b = nodes = lab.chain(2)
    before = kernel_state(a)
    lines = [*member(a, nodes), pair_key(a, b), "graceful-restart true", "ioam-trace",
             "ioam-snapshot schema 1 text x", f"protect ip {b.prefix} with spao",
             f"require-protection ip {a.ipv4}"]
    old = released(a, *lines)
    Shinar(b, *member(b, nodes), pair_key(a, b), f"require-protection ip {b.prefix}")
    eventually(lambda: a.pings(b))
    old.stop(how)
    new = Shinar(a, *lines)
    eventually(lambda: a.pings(b) and new.show("ioam")["traced"])
    new.configure(lines[0])
    assert new.ask("reload")[-1] == "ok"
    eventually(lambda: kernel_state(a) == before)


def test_a_stretch_may_come_before_a_released_hop_but_not_end_at_one(lab, released):
    a, stock, b, c, d = nodes = lab.chain(5)
    lab.link(stock, c)
    ingress = Shinar(a, *enrolled(a), 'policy any "true"',
                     f"steer ip {d.prefix} policy any allow-unverified")
    Babeld(stock, hello=0.3)
    _, old, _ = (kind(node, *enrolled(node), "attribute manufacturer 9")
                 for kind, node in zip((Shinar, released, released), nodes[2:]))
    eventually(lambda: a.pings(d) and ingress.show("policy", "paths")["paths"][0]["confirmed"], 60)
    report = ingress.show("policy", "paths")
    assert [hop["unverified"] for hop in report["paths"][0]["hops"]] == [True, False, False]
    seen = old.show("policy", "paths")
    assert report["stretches"] == 1 and not seen["bad_replies"]
    assert not seen["as_a_hop"]["forged"] and not seen["as_a_hop"]["malformed"]
