"""A verifier that re-attests its routers over the key service, and withdraws its word."""
import signal
import time

from lab.attestation import TpmRouter
from lab.daemons import Shinar
from lab.steering import GOOD, TRUSTED, Mesh
from lab.tracing import enrolled, router_id
from lab.waiting import eventually
from lab.watch import Pinger
from steered.test_open_attributes import registry_with

UPGRADED = ("attribute manufacturer 9", "attribute software openssl version 3.5.0")


def await_cause(router, ingress, cause):
    eventually(lambda: cause in (router.judged(ingress).get("not_attested") or ""))
    assert not router.judged(ingress)["attested"]


def test_a_changed_pcr_moves_the_traffic_and_no_restart_undoes_a_withdrawal(lab):
    mesh = Mesh(lab, f"attested(r) and {TRUSTED}")
    ingress, verifier = mesh.ingress, mesh.router[2]
    routers = {each: TpmRouter(mesh.router[each], verifier.node) for each in (3, 4, 5, 6)}
    references = {each: router.enrol() for each, router in routers.items()}
    rules = [f"attest {reference} interval 1 grace 600" for reference in references.values()]
    for number, router in routers.items():
        mesh.change(number, *GOOD, *router.lines)
    mesh.change(2, *rules)
    mesh.change(1, *mesh.rules, f"verifier {router_id(verifier.node)} require-bound true")
    mesh.settle(3, 4, 5)
    assert routers[4].judged(ingress)["endorsement"] == "bound"

    with Pinger(mesh.left, mesh.right):
        before = mesh.outcomes(4)["forwarded"]
        eventually(lambda: mesh.outcomes(4)["forwarded"] > before)
        routers[4].boot_something_else()
        mesh.expect(3, 6, 5)
    await_cause(routers[4], ingress, "its measured state is not approved")
    for daemon in verifier, routers[4].daemon:
        eventually(lambda: routers[4].status(daemon)["reason"].endswith("reference in PCR 4"))

    # The new state is approved, but only with the software that it stands for.
    mesh.change(4, *UPGRADED)
    rules.append(f"attest {routers[4].enrol('upgraded')}")
    mesh.change(4, *GOOD, *routers[4].lines)
    verifier.tell(rules[-1])
    eventually(lambda: "it claims software 'openssl' version '3.0.11'"
               in routers[4].status(verifier)["reason"])
    await_cause(routers[4], ingress, "do not follow from its measured state")
    mesh.change(4, *UPGRADED, *routers[4].lines)
    eventually(lambda: routers[4].judged(ingress)["attested"])

    # Router 6 stops answering its verifier, and goes on showing its endorsement.
    routers[6].node.drop("ip6 saddr fd77:1:2:200::2:0/112 tcp flags syn")
    verifier.tell(f"attest {references[6]} grace 1")
    mesh.expect(3, 4, 5)
    assert routers[6].status(routers[6].daemon)["state"] == "endorsed"
    await_cause(routers[6], ingress, "it gives no quote")

    verifier.stop(signal.SIGKILL)
    eventually(lambda: mesh.left.pings(mesh.right))
    verifier.configure(*mesh.lines(2, *rules))
    verifier.start()
    eventually(lambda: routers[4].status(verifier)["state"] == "endorsed")
    assert routers[6].status(verifier)["state"] == "pending"
    await_cause(routers[6], ingress, "it gives no quote")
    ingress.stop()
    ingress.start()
    eventually(lambda: routers[4].judged(ingress).get("attested"))
    await_cause(routers[6], ingress, "has not been heard to confirm it")
    routers[6].node.run("nft", "delete table inet lab")
    eventually(lambda: routers[6].judged(ingress)["attested"])


def test_a_private_router_is_endorsed_for_the_offers_that_its_reference_supports(lab):
    """The ingress is its own verifier, and checks only when the router's statement changes."""
    near, far = lab.chain(2)
    own = [*enrolled(far), *GOOD, "announce private true",
           'policy sound "attested(r) and manufacturer(r) = 9"', "offer 1 policy sound"]
    router = TpmRouter(Shinar(far, *own), near)
    ingress = Shinar(near, *enrolled(near), f"verifier {router_id(near)}",
                     f"attest {router.enrol()} interval 1000 lifetime 3000 grace 600",
                     'policy wish "attested(r) and manufacturer(r) = 9"',
                     f"steer ip {far.prefix} policy wish")

    def await_error(text):
        eventually(lambda: text in (router.status(ingress)["error"] or ""))

    await_error("no 'attested-by' statement there names this verifier")
    router.daemon.tell(f"tpm swtpm:path={far.folder}/none", router.lines[1])
    await_error("cannot reach the TPM")
    assert ingress.ctl("attestation").returncode == 1 and not near.pings(far)
    router.daemon.reload(*own, *router.lines)
    eventually(lambda: near.pings(far))
    assert router.daemon.ctl("attestation").returncode == 0

    router.daemon.tell("attribute jurisdiction CH", "policy swiss \"jurisdiction(r) = 'CH'\"",
                       "offer 2 policy swiss")
    await_cause(router, ingress, "do not follow from its measured state")
    assert "as its offer 2 needs" in router.status(ingress)["reason"] and not near.pings(far)
    router.daemon.stop()
    router.daemon.start()
    eventually(lambda: near.pings(far))
    ingress.tell(f"flush attest {far.folder}/reference")
    await_cause(router, ingress, "has not been heard to confirm it")


