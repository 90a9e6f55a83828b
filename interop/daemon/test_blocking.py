"""Nothing that surrounds the daemon can hold up its routing: readers, files, limits or entropy."""
import contextlib
import json
import os
import pty
import re
import resource
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from lab.daemons import PROGRAMS, Shinar
from lab.tracing import member
from lab.waiting import eventually, seconds_until, throughout

# As in early boot, the kernel's generator is unseeded until a file appears.
UNSEEDED = """
#include <errno.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>
ssize_t getrandom(void* bytes, size_t size, unsigned flags) {
  while (!(flags & 4) && access(getenv("SEEDED"), F_OK) != 0) {
    if (flags & 1) {
      errno = EAGAIN;
      return -1;
    }
    usleep(10000);
  }
  return syscall(SYS_getrandom, bytes, size, flags);
}
"""
KEY = f"key id k type hmac-sha256 value {'5a' * 32}"


@pytest.fixture
def node(lab):
    return lab.chain(2)[0]


def dropped(ours):
    return ours.show("status")["log_lines_dropped"]


def chatter(ours, node):
    """Has the daemon log, a line for each route, until it drops lines."""
    ours.tell("debug 1")
    node.ip(*(f"route add fd01:{'abcd:' * 6}{number:x} dev to1 proto 4" for number in range(7000)))
    eventually(lambda: dropped(ours) > 0)
    ours.tell("debug 0")


def ends_of(kind):
    if kind == "socket":
        return tuple(end.detach() for end in socket.socketpair())
    return os.pipe() if kind == "pipe" else pty.openpty()


def assert_gap_is_reported(ours, reader):
    os.set_blocking(reader, False)
    heard = bytearray()

    def reported():
        with contextlib.suppress(BlockingIOError):
            while True:
                heard.extend(os.read(reader, 1 << 16))
        return sum(map(int, re.findall(rb"log: (\d+) lines were dropped", heard)))
    eventually(lambda: reported() == dropped(ours))


@pytest.mark.parametrize("kind", ["pipe", "socket", "terminal"])
def test_routing_goes_on_while_nobody_reads_standard_error(lab, node, kind):
    reader, writer = ends_of(kind)

    class Unread(Shinar):
        def start(self):
            with node.inside():
                self.process = subprocess.Popen(
                    [self.program, "-c", self.conf, "-I", "", "-S", "", "-G", self.socket],
                    stdout=writer, stderr=writer)
            node.processes.append(self.process)
    try:
        ours = Unread(node)
        Shinar(lab.nodes[1])
        chatter(ours, lab.nodes[1])
        ours.process.send_signal(signal.SIGUSR1)
        lab.nodes[1].ip("addr add fd00:99::1/128 dev lo")
        eventually(lambda: node.route("fd00:99::1/128"))
        assert os.get_blocking(writer)
        assert re.search(r"^babel_log_lines_dropped_total [1-9]", ours.ctl("metrics").stdout, re.M)
        if kind == "pipe":
            assert_gap_is_reported(ours, reader)
        assert ours.stop() == 0
    finally:
        os.close(reader)
        os.close(writer)


def test_routing_goes_on_while_syslog_does_not_read(lab, node):
    own_dev = ["unshare", "--mount", "sh", "-c",
               'mount -t tmpfs none /dev && ln -s "$0" /dev/log && exec "$@"']
    with node.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as syslog:
        syslog.bind(str(node.folder / "syslog"))
        ours = Shinar(node, "syslog true", wrapper=[*own_dev, node.folder / "syslog"])
        Shinar(lab.nodes[1])
        chatter(ours, lab.nodes[1])
        eventually(lambda: node.pings(lab.nodes[1]))
    # A log daemon that is restarted, here as one that takes a stream, is found again.
    (node.folder / "syslog").unlink()
    with node.socket(socket.AF_UNIX, socket.SOCK_STREAM) as syslog:
        syslog.bind(str(node.folder / "syslog"))
        syslog.listen()
        syslog.settimeout(10)
        ours.tell("reload")
        with syslog.accept()[0] as connection:
            assert_gap_is_reported(ours, connection.fileno())


def test_a_fifo_is_refused_wherever_a_file_is_named(node):
    fifo = node.folder / "fifo"
    os.mkfifo(fifo)
    ours = Shinar(node)
    for statement in ("log-file", "attribute swid", "key id k type hmac-sha256 file",
                      "policy-registry"):
        answer = ours.ask(f"apply {statement} {fifo}")[-1]
        assert answer.startswith("no ") and str(fifo) in answer
    fifo.replace(ours.conf)
    assert ours.ask("reload") == [f"no {ours.conf}: expected a regular file"]


def test_the_start_reads_a_pipe_to_its_end(node):
    script = '(sleep 0.2; echo nonsense) | "$0" --check -c /dev/stdin'
    assert "/dev/stdin:1: expected" in node.run("sh", "-c", script, Shinar.program).stderr


def test_a_fifo_keeps_the_log_for_a_reader_that_comes_late(node):
    fifo = node.folder / "fifo"
    os.mkfifo(fifo)
    Shinar(node, flags=["-L", fifo]).ask("dump")
    with open(fifo) as log:
        assert "interface up" in log.readline()


def test_idle_clients_leave_descriptors_for_routing(node):
    ours = Shinar(node, "interface late", wrapper=["prlimit", "--nofile=64"])
    with contextlib.ExitStack() as clients:
        for _ in range(60):
            clients.enter_context(contextlib.closing(ours.connect()))
        assert "client refused: Too many open files" in ours.log()
        node.sysctl("ipv4/conf/default/rp_filter", 1)
        node.ip("link add late type veth peer name other", "link set other up", "link set late up")
        eventually(lambda: node.sysctl("ipv4/conf/late/rp_filter") == "0")


