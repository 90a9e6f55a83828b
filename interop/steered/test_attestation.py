"""Quotes from a software TPM, and paths through endorsed routers."""
import re
import signal
import sys

from lab.daemons import PROGRAMS
from lab.steering import GOOD, Mesh, software_tpm
from lab.tracing import enrolled, router_id
from lab.waiting import eventually, seconds_until

# A TCTI command that answers every quote with the first that it has seen.
REPLAYER = """
import os, socket, sys
while command := os.read(0, 4096):
    with socket.socket(socket.AF_UNIX) as tpm:
        tpm.connect(sys.argv[1])
        tpm.send(command)
        answer = tpm.recv(4096)
    if command[6:10] == bytes([0, 0, 1, 0x58]):
        if not os.path.exists(sys.argv[2]):
            open(sys.argv[2], "wb").write(answer)
        answer = open(sys.argv[2], "rb").read()
    os.write(1, answer)
"""


class Attested:
    def __init__(self, node, verifier):
        self.node, self.tcti = node, software_tpm(node)
        self.reference, self.endorsement = node.folder / "reference", node.folder / "endorsement"
        self.verifier = verifier.folder / "identity"
        enrolled(verifier)
        node.run(PROGRAMS / "babelctl", "attest", "record", self.tcti, router_id(node),
                 self.reference).check_returncode()

    def check(self, seconds=600, tcti=None):
        return self.node.run(PROGRAMS / "babelctl", "attest", "check", tcti or self.tcti,
                             self.reference, self.verifier, self.endorsement, seconds)

    def boot_something_else(self):
        self.node.run("tpm2_pcrextend", "-T", self.tcti, "4:sha256=" + "ab" * 32).check_returncode()


def test_a_quote_needs_the_key_the_nonce_and_the_pcrs(lab):
    node, verifier = lab.add(2)
    router = Attested(node, verifier)
    assert "not by the reference's key" in router.check(tcti=software_tpm(node, "other")).stderr
    (node.folder / "replay.py").write_text(REPLAYER)
    replay = f"cmd:{sys.executable} {node.folder}/replay.py {node.folder}/tpm/s {node.folder}/old"
    assert router.check(tcti=replay).returncode == 0 and router.endorsement.exists()
    assert "for another nonce" in router.check(tcti=replay).stderr
    assert not router.endorsement.exists() and router.check().returncode == 0
    assert "cannot reach the TPM" in router.check(tcti=f"device:{node.folder}/none").stderr
    assert router.endorsement.exists()
    router.boot_something_else()
    result = router.check()
    assert result.returncode == 1 and "PCRs are not those of the reference" in result.stderr


def test_an_earlier_reference_with_no_measurement_endorses_nothing(lab):
    node, verifier = lab.add(2)
    router = Attested(node, verifier)
    router.reference.write_text(re.sub(r"pcr 7 .*\n", "", router.reference.read_text()))
    result = router.check()
    assert result.returncode == 1 and "nothing has been measured" in result.stderr
    assert not router.endorsement.exists()


def test_a_silent_tpm_is_given_up(lab):
    node, = lab.add(1)
    record = PROGRAMS / "babelctl", "attest", "record", software_tpm(node), router_id(node), "r"
    node.processes[-1].send_signal(signal.SIGSTOP)
    result = node.run(*record, "timeout", 1)
    assert result.returncode == 1 and "has not answered in 1 s" in result.stderr
    assert node.run(*record, "timeout", 3601).returncode == 2


def test_a_failed_quote_or_an_expired_endorsement_moves_the_traffic(lab):
    mesh = Mesh(lab, "attested(r)")
    verifier, = lab.add(1)
    routers = {number: Attested(mesh.node[number], verifier) for number in (3, 4, 5, 6)}
    for number, router in routers.items():
        router.check().check_returncode()
        mesh.change(number, *GOOD, f"announce endorsement {router.endorsement}")
    # Neither another's endorsement nor an offer makes a router attested.
    mesh.change(2, 'policy claim "attested(r) or true"', "offer 1 policy claim",
                f"announce endorsement {routers[3].endorsement}")
    mesh.expect()
    mesh.ingress.tell(f"verifier {router_id(verifier)}")
    mesh.settle(3, 4, 5)
    assert " unbound " in mesh.ingress.ctl("policy", "explain", "trusted").stdout
    assert f"endorsement: it is for router {router_id(mesh.node[3])}" in mesh.router[2].log()
    genuine = routers[3].endorsement.read_text()
    routers[3].endorsement.write_text(genuine.replace("\n0200", "\n0300", 1))
    eventually(lambda: f"stays as it was: {routers[3].endorsement}: its signature is wrong"
               in mesh.router[3].log())
    mesh.ingress.tell(f"verifier {router_id(verifier)} require-bound true")
    mesh.expect()
    assert "it is unbound" in mesh.ingress.ctl("policy", "explain", "trusted").stdout
    mesh.ingress.tell(f"verifier {router_id(verifier)} require-bound false")
    mesh.settle(3, 4, 5)
    routers[4].boot_something_else()
    assert routers[4].check().returncode == 1
    mesh.expect(3, 6, 5)
    # One that has expired before the daemon reads it changes nothing, so it may take another.
    eventually(lambda: routers[6].check(2).returncode == 0
               and seconds_until(lambda: not mesh.hops(), 8, step=0.25) is not None)
    mesh.expect()
    assert mesh.reasons() == {**dict.fromkeys([2, 4, 6], "it fails attested(r)"), 3: None, 5: None}
    routers[6].check().check_returncode()
    mesh.expect(3, 6, 5)
    mesh.ingress.tell(f"revoke {router_id(verifier)}")
    mesh.expect()
