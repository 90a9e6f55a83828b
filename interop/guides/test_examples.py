"""The files in conf/examples, as they are and with what their comments say to do."""
import re

import pytest

from lab.daemons import ROOT
from lab.waiting import eventually

from .machines import Machines

EXAMPLES = ROOT / "conf/examples"
# The interface to a neighbour, what that neighbour is to learn, and the router's own addresses.
SURROUNDINGS = {
    "home-router.conf": ("eth1", ["192.168.7.0/24", "2001:db8:7::/64"], []),
    "home-gateway.conf": ("eth1", ["192.168.7.0/24", "2001:db8:7::/64", "0.0.0.0/0", "::/0"], []),
    "tunnel-hub.conf": ("wg0", ["fd42::1/128"], ["fd42::1/128"]),
}


def start(machines, name):
    """Starts the example on `router`, and a neighbour that announces 10.64.0.2 on `peer`."""
    router, peer = machines["router"], machines["peer"]
    interface, _, addresses = SURROUNDINGS[name]
    machines.cable(f"router:{interface}", "peer:eth0")
    router.node.ip(*(f"addr add {each} dev lo" for each in addresses))
    peer.node.ip("addr add 10.64.0.2/32 dev lo")
    text, more = (EXAMPLES / name).read_text(), ""
    if advice := re.search(r"`(.*)`, then uncomment:\n((?:# .*\n)+)", text):
        router.must(advice[1])
        more = re.sub(r"(?m)^# ", "", advice[2])
        text = text.replace(advice[2], more)
        router.must("scp -p /etc/babeld.key peer:/etc/")
    router.file("/etc/babeld.conf").write_text(text)
    peer.file("/etc/babeld.conf").write_text(f"{more}interface eth0 hello-interval 0.5\n")
    assert router.must("babeld --check") == ["The configuration is valid."]
    router.must("babeld -D")
    peer.must("service babeld start")
    return router, peer


def test_every_example_is_tried():
    assert {each.name for each in EXAMPLES.iterdir()} == set(SURROUNDINGS)


@pytest.mark.parametrize("name", SURROUNDINGS)
def test_an_example_routes_before_and_after_a_reload(lab, name):
    with Machines(lab, "router", "peer", "laptop", "provider") as machines:
        machines.lan("router:lan", "laptop", ("192.168.7.1", "192.168.7.20"),
                     ("2001:db8:7::1", "2001:db8:7::20"))
        machines.cable("router:wan", "provider:eth0")
        machines["provider"].node.ip("addr add 9.9.9.9/24 dev eth0",
                                     "addr add 2620:fe::fe/64 dev eth0")
        machines["router"].node.ip(
            "addr add 9.9.9.2/24 dev wan", "route add default via 9.9.9.9",
            "addr add 2620:fe::2/64 dev wan", "route add default via 2620:fe::fe")
        router, peer = start(machines, name)

        def routing():
            return (all(map(peer.node.route, SURROUNDINGS[name][1]))
                    and router.node.route("10.64.0.2/32"))
        eventually(routing)
        listing = router.must("babelctl config")
        assert router.must("babelctl reload") == []
        assert router.must("babelctl config") == listing
        peer.must("service babeld restart")
        eventually(routing)
        assert "error" not in router.file("/var/log/babeld.log").read_text()


def test_a_reload_refuses_a_new_key_that_the_user_cannot_read(lab):
    with Machines(lab, "router", "peer") as machines:
        router, _ = start(machines, "tunnel-hub.conf")
        router.must("babelctl keygen > /etc/babeld.key")
        status, (error,) = router.run("babelctl reload")
        assert status == 1 and "/etc/babeld.key: cannot read it: Permission denied" in error
        router.must("chown nobody /etc/babeld.key && babelctl reload")
