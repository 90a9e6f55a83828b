"""A router that is configured, asked and stopped the way AREDN's firmware does it."""
import contextlib
import re
import signal
import socket

from lab.announcer import Announcer
from lab.client import Client, fields
from lab.daemons import Babeld, Shinar
from lab.waiting import eventually

MESH_NODE = (
    "export-table 20", "import-table 29", "log-file /dev/stdout", "shutdown-delay-ms 60000",
    "protocol-buffer-size 65535", "max-update-retry 0",
    "default hello-interval 0.2 v4-via-v6 false", "interface to2 type wired",
    "redistribute anyproto ip 10.0.0.0/8 ge 24 allow", "redistribute anyproto deny",
    "install ip 0.0.0.0/0 eq 0 allow table 22", "install ip 10.0.0.0/8 ge 24 allow",
    "install ip 0.0.0.0/0 deny", "install ip ::/0 deny")


def pipe_to(daemon, *requests):
    """As `socat` sends a script's lines. Returns what follows the banner."""
    daemon.connect().close()
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(30)
        connection.connect(str(daemon.socket))
        connection.sendall("".join(f"{request}\n" for request in requests).encode())
        connection.shutdown(socket.SHUT_WR)
        return b"".join(iter(lambda: connection.recv(65536), b"")).decode().splitlines()[5:]


def announced(daemon):
    return {route["prefix"] for route in daemon.dump("xroute")}


def test_the_partial_dumps_describe_the_kernels_routes_on_a_read_only_socket(lab):
    a, b, c = lab.add(3)
    lab.link(a, b, ipv4=True)
    lab.link(a, c, ipv4=True)
    b.ip("route add 10.20.0.0/24 dev lo proto static", "route add 0.0.0.0/0 dev lo proto static")
    Babeld(b, hello=0.2)
    Babeld(c, hello=0.2)
    ours = Shinar(a, *MESH_NODE, "interface to3", bare=True, flags=["-g", a.folder / "public"])
    eventually(lambda: a.route("10.20.0.0/24", "20") and a.route("0.0.0.0/0", "22"))
    eventually(lambda: len(ours.dump("neighbour")) == 2)

    with contextlib.closing(Client(a.folder / "public")) as client:
        def listed(request, *names):
            *lines, status = client.ask(request)
            assert status == "ok"
            return sorted(tuple(fields(line)[name] for name in names) for line in lines)

        assert listed("dump-interfaces", "interface", "ipv4") == [("to2", "10.1.2.1"),
                                                                  ("to3", "10.1.3.1")]
        assert listed("dump-neighbors", "address") == [("fe80::2",), ("fe80::3",)]
        assert listed("dump-routable-neighbors", "address") == [("fe80::2",)]
        assert listed("dump-installed-routes", "prefix", "nexthop", "table", "if") == [
            ("0.0.0.0/0", "10.1.2.2", "22", "to2"), ("10.20.0.0/24", "10.1.2.2", "20", "to2")]
        assert client.ask("dump-neighbors to2") == ["bad"]


def test_anyproto_decides_on_boot_routes_as_on_addresses(lab):
    a, _ = lab.chain(2, ipv4=True)
    a.ip("route add 10.30.0.0/24 dev lo table 29 proto boot",
         "route add 172.16.0.0/24 dev lo table 29 proto boot")
    ours = Shinar(a, *MESH_NODE, bare=True)
    eventually(lambda: announced(ours) == {"10.30.0.0/24", "10.1.2.1/32"})


def test_a_hotplug_script_brings_a_tunnel_in(lab):
    a, b = lab.chain(2, ipv4=True)
    Babeld(b, hello=0.2)
    ours = Shinar(a, "shutdown-delay-ms 60000", "default hello-interval 0.2", bare=True)
    eventually(lambda: "10.1.2.1/32" in announced(ours))
    script = ("flush interface to2", "interface to2 type tunnel rxcost 206 max-rtt-penalty 400",
              "redistribute anyproto if to2 deny")
    # The second time, the interface comes back without waiting out the shutdown delay.
    for first_reply in "no No such interface", "ok":
        assert pipe_to(ours, *script) == [first_reply, "ok", "ok"]
        eventually(lambda: a.route(b.prefix) and b.route(a.prefix))
    eventually(lambda: announced(ours) == {a.prefix, f"{a.ipv4}/32"})


def test_routes_forward_through_the_shutdown_delay(lab):
    a, b = lab.chain(2, ipv4=True)
    b.ip("route add 10.20.0.0/24 dev lo proto static")
    Babeld(b, hello=0.2)
    ours = Shinar(a, *MESH_NODE, bare=True)
    eventually(lambda: a.route("10.20.0.0/24", "20") and b.route("10.1.2.1/32"))
    ours.process.send_signal(signal.SIGHUP)
    eventually(lambda: not b.route("10.1.2.1/32"))
    assert a.route("10.20.0.0/24", "20") and ours.process.poll() is None


def test_the_receive_buffer_has_room_for_each_interface(lab):
    _, b, _ = lab.chain(3)

    def buffer():
        """Linux reports twice what it was asked for."""
        shown = b.run("ss", "-Hulnm", "sport = :6696").stdout
        return [int(size) // 2 for size in re.findall(r"\brb(\d+)", shown)]

    ours = Shinar(b, "protocol-buffer-size 65535")
    eventually(lambda: buffer() == [2 * 65535])
    b.ip("link set to3 down")
    eventually(lambda: buffer() == [65535])
    b.ip("link set to3 up", "addr add fe80::2/64 dev to3 nodad")
    eventually(lambda: buffer() == [2 * 65535])
    ours.tell(f"protocol-buffer-size {256 << 20}")
    assert buffer() == [256 << 20]
    ours.reload()
    assert buffer() == [8 << 20]


def test_a_table_that_nearly_fills_a_small_buffer_is_taken_whole(lab):
    a, b = lab.chain(2)
    ours = Shinar(a, "protocol-buffer-size 1000000")
    peer = Announcer(b, ours)
    sent = 0
    with ours.stopped():
        # Linux doubles the size, and three quarters of that look like a flood.
        while int(re.search(r"\(r(\d+)", a.run("ss", "-Hulnm").stdout)[1]) < 1_850_000:
            peer.update(range(2 + sent, 802 + sent), 96)
            sent += 800
    eventually(lambda: ours.show("status")["routes"] == sent)
