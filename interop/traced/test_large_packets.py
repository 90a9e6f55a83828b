"""With every packet traced, a download's segments carry their own traces."""
import pytest

from lab.waiting import eventually
from traced.support import RULES, Mesh, transfer


@pytest.mark.parametrize("ipv4", [False, True])
def test_the_kernel_signs_a_heavy_flow_in_transit(lab, ipv4):
    mesh = Mesh(lab, *(f"{rule} mac aes-cmac" for rule in RULES), identity="")

    def all_valid():
        """The stock router in the middle writes no entry."""
        before = mesh.ingress.show("ioam")["traced"], mesh.verdicts()
        transfer(mesh, ipv4, 300_000, 1000)
        sent = mesh.ingress.show("ioam")["traced"] - before[0]
        eventually(lambda: sum(mesh.verdicts().values()) >= sum(before[1].values()) + sent, 10)
        return sent > 300 and mesh.verdicts()["valid"] >= before[1]["valid"] + sent

    def by_the_kernel(report):
        return report["by_ebpf"] > 300 or report["no_ebpf"]
    eventually(all_valid)
    while not all(by_the_kernel(each.show("ioam")) for each in mesh.transit):
        assert all_valid()
        assert mesh.ingress.show("ioam")["traced"] < 100_000
    for each in mesh.transit:
        assert each.show("ioam")["signed"] >= mesh.verdicts()["valid"]
    assert mesh.ingress.show("ioam")["companions"] < 100
