"""What routers say of themselves, what they keep to themselves, and links in parallel."""
import socket
import ssl
import struct

from lab.daemons import Shinar
from lab.steering import PAYLOAD, carried, link_again
from lab.tracing import enrolled, router_id
from lab.waiting import eventually
from lab.watch import Tap


def path_of(ingress):
    return ingress.show("policy", "paths")["paths"][0]


def test_of_two_parallel_links_the_offered_one_is_taken_and_a_silent_one_is_left(lab):
    a, b, c = lab.chain(3)
    link_again(b, c)
    private = ["attribute manufacturer 9", "announce private true",
               'policy nine "manufacturer(r) = 9"', "offer 1 policy nine to again"]
    ingress = Shinar(a, *enrolled(a), 'policy nine "manufacturer(r) = 9"',
                     f"steer ip {c.prefix} policy nine")
    hop = Shinar(b, *enrolled(b), *private)
    # Babel prefers the other link, and takes seconds to notice a silent one.
    Shinar(c, *enrolled(c), "attribute manufacturer 9", "interface again rxcost 500")
    eventually(lambda: a.pings(c) and hop.show("policy", "paths")["links"] == 3)
    assert b.route(c.prefix)["dev"] == "to3"

    def carriers():
        """How many of ten datagrams cross each link, once all have been confirmed."""
        taps, before = [Tap(b, "to3"), Tap(b, "again")], path_of(ingress)["confirmed"]
        with a.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
            sender.bind((a.address, 0))
            for _ in range(10):
                sender.sendto(PAYLOAD, (c.address, 9))
        eventually(lambda: path_of(ingress)["confirmed"] >= before + 10)
        return [carried(tap) for tap in taps]
    assert carriers() == [0, 10]

    hop.reload(*enrolled(b), *private, "offer 2 policy nine to to3")
    c.drop("iifname again ip6 nexthdr 43")
    eventually(lambda: a.pings(c) and path_of(ingress)["hops"][0]["index"] == 2)
    assert path_of(ingress)["last_fault"] == (
        f"silence between routers {router_id(b)} and {router_id(c)}")
    assert carriers() == [10, 0]


def statement_of(daemon, asker, its_daemon):
    """As any member of the domain can fetch it."""
    identity = asker.folder / "identity"
    context = ssl.create_default_context(cafile=identity / "authority.pem")
    context.check_hostname = False
    context.load_cert_chain(identity / "router.pem", identity / "router.key")
    with asker.socket(socket.AF_INET6, socket.SOCK_STREAM) as raw:
        raw.settimeout(10)
        raw.bind((its_daemon.show("ioam")["locator"], 0))
        raw.connect((daemon.show("ioam")["locator"], 6696))
        with context.wrap_socket(raw) as tls, tls.makefile("rb") as stream:
            tls.sendall(struct.pack("!BBI", 1, 7, 0))
            _, kind, size = struct.unpack("!BBI", stream.read(6))
            assert kind == 8
            return stream.read(size)


def test_a_preference_never_leaves_the_ingress(lab):
    a, b = lab.chain(2)
    tap = Tap(b, "to1")
    ingress = Shinar(a, *enrolled(a), "attribute manufacturer 9",
                     "policy hushed \"operator(r) != 'shunned'\"",
                     f"steer ip {b.prefix} policy hushed",
                     'policy open "manufacturer(r) = 9"', "offer 1 policy open")
    egress = Shinar(b, *enrolled(b), "attribute operator friends")
    eventually(lambda: a.pings(b) and path_of(ingress)["confirmed"])
    statement = statement_of(ingress, b, egress)
    assert b"manufacturer(r) = 9" in statement
    assert [frame for frame in tap.frames() if frame[20] == 43]
    for seen in statement, *tap.frames():
        assert b"shunned" not in seen and b"hushed" not in seen


def test_operator_and_jurisdiction_decide_who_qualifies(lab):
    a, b = lab.chain(2)
    ingress = Shinar(a, *enrolled(a), f"steer ip {b.prefix} policy home",
                     "policy home \"operator(r) = 'Roof Club'"
                     " and jurisdiction(r) in {'ch', 'DE'}\"")
    good = 'attribute operator "Roof Club"', "attribute jurisdiction de"
    egress = Shinar(b, *enrolled(b), *good)
    eventually(lambda: a.pings(b) and ingress.show("policy", "paths")["steered"])
    for lines, reason in [
            ((good[0], "attribute jurisdiction US"), "it fails jurisdiction(r) in"),
            (('attribute operator "roof club"', good[1]), "it fails operator(r) = 'Roof Club'"),
            (good[:1], "it does not say whether jurisdiction(r) in")]:
        egress.reload(*enrolled(b), *lines)
        eventually(lambda: [row for row in ingress.show("policy", "explain", "home")
                            if (row["reason"] or "").startswith(reason)])
        eventually(lambda: not path_of(ingress)["hops"])
    assert not a.pings(b)
    egress.reload(*enrolled(b), *good)
    egress.conf.write_text(egress.ctl("config").stdout)
    egress.tell("reload")
    eventually(lambda: a.pings(b))


def test_a_withdrawn_index_waits_for_its_statements_to_expire_and_an_id_for_ever(lab):
    a, b = lab.chain(2)
    ingress = Shinar(a, *enrolled(a), 'policy any "true"')
    lines = [*enrolled(b), "attribute manufacturer 9", "announce private true lifetime 4",
             'policy nine "manu(r) = 9"', 'policy other "manu(r) != 11"']
    router = Shinar(b, *lines, "offer 1 policy nine")

    def reasons(formula):
        return [row["reason"] for row in ingress.show("policy", "explain", formula)]
    eventually(lambda: reasons("manu(r) = 9") == [None])
    router.reload(*lines)
    router.reload(*lines, "offer 1 policy other id 2")
    eventually(lambda: "its index or id has stood for another policy" in router.log())
    eventually(lambda: reasons("manu(r) = 9") == ["no policy that it offers implies manu(r) = 9"])
    router.reload(*lines, "offer 1 policy other id 2", "offer 3 policy other id 1",
                  "offer 4 policy nine")
    eventually(lambda: reasons("manu(r) = 9") == [None])
    assert router.show("policy", "paths")["offers"] == 2
    assert "redefines" not in ingress.log() and "gives index" not in ingress.log()


def test_a_reload_refuses_a_registry_that_has_lost_or_changed_a_policy(lab):
    a, = lab.add(1)
    daemon, registry = Shinar(a, *enrolled(a)), lab.folder / "registry"

    def register(*policies):
        registry.unlink(missing_ok=True)
        for number, formula in enumerate(policies, 1):
            daemon.ctl("policy", "register", lab.folder / "authority", registry, number,
                       formula).check_returncode()
    register("manu(r) = 9", "manu(r) = 11")
    daemon.reload(*enrolled(a), "attribute manufacturer 11", f"policy-registry {registry}")
    for policies in ["manu(r) = 9"], ["manu(r) = 9", "manu(r) = 12"]:
        register(*policies)
        assert f"{registry}: it drops or redefines policy 2" in daemon.ask("reload")[0]
    daemon.tell("offer 1 registered 2")
    eventually(lambda: daemon.show("policy", "paths")["offers"] == 1)
    register("manu(r) = 9", "manu(r) = 11", "true")
    daemon.tell("reload", "offer 2 registered 3")
