"""A rule may let its traffic cross stock routers, but never a member that its policy excludes."""
import socket

from lab.daemons import Babeld, Bird, Shinar
from lab.steering import GOOD, PAYLOAD, carried
from lab.tracing import enrolled
from lab.waiting import eventually, throughout
from lab.watch import Tap
from traced.support import transfer


class PartlyDeployed:
    """
    .--------------- 6 ---------------.  Router 6 is from another maker.
    1 --- (2) --- 3 --- 4 --- (5) --- 7  Those in brackets are stock babeld and BIRD.
    """

    def __init__(self, lab):
        self.node = dict(enumerate(lab.add(8), 1))
        for near, far in (1, 2), (2, 3), (3, 4), (4, 5), (5, 7), (1, 6), (6, 7):
            lab.link(self.node[near], self.node[far], ipv4=True)
        for near, far in (2, 3), (3, 2):
            self.node[near].ip(f"link set to{far} mtu 1430")
        self.left, self.right = self.node[1], self.node[7]
        self.rules = [f"steer ip {target} policy nine"
                      for target in (self.right.prefix, self.right.ipv4)]
        own = {1: ['policy nine "manufacturer(r) = 9"', *self.rules],
               6: ["attribute manufacturer 2011"]}
        self.router = {
            each: Shinar(self.node[each], *enrolled(self.node[each]), *own.get(each, GOOD))
            for each in (1, 3, 4, 6, 7)}
        self.stock = Babeld(self.node[2], hello=0.3), Bird(self.node[5], hello=0.3)
        self.ingress = self.router[1]

    def allow_unverified(self):
        for rule in self.rules:
            self.ingress.tell(f"flush {rule}", f"{rule} allow-unverified")

    def hops(self):
        paths = self.ingress.show("policy", "paths")["paths"]
        return [(int(hop["router_id"][-2:]), hop["unverified"])
                for path in paths for hop in path["hops"]]


def test_tcp_crosses_stock_routers_only_where_a_rule_allows_it(lab):
    mesh = PartlyDeployed(lab)
    for number in 1, 4:
        eventually(lambda: mesh.router[number].show("policy", "paths")["stretches"] == 1, 60)
    assert throughout(lambda: mesh.hops() == [], 0.5) and not mesh.left.pings(mesh.right)

    mesh.allow_unverified()
    eventually(lambda: mesh.hops() == [(3, True), (4, False), (7, True)])
    eventually(lambda: mesh.left.pings(mesh.right))
    excluded, narrow = Tap(mesh.node[6], "to7"), Tap(mesh.node[3], "to2")
    for ipv4 in False, True:
        transfer(mesh, ipv4, 300_000)
    assert max(len(frame) for frame in narrow.frames() if frame[20] == 43) == 14 + 1420
    assert not [frame for frame in excluded.frames()
                if len(frame) > 1000 and frame[14] >> 4 == 6 and frame[20] == 43]
    eventually(lambda: mesh.ingress.show("policy", "paths")["paths"][0]["confirmed"] > 400)
    shown = mesh.ingress.ctl("policy", "paths").stdout
    assert shown.count("unverified stretch\n") == 2
    assert "babel_policy_path_unverified_stretches{" in mesh.ingress.ctl("metrics").stdout

    # With a member beside a stock router, there is a path with one stretch less.
    lab.link(mesh.node[4], mesh.node[8])
    lab.link(mesh.node[8], mesh.node[7])
    for number in 4, 7:
        mesh.router[number].tell("interface to8")
    Shinar(mesh.node[8], *enrolled(mesh.node[8]), *GOOD)
    eventually(lambda: mesh.left.pings(mesh.right) and
               mesh.hops() == [(3, True), (4, False), (8, False), (7, False)], 60)


def test_no_stretch_leads_through_a_member_that_the_policy_excludes(lab):
    a, first, excluded, second, b = lab.chain(5)
    rule = f"steer ip {b.prefix} policy nine allow-unverified"
    ingress = Shinar(a, *enrolled(a), 'policy nine "manufacturer(r) = 9"', rule)
    Babeld(first, hello=0.3), Babeld(second, hello=0.3)
    middle = Shinar(excluded, *enrolled(excluded))
    Shinar(b, *enrolled(b), *GOOD)
    # While it takes no part, it is one more router of a stretch.
    eventually(lambda: a.pings(b), 60)
    middle.tell("attribute manufacturer 2011")
    onward = Tap(second, f"to{excluded.number}")
    with a.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
        sender.bind((a.address, 0))
        assert throughout(lambda: sender.sendto(PAYLOAD, (b.address, 9))
                          and not carried(onward), 1)
    middle.tell("attribute manufacturer 9")
    eventually(lambda: a.pings(b), 60)
    assert ingress.show("policy", "paths")["paths"][0]["unverified"] == 2


def test_a_stretch_stands_by_for_a_link_between_the_same_routers(lab):
    a, stock, b = lab.ring(3)
    rule = f"steer ip {b.prefix} policy nine allow-unverified"
    ingress = Shinar(a, *enrolled(a), *GOOD, 'policy nine "manufacturer(r) = 9"', rule,
                     "interface to2 hello-interval 0.3")
    Babeld(stock, hello=0.3)
    egress = Shinar(b, *enrolled(b), *GOOD, "interface to2 hello-interval 0.3")

    def path():
        return ingress.show("policy", "paths")["paths"][0]
    eventually(lambda: egress.show("policy", "paths")["stretches"] == 1, 60)
    eventually(lambda: a.pings(b) and path()["unverified"] == 0
               and any(each["ready"] for each in path()["alternatives"]), 60)
    # Babel goes on using the link, so replies must not go by its routes.
    a.drop("iifname to3 ip6 nexthdr 43")
    b.drop("iifname to1 ip6 nexthdr 43")
    eventually(lambda: a.pings(b) and path()["unverified"] == 1 and path()["confirmed"] > 0, 20)
