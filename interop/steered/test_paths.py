"""Steered traffic keeps to compliant routers, and moves when it must."""
import json
import signal
import socket

import pytest

from lab.daemons import Bird, Shinar
from lab.steering import GOOD, PAYLOAD, Mesh, carried, field_of
from lab.tracing import enrolled
from lab.waiting import eventually, throughout
from lab.watch import Pinger, Tap, pcap
from traced.support import transfer


def is_of_a_survey(frame):
    """Whether it is a probe that looks for a stretch, or its reply. Both have one segment."""
    return frame[58] == 0 and frame[52:55] in (bytes([0x40, 1, 59]), bytes([0x80, 1, 253]))


def test_steered_traffic_never_touches_the_short_way_and_other_traffic_does(lab):
    mesh = Mesh(lab)
    mesh.settle(3, 4, 5)
    eventually(mesh.detours)
    early = mesh.outcomes(5)["duplicate"]  # an egress refuses what comes just after its start
    shunned = [Tap(mesh.node[2], "to1"), Tap(mesh.node[2], "to5"), Tap(mesh.node[7], "to3")]
    named, arrived = Tap(mesh.node[4], "to3"), Tap(mesh.right, "to5")
    mesh.right.drop("udp dport 9")
    mesh.send(200)
    eventually(lambda: carried(arrived) == carried(named) == 200)
    for ipv4 in False, True:
        transfer(mesh, ipv4, 500_000)
    targets = (socket.inet_pton(socket.AF_INET6, mesh.right.address),
               socket.inet_aton(mesh.right.ipv4))
    assert carried(*shunned) == 0 and not [
        frame for tap in shunned for frame in tap.frames()
        if frame[38:54] == targets[0] or frame[30:34] == targets[1] or frame[20] == 43
        and not is_of_a_survey(frame)]
    eventually(lambda: (path := mesh.path())["confirmed"] + early >= path["sent"] > 700)
    assert mesh.outcomes(5)["duplicate"] == early
    mesh.send(5, mesh.node[5].address)
    eventually(lambda: carried(shunned[0]) >= 5)

    frames = [frame for frame in named.frames() if PAYLOAD in frame]
    assert len({frame[14:][field_of(frame[14:], 1) + 4:][:2] for frame in frames}) > 190
    (lab.folder / "pcap").write_bytes(pcap(frames[:1]))
    assert mesh.left.run("tshark", "-r", lab.folder / "pcap", "-Tfields", "-eipv6.routing.segleft",
                         "-eudp.dstport", "-e_ws.malformed").stdout.split() == ["1", "9"]
    assert mesh.reasons() == {2: "it fails manufacturer(r) = 9", **dict.fromkeys([3, 4, 5, 6])}
    assert "it has no statement" in mesh.ingress.ctl("policy", "explain", "trusted").stdout
    assert "packets confirmed (100%)" in mesh.ingress.ctl("policy", "paths").stdout
    wrong = mesh.ingress.ctl("policy", "check", "manufacturer(r) < 9")
    assert wrong.returncode == 1 and "column 1: expected a term of sort version" in wrong.stderr
    (lab.folder / "metrics").write_text(mesh.ingress.ctl("metrics").stdout)
    assert "babel_policy_path_confirmed_total{" in (lab.folder / "metrics").read_text()
    mesh.left.run("sh", "-c", 'promtool check metrics <"$0"',
                  lab.folder / "metrics").check_returncode()


def test_steered_tcp_crosses_the_firewalls_at_its_ends(lab):
    mesh = Mesh(lab)
    mesh.settle(3, 4, 5)
    mesh.node[5].run("nft", "add table inet wall; add chain inet wall i { type filter hook input"
                     " priority 0; policy drop; }; add rule inet wall i udp dport 6696 accept;"
                     " add rule inet wall i meta l4proto { tcp, icmpv6 } accept").check_returncode()
    mesh.node[1].run("nft", "add table ip nat; add chain ip nat p { type nat hook postrouting"
                     f" priority 100; }}; add rule ip nat p ip saddr {mesh.left.ipv4}"
                     f" snat to {mesh.node[1].ipv4}").check_returncode()
    assert transfer(mesh, True, 300_000) == mesh.node[1].ipv4


