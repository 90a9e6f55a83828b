"""The limits of docs/reference/limits.md that need a running daemon, each at and past its value."""
import contextlib
import socket
import ssl
import struct
import threading
import time

import pytest

from lab.announcer import Announcer, id_of
from lab.client import Client
from lab.daemons import PROGRAMS, Shinar, capped
from lab.tracing import await_tunnel, enrolled, is_users, member
from lab.waiting import eventually, throughout
from lab.watch import SO_RCVBUFFORCE, Tap
from protected.support import pair_key
from traced.test_keys import Caller

SO_SNDBUFFORCE = 32
KEY_REQUEST = struct.pack("!BBIQ", 1, 1, 8, 1)


def callers_addresses(server, node, numbers):
    """Gives the node the locators of these routers, and returns a caller of the key service."""
    node.ip(*(f"addr add fd77:1:2:200::{number:x}:1/128 dev lo nodad" for number in numbers))
    return Caller(node, server.show("ioam")["locator"])


def test_max_routes_is_counted_and_can_be_raised(lab):
    a, b = lab.chain(2)
    b.ip(*(f"route add 2001:db8:{n:x}::/48 dev lo proto static" for n in range(998)))
    ours = capped(a, "max-routes 1000")
    Shinar(b)

    def state():
        return len(a.routes("proto", "42")), ours.show("interfaces")[0]["refused"]["route_limit"]
    eventually(lambda: state() == (999, 0))  # one prefix is its own
    b.ip("route add 2001:db9::/48 dev lo proto static")
    assert eventually(lambda: state()[1]) and state()[0] == 999
    assert "max-routes 1000 reached" in ours.log()
    assert 'route_limit"} 0' not in ours.ctl("metrics").stdout and a.pings(b)
    ours.reload("max-routes 1001")
    eventually(lambda: a.route("2001:db9::/48"))


def test_interfaces_past_the_limit_are_not_used(lab):
    a, b, c = lab.add(3)
    lab.link(a, b)
    ours = capped(a, *(f"interface absent{n}" for n in range(4095)), "interface to*", bare=True)
    Shinar(b)
    eventually(lambda: a.route(b.prefix))
    lab.link(a, c)
    eventually(lambda: "to3: not used: there are already 4096 interfaces" in ours.log())
    assert "expected at most 4096 interfaces" in ours.ask("apply interface more")[0]
    assert len(ours.dump("interface")) == 4096 and a.route(b.prefix)


def test_clients_past_the_limit_are_turned_away(lab):
    a, _ = lab.chain(2)
    ours = capped(a)
    clients = [ours.connect() for _ in range(256)]
    assert Client(ours.socket).banner == [""]
    assert [client.ask("monitor")[-1] for client in clients[:65]] == (
        ["ok"] * 64 + ["no Too many monitors"])
    assert '"clients_refused":1,' in clients[-1].ask("show status")[0]
    clients[0].close()
    eventually(lambda: clients[64].ask("monitor")[-1] == "ok")
    assert ours.connect().banner[-1] == "ok"


def test_a_request_has_4096_bytes(lab):
    a, _ = lab.chain(2)
    client = capped(a).connect()
    for size, reply in (4096, "ok"), (4097, "bad"), (100_000, "bad"), (9, "ok"):
        assert client.ask("unmonitor".rjust(size)) == [reply]


def test_clients_that_do_not_read_cost_no_more_than_their_buffers(lab):
    a, _ = lab.chain(2)
    a.ip(*(f"route add 2001:db8:{n:x}::/48 dev lo proto static" for n in range(5000)))
    ours = capped(a)
    eventually(lambda: ours.show("status")["local_routes"] == 5001)
    clients = [ours.connect() for _ in range(64)]
    for client in clients:
        client.socket.sendall(b"dump\n" * 10)
    for client in clients:
        client.socket.recv(1, socket.MSG_PEEK)
    answers = [clients[0].answer() for _ in range(10)]
    assert all(len(answer) > 5001 and answer[-1] == "ok" for answer in answers)
    assert len(clients) * sum(len(line) for answer in answers for line in answer) > 2 * (64 << 20)


