"""The Debian package under a running systemd. scripts/test-package runs these."""
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from lab.daemons import Shinar
from lab.tracing import enrolled, router_id
from lab.waiting import eventually, throughout
from packaged.support import INSTALL, await_routing, configure, replace_babeld_and_go_back

MAIN_PID = "systemctl show --value --property MainPID babeld"
# apt removes babeld before it unpacks Shinar, where dpkg alone does both at once.
APT_INSTALL = ("apt-get -y -o Dir::Etc::SourceList=/dev/null -o Dir::Etc::SourceParts=/dev/null"
               " install /tmp/new.deb")


@pytest.mark.parametrize("install", [INSTALL, APT_INSTALL], ids=["dpkg", "apt"])
def test_it_replaces_babeld_and_gives_way_again(debian, install):
    debian.boot_systemd()
    debian.run("systemctl stop babeld")
    replace_babeld_and_go_back(
        debian, install, "systemctl list-dependencies multi-user.target | grep babeld.service")


def test_routes_outlive_a_purge_of_babeld_and_an_upgrade(debian):
    configure(debian, "graceful-restart true")
    debian.boot_systemd()
    debian.run(f"{APT_INSTALL}; dpkg --purge babeld")
    assert debian.holds("systemctl is-enabled babeld; test -x /etc/rc2.d/S??babeld;"
                        " test -s /var/lib/babeld/state; grep graceful /etc/babeld.conf")
    await_routing(debian, "shinar")
    pid = debian.run(MAIN_PID)
    with ThreadPoolExecutor() as pool:
        upgrade = pool.submit(debian.run, INSTALL)
        while not upgrade.done():
            assert throughout(lambda: debian.node.pings(debian.peer.node), 0.5)
        upgrade.result()
    assert debian.run(MAIN_PID) not in (pid, "0")


def test_a_disabled_service_stays_so(debian):
    configure(debian)
    debian.run("update-rc.d babeld disable")
    debian.boot_systemd()
    debian.run(INSTALL)
    assert debian.attempt("systemctl is-enabled babeld").stdout == "disabled\n"
    assert not debian.holds("systemctl is-active babeld")


def test_it_waits_for_a_configuration_without_failing(debian):
    debian.boot_systemd()
    debian.run(f"dpkg --purge babeld; {INSTALL}")
    assert debian.attempt("systemctl is-active babeld").stdout == "inactive\n"
    configure(debian)
    debian.run("systemctl start babeld")
    await_routing(debian, "shinar")


def test_it_starts_at_boot_confined_and_survives_a_crash(debian):
    node = debian.node
    debian.run(INSTALL)
    configure(debian)
    node.sysctl("ipv6/conf/all/forwarding", 0)
    debian.boot_systemd()
    await_routing(debian, "shinar")
    assert node.sysctl("ipv6/conf/all/forwarding") == "1"

    pid = debian.run(MAIN_PID)
    assert pid == debian.run("cat /run/babeld.pid")
    status = dict(line.split(":\t") for line in debian.run(f"cat /proc/{pid}/status").splitlines())
    assert (status["CapEff"], status["Seccomp"], status["NoNewPrivs"]) == (
        "00000080000035c2", "2", "1")
    for path in "/etc/babeld.conf", "/usr/sbin/babelctl", "/var/lib/dpkg/status":
        assert debian.holds(f"test -w {path}")
        assert not debian.holds(f"nsenter --target {pid} --mount test -w {path}")
    assert not debian.holds(f"nsenter --target {pid} --mount systemctl daemon-reload")

    configure(debian, "in deny")
    debian.run("systemctl reload babeld")
    eventually(lambda: not node.route(debian.peer.node.prefix))
    configure(debian, "no-such-statement")
    assert not debian.holds("systemctl reload babeld")
    assert debian.run(MAIN_PID) == pid

    configure(debian)
    debian.run("systemctl stop babeld")
    assert node.sysctl("ipv6/conf/all/forwarding") == "0"
    seqno = int(debian.run("cat /var/lib/babeld/state"))
    debian.run("systemctl start babeld")
    assert 0 < (int(debian.run("cat /var/lib/babeld/state")) - seqno) % 65536 < 100

    pid = debian.run(MAIN_PID)
    debian.run(f"kill -9 {pid}")
    eventually(lambda: debian.run(MAIN_PID) not in (pid, "0"))
    await_routing(debian, "shinar")
    assert "cannot" not in debian.run("cat /var/log/babeld.log")


@pytest.mark.parametrize("extra", ["", "user nobody"])
def test_signed_traces_work_under_the_unit(lab, debian, extra, monkeypatch):
    """1 (systemd) - 2 (stock) - 3, with keys that distribute themselves."""
    near, (far,) = debian.node, lab.add(1)
    debian.peer.stop()
    lab.link(debian.peer.node, far)
    debian.peer.configure()
    debian.peer.start()

    debian.run(INSTALL)
    installed = far.folder / "programs"
    installed.mkdir()
    for name in "babeld", "babelctl":
        debian.fetch(f"/usr/sbin/{name}", installed)
    monkeypatch.setattr("lab.daemons.PROGRAMS", installed)
    monkeypatch.setattr("lab.tracing.PROGRAMS", installed)
    monkeypatch.setattr(Shinar, "program", installed / "babeld")

    rule = "ioam-trace ip fd00::/16"
    other = Shinar(far, *enrolled(far), rule, hello=0.2)
    domain, _ = enrolled(near)
    debian.run(f"mv {debian.take(near.folder / 'identity')} /etc; chown -R nobody /etc/identity")
    configure(debian, domain, "identity /etc/identity", rule, extra)
    debian.boot_systemd()
    eventually(lambda: near.pings(far) and other.show("verdicts")["valid"] > 0
               and json.loads(debian.run("babelctl --json verdicts"))["valid"] > 0)
    assert [path["ingress"] for path in other.show("paths")] == [router_id(near)]
    assert debian.run(f"ps -o user= -p $({MAIN_PID})") == ("nobody" if extra else "root")

    debian.run("systemctl reload babeld; systemctl stop babeld")
    assert near.run("nft", "list", "tables").stdout == ""
    assert "cannot" not in debian.run("cat /var/log/babeld.log")
