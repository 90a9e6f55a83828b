"""Routers and interfaces go by their names, in all that is shown and wherever one is asked for."""
import re

from lab.daemons import PROGRAMS, Shinar
from lab.tracing import await_tunnel, joined, router_id
from lab.waiting import eventually

NAMES = "roof", "mill", "church", "school"
ROUTER_ID = re.compile(r"(?:[0-9a-f]{2}:){7}[0-9a-f]{2}")
REPORTS = ("neighbours", "routes", "why school", "ioam", "paths", "protection", "policy paths",
           "policy explain round", "policy attributes", "trace school count 1", "mesh")


def unnamed(value, names):
    """The fields, at any depth, that have a router-id with no name beside it."""
    if isinstance(value, list):
        return [each for item in value for each in unnamed(item, names)]
    if not isinstance(value, dict):
        return []
    found = unnamed(list(value.values()), names)
    for field, text in value.items():
        if isinstance(text, str) and ROUTER_ID.search(text) and field != "id":
            name = value.get(field.removesuffix("_id") + "_name")
            found += [(field, text)] if text not in names or name != names[text] else []
    return found


def test_no_report_log_line_or_metric_leaves_a_router_unnamed(lab):
    roof, mill, church, school = nodes = lab.add(4)
    for middle in mill, church:
        lab.link(roof, middle)
        lab.link(middle, school)
    names = {router_id(node): name for node, name in zip(nodes, NAMES)}
    lines = {roof: ["policy round \"name(r) != 'Mill'\"",
                    f"steer ip {school.prefix} proto 58 policy round",
                    f"protect ip {church.prefix} with spao", "ioam-trace id mill"],
             church: [f"require-protection ip {church.prefix} src-ip {roof.prefix} id roof"]}
    daemons = {node: Shinar(node, *joined(node, name), "attribute manufacturer 9",
                            *lines.get(node, [])) for node, name in zip(nodes, NAMES)}
    ours = daemons[roof]
    await_tunnel(ours, mill)
    eventually(lambda: all(map(roof.pings, nodes[1:])) and daemons[mill].show("paths"))
    eventually(lambda: daemons[school].show("keys")[0]["router_name"] == "roof")

    hops = ours.show("policy", "paths")["paths"][0]["hops"]
    assert [hop["router_name"] for hop in hops] == ["church", "school"]
    assert "it fails name(r) != 'Mill'" in ours.ctl("policy", "explain", "round").stdout
    assert re.search(r"roof +- +to2 .*\n.* mill +to1 ", daemons[mill].ctl("paths").stdout)
    assert {row["router_name"] for row in ours.show("routes", "SCHOOL")} == {"school"}
    assert ours.show("routes", router_id(school)) == ours.show("routes", "school")
    assert "did you mean 'school'?" in ours.ctl("why", "shcool").stderr
    assert "ioam-trace id mill " in ours.ctl("config").stdout

    for daemon, report in [*((ours, each) for each in REPORTS), (daemons[mill], "paths")]:
        text = daemon.ctl(*report.split()).stdout
        assert text and not ROUTER_ID.search(text), text
        assert unnamed(daemon.show(*report.split()), names) == [], report
    for daemon in ours, daemons[mill]:
        for labels in re.findall(r"\{.*\}", daemon.ctl("metrics").stdout):
            assert unnamed(dict(re.findall(r'(\w+)="([^"]*)"', labels)), names) == []
    assert 'neighbour_name="mill"' in ours.ctl("metrics").stdout

    roof.spawn([PROGRAMS / "babelctl", "-s", ours.socket, "monitor"], log="events")
    for pattern in (r"add neighbour .* if to2 .* router_name mill\n",
                    r"add route .* if to3 router_name school via_name church\n"):
        eventually(lambda: re.search(pattern, (roof.folder / "events").read_text()))

    daemons[mill].stop()
    eventually(lambda: "to2: neighbour mill (fe80::2) is unreachable" in ours.log())
    assert "a path of 2 hops to router school" in ours.log()


def test_a_router_is_revoked_by_a_name_that_has_not_been_heard_yet(lab):
    near, far = lab.chain(2)
    ours = Shinar(near, *joined(near), "revoke mill", "verifier tpyo")
    assert ours.show("ioam")["unknown_names"] == ["mill", "tpyo"]
    Shinar(far, *joined(far, "Mill"))
    eventually(lambda: [(row["router_name"], row["revoked"], row["certified"])
                        for row in ours.show("keys")] == [("Mill", True, False)])
    eventually(lambda: re.search(r"^Mill +up .* revoked$", ours.ctl("mesh").stdout, re.M))
    assert "such as 02:00:00:00:00:00:00:01" in ours.ctl("apply", "in", "id", "mill").stderr
    ours.tell("flush revoke mill", "revoke stolen")
    eventually(lambda: ours.show("keys")[0]["epochs"])
    assert {row["subject"]: row["severity"] for row in ours.show("doctor")
            if row["finding"] == "unknown-name"} == {"tpyo": "fault", "stolen": "note"}


def test_an_interface_that_comes_later_gets_its_name(lab):
    near, far = lab.chain(2)
    ingress = Shinar(near, *joined(near), "interface to*", f"ioam-trace ip {far.prefix}")
    egress = Shinar(far, *joined(far), "interface to*")
    eventually(lambda: near.pings(far) and egress.show("paths"))
    near.ip("link del to2", f"link add tower type veth peer name to1 netns {far.namespace}")
    for node, name in (near, "tower"), (far, "to1"):
        node.ip(f"addr add fe80::{node.number}/64 dev {name} nodad", f"link set {name} up")
    await_tunnel(ingress, far)
    eventually(lambda: near.pings(far) and
               egress.show("paths")[0]["hops"][0]["egress_interface_name"] == "tower")