def test_a_domain_has_8192_other_routers(lab):
    a, b = lab.chain(2)
    ours = capped(a, *member(a), "interface to2", bare=True)
    announcer = Announcer(b, ours)
    announcer.announce(range(2, 8194))
    eventually(lambda: len(ours.show("ioam")["egresses"]) == 8192)
    announcer.announce([9000])
    eventually(lambda: ours.show("ioam")["locators_ignored"] == 1)
    assert "02:00:00:00:00:00:23:28 is ignored" in ours.log()
    announcer.retract([2])
    eventually(lambda: ours.show("ioam")["locators_ignored"] == 0)
    egresses = ours.show("ioam")["egresses"]
    assert len(egresses) == 8192 and egresses[-1]["router_id"] == id_of(9000).hex(":")


def test_made_up_routers_cannot_keep_out_one_with_a_key(lab):
    a, b = lab.chain(2)
    friend = id_of(9000).hex(":")
    ours = capped(a, *member(a), f"ioam-key router {friend} type aes-cmac value {'11' * 16}",
                  "interface to2", bare=True)
    announcer = Announcer(b, ours)
    announcer.announce(range(2, 8194))
    eventually(lambda: len(ours.show("ioam")["egresses"]) == 8192)
    announcer.announce([9000])
    eventually(lambda: ours.show("ioam")["locators_ignored"] == 1)
    assert ours.show("ioam")["egresses"][-1]["router_id"] == friend


def test_babelctl_takes_lines_of_16_mebibytes(lab):
    a, = lab.add(1)
    path = a.folder / "mock"

    def serve(size):
        with listener.accept()[0] as connection, contextlib.suppress(ConnectionError):
            connection.sendall(b"BABEL 1.0\nok\n")
            connection.recv(100)
            connection.sendall(b"x" * size + b"\nok\n")

    def ask(size):
        thread = threading.Thread(target=serve, args=[size])
        thread.start()
        result = a.run("prlimit", f"--data={128 << 20}", PROGRAMS / "babelctl", "-s", path,
                       "config")
        thread.join()
        return result
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(path))
        listener.listen()
        listener.settimeout(30)
        assert ask(16 << 20).stdout == "x" * (16 << 20) + "\n"
        assert "sends a line of more than 16 MiB" in ask((16 << 20) + 1).stderr


class Flow:
    """Datagrams from one router to its neighbour."""

    def __init__(self, a, b):
        self.sender = a.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        self.sender.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 16 << 20)
        self.sender.bind((a.address, 0))
        self.receiver = b.socket(socket.AF_INET6, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self.receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 16 << 20)
        self.receiver.bind((b.address, 9))
        self.sizes = []

    def send(self, count, size=100):
        """`size` is that of the whole IPv6 packet."""
        for _ in range(count):
            self.sender.sendto(bytes(size - 48), self.receiver.getsockname())

    def arrived(self):
        with contextlib.suppress(BlockingIOError):
            while True:
                self.sizes.append(len(self.receiver.recv(65536)) + 48)
        return len(self.sizes)


def queued(daemon):
    return sum(int(row[2]) for row in daemon.kernel_rows("netfilter/nfnetlink_queue"))


def test_a_full_queue_lets_packets_go_on_untraced(lab):
    a, b = nodes = lab.chain(2)
    ingress = capped(a, *member(a, nodes), f"ioam-trace ip {b.prefix}")
    capped(b, *member(b, nodes))
    await_tunnel(ingress, b)
    flow = Flow(a, b)

    # Packets bypass the queue 300 ms after the daemon stops, so a slow attempt is repeated.
    def fills_the_queue():
        flow.sizes.clear()
        with ingress.stopped():
            flow.send(1025)
            waiting = queued(ingress)
            eventually(lambda: flow.arrived() >= 1025 - waiting)
        eventually(lambda: flow.arrived() == 1025)
        assert waiting <= 1024
        return waiting == 1024
    eventually(fills_the_queue, 60)
    assert ingress.show("ioam")["traced"] >= 1024


def test_an_egress_keeps_two_ratchet_seeds_of_a_router(lab):
    a, b = lab.chain(2)
    ingress = capped(a, *enrolled(a), f"ioam-trace ip {b.prefix} integrity ratchet")
    egress = capped(b, *enrolled(b))
    flow, traces = Flow(a, b), []
    b.drop("ip6 length 700-1200")  # the traces, so that their keys stay unused
    for life in range(3):  # each with a seed of its own
        if life > 0:
            ingress.stop()
            ingress.start()
        await_tunnel(ingress, b)
        tap = Tap(a, "to2")
        traces += eventually(lambda: flow.send(1, 700) or [
            frame for frame in tap.frames() if is_users(frame[14:])][:1])
    b.run("nft", "delete table inet lab").check_returncode()
    tap.socket.send(traces[1])
    eventually(lambda: "it is from before the ingress restarted" in egress.log())
    assert "erased" not in egress.log()
    tap.socket.send(traces[0])
    eventually(lambda: "the key of a hop has been erased" in egress.log())
    eventually(lambda: flow.send(1) or egress.show("verdicts")["valid"])


