"""docs/guides/bad-link.md, as written."""
import json
import socket

from lab.daemons import ROOT
from lab.waiting import eventually

from .machines import Machines
from .reader import follow

ROUTERS = "office", "mast", "church", "barn", "school"


def test_the_guide_finds_the_bad_link(lab):
    with Machines(lab, *ROUTERS, "desk", "server") as machines:
        office, church, barn, school = (machines[each] for each in ROUTERS if each != "mast")

        def build():
            for near, far in zip(ROUTERS, ROUTERS[1:]):
                machines.cable(f"{near}:east", f"{far}:west")
            machines.lan("office:lan", "desk", ("192.168.1.1", "192.168.1.20"))
            machines.lan("school:lan", "server", ("192.168.5.1", "192.168.5.20"))
            office.must("babelctl domain init village")
            for name in ROUTERS:
                office.must(f"babelctl domain add village {name} &&"
                            f" scp {name}.identity root@{name}:/etc/babeld.identity")
                links = [each for each in machines[name].node.interfaces if each != "lan"]
                machines[name].file("/etc/babeld.conf").write_text("\n".join([
                    "identity /etc/babeld.identity", "redistribute ip 192.168.0.0/16",
                    "redistribute local deny", *(f"interface {each}" for each in links), ""]))
                machines[name].must("service babeld start")
            eventually(lambda: office.run("babelctl trace school").status == 0, 60)

        def send():
            eventually(lambda: any(each["ready"] and each["router_name"] == "office" for each in
                                   json.loads("".join(school.must("babelctl --json ioam")))[
                                       "egresses"]), 60)
            with machines["server"].node.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
                for _ in range(1000):
                    sender.sendto(b"a voice", ("192.168.1.20", 5004))

        follow(ROOT / "docs/guides/bad-link.md", machines, {
            "build the mesh": build,
            # Babel's own packets are spared, so that the routes stay.
            "spoil a link": lambda: church.node.drop(
                "iifname east ip6 saddr != fe80::/10 numgen random mod 5 == 0"),
            "send traffic": send,
            "break the way": lambda: barn.must(
                "nft 'add table inet wall; add chain inet wall f"
                " { type filter hook forward priority 0; policy drop; }'") or church.must(
                "nft delete table inet lab")})
