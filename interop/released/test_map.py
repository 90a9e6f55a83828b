"""A router of the first release is on the map, and is not disturbed by being asked."""
from lab.daemons import Shinar
from lab.tracing import enrolled, joined, router_id
from lab.waiting import eventually
from released.test_mixed import released  # noqa: F401 (a fixture)


def test_it_appears_as_its_neighbours_see_it(lab, released):  # noqa: F811
    a, b, c = lab.chain(3)
    viewer, old = Shinar(a, *joined(a)), released(b, *enrolled(b))
    Shinar(c, *joined(c))
    eventually(lambda: viewer.show("ioam")["routers_certified"] == 2, 60)
    logged = old.log()
    mesh = viewer.show("mesh")
    assert [(each["label"], each["state"], each["report"]) for each in mesh["nodes"]] == [
        ("r1", "up", "own"), (router_id(b), "up", "unanswered"), ("r3", "up", "fresh")]
    assert [(each["from_name"], each["to"], each["state"]) for each in mesh["links"]] == [
        ("r1", router_id(b), "up"), ("r3", router_id(b), "up")]
    assert "warning" not in old.log().removeprefix(logged)