def protected_flow(lab, mtu=1500):
    a, b = lab.chain(2)
    for node in a, b:
        node.ip(f"link set {node.interfaces[0]} mtu {mtu}")
    ingress = capped(a, *member(a), pair_key(a, b), f"protect ip {b.prefix} with ah")
    egress = capped(b, *member(b), pair_key(a, b), f"require-protection ip {b.prefix}")
    await_tunnel(ingress, b)
    eventually(lambda: a.pings(b))
    return ingress, egress, Flow(a, b)


def test_a_full_queue_drops_what_is_to_be_protected(lab):
    ingress, egress, flow = protected_flow(lab)
    with ingress.stopped():
        flow.send(1024)
        flow.send(1, 200)
        assert queued(ingress) == 1024
    eventually(lambda: flow.arrived() >= 1024)
    flow.send(1, 300)
    eventually(lambda: flow.arrived() and flow.sizes[-1] == 300)
    assert flow.sizes == [100] * 1024 + [300]
    assert egress.show("protection")["refused"]["bare"] == 0


def test_a_packet_to_be_protected_has_9216_bytes(lab):
    ingress, _, flow = protected_flow(lab, mtu=16000)
    for size in 9217, 9216, 100:
        flow.send(1, size)
    eventually(lambda: flow.arrived() >= 2)
    assert flow.sizes == [9216, 100]
    assert ingress.show("protection")["unsent"]["too_big"] == 1


def test_icmp_errors_are_rate_limited(lab):
    a, b = lab.chain(2)
    ingress = capped(a, *enrolled(a), 'policy none "false"', f"steer ip {b.prefix} policy none")
    Shinar(b)
    eventually(lambda: a.route(b.prefix))
    flow = Flow(a, b)

    def errors_for(count):
        def errors():
            return int(dict(ingress.kernel_rows("snmp6"))["Icmp6InDestUnreachs"])
        before = errors()
        with ingress.stopped():
            flow.send(count)
        eventually(lambda: queued(ingress) == 0)
        return errors() - before
    start = time.monotonic()
    assert errors_for(100) == 100
    total = 100 + errors_for(1000) + errors_for(1000)
    assert total <= 100 + 500 * (time.monotonic() - start) and total < 2100
    assert ingress.show("policy", "paths")["unsteered"]["no_path"] == 2100
    eventually(lambda: errors_for(1))


@pytest.mark.parametrize("egresses, prepared", [(32, 32), (33, 0)])
def test_associations_are_made_in_advance_for_32_egresses(lab, egresses, prepared):
    a, b = lab.chain(2)
    routers = range(100, 100 + egresses)
    ours = capped(a, *member(a), *(
        f"protection-key between {id_of(1).hex(':')} {id_of(number).hex(':')} type aes-cmac"
        f" value {bytes(16).hex()}" for number in routers))
    Announcer(b, ours).announce(routers)
    tap, asked = Tap(b, "to1"), set()

    def requests():
        # Protocol 253 with message type 8, by its destination.
        asked.update(frame[38:54] for frame in tap.frames() if (frame[20], frame[55]) == (253, 8))
        return len(asked)
    ours.tell("protect ip fd77:1:2:200::64:5/128 with ah")
    eventually(lambda: requests() == prepared)
    assert throughout(lambda: requests() == prepared, 1.2)


@pytest.fixture
def key_service(lab):
    """A server, and a caller that has the locators of routers 100 to 163."""
    a, b = lab.chain(2)
    enrolled(b)
    server = capped(a, *enrolled(a))
    a.ip("route add fd77:1:2:200::/64 via fe80::2 dev to2")
    b.ip("route add fd77:1:2:200::1:0/112 via fe80::1 dev to1")
    caller = callers_addresses(server, b, [2, *range(100, 164)])
    assert eventually(lambda: caller.ask(KEY_REQUEST))[1] == 2
    return server, caller