def test_a_downgrade_moves_the_traffic_and_with_no_path_it_is_refused(lab):
    mesh = Mesh(lab)
    mesh.settle(3, 4, 5)
    old = GOOD[0], "attribute software openssl version 3.0.2"
    mesh.change(4, *old)
    mesh.expect(3, 6, 5)
    assert mesh.reasons()[4].startswith("it fails exists c:")
    mesh.change(4, *GOOD)
    eventually(lambda: mesh.reasons()[4] is None)
    assert throughout(lambda: mesh.hops() == [3, 6, 5], 0.5)
    mesh.change(3, *old)
    mesh.expect()
    for ends, word in (((mesh.left.address, mesh.right.address), "prohibited"),
                       ((mesh.left.ipv4, mesh.right.ipv4), "filtered")):
        assert word in mesh.left.run("ping", "-c1", "-W5", "-I", *ends).stdout
    mesh.change(1, mesh.rules[0], mesh.rules[1] + " best-effort")
    assert mesh.left.pings(mesh.right)
    assert mesh.ingress.show("policy", "paths")["unsteered"]["best_effort"] == 1


def test_an_expired_statement_moves_the_traffic(lab):
    mesh = Mesh(lab, lines={4: [*GOOD, "announce lifetime 4"]})
    mesh.settle(3, 4, 5)
    mesh.node[4].drop("ip6 daddr fd77:1:2:200::4:1 tcp dport 6696")
    mesh.expect(3, 6, 5)
    assert mesh.reasons()[4] == "its statement has expired"


@pytest.mark.heavy
@pytest.mark.parametrize("silent", [False, True])
def test_a_failed_link_is_left_before_babel_could_notice(lab, silent):
    mesh = Mesh(lab)
    mesh.settle(3, 4, 5)
    with Pinger(mesh.left, mesh.right) as pinger:
        eventually(lambda: pinger.sent > 10)
        if silent:
            mesh.node[5].drop("iifname to4")
        else:
            mesh.node[4].ip("link set to5 down")
        mesh.expect(3, 6, 5)
    assert len(pinger.lost) < 100
    assert not silent or mesh.path()["last_fault"].startswith(
        "silence between routers 02:00:00:00:00:00:00:04 and")


def test_private_routers_qualify_by_what_they_offer_on_each_pair_of_interfaces(lab):
    def private(*offers):
        return [*GOOD, "announce private true", 'policy narrow "manufacturer(r) = 9"',
                'policy wide "manufacturer(r) in {9, 11, 2011}"', *offers]
    mesh = Mesh(lab, "manufacturer(r) in {9, 11}", {
        3: private("offer 7 policy narrow from to1 to to6", "offer 8 policy wide"),
        4: private("offer 1 policy narrow"), 6: private("offer 40000 policy narrow id 5")})
    mesh.settle(3, 6, 5)
    assert [hop["index"] for hop in mesh.path()["hops"]] == [7, 40000, 0]
    assert mesh.reasons("manu(r) = 1")[4] == "no policy that it offers implies manu(r) = 1"
    assert "defined otherwise" in mesh.router[6].ctl("apply", "policy", "narrow", "true").stderr

    mesh.router[6].stop()
    mesh.router[6].configure(*mesh.lines(6, *private(
        'policy narrow "manufacturer(r) != 2011"', "offer 2 policy narrow id 5")))
    mesh.router[6].start()
    eventually(lambda: ":06: it redefines its policy 5" in mesh.ingress.log())
    mesh.expect()

    authority, registry = lab.folder / "authority", lab.folder / "registry"

    def register(number, formula):
        return mesh.ingress.ctl("policy", "register", authority, registry, number, formula)
    assert register(3, "manufacturer(r) = 9").returncode == 0
    assert "already defined otherwise" in register(3, "true").stderr
    mesh.change(3, *private(f"policy-registry {registry}", "offer 9 registered 3"))
    eventually(lambda: "unknown here" in (mesh.reasons()[3] or ""))
    mesh.ingress.tell(f"policy-registry {registry}")
    mesh.expect(3, 4, 5)
    registry.write_text(registry.read_text().replace("= 9", "= 8"))
    assert "has not signed it" in mesh.ingress.ctl("apply", "policy-registry", registry).stderr


