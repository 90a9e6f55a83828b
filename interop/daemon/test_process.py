"""The daemon as init scripts and supervisors see it."""
import os
import pwd
import shutil
import signal
import socket
from pathlib import Path

import pytest

from lab.daemons import ROOT, Babeld, Shinar
from lab.waiting import eventually

AS_NOBODY = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"]
# Published configurations can be tried too, where a folder of them lies beside the checkout.
CONFIGURATIONS = [path for folder in (ROOT / "conf/examples", ROOT.parent / "shared/configs")
                  for path in sorted(folder.glob("*")) if path.suffix in (".conf", ".argv")]


def private(*folders):
    """Runs a command with empty folders of its own."""
    mounts = "".join(f"mount -t tmpfs none {folder} && " for folder in folders)
    return ["unshare", "--mount", "sh", "-c", mounts + 'exec "$@"', "-"]


@pytest.fixture
def node(lab):
    return lab.chain(2)[0]


@pytest.fixture
def public_program(node):
    """A copy that any user can run, wherever the checkout is."""
    return Path(shutil.copy(Shinar.program, node.folder))


@pytest.mark.parametrize("path", CONFIGURATIONS, ids=lambda path: path.name)
def test_a_real_configuration_starts_the_daemon(node, path):
    arguments = ["-c", path] if path.suffix == ".conf" else path.read_text().splitlines()
    with node.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as supervisor:
        supervisor.bind(str(node.folder / "notify"))
        os.chmod(node.folder / "notify", 0o777)
        supervisor.settimeout(10)
        process = node.spawn([*private("/run", "/var/lib", "/var/log"), "sh", "-c",
                              'mkdir /var/log/re6stnet && exec "$@"', "-", "env",
                              f"NOTIFY_SOCKET={node.folder}/notify", Shinar.program, *arguments])
        assert supervisor.recv(100) == b"READY=1"
    process.terminate()
    assert process.wait(30) == 0


def test_version_help_and_check_need_no_privilege(node, public_program):
    def run(*words):
        return node.run(*AS_NOBODY, public_program, *words)
    version = run("-V")
    assert version.stderr.startswith("babeld-") and version.stderr.count("\n") == 1
    assert (version.returncode, version.stdout) == (0, "")
    assert "-C STATEMENT" in run("--help").stdout
    conf = node.folder / "conf"
    conf.write_text("diversity true\n")
    checked = run("--check", "-c", conf)
    assert checked.returncode == 0 and f"{conf}:1: diversity has no effect" in checked.stderr
    conf.write_text("\nredistribute locl\n")
    for failed in run("--check", "-c", conf), run("-c", conf):
        assert failed.returncode == 1 and f"{conf}:2: expected" in failed.stderr
    assert "No such file" in run("-c", "/nonexistent").stderr and run("-x").returncode == 1


def test_statements_on_the_command_line_come_before_files(node):
    ours = Shinar(node, "kernel-priority 2", "in metric 2",
                  flags=["extra0", "-C", "in metric 1", "-k", 1])
    lines = ours.show("config")
    assert "kernel-priority 2" in lines and "interface extra0" in lines
    assert lines.index("in metric 1") < lines.index("in metric 2")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_stops_it_and_leaves_nothing_behind(lab, node, number):
    node.sysctl("ipv4/conf/to2/rp_filter", 1)
    ours = Shinar(node, flags=["-I", node.folder / "pid"])
    Shinar(lab.nodes[1])
    eventually(lambda: node.routes("proto", "42"))
    settings = "ipv4/ip_forward", "ipv4/conf/to2/rp_filter"
    assert [node.sysctl(name) for name in settings] == ["1", "0"]
    assert ours.stop(number) == 0
    assert [node.sysctl(name) for name in settings] == ["0", "1"]
    assert not node.routes("proto", "42")
    assert not ours.socket.exists() and not (node.folder / "pid").exists()


def test_sigusr1_dumps_and_sigusr2_reopens_the_log(node):
    log = node.folder / "babeld.log"
    ours = Shinar(node, flags=["-L", log])
    ours.ask("dump")
    log.rename(node.folder / "rotated")
    ours.process.send_signal(signal.SIGUSR2)
    eventually(log.exists)
    ours.process.send_signal(signal.SIGUSR1)
    eventually(lambda: "fd00:1::1/128 from ::/0 metric 0 (exported)" in log.read_text())


