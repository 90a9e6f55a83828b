"""Changing a running daemon."""
import pytest

from lab.client import Client
from lab.daemons import HMAC, Babeld, Shinar
from lab.waiting import eventually, throughout
from lab.watch import RouteWatch


def test_a_reload_disturbs_nothing_that_it_does_not_change(lab):
    a, b, c = lab.chain(3)
    watches = [RouteWatch(node) for node in (a, b)]
    Babeld(a, keys=[HMAC], hello=0.5)
    Shinar(c, keys=[HMAC])
    b.interfaces.remove("to3")
    ours = Shinar(b, keys=[HMAC])
    eventually(lambda: a.pings(b) and all(watch.count() == 1 for watch in watches))
    neighbour = ours.dump("neighbour")[0]["neighbour"]
    changes = [watch.changes for watch in watches]
    ours.reload("interface to3", "log-level debug", "interface to1 hello-interval 1",
                f"local-path {b.folder}/second")
    eventually(lambda: a.pings(c) and all(watch.count() == 2 for watch in watches))
    assert [watch.changes for watch in watches] == [count + 1 for count in changes]
    assert Client(b.folder / "second").ask("dump")[-1] == "ok"
    ours.reload()
    eventually(lambda: not a.route(c.prefix))
    assert [each["neighbour"] for each in ours.dump("neighbour")] == [neighbour]
    assert watches[0].lost() == 1 and not (b.folder / "second").exists()


@pytest.mark.parametrize("line, message", [
    ("interfase to2", "conf:4: expected a statement"),
    ("protocol-port 7000", "changing protocol-port takes a restart"),
    ("state-file /nonexistent/state", "changing state-file takes a restart"),
    ("key id k type hmac-sha256 file /dev/zero", "expected a regular file"),
    ("default key missing", "conf:4: expected the id of a key"),
    ("log-file /nonexistent/log", "cannot open the log file"),
    ("local-path /nonexistent/socket", "cannot listen"),
])
def test_a_bad_reload_keeps_the_old_configuration(lab, line, message):
    a, b = lab.chain(2)
    ours = Shinar(a)
    Shinar(b)
    eventually(lambda: a.pings(b))
    before = ours.ctl("config").stdout
    ours.configure("in deny", line)
    result = ours.ctl("reload")
    assert result.returncode == 1 and message in result.stderr
    assert ours.ctl("config").stdout == before and throughout(lambda: a.pings(b), 0.3)


def test_filters_are_listed_added_and_removed_live(lab):
    a, b = lab.chain(2)
    ours = Shinar(a, hello=60)
    Shinar(b, hello=60)
    for rule, observer, prefix in [("in ip fd00::/16 deny", a, b.prefix),
                                   ("out if to2 deny", b, a.prefix),
                                   ("install deny", a, b.prefix),
                                   ("redistribute local if lo deny", b, a.prefix)]:
        eventually(lambda: observer.route(prefix))
        assert ours.ctl("apply", "prepend", rule).returncode == 0
        assert rule in ours.show("config")
        eventually(lambda: not observer.route(prefix))
        ours.tell(f"flush {rule}")
        eventually(lambda: observer.route(prefix))


def test_interfaces_and_keys_from_the_socket_survive_a_reload(lab):
    a, b = lab.chain(2)
    ours = Shinar(a, bare=True)
    Shinar(b, keys=[HMAC], hello=0.5)
    ours.tell("key id a type hmac-sha256 value 00", "interface to2 key a")
    eventually(lambda: ours.show("interfaces")[0]["refused"]["bad_mac"])
    ours.tell(HMAC.statement())
    eventually(lambda: a.pings(b))
    assert ours.ask("flush key a") == ["bad"]
    ours.reload()
    assert throughout(lambda: a.pings(b), 0.5)
    assert ours.show("neighbours")[0]["mac"] == "authenticated"


def test_the_printed_configuration_reloads_as_itself(lab):
    a, b = lab.chain(2)
    ours = Shinar(a, "in ip 10.0.0.0/8 le 24 metric 5", keys=[HMAC])
    Shinar(b, keys=[HMAC], hello=0.2)
    printed = ours.ctl("config").stdout
    assert HMAC.value not in printed
    ours.conf.write_text(printed)
    assert a.run(ours.program, "--check", "-c", ours.conf).returncode == 0
    assert "in place of 'hidden'" in a.run(ours.program, "-c", ours.conf).stderr
    ours.tell("reload")
    assert ours.ctl("config").stdout == printed
    eventually(lambda: a.pings(b))
    assert throughout(lambda: a.pings(b), 1)