def refusals(server):
    """Once it has taken every connection from the kernel."""
    eventually(lambda: all(row[4].endswith(":00000000")
                           for row in server.kernel_rows("tcp6") if row[3] == "0A"))
    return server.show("ioam")["key_requests_refused"]


def greeted(caller, number):
    """A connection that has had an answer, and so may stay for two minutes."""
    context = ssl.create_default_context(cafile=caller.identity / "authority.pem")
    context.check_hostname = False
    identity = caller.node.folder / f"identity{number}"
    if not identity.exists():
        caller.node.run(PROGRAMS / "babelctl", "domain", "enrol",
                        caller.node.folder.parent / "authority", id_of(number).hex(":"),
                        identity).check_returncode()
    context.load_cert_chain(identity / "router.pem", identity / "router.key")
    with contextlib.suppress(ssl.SSLError, ConnectionError):
        connection = context.wrap_socket(caller.connect(number))
        connection.sendall(KEY_REQUEST)
        if connection.recv(4096):
            return connection
    return None


def test_the_key_service_holds_32_connections_and_2_from_one_router(key_service):
    server, caller = key_service
    held = [greeted(caller, 100), greeted(caller, 100)]
    assert not greeted(caller, 100) and refusals(server) == 1
    held += [eventually(lambda: greeted(caller, 101 + count // 2)) for count in range(30)]
    before = refusals(server)
    assert throughout(lambda: not greeted(caller, 120), 0.1) and refusals(server) > before
    for connection in held:
        connection.sendall(KEY_REQUEST)
        assert connection.recv(4096)[1] == 2
    held.pop().close()
    eventually(lambda: sum(row[3] != "0A" and row[9] != "0"
                           for row in server.kernel_rows("tcp6")[1:]) == 31)
    with caller.connect(121) as stranger:
        before = refusals(server)
        assert greeted(caller, 120) and refusals(server) == before + 1
        assert stranger.recv(1) == b""


def test_the_key_service_takes_32_new_connections_and_then_100_a_second(key_service):
    server, caller = key_service

    # They are closed at once, so that only the rate can be the cause.
    def admitted(count):
        before = refusals(server)
        with server.stopped():
            for number in range(100, 100 + count):
                caller.connect(number).close()
        return count - (refusals(server) - before)
    assert throughout(lambda: refusals(server) == 0, 0.05)  # its allowance is whole again
    start = time.monotonic()
    assert admitted(32) == 32
    total = 32 + sum(admitted(64) for _ in range(5))
    assert total <= 32 + 100 * (time.monotonic() - start) and total < 32 + 5 * 64
    eventually(lambda: caller.ask(KEY_REQUEST))


def test_a_chain_of_certificates_has_4096_bytes(key_service):
    _, caller = key_service
    own, authority = ((caller.identity / name).read_text()
                      for name in ("router.pem", "authority.pem"))

    def size(text):
        """In a TLS 1.3 Certificate message (RFC 8446 4.4.2)."""
        return 5 + len(ssl.PEM_cert_to_DER_cert(text[text.index("-----BEGIN"):]))
    fitting = (4096 - 4 - size(own)) // size(authority)
    for copies in fitting, fitting + 1, 0:
        (caller.identity / "router.pem").write_text(own + authority * copies)
        assert bool(caller.ask(KEY_REQUEST)) == (copies <= fitting)


def test_keys_and_statements_are_fetched_16_at_once(lab):
    a, b = lab.chain(2)
    enrolled(b)
    ours = capped(a, *enrolled(a), 'policy any "true"', "steer ip 2001:db8::/32 policy any")
    announcer, routers = Announcer(b, ours), range(100, 120)

    def expect_fetches(count):
        def fetches():  # in SYN-SENT, by their sockets' inodes
            return len({row[9] for row in ours.kernel_rows("tcp6") if row[3] == "02"})
        eventually(lambda: fetches() == count)
        assert throughout(lambda: fetches() <= count, 0.5)
    announcer.announce(routers)
    expect_fetches(16)
    announcer.announce(routers, digests=True)
    expect_fetches(16 + 8)
    b.drop("tcp dport 6696")
    caller = callers_addresses(ours, b, routers)
    for number in routers:
        eventually(lambda: greeted(caller, number)).close()
    expect_fetches(16 + 16)
