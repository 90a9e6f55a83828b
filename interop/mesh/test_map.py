r"""The map of a dozen real routers, from the first look through cuts of both kinds.

    church - mill - barn - school - (babeld) - forge - farm      farm refuses to report.
      |                      |                                   pump has a firewall.
    bakery ------ pump ------'                                   The link from barn to school has
      |                                                          one Hello a minute.
    tower - hut - (BIRD)
"""
import json

from lab.daemons import Babeld, Bird, Shinar
from lab.tracing import joined, router_id
from lab.waiting import eventually

NAMES = "church mill barn school babeld forge farm bakery pump tower hut bird".split()
LINKS = {frozenset(pair.split("-")) for pair in (
    "church-mill mill-barn barn-school school-babeld babeld-forge forge-farm church-bakery"
    " bakery-pump pump-school bakery-tower tower-hut hut-bird").split()}
FIREWALL = """add table inet firewall
add chain inet firewall input { type filter hook input priority 0; policy drop; }
add rule inet firewall input ct state established,related accept
add rule inet firewall input iif lo accept
add rule inet firewall input meta l4proto icmpv6 accept
add rule inet firewall input th dport 6696 accept"""
# Control messages of type 32, as they pass.
COUNTER = """add table inet tally
add chain inet tally passing { type filter hook postrouting priority 0; }
add rule inet tally passing ip6 nexthdr 253 @nh,328,8 32 counter"""


class Town:
    def __init__(self, lab):
        self.node = node = dict(zip(NAMES, lab.add(len(NAMES))))
        for one, other in LINKS:
            lab.link(node[one], node[other])
        node["pump"].run("nft", FIREWALL).check_returncode()
        node["school"].run("nft", COUNTER).check_returncode()
        extra = {"farm": ["mesh-report false"], "hut": ["coordinates 51.3397 -12.5"],
                 "barn": [f"interface {self.interface('school')} hello-interval 60"],
                 "school": [f"interface {self.interface('barn')} hello-interval 60"]}
        self.router = {name: Shinar(node[name], *joined(node[name], name), *extra.get(name, []),
                                    hello=0.5) for name in NAMES if name not in ("babeld", "bird")}
        Babeld(node["babeld"], f"router-id {router_id(node['babeld'])}", hello=0.5)
        Bird(node["bird"], hello=0.5)
        self.labels = {router_id(node["babeld"]): "babeld",
                       f"00:00:00:00:00:00:00:{node['bird'].number:02x}": "bird"}

    def interface(self, towards):
        return f"to{self.node[towards].number}"

    def look(self, viewer):
        """The nodes by name, the links by the names of their ends, and the events."""
        mesh = json.loads(self.router[viewer].ask("show mesh")[0])
        name = {each["id"]: self.labels.get(each["id"], each["label"]) for each in mesh["nodes"]}
        links = {frozenset((name[each["from"]], name[each["to"]])): each for each in mesh["links"]}
        return {name[each["id"]]: each for each in mesh["nodes"]}, links, mesh["events"]

    def states(self, viewer):
        return {ends: link["state"] for ends, link in self.look(viewer)[1].items()}

    def messages_passed(self):
        listing = self.node["school"].run("nft", "list table inet tally").stdout
        return int(listing.split("packets")[1].split()[0])

    def knows(self, name, other):
        return any(each["interface"] == self.interface(other)
                   for each in self.router[name].show("neighbours"))


def ends(one, other):
    return frozenset((one, other))


def check_the_whole_map(town):
    church = town.router["church"]
    eventually(lambda: church.show("ioam")["routers_certified"] == len(town.router) - 1, 90)
    assert town.messages_passed() == 0
    for viewer in "church", "farm", "pump":
        eventually(lambda: town.states(viewer) == dict.fromkeys(LINKS, "up"), 90)
    assert town.messages_passed() > 0
    eventually(lambda: {name: each["report"] for name, each in town.look("church")[0].items()} == {
        **dict.fromkeys(NAMES, "fresh"), "church": "own", "farm": "refused", "babeld": None,
        "bird": None})
    nodes, links, _ = town.look("church")
    assert (nodes["hut"]["latitude"], nodes["hut"]["longitude"]) == (51.3397, -12.5)
    assert {pair for pair, link in links.items() if not link["confirmed"]} == {
        pair for pair in LINKS if pair & {"farm", "babeld", "bird"}}
    link = links[ends("tower", "hut")]
    assert (link["from_interface"], link["to_interface"]) == ("to11", "to10")