def test_open_attributes_are_endorsed_only_with_the_values_of_a_reference(lab):
    """The verifier has no statement of policy routing but those that it needs as a verifier."""
    a, b, c = lab.chain(3)
    registry = f"policy-registry {registry_with(a, 'power enumeration solar wind grid')}"
    clean = "policy clean \"attested(r) and power(r) != 'grid'\""
    ingress = Shinar(a, *enrolled(a), registry, f"verifier {router_id(c)} require-bound true",
                     clean, f"steer ip {b.prefix} policy clean")
    router = TpmRouter(Shinar(b, *enrolled(b), registry, "attribute power solar"), c)
    router.daemon.tell(*router.lines)
    verifier = Shinar(c, *enrolled(c), registry, f"attest {router.enrol()} grace 600")
    eventually(lambda: a.pings(b))

    router.daemon.tell("attribute power wind")
    await_cause(router, ingress, "do not follow from its measured state")
    assert "it claims power 'wind'" in router.status(verifier)["reason"] and not a.pings(b)
    verifier.tell(f"attest {router.enrol('windy')}")
    eventually(lambda: a.pings(b))

    router.daemon.tell("announce private true", clean, "offer 1 policy clean")
    eventually(lambda: [row for row in ingress.show("policy", "check", "clean")
                        if row["by"] == "offer"] and a.pings(b))

    verifier.reload(*enrolled(c))
    await_cause(router, ingress, "has not been heard to confirm it")


def test_a_check_that_a_tpm_stalls_fails_after_20_s(lab):
    near, far = lab.chain(2)
    router = TpmRouter(Shinar(far, *enrolled(far)), near)
    router.daemon.tell(*router.lines)
    reference = router.enrol()
    router.tpm.send_signal(signal.SIGSTOP)
    try:
        began = time.monotonic()
        verifier = Shinar(near, *enrolled(near), f"attest {reference} grace 600")
        # Only a second check can find the TPM still at work.
        eventually(lambda: "has not yet answered" in router.daemon.log(), 60)
        assert time.monotonic() - began >= 20 and near.pings(far)
    finally:
        router.tpm.send_signal(signal.SIGCONT)
    eventually(lambda: router.status(verifier)["state"] == "endorsed")


def test_a_boot_that_nothing_has_measured_gets_no_reference(lab):
    node, = lab.add(1)
    router = TpmRouter(Shinar(node, *enrolled(node)), node)
    enrol = "attest", "enrol", router.tcti, node.folder / "reference", "0,4,17"
    refused = router.daemon.ctl(*enrol)
    assert refused.returncode == 1 and "nothing has been measured into these" in refused.stderr
    router.boot_something_else()
    router.daemon.ctl(*enrol).check_returncode()


def test_a_tpm_with_an_endorsement_password_is_attested(lab):
    node, other = lab.chain(2)
    router = TpmRouter(Shinar(node, *enrolled(node)), other)
    node.run("tpm2_changeauth", "-T", router.tcti, "-c", "e", "open # sesame").check_returncode()
    reference, password = node.folder / "reference", node.folder / "password"
    enrol = "attest", "enrol", router.tcti, reference
    assert "give it with 'password FILE'" in router.daemon.ctl(*enrol).stderr
    for text, error in [("open # sesame\n", "shinar-tpm-password 1"),
                        ("shinar-tpm-password 1\n" + "x" * 65, "a password of 1 to 64 bytes"),
                        ("shinar-tpm-password 1\nopen\n", "refuses the endorsement password")]:
        password.write_text(text)
        assert error in router.daemon.ctl(*enrol, "password", password).stderr
    password.write_text("shinar-tpm-password 1\nopen # sesame\n")
    router.daemon.ctl(*enrol, "password", password).check_returncode()
    statement = f"tpm {router.tcti} password {password}"
    router.daemon.reload(*enrolled(node), *router.lines, statement)
    verifier = Shinar(other, *enrolled(other), f"attest {reference} interval 1")
    eventually(lambda: router.status(verifier)["state"] == "endorsed")
    assert statement in router.daemon.ask("show config")
