"""The operator's tool."""
import json
import re
import subprocess

import pytest

from lab.daemons import HMAC, PROGRAMS, ROOT, Shinar
from lab.waiting import eventually

BABELCTL = PROGRAMS / "babelctl"


@pytest.fixture
def ring(lab):
    nodes = lab.ring(3)
    daemons = [Shinar(node, "interface absent0", "default enable-timestamps true", keys=[HMAC],
                      hello=0.5) for node in nodes]
    eventually(lambda: len(daemons[0].show("routes")) == 5 and all(
        each["reachable"] for daemon in daemons for each in daemon.show("neighbours")))
    return daemons


def verdicts(daemon, prefix):
    return {(row["interface"], row["verdict"]) for row in daemon.show("why", prefix)}


def test_tables_are_aligned_and_coloured_only_on_a_terminal(ring):
    ours = ring[0]
    for command, expected in [("interfaces", "down: no such interface"),
                              ("neighbours", "authenticated"), ("routes", "installed")]:
        text = ours.ctl(command).stdout
        assert expected in text and "\x1b" not in text
        columns = {tuple(match.end() for match in re.finditer("  +", line))
                   for line in text.splitlines()}
        assert len(columns) == 1, text
    assert "2 of 2 reachable" in ours.ctl("status").stdout
    terminal = ours.node.run("env", "-u", "NO_COLOR", "TERM=xterm", "script", "-qc",
                             f"{BABELCTL} -s {ours.socket} routes", "/dev/null")
    assert "\x1b[32minstalled" in terminal.stdout
    assert {row["prefix"] for row in ours.show("routes", "fd00:2::/32")} == {"fd00:2::1/128"}


def test_why_names_each_cause(ring):
    ours, second, _ = ring
    target = second.node.prefix
    eventually(lambda: verdicts(ours, target) == {("to2", "selected"), ("to3", "unfeasible")})
    assert verdicts(ours, ours.node.prefix) == {(None, "local")}
    assert ("to2", "not-announced") in verdicts(ours, "2001:db8::/32")
    ours.reload("in if to2 deny", "install if to3 deny")
    eventually(lambda: verdicts(ours, target) >= {("to2", "filtered"), ("to3", "filtered")})
    assert f"{ours.conf}:4: in if to2 deny" in ours.ctl("why", target).stdout
    ours.reload()
    eventually(lambda: ("to2", "selected") in verdicts(ours, target))
    second.node.run("nft", "add table inet f; add chain inet f i { type filter hook input"
                           " priority 0; }; add rule inet f i iifname to1 drop").check_returncode()
    eventually(lambda: verdicts(ours, target) == {("to2", "no-ihu"), ("to3", "selected")})


def test_why_takes_an_address_for_the_routes_that_cover_it(ring):
    ours, second, _ = ring

    def rows(subject):
        return {(row["prefix"], row["verdict"]) for row in ours.show("why", subject)
                if row["interface"] != "to3"}
    assert ours.ctl("why", "default").returncode == 1
    assert "no route that covers this address" in ours.ctl("why", "2001:db8::1").stdout
    second.node.ip("route add ::/0 dev to3 proto 4", "route add 2001:db8::/32 dev to3 proto 4")
    eventually(lambda: rows("2001:db8::1") == {("2001:db8::/32", "selected")})
    eventually(lambda: rows("default") >= {("::/0", "selected"), ("0.0.0.0/0", "not-announced")})
    assert ours.ctl("why", "default").returncode == 0
    ours.reload("in ip 2001:db8:1::/48 deny", "in ge 64 deny", "install ip 2001:db8::/32 deny")
    followed = {("2001:db8::/32", "filtered"), ("::/0", "selected")}
    eventually(lambda: rows("2001:db8::1") == followed)
    assert rows("2001:db8:1::1") == {("2001:db8:1::1/128", "filtered"), *followed}


def test_why_shows_the_source_specific_routes_that_cover_an_address(ring):
    ours, second, _ = ring
    second.node.ip("route add ::/0 from 2001:db8:2::/48 dev to3 proto 4")
    eventually(lambda: [(row["prefix"], row["from"]) for row in ours.show("why", "2001:db8::1")
                        if row["verdict"] == "selected"] == [("::/0", "2001:db8:2::/48")])


def test_exit_codes(ring):
    ours = ring[0]
    for words, code in [(["why", "fd00:2::1"], 0), (["why", "2001:db8::/32"], 1),
                        (["routes", "2001:db8::/32"], 1), (["apply", "nonsense"], 1),
                        (["why"], 2), (["why", "x/y"], 2), (["why", "x"], 1), (["route"], 2),
                        ([], 2),
                        (["-s", ours.node.folder / "none", "status"], 3), (["-s", 9, "status"], 3)]:
        result = ours.ctl(*words)
        assert result.returncode == code and (code < 2 or result.stderr), words


def test_metrics_satisfy_promtool_whatever_an_interface_is_called(ring):
    ours = ring[0]
    ours.tell(r'interface "a\"b\\c"')
    assert 'a"b\\c' in [each["name"] for each in ours.show("interfaces")]
    text = ours.ctl("metrics").stdout
    assert 'babel_neighbour_cost{interface="to2",neighbour="fe80::2"} 96\n' in text
    checked = subprocess.run(["promtool", "check", "metrics"], input=text, text=True,
                             capture_output=True)
    assert (checked.returncode, checked.stderr) == (0, "")


def test_monitor_follows_changes(ring):
    ours, second, _ = ring
    ours.node.spawn([BABELCTL, "-s", ours.socket, "--json", "monitor"], log="events")
    events = ours.node.folder / "events"
    eventually(lambda: events.read_text())
    second.node.ip("addr add fd00:99::1/128 dev lo")
    eventually(lambda: [event for event in map(json.loads, events.read_text().split("\n")[:-1])
                        if event.get("prefix") == "fd00:99::1/128" and event["metric"] == 96])


def test_keygen_makes_private_keys_that_the_daemon_reads(lab):
    node, = lab.add(1)
    keys = {node.run(BABELCTL, "keygen").stdout for _ in range(2)}
    assert len(keys) == 2 and all(re.fullmatch("[0-9a-f]{64}\n", key) for key in keys)
    path = node.folder / "key"
    assert [node.run(BABELCTL, "keygen", path).returncode for _ in range(2)] == [0, 1]
    assert path.stat().st_mode & 0o777 == 0o600
    assert node.run(Shinar.program, "--check", "-c", "/dev/null", "-C",
                    f"key id k type blake2s128 file {path}").returncode == 0


def test_completion_and_the_manual_know_every_command(lab):
    node, = lab.add(1)
    commands = set(re.findall(r"^  ([a-z]+)", node.run(BABELCTL, "--help").stdout, re.M))
    script = '. "$0"; COMP_WORDS=(babelctl ""); COMP_CWORD=1; _babelctl; echo "${COMPREPLY[@]}"'
    completed = node.run("bash", "-c", script, ROOT / "packaging/babelctl.bash")
    assert set(completed.stdout.split()) == commands
    manual = (ROOT / "man/babelctl.8").read_text()
    assert set(re.findall(r"^\.It (?:Xo\n\.)?Cm (\S+)", manual, re.M)) >= commands