def test_it_goes_to_the_background_only_once_it_runs(node):
    pid_file = node.folder / "pid"
    words = [Shinar.program, "-D", "-c", "/dev/null", "-I", pid_file, "-S", node.folder / "state",
             "-L", node.folder / "log", "to2"]
    failed = node.run(*words, "-G", "/nonexistent/socket")
    assert failed.returncode == 1 and "cannot listen" in failed.stderr
    assert node.run(*words).returncode == 0
    pid = int(pid_file.read_text())
    try:
        assert Path(f"/proc/{pid}/comm").read_text() == "babeld\n" and os.getsid(pid) == pid
    finally:
        os.kill(pid, signal.SIGTERM)
    eventually(lambda: not pid_file.exists())


@pytest.mark.parametrize("holder", [Babeld, Shinar])
def test_only_a_live_daemon_blocks_the_start(node, holder):
    pid = ["-I", node.folder / "pid"]
    first = holder(node, flags=pid)
    first.ask("dump")
    second = [Shinar.program, "-c", "/dev/null", "-S", node.folder / "other", "-I", ""]
    assert "already running" in node.run(*second, *pid).stderr
    assert "another daemon" in node.run(*second, "-G", first.socket).stderr
    assert first.ask("dump")[-1] == "ok"
    first.stop(signal.SIGKILL)
    assert Shinar(node, flags=pid).ask("dump")[-1] == "ok"


def test_routing_alone_has_one_thread_and_no_unix_socket(lab, node):
    process = node.spawn([Shinar.program, "-c", "/dev/null", "-I", "", "-S", "", "to2"])
    Shinar(lab.nodes[1])
    eventually(lambda: node.pings(lab.nodes[1]))
    assert len(os.listdir(f"/proc/{process.pid}/task")) == 1
    assert f"pid={process.pid}," in node.run("ss", "-uap").stdout
    assert f"pid={process.pid}," not in node.run("ss", "-xtap").stdout


def test_cap_net_admin_is_enough_and_skip_kernel_setup_writes_no_sysctl(lab, node, public_program):
    class Unprivileged(Shinar):
        program = public_program
    os.chown(node.folder, pwd.getpwnam("nobody").pw_uid, -1)
    node.sysctl("ipv4/conf/to2/rp_filter", 1)
    Unprivileged(node, "skip-kernel-setup true",
                 wrapper=[*AS_NOBODY, "--inh-caps=+net_admin", "--ambient-caps=+net_admin"])
    Shinar(lab.nodes[1])
    eventually(lambda: node.pings(lab.nodes[1]))
    assert node.sysctl("ipv4/ip_forward") == "0" and node.sysctl("ipv4/conf/to2/rp_filter") == "1"


def test_user_drops_everything_but_cap_net_admin(lab, node):
    ours = Shinar(node, "user nobody")
    Shinar(lab.nodes[1])
    eventually(lambda: node.pings(lab.nodes[1]))
    assert int(ours.status("Uid")) == pwd.getpwnam("nobody").pw_uid
    assert {int(ours.status(field), 16) for field in ("CapEff", "CapPrm", "CapBnd")} == {1 << 12}
    assert node.sysctl("ipv4/ip_forward") == "1"
    ours.tell("reload")
    seqno = ours.show("status")["seqno"]
    ours.stop()
    assert ours.state.read_text() == f"{seqno}\n" and not node.routes("proto", "42")


def test_logs_go_to_syslog_at_their_level(node):
    with node.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as syslog:
        syslog.bind(str(node.folder / "syslog"))
        syslog.settimeout(10)
        Shinar(node, "syslog true", "log-level warning", "diversity true",
               wrapper=[*private("/dev"), "sh", "-c", 'ln -s "$0" /dev/log && exec "$@"',
                        node.folder / "syslog"]).ask("dump")
        message = syslog.recv(1000).decode()
        assert message.startswith("<28>") and message.endswith("diversity has no effect")
        syslog.setblocking(False)
        pytest.raises(BlockingIOError, syslog.recv, 1000)


def test_the_router_id_is_the_one_that_babeld_derives(node):
    node.ip("link set to2 address 00:00:5e:00:53:01")
    for kind in Babeld, Shinar:
        daemon = kind(node)
        assert daemon.connect().banner[3] == "my-id 02:00:5e:ff:fe:00:53:01"
        daemon.stop()
