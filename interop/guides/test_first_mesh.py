"""The guides that set a mesh up, enrol its routers, and replace one."""
from lab.daemons import ROOT
from lab.waiting import eventually
from .machines import Machines
from .reader import follow

GUIDES = ROOT / "docs/guides"
ROUTERS = "roof", "mill", "school"
CONFIGURATION = ("key id mesh type hmac-sha256 file /etc/babeld.key\ndefault key mesh\n"
                 "interface eth*\nredistribute local deny\nidentity /etc/{}.identity\n")


def test_the_guide_to_a_first_mesh(lab):
    with Machines(lab, "desk", *ROUTERS, "laptop", "printer", "pupil") as machines:
        machines.cable("roof:eth1", "mill:eth1")
        machines.cable("mill:eth2", "school:eth1")
        for number, (router, host) in enumerate(zip(ROUTERS, ("laptop", "printer", "pupil")), 7):
            machines.lan(f"{router}:lan", host, (f"192.168.{number}.1", f"192.168.{number}.20"))
        follow(GUIDES / "first-mesh.md", machines, {
            "give the school another key": lambda: machines["school"].must(
                "babelctl keygen >/etc/babeld.key && service babeld restart")})


def test_the_guide_to_identities(lab):
    with Machines(lab, "desk", "mill") as machines:
        follow(GUIDES / "identities.md", machines)


def test_the_guide_to_a_lost_router(lab):
    with Machines(lab, "desk", *ROUTERS) as machines:
        machines.cable("roof:eth1", "mill:eth1")
        machines.cable("mill:eth2", "school:eth1")
        machines.cable("school:eth2", "roof:eth2")
        desk, mill = machines["desk"], machines["mill"]
        desk.must("babelctl domain init mesh-authority && babelctl keygen babeld.key")
        for number, name in enumerate(ROUTERS, 1):
            desk.must(f"babelctl domain add mesh-authority {name}"
                      f" router-id 02:00:00:00:00:00:00:0{number}"
                      f" && scp -p {name}.identity babeld.key root@{name}:/etc/ && rm *.identity")
            machines[name].file("/etc/babeld.conf").write_text(CONFIGURATION.format(name))
            machines[name].must("service babeld start")
        for name in "roof", "school":
            eventually(lambda: machines[name].run("babelctl keys | grep -c ready").lines == ["2"])

        def power(state):
            mill.node.ip(f"link set eth1 {state}", f"link set eth2 {state}")

        def take_away():
            mill.switch_off()
            power("down")

        def put_up():
            mill.must("rm -f /var/lib/babel-state /run/babeld.*;"
                      " echo revoke 02:00:00:00:00:00:00:02 >>/etc/babeld.conf")
            power("up")
        follow(GUIDES / "lost-router.md", machines,
               {"take the mill away": take_away, "put up a new mill": put_up})
