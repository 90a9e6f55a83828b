"""babeld's local protocol, and clients that behave badly."""
import re
import socket

import pytest

from lab.client import Client, fields
from lab.daemons import HMAC, Babeld, Shinar
from lab.waiting import eventually


def until_closed(connection):
    connection.settimeout(30)
    return b"".join(iter(lambda: connection.recv(65536), b"")).decode()


def static_routes(node, verb, count):
    node.ip(*(f"route {verb} 2001:db8:{n:x}::/48 dev lo proto static" for n in range(count)))


@pytest.mark.parametrize("kind", [Babeld, Shinar])
def test_the_banner_and_the_replies_are_babelds(lab, kind):
    a, _ = lab.chain(2)
    client = kind(a).connect()
    assert re.fullmatch(r"BABEL 1\.0\nversion babeld-\S+\nhost \S+\nmy-id (..:){7}..\nok",
                        "\n".join(client.banner))
    for request, reply in [("", "ok"), ("# comment", "ok"), ("nonsense", "bad"), ("dump x", "bad"),
                           ("flush interface nope", "no No such interface"), ("flush x", "bad"),
                           (HMAC.statement(), "ok"), ("interface new key a", "ok"),
                           ("interface to2 key b", "bad"), ("flush interface new", "ok"),
                           ("reopen-logfile", "ok"), ("unmonitor", "ok"), ("quit", "")]:
        assert client.ask(request) == [reply], request


def test_pipelined_requests_of_a_half_closed_client_each_get_their_whole_answer(lab):
    a, _ = lab.chain(2)
    static_routes(a, "add", 5000)
    ours = Shinar(a, flags=["-g", 33123])
    eventually(lambda: ours.show("status")["local_routes"] == 5001)
    with a.socket(socket.AF_INET6, socket.SOCK_STREAM) as connection:
        connection.connect(("::1", 33123))
        connection.sendall(b"dump\n\r\n" + b"x" * 20000 + b"\n\xff\0\ndump")
        connection.shutdown(socket.SHUT_WR)
        lines = until_closed(connection).splitlines()[5:]
    assert [line for line in lines if not line.startswith("add ")] == "ok ok bad bad ok".split()
    assert sum(line.startswith("add xroute") for line in lines) == 2 * 5001


def test_the_read_only_socket_changes_nothing_and_shows_no_secret(lab):
    a, _ = lab.chain(2)
    ours = Shinar(a, keys=[HMAC], flags=["-g", a.folder / "public", "-d", 2])
    before = ours.ask("show config")
    client = Client(a.folder / "public")
    for request in ("interface x", "flush interface to2", "in deny", "reload", "apply debug 0",
                    "reopen-logfile", f"log-file {a.folder}/made", HMAC.statement()):
        assert client.ask(request)[-1].split()[0] in ("bad", "no")
    shown = [client.ask(f"show {topic}") for topic in ("config", "status", "interfaces")]
    assert shown[0] == before and not (a.folder / "made").exists()
    assert HMAC.value[:16] not in str(shown) + ours.log()


class StrictMonitor:
    """Hangs up on what real clients hang up on."""

    def __init__(self, daemon):
        self.client = daemon.connect()
        self.objects = {}
        for line in self.client.ask("monitor")[:-1]:
            self.take(line)

    def take(self, line):
        verb, kind, name = line.split()[:3]
        assert kind in ("interface", "neighbour", "xroute", "route")
        assert verb in ("add", "change", "flush")
        assert ((kind, name) in self.objects) == (verb != "add")
        assert kind in ("interface", "xroute") or int(name, 16) < 2**64
        self.objects[kind, name] = fields(line)
        if verb == "flush":
            del self.objects[kind, name]

    def read_until(self, kind, count):
        while sum(key[0] == kind for key in self.objects) != count:
            self.take(self.client.line())


def test_a_monitor_stays_consistent_and_a_stalled_one_stalls_nothing(lab):
    a, b = lab.chain(2)
    ours = Shinar(a)
    Shinar(b)
    stalled, *others = (StrictMonitor(ours) for _ in range(8))
    for monitor in others[1:]:
        monitor.client.close()
    for verb, count in ("add", 3001), ("del", 1), ("add", 3001):
        static_routes(b, verb, 3000)
        eventually(lambda: len(a.routes("proto", "42")) == count)
        others[0].read_until("route", count)
    stalled.read_until("route", 3001)
    ours.tell("flush interface to2")
    for monitor in stalled, others[0]:
        monitor.read_until("interface", 0)
        assert [kind for kind, _ in monitor.objects] == ["xroute"]
