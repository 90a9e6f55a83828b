"""The `domain` commands, and the one file that makes a router a member."""
import json

from lab.daemons import PROGRAMS, Shinar
from lab.tracing import enrolled, joined
from lab.waiting import eventually


def domain(node, *words):
    """Runs in the node's folder, and never finds a daemon but the node's own."""
    return node.run("env", "-C", node.folder, PROGRAMS / "babelctl", "-s", node.folder / "socket",
                    "domain", *words)


def names_with_keys(daemon):
    return [row["router_name"] for row in daemon.show("keys") if row["epochs"]]


def test_one_statement_makes_a_member_also_with_a_key_that_never_travels(lab):
    near, far = lab.chain(2)
    authority = lab.folder / "authority"
    prefix = json.loads(domain(near, "init", authority, "--json").stdout)["domain"]
    domain(near, "add", authority, "Roof").check_returncode()
    roof = Shinar(near, f"identity {near.folder}/Roof.identity")
    mill = Shinar(far)
    present = mill.show("status")["router_id"]
    assert present in domain(far, "request", "mill").stdout
    domain(far, "add", authority, "mill", "request", "mill.request").check_returncode()
    for travelling in "mill.request", "mill.identity":
        assert "PRIVATE" not in (far.folder / travelling).read_text()

    mill.reload(f"identity {far.folder}/mill.identity")
    eventually(lambda: names_with_keys(roof) == ["mill"] and names_with_keys(mill) == ["Roof"])
    assert roof.show("ioam")["domain"] == mill.show("ioam")["domain"] == prefix
    assert [(row["router_name"], row["router_id"], row["locator"])
            for row in json.loads(domain(near, "list", authority, "--json").stdout)] == [
        ("mill", present, mill.show("ioam")["locator"]),
        ("Roof", roof.show("status")["router_id"], roof.show("ioam")["locator"])]


def test_a_daemon_with_no_privileges_keeps_its_domain_through_a_reload(lab):
    near, far = lab.chain(2)
    lines = *joined(near), "user nobody"
    ours, _ = Shinar(near, *lines), Shinar(far, *enrolled(far))
    eventually(lambda: names_with_keys(ours) == [None])
    before = ours.show("ioam")
    for path in lab.folder, near.folder:
        path.chmod(0o755)
    ours.reload(*lines, "ioam-domain threads 2", f"ioam-trace ip {far.prefix}")
    after = ours.show("ioam")
    assert (after["domain"], after["namespace"]) == (before["domain"], 123)
    eventually(lambda: near.pings(far) and ours.show("ioam")["traced"])


def test_mistakes_are_named_and_leave_nothing_behind(lab):
    node, = lab.add(1)
    domain(node, "init", "authority").check_returncode()
    domain(node, "add", "authority", "roof", "router-id", "02:00:00:00:00:00:00:01")
    domain(node, "request", "mill").check_returncode()
    domain(node, "request", "thief", "router-id", "02:00:00:00:00:00:00:01").check_returncode()
    (node.folder / "taken.identity").touch()
    before = sorted(node.folder.rglob("*"))
    for words, status, cause in (
            ("add authority ROOF", 1, "roof is enrolled already"),
            ("add authority mill router-id 02:00:00:00:00:00:00:01", 1, "roof is enrolled already"),
            ("add authority taken", 1, "taken.identity: cannot write a new file: File exists"),
            ("add authority ../roof", 2, "letters, digits and inner hyphens"),
            ("add authority barn request mill.request", 1, "is the request of mill"),
            ("add authority barn request roof.identity", 1, "expected 'shinar-request 1'"),
            ("add authority thief request thief.request replace", 1, "the router-id of roof"),
            ("add authority barn router-id", 2, "at 'router-id'"),
            ("add nowhere barn", 1, "nowhere/authority.key: cannot read it"),
            ("request mill", 1, "mill.secret: cannot write a new file"),
            ("init authority", 1, "is there already"),
            ("init other ioam-domain fd00::/64", 2, "expected an IPv6 /48")):
        result = domain(node, *words.split())
        assert (result.returncode, cause in result.stderr) == (status, True), (words, result.stderr)
    assert sorted(node.folder.rglob("*")) == before


def test_a_replacement_that_keeps_its_router_id_is_told_that_the_old_file_stays_valid(lab):
    node, = lab.add(1)
    domain(node, "init", "authority").check_returncode()
    words = "add", "authority", "roof", "router-id", "02:00:00:00:00:00:00:01", "replace"
    assert "still valid" not in domain(node, *words).stdout
    (node.folder / "roof.identity").unlink()
    assert "still valid" in domain(node, *words).stdout
