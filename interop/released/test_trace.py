"""`babelctl trace` across routers of the first release, which count no probes."""
import pytest

from lab.daemons import Shinar
from lab.tracing import enrolled, router_id
from released.test_mixed import released  # noqa: F401
from traced.test_loss import SERIES, await_trace, losing


@pytest.mark.parametrize("steered", [False, True])
def test_loss_beside_an_old_router_is_laid_to_a_stretch(lab, released, steered):  # noqa: F811
    nodes = one, two, three, four = lab.chain(4)
    rules = ['policy any "true"', f"steer ip {four.prefix} policy any"] * steered
    ingress, *_ = [kind(node, *enrolled(node), "attribute manufacturer 9", *rules * (node is one))
                   for kind, node in zip([Shinar, released, Shinar, released], nodes)]
    await_trace(ingress, four.address)
    which = "meta length 500 numgen inc mod 5 == 0"
    with losing(one, two, which):
        four.drop(f"iifname to3 {which}")
        result = ingress.show("trace", four.address, *SERIES, "size", 500)
    assert [(link["from"], link["to"], link["direction"], link["stretch"], link["lost"])
            for link in result["links"] if link["lost"]] == [
        (router_id(one), router_id(three), "forward", True, 20),
        (router_id(three), router_id(four), "round-trip", True, 16)]
