"""The daemon and babelctl among odd descriptors, full disks and other daemons."""
import os
import signal
import socket
import subprocess

import pytest

from lab.daemons import PROGRAMS, Shinar
from lab.tracing import member
from lab.waiting import eventually
from protected.support import pair_key


@pytest.fixture
def node(lab):
    return lab.chain(2)[0]


def in_the_background(node, *before):
    """Starts a daemon with -D, and returns its process id."""
    node.run(*before, Shinar.program, "-D", "-c", "/dev/null", "-I", node.folder / "pid", "-S",
             node.folder / "state", "-L", node.folder / "log", "to2").check_returncode()
    return int((node.folder / "pid").read_text())


@pytest.mark.parametrize("closed", ["<&-", "<&- >&- 2>&-"])
def test_closed_descriptors_are_harmless(node, closed):
    pid = in_the_background(node, "sh", "-c", f'exec "$@" {closed}', "-")
    os.kill(pid, signal.SIGTERM)
    eventually(lambda: not (node.folder / "pid").exists())
    assert "stopping" in (node.folder / "log").read_text()


def test_babelctl_reports_a_closed_standard_output(node):
    ours = Shinar(node)
    ours.ask("dump")
    done = node.run("sh", "-c", 'exec "$@" >&-', "-", PROGRAMS / "babelctl", "-s", ours.socket,
                    "config")
    assert done.returncode == 1 and "cannot write" in done.stderr


def test_the_parent_tells_systemd_which_process_is_the_daemon(node):
    with node.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as supervisor:
        supervisor.bind(str(node.folder / "notify"))
        supervisor.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
        supervisor.settimeout(10)
        pid = in_the_background(node, "env", f"NOTIFY_SOCKET={node.folder}/notify")
        try:
            message, ((_, _, sender),), _, _ = supervisor.recvmsg(100, 100)
        finally:
            os.kill(pid, signal.SIGTERM)
    assert message.decode() == f"READY=1\nMAINPID={pid}"
    assert memoryview(sender).cast("i")[0] != pid
    eventually(lambda: not (node.folder / "pid").exists())


class Second(Shinar):
    """It shares the state file of the first, and nothing else."""

    def __init__(self, node, first, *lines):
        self.first = first
        super().__init__(node, *lines, bare=True)

    def configure(self, *lines):
        self.conf, self.socket = self.node.folder / "conf2", self.node.folder / "socket2"
        self.state = self.first.state
        super().configure(*lines)


@pytest.fixture
def protecting(lab, node):
    first = Shinar(node, *member(node, [node]), pair_key(*lab.nodes),
                   "protect ip fd00:2::/32 with ah")
    eventually(lambda: first.show("status")["ioam"] == "on")
    return first


def data_plane_of(first):
    node = first.node
    return (node.run("nft", "--handle", "list", "tables").stdout, node.ip("addr show lo"),
            node.sysctl("ipv6/ioam6_id"), first.state.with_suffix(".ioam").read_text())


@pytest.mark.parametrize("place", ["beside it", "in another namespace", "with IOAM"])
def test_a_second_daemon_leaves_the_data_plane_of_the_first_alone(lab, node, protecting, place):
    before = data_plane_of(protecting)
    second = Second(lab.nodes[1] if place == "in another namespace" else node, protecting,
                    *(member(node, [node]) if place == "with IOAM" else []))
    state = second.show("status")["ioam"]
    assert "another daemon" in state if place == "with IOAM" else state == "off"
    assert second.stop() == 0
    assert data_plane_of(protecting) == before
    assert "adding them again" not in protecting.log()


def test_a_second_daemon_that_is_to_protect_does_not_start(protecting):
    second = Second(protecting.node, protecting, *protecting.conf.read_text().splitlines())
    assert second.process.wait(30) == 1
    assert f"another daemon, process {protecting.process.pid}," in second.log()


def test_a_stranger_that_holds_the_lock_cannot_stop_the_data_plane(node):
    script = ("import socket, time; lock = socket.socket(socket.AF_UNIX);"
              "lock.bind('\\0shinar-data-plane'); lock.listen(); time.sleep(60)")
    node.spawn(["setpriv", "--reuid=nobody", "/usr/bin/python3", "-c", script])
    eventually(lambda: "shinar-data-plane" in node.run("ss", "-xl").stdout)
    assert Shinar(node, *member(node, [node])).show("status")["ioam"] == "on"


@pytest.mark.parametrize("command, free_pages", [
    ('"$0" keygen disk/key', 0), ('"$0" domain init disk/new', 1),
    ('"$0" domain enrol authority 02:00:00:00:00:00:00:01 disk/new', 2),
    ('"$1" -c /dev/null -S "" -I disk/pid', 0)])
def test_nothing_stays_of_what_a_full_disk_refuses(node, command, free_pages):
    page = os.sysconf("SC_PAGE_SIZE")
    script = f"""set -e; "$0" domain init authority >/dev/null; mkdir disk
        mount -t tmpfs -o size={4 * page} none disk
        head -c {(4 - free_pages) * page} /dev/zero >disk/filler
        {command} || ls -A disk"""
    with node.inside():
        done = subprocess.run(["unshare", "--mount", "sh", "-c", script, PROGRAMS / "babelctl",
                               Shinar.program], cwd=node.folder, text=True, capture_output=True,
                              timeout=30)
    assert "No space left" in done.stderr and done.stdout == "filler\n"


def test_a_hostile_interface_name_is_escaped_wherever_it_is_shown(lab, node):
    name = "e\x1b[2J\u202e"
    node.ip("link set to2 down", f"link set to2 name {name}", f"link set {name} up",
            f"addr add fe80::1/64 dev {name} nodad")
    ours = Shinar(node, "interface e*", f"in if {name} deny")
    Shinar(lab.nodes[1])
    eventually(lambda: r"e\x1b[2J\xe2\x80\xae: neighbour" in ours.log())
    ours.process.send_signal(signal.SIGUSR1)
    eventually(lambda: r"dev e\x1b" in ours.log())
    shown = [ours.ctl(command).stdout for command in ("config", "interfaces", "metrics")]
    assert all("x1b" in text for text in shown)
    assert not set("\x1b\u202e") & set("".join(shown) + ours.log())
    ours.conf.write_text(shown[0])
    ours.tell("reload")
    assert ours.ctl("config").stdout.count(r'in if "e\x1b[2J\xe2\x80\xae" deny') == 1
