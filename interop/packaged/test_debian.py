"""The Debian package with no systemd running. systemd_checks.py has the rest."""
from lab.tracing import DOMAIN
from lab.waiting import eventually
from packaged.support import (INSTALL, assert_configuration_kept, await_routing, configure,
                              replace_babeld_and_go_back)

STARTS_AT_BOOT = "test -x /etc/rc2.d/S??babeld"


def test_it_replaces_babeld_and_gives_way_again(debian):
    replace_babeld_and_go_back(debian, INSTALL, STARTS_AT_BOOT)


def test_the_service_outlives_a_purge_of_babeld_and_an_upgrade(debian):
    configure(debian)
    postrm = "cat /var/lib/dpkg/info/babeld.postrm"
    script = debian.run(postrm)
    debian.run(f"echo 4000 >/var/lib/babeld/state; {INSTALL}")
    assert debian.run(postrm) == script
    debian.run("dpkg --purge babeld; test ! -L /var/lib/babeld; test ! -e /var/lib/shinar")
    assert_configuration_kept(debian)
    assert debian.holds(STARTS_AT_BOOT)
    assert 4000 < int(debian.run("cat /var/lib/babeld/state")) < 4100
    before = debian.run("cat /run/babeld.pid")
    debian.run(INSTALL)
    assert debian.run("cat /run/babeld.pid") != before
    assert_configuration_kept(debian)
    await_routing(debian, "shinar")

    debian.node.run("nft", "add table inet babeld-guard").check_returncode()
    debian.run("logrotate --force /etc/logrotate.d/babeld; dpkg --purge shinar")
    assert debian.node.run("nft", "list tables").stdout == ""
    assert not debian.node.route(debian.peer.node.prefix)
    assert debian.run("find /etc /var/lib /var/log /usr/libexec -maxdepth 4 -name 'babeld*'") == ""


def test_a_disabled_service_stays_so_through_a_purge_of_babeld(debian):
    debian.run(f"{INSTALL}; update-rc.d babeld disable; dpkg --purge babeld")
    assert debian.holds("test -L /etc/rc2.d/K??babeld") and not debian.holds(STARTS_AT_BOOT)


def test_the_package_has_the_ratchet_method(debian):
    debian.run(f"dpkg --purge babeld; {INSTALL}; cd /tmp; babelctl domain init authority;"
               " babelctl domain enrol authority 02:00:00:00:00:00:00:01 identity")
    debian.write("/tmp/ratchet.conf", DOMAIN, "identity /tmp/identity", "interface to2",
                 "ioam-trace integrity ratchet")
    debian.run("babeld --check -c /tmp/ratchet.conf")


def test_a_first_install_and_the_init_script(debian):
    debian.run(f"dpkg --purge babeld; {INSTALL}")
    assert "name an interface" in debian.run("/etc/init.d/babeld start")
    assert debian.attempt("/etc/init.d/babeld status").returncode == 3
    debian.run("cd /usr/share; ls man/man8/babeld.8* man/man8/babelctl.8* man/man5/babeld.conf.5*"
               " bash-completion/completions/babelctl doc/shinar/examples/*.conf")

    configure(debian, "no-such-statement")
    refused = debian.attempt("/etc/init.d/babeld start")
    assert refused.returncode == 1 and "/etc/babeld.conf:1" in refused.stdout
    configure(debian)
    debian.run("/etc/init.d/babeld start; /etc/init.d/babeld start; /etc/init.d/babeld status")
    await_routing(debian, "shinar")
    assert "fe80::2" in debian.run("babelctl neighbours")
    assert not debian.holds("setpriv --reuid 65534 babelctl reload")

    pid, prefix = debian.run("cat /run/babeld.pid"), debian.peer.node.prefix
    socket = "local-path-readwrite /run/other.sock # instead"
    configure(debian, socket, "in deny")
    debian.run("/etc/init.d/babeld reload")
    eventually(lambda: not debian.node.route(prefix))
    configure(debian, socket)
    debian.run("/etc/init.d/babeld force-reload")
    await_routing(debian, "shinar")
    configure(debian, socket, "no-such-statement")
    assert not debian.holds("/etc/init.d/babeld reload")
    assert debian.run("cat /run/babeld.pid") == pid

    debian.run("logrotate --force /etc/logrotate.d/babeld; /etc/init.d/babeld stop")
    assert "reloaded" in debian.run("zcat /var/log/babeld.log.1.gz")
    assert "stopping" in debian.run("cat /var/log/babeld.log")
    assert not debian.node.route(prefix)
    debian.run("/etc/init.d/babeld force-reload")
    assert debian.attempt("/etc/init.d/babeld status").returncode == 3

    assert debian.run("systemd-analyze verify --man=no babeld.service babeld-guard.service") == ""
    plan = debian.run("SYSTEMD_LOG_LEVEL=debug systemd-analyze verify --man=no babeld.service 2>&1")
    assert "Wants: babeld-guard.service" in plan
    assert "Before=network-pre.target" in debian.run("cat /lib/systemd/system/babeld-guard.service")
    # In tenths; a unit with no restrictions has 96.
    debian.run("systemd-analyze security --offline=true --threshold=40 babeld.service")
