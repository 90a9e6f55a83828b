"""`babelctl trace` for an address under `steer`."""
from lab.steering import Mesh
from lab.tracing import router_id
from lab.waiting import eventually
from traced.test_loss import SERIES, blamed, losing


def test_a_trace_takes_the_steered_path(lab):
    mesh = Mesh(lab)
    mesh.settle(3, 4, 5)
    ids = {number: router_id(node) for number, node in mesh.node.items()}
    # Babel's own way is through router 2, and from 3 to 4 through the stock router.
    eventually(mesh.detours)
    with losing(mesh.node[3], mesh.node[4], "meta length 1000 numgen inc mod 5 == 0"):
        result = mesh.ingress.show("trace", mesh.right.ipv4, *SERIES, "size", 1000)
    assert [hop["router_id"] for hop in result["hops"]] == [ids[each] for each in (1, 3, 4, 5)]
    assert (result["verdict"], result["way"], result["answered"]) == ("valid", "steered", 80)
    assert blamed(result) == [(ids[3], ids[4])]
    assert f"Steered by: steer ip {mesh.right.prefix} policy trusted" in mesh.ingress.ctl(
        "trace", mesh.right.address).stdout

    mesh.ingress.tell('policy trusted "false"')
    refusal = mesh.ingress.ctl("trace", mesh.right.address)
    assert refusal.returncode == 1 and "drops this traffic" in refusal.stderr
