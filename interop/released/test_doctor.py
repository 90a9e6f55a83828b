"""Doctor beside routers of the first release, whose key service refuses its question."""
from lab.daemons import Shinar
from lab.doctor import faults, finds, firewall
from lab.tracing import enrolled, joined, router_id
from lab.waiting import eventually
from released.test_mixed import released  # noqa: F401 (a fixture)


def test_it_is_well_until_its_port_is_closed(lab, released):  # noqa: F811
    a, b = lab.chain(2)
    ours, old = Shinar(a, *joined(a), hello=1), released(b, *enrolled(b), hello=1)
    eventually(lambda: all(any(row["epochs"] for row in each.show("keys"))
                           for each in (ours, old)), 60)
    logged = old.log()
    assert ours.show("doctor") == []
    assert "warning" not in old.log().removeprefix(logged)
    assert ours.show("keys")[0]["error"] is None
    assert [each["finding"] for each in faults(old)] == ["no-daemon"]
    firewall(b, "input", "tcp dport 6696 reject with tcp reset")
    finds(ours, "key-port", router_id(b), "TCP port 6696")
