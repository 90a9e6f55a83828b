"""Method 5 in transit with identities, and no fixed key anywhere."""
from lab.daemons import Shinar
from lab.tracing import DOMAIN, Meddler, enrolled, headers_of, options_of, router_id
from lab.waiting import eventually
from protected.support import Protected
from protected.test_options import follow_exports


def test_a_router_that_the_ingress_names_checks_ah_with_identities(lab):
    mesh = Protected(lab, "ah options dex", "ioam-export json")
    checker, share = mesh.transit[1], f"share-ah-key with {router_id(mesh.nodes[3])}"
    mesh.ingress.tell(share)
    streams = [follow_exports(each) for each in mesh.transit]

    def authenticated():
        """What each of the two routers on the way says of a new packet."""
        mesh.ping(1)
        return [stream()[-1]["authenticated"] for stream in streams if stream()]

    def association():
        return next(each for each in mesh.ingress.show("protection")["associations"]
                    if each["to"] == router_id(mesh.nodes[4]))
    eventually(lambda: authenticated() == [False, True])
    lent = association()
    assert lent["shared_with"] == [router_id(mesh.nodes[3])]
    assert f"has the key of {lent['spi']:08x}" in mesh.ingress.ctl("protection").stdout
    eventually(lambda: "does not share its AH key" in mesh.transit[0].log())

    def flip(where):
        def change(packet):
            packet[where(packet)] ^= 0x40
            return [packet]
        return change
    before = checker.show("ioam")["exports"]
    with Meddler(mesh.nodes[2], "to2") as meddler:
        meddler.tamper = flip(lambda packet: options_of(packet)[0].stop - 1)
        mesh.expect_drops("forged")
        meddler.tamper = flip(lambda packet: dict(headers_of(packet))[51].start + 7)
        mesh.expect_drops("unknown_key")
        meddler.tamper = lambda packet: [packet, packet]
        mesh.expect_drops("replayed", 6)
    assert checker.show("ioam")["exports"] == {
        **before, "forged": 6, "unknown_spi": 6, "replayed": 6, "exported": before["exported"] + 6}
    assert 'babel_ioam_exports_total{outcome="unknown_spi"} 6' in checker.ctl("metrics").stdout

    mesh.ingress.tell(f"flush {share}")
    eventually(lambda: association()["spi"] != lent["spi"] and authenticated() == [False, False])
    assert association()["shared_with"] == []


def test_share_ah_key_is_listed_and_its_faults_are_named(lab):
    a, b, c = lab.add(3)
    share = f"share-ah-key with {router_id(b)}"
    lines = [share, f"{share} egress {router_id(c)}"]
    daemon = Shinar(a, *enrolled(a), *lines, share)
    for line, complaint in [
            (f"share-ah-key {router_id(b)}", "with"), ("share-ah-key with *", "router-id"),
            (f"{share} to {router_id(c)}", "egress"), (f"{lines[1]} twice", "twice"),
            (f"{share} egress {router_id(b)}", "the egress has the key already"),
            (f"flush share-ah-key with {router_id(c)}", "no such statement")]:
        assert complaint in daemon.ask(f"apply {line}")[0], line
    daemon.configure(DOMAIN, share)
    assert "expected an identity as well" in daemon.ask("reload")[0]
    assert [each for each in daemon.show("config") if each.startswith("share")] == lines