def check_the_exports(church):
    graph = json.loads(church.ctl("mesh", "netjson").stdout)
    assert {end for link in graph["links"] for end in (link["source"], link["target"])} == {
        each["id"] for each in graph["nodes"]} and len(graph["nodes"]) == len(NAMES)
    viewer = json.loads(church.ctl("mesh", "meshviewer").stdout)
    assert [each["hostname"] for each in viewer["nodes"] if "location" in each] == ["hut"]


def check_the_statements(town):
    farm = town.router["farm"]
    assert "mesh-report false" in farm.ctl("config").stdout
    for wrong in "91 0", "0 180.1", "51,3 12", "nan 0", "1":
        assert "in decimal degrees from" in farm.ctl("apply", f"coordinates {wrong}").stderr
    farm.tell("flush mesh-report", "coordinates -0.5 +7")
    assert "coordinates -0.500000 7.000000" in farm.ctl("config").stdout
    eventually(lambda: town.look("church")[0]["farm"]["latitude"] == -0.5)
    farm.reload(*joined(farm.node, "farm"), "mesh-report false")
    eventually(lambda: town.look("church")[0]["farm"]["report"] == "refused")


def check_a_silent_cut(town):
    """The link is idle and its next Hello is far off, so only the probes can tell."""
    town.node["barn"].drop(f"iifname {town.interface('school')}")
    town.node["school"].drop(f"iifname {town.interface('barn')}")
    eventually(lambda: town.states("church") == {
        **dict.fromkeys(LINKS, "up"), ends("barn", "school"): "lost"})
    assert town.look("church")[1][ends("barn", "school")]["cause"] == "silent"


def check_routers_that_are_cut_off(town):
    town.node["hut"].ip(f"link set {town.interface('tower')} down")
    town.node["forge"].drop(f"iifname {town.interface('farm')}")
    town.node["farm"].drop(f"iifname {town.interface('forge')}")
    eventually(lambda: not town.knows("tower", "hut") and not town.knows("forge", "farm"), 60)
    wanted = {ends("tower", "hut"): "carrier", ends("forge", "farm"): "silent",
              ends("barn", "school"): "silent"}
    # The second has not looked before.
    for viewer in "church", "mill":
        eventually(lambda: wanted == {pair: link["cause"] for pair, link
                                      in town.look(viewer)[1].items() if link["state"] == "lost"})
        eventually(lambda: {"hut", "farm"} == {
            name for name, each in town.look(viewer)[0].items() if each["state"] == "lost"})
        assert {(each["event"], each["from_name"]) for each in town.look(viewer)[2]} >= {
            ("router-lost", "hut"), ("router-lost", "farm"), ("link-lost", "tower")}
    assert town.states("church")[ends("hut", "bird")] == "unknown"
    rows = [line.split() for line in town.router["mill"].ctl("mesh").stdout.splitlines()]
    assert ["hut", "lost"] in [row[:2] for row in rows]
    assert [row[-2:] for row in rows if row[:3] == ["tower", "(to11)", "hut"]] == [
        ["no", "carrier"]]
    assert "tower (to11) to hut: no carrier" in town.router["mill"].ctl("mesh", "events").stdout


def test_the_map_of_a_dozen_routers(lab):
    town = Town(lab)
    check_the_whole_map(town)
    check_the_exports(town.router["church"])
    check_the_statements(town)
    check_a_silent_cut(town)
    check_routers_that_are_cut_off(town)


def test_a_router_with_no_identity_has_no_map(lab):
    answer = Shinar(lab.chain(2)[0], "ioam-domain fd77:1:2::/48").ctl("mesh")
    assert answer.returncode == 1 and "there is no identity" in answer.stderr
