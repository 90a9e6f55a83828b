"""Among compliant paths, traffic takes the one that measures best, and has another ready."""
import threading

import pytest

from lab.steering import Mesh, Rogue
from lab.waiting import eventually
from lab.watch import Pinger
from traced.support import transfer


def standby(mesh):
    return next((each for each in mesh.path()["alternatives"] if each["standby"]), None)


class SlowLink(Rogue):
    def pass_on(self, packet):
        timer = threading.Timer(0.06, super().pass_on, [packet])
        timer.daemon = True
        timer.start()


def test_a_rule_that_prefers_delay_leaves_a_slow_link_which_others_keep(lab):
    mesh = Mesh(lab)
    mesh.settle(3, 4, 5)
    mesh.ingress.tell(f"flush {mesh.rules[1]}", f"{mesh.rules[1]} prefer delay")
    assert f"{mesh.rules[1]} prefer delay" in mesh.ingress.ctl("config").stdout
    assert "expected" in mesh.ingress.ask(f"apply {mesh.rules[1]} prefer beauty")[0]

    def paths():
        return {path["prefer"]: path for path in mesh.ingress.show("policy", "paths")["paths"]}

    def by(prefer):
        return [int(hop["router_id"][-2:]) for hop in paths()[prefer]["hops"]]
    with SlowLink(mesh.node[4], mesh.node[5]):
        eventually(lambda: by("delay") == [3, 6, 5], 60)
        assert by("cost") == [3, 4, 5]
        transfer(mesh, False, 200_000)
        assert paths()["delay"]["confirmed"] > 100 and paths()["delay"]["round_trip_us"]
        assert "Last move: it has less delay" in mesh.ingress.ctl("policy", "paths").stdout
        (lab.folder / "metrics").write_text(mesh.ingress.ctl("metrics").stdout)
    samples = [line.split()[0] for line in (lab.folder / "metrics").read_text().splitlines()
               if line.startswith("babel_policy_path_up")]
    assert len(set(samples)) == 2 and 'prefer="delay"' in samples[1] and "prefer" not in samples[0]


def test_a_path_that_confirms_three_quarters_is_left(lab):
    mesh = Mesh(lab)
    mesh.settle(3, 4, 5)
    mesh.node[5].drop("iifname to4 ip6 nexthdr 43 numgen inc mod 4 == 0")
    with Pinger(mesh.left, mesh.right):
        eventually(lambda: mesh.hops() == [3, 6, 5], 60)
    assert mesh.path()["last_move"] == "too few packets were confirmed"


@pytest.mark.heavy
def test_a_router_that_goes_silent_costs_one_move_to_the_standby(lab):
    mesh = Mesh(lab, "manufacturer(r) in {9, 2011}")
    mesh.settle(2, 5)
    with Pinger(mesh.left, mesh.right) as pinger:
        eventually(lambda: (ready := standby(mesh)) and ready["ready"] and ready["disjoint"])
        moves = mesh.path()["moves"]
        mesh.node[2].drop("")
        eventually(lambda: mesh.hops()[0] == 3)
        mesh.expect(3, 4, 5)
    assert len(pinger.lost) < 100 and mesh.path()["moves"] == moves + 1
    assert mesh.path()["last_move"] == "it stood by when the last one failed"
