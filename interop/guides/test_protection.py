"""The guide "Protecting two LANs"."""
import json

from lab.daemons import ROOT
from lab.waiting import eventually

from .machines import Machines
from .reader import follow


def test_the_guide_protects_two_lans(lab):
    with Machines(lab, "desk", "school", "mill", "library", "laptop", "printer") as machines:
        machines.cable("school:eth1", "mill:eth1")
        machines.cable("mill:eth2", "library:eth1")
        machines.lan("school:lan", "laptop", ("192.168.7.1", "192.168.7.20"))
        machines.lan("library:lan", "printer", ("192.168.8.1", "192.168.8.20"))

        def start_the_mesh():
            for name in "school", "mill", "library":
                machines[name].file("/etc/babeld.conf").write_text(
                    "interface eth* type wired\nredistribute ip 192.168.0.0/16\n"
                    "redistribute local deny\n")
                machines[name].must("service babeld start")

        def leave_ah_to_the_daemon():
            """The guide's output must not depend on whether this kernel has AH."""
            for name in "school", "library":
                machines[name].must("echo ioam-domain kernel-ah false >>/etc/babeld.conf")

        def ready(name, far_lan):
            report = json.loads("".join(machines[name].must("babelctl --json protection")))
            return len(report["associations"]) == 2 and machines[name].node.route(far_lan)

        def wait_for_the_keys():
            eventually(lambda: ready("school", "192.168.8.0/24")
                       and ready("library", "192.168.7.0/24"), 60)
        follow(ROOT / "docs/guides/protection.md", machines, {
            "start the mesh": start_the_mesh, "leave AH to the daemon": leave_ah_to_the_daemon,
            "wait for the keys": wait_for_the_keys})