def test_a_listener_rests_while_there_is_no_descriptor(node):
    ours = Shinar(node)
    ours.ask("dump")
    limits = resource.prlimit(ours.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(ours.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(10)
        client.connect(str(ours.socket))
        eventually(lambda: "cannot accept a connection: Too many open files" in ours.log())
        before = ours.cpu_seconds()
        assert throughout(lambda: ours.cpu_seconds() - before < 0.1, 0.6)
        resource.prlimit(ours.process.pid, resource.RLIMIT_NOFILE, limits)
        assert client.recv(5) == b"BABEL"


def test_ioam_sysctls_are_set_once_there_are_descriptors_again(node):
    ours = Shinar(node, *member(node, [node]), "interface late")
    assert ours.show("status")["ioam"] == "on"
    limits = resource.prlimit(ours.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(ours.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    node.ip("link add late type veth peer name other", "link set other up", "link set late up")
    eventually(lambda: re.search("late.*Too many open files", ours.log()))
    resource.prlimit(ours.process.pid, resource.RLIMIT_NOFILE, limits)
    eventually(lambda: node.sysctl("ipv6/conf/late/ioam6_enabled") == "1")


@pytest.fixture
def unseeded(node):
    library = node.folder / "unseeded.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-x", "c", "-o", library, "-"], input=UNSEEDED,
                   text=True, check=True)
    return ["env", f"LD_PRELOAD={library}", f"SEEDED={node.folder}/seeded",
            "ASAN_OPTIONS=verify_asan_link_order=0"]


def test_routing_without_keys_does_not_wait_for_entropy(lab, node, unseeded):
    ours = Shinar(node, wrapper=unseeded)
    Shinar(lab.nodes[1])
    eventually(lambda: node.pings(lab.nodes[1]))
    assert "random generator" in ours.ask(f"apply {KEY}")[-1]
    (node.folder / "seeded").touch()
    ours.tell(KEY)


def test_a_wait_for_entropy_is_logged(node, unseeded):
    ours = Shinar(node, KEY, wrapper=unseeded)
    eventually(lambda: "waiting for the kernel's random generator" in ours.log())
    assert "started" not in ours.log()
    (node.folder / "seeded").touch()
    assert ours.ask("dump")[-1] == "ok"


def test_a_stream_of_rules_is_applied_in_order(node):
    ours = Shinar(node)
    rules = [f"in ip fd01:{number + 1:x}::/32 deny" for number in range(2000)]
    with contextlib.closing(ours.connect()) as client:
        client.socket.sendall("".join(f"prepend {rule}\n" for rule in rules).encode())
        assert [client.line() for _ in rules] == ["ok"] * len(rules)
    assert [line for line in ours.show("config") if line.startswith("in ")] == rules[::-1]


def test_other_clients_are_answered_during_a_long_reload(node):
    ours = Shinar(node)
    with contextlib.closing(ours.connect()) as client, contextlib.closing(ours.connect()) as other:
        ours.configure("\n" * 300_000)

        def reloads():
            return json.loads(other.ask("show status")[0])["reloads"]

        # The first answer may come before the reload has begun. On a busy machine both may be late.
        def answered_twice():
            before = reloads()
            client.socket.sendall(b"reload\n")
            during = [reloads(), reloads()]
            assert client.line() == "ok" and reloads() == before + 1
            return during == [before, before]
        eventually(answered_twice)


def test_the_longest_turn_is_kept_as_a_metric(node):
    ours = Shinar(node)
    with contextlib.closing(ours.connect()) as client:
        # A reload keeps the loop busy, so a stop all but always falls inside a turn.
        ours.configure("\n" * 1_000_000)

        def caught_in_a_turn():
            client.socket.sendall(b"reload\n")
            before = ours.cpu_seconds()
            seconds_until(lambda: ours.cpu_seconds() > before + 0.01, 1, step=0.001)
            with ours.stopped():
                time.sleep(0.3)
            return ours.show("status")["longest_turn_ms"] >= 300
        eventually(caught_in_a_turn)
    metric = re.search(r"^babel_longest_turn_seconds (.*)", ours.ctl("metrics").stdout, re.M)
    assert 0.3 <= float(metric[1]) < 30


def test_the_web_server_does_not_spin_under_a_low_descriptor_limit(node):
    ours = Shinar(node)
    ours.ask("dump")
    web = node.spawn(["prlimit", "--nofile=24", PROGRAMS / "babelctl", "-s", ours.socket, "web",
                      "127.0.0.1:8080"])
    eventually(lambda: "Serving" in ours.log())

    def cpu_ticks():
        return sum(map(int, Path(f"/proc/{web.pid}/stat").read_text().split()[13:15]))
    with contextlib.ExitStack() as clients:
        for _ in range(30):
            client = clients.enter_context(node.socket(socket.AF_INET, socket.SOCK_STREAM))
            client.connect(("127.0.0.1", 8080))
        before = cpu_ticks()
        assert throughout(lambda: cpu_ticks() - before < 10, 0.6)

    def answers():
        with node.socket(socket.AF_INET, socket.SOCK_STREAM) as client, \
                contextlib.suppress(ConnectionError):
            client.settimeout(10)
            client.connect(("127.0.0.1", 8080))
            client.sendall(b"GET / HTTP/1.1\r\nHost: 127.0.0.1:8080\r\n\r\n")
            return client.recv(12) == b"HTTP/1.1 200"
    eventually(answers)