def test_steering_fails_closed_combines_with_protection_and_leaves_nothing(lab):
    mesh = Mesh(lab)
    mesh.settle(3, 4, 5)
    mesh.router[5].tell(f"require-protection ip {mesh.right.prefix}")
    assert not mesh.left.pings(mesh.right)
    mesh.ingress.tell(f"protect ip {mesh.right.prefix} with ah")
    assert mesh.left.pings(mesh.right) and mesh.ingress.show("protection")["sent"] == 0
    mesh.ingress.conf.write_text(mesh.ingress.ctl("config").stdout)
    mesh.ingress.tell("reload")
    assert mesh.left.pings(mesh.right) and mesh.hops() == [3, 4, 5]
    taps = [Tap(mesh.node[1], name) for name in ("to2", "to3")]
    mesh.ingress.stop(signal.SIGKILL)
    assert throughout(lambda: mesh.send() or not carried(*taps), 0.5)
    mesh.router[3].stop()
    assert "fd77" not in json.dumps(mesh.node[3].routes("table", "all"))
    assert not mesh.node[3].run("nft", "list tables").stdout


def test_bird_relays_digests_and_counts_as_a_router_with_no_attributes(lab):
    a, b, c = lab.chain(3)
    ingress = Shinar(a, *enrolled(a), 'policy any "true"', f"steer ip {c.prefix} policy any")
    bird = Bird(b, hello=0.3)
    Shinar(c, *enrolled(c), *GOOD)
    eventually(lambda: [row["reason"] for row in ingress.show("policy", "check", "any")]
               == ["it has no statement", None], 60)
    eventually(lambda: a.pings(b))
    assert not a.pings(c) and "<RMT>" not in bird.log()


def test_software_comes_from_a_swid_tag_and_faults_name_their_place(lab):
    a, b = lab.chain(2)
    tag = b.folder / "openssl.swidtag"
    tag.write_text('<SoftwareIdentity name="openssl" version="3.0.11" tagId="t">\r\n'
                   '<Entity regid="openssl.org" role="tagCreator"/></SoftwareIdentity>',
                   encoding="utf-16")
    ingress = Shinar(a, *enrolled(a), f"steer ip {b.prefix} policy ssl",
                     "policy ssl \"exists c: issuer(tag(c)) = 'openssl.org' and version(c) > 3\"")
    Shinar(b, *enrolled(b), f"attribute swid {tag}")
    eventually(lambda: a.pings(b) and ingress.show("policy", "paths")["steered"])
    tag.write_text("<SoftwareIdentity>\n<Entity")
    for statement, error in [(f"attribute swid {tag}", f"{tag}: line 2"),
                             ('policy x "manu(r) = r"', "in the formula, column 11"),
                             ("policy x manu(r) = 9", "the whole formula in double quotes"),
                             ("steer policy none", "that a 'policy' statement defines"),
                             ("flush policy ssl", "that a 'policy' statement defines"),
                             ("offer 0 policy ssl", "from 1 to 65535"),
                             ("offer 1 registered 4", "no policy-registry has policy 4")]:
        assert error in ingress.ask(f"apply {statement}")[0]
    assert a.pings(b)
