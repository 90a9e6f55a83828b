"""Silent links, poor links and joining, beside stock routers. Where a test needs to show that
Hellos played no part, they are too rare to."""
import contextlib
import socket
import threading

import pytest

from lab.daemons import HMAC, ROOT, Babeld, Bird, Shinar
from lab.waiting import eventually, throughout

PEERS = pytest.mark.parametrize("peer", [Shinar, Babeld, Bird])


@contextlib.contextmanager
def download(sender, receiver):
    """A slow and endless TCP stream. Yields a function that tells how much has arrived."""
    listener = receiver.socket(socket.AF_INET6, socket.SOCK_STREAM)
    near = sender.socket(socket.AF_INET6, socket.SOCK_STREAM)
    listener.bind((receiver.address, 80))
    listener.listen()
    near.settimeout(10)
    near.bind((sender.address, 0))
    near.connect((receiver.address, 80))
    far = listener.accept()[0]
    near.setblocking(False)
    far.setblocking(False)
    done, arrived = threading.Event(), [0]

    def pump():
        while not done.wait(0.01):
            with contextlib.suppress(BlockingIOError):
                near.send(bytes(4000))
            with contextlib.suppress(BlockingIOError):
                arrived[0] += len(far.recv(1 << 20))

    thread = threading.Thread(target=pump)
    thread.start()
    try:
        yield lambda: arrived[0]
    finally:
        done.set()
        thread.join()
        for each in listener, near, far:
            each.close()


def device(source, target):
    return (source.route(target.prefix) or {}).get("dev")


def interface(daemon, name):
    return next(each for each in daemon.show("interfaces") if each["name"] == name)


def neighbour(daemon, name):
    return next((each for each in daemon.show("neighbours") if each["interface"] == name), {})


def test_tcp_leaves_a_silent_link_that_no_hello_misses(lab):
    source, middle, target, *_ = ring = lab.ring(5)
    daemons = [Shinar(node, keys=[HMAC], hello=100) for node in ring]
    eventually(lambda: device(source, target) == "to2" and device(target, source) == "to2")
    with download(source, target) as arrived:
        eventually(lambda: interface(daemons[1], "to3")["probes"] > 5)
        middle.drop('iifname "to3"')
        target.drop('iifname "to2"')
        eventually(lambda: device(source, target) == "to5" and device(target, source) == "to4")
        before = arrived()
        eventually(lambda: arrived() > before)
    assert neighbour(daemons[1], "to3")["suspect"]
    assert "(suspect)" in daemons[1].ctl("neighbours").stdout
    assert "suspect" in [row["verdict"] for row in daemons[1].show("why", target.prefix)]
    assert 'babel_interface_suspicions_total{interface="to3"} 1' in daemons[1].ctl("metrics").stdout


@PEERS
def test_a_neighbour_that_stops_answering_keeps_the_traffic_that_has_no_other_way(lab, peer):
    a, b = lab.chain(2)
    ours = Shinar(a, keys=[HMAC], hello=0.5)
    peer(b, keys=[HMAC], hello=0.5)
    eventually(lambda: a.pings(b))
    with download(a, b) as arrived:
        eventually(lambda: interface(ours, "to2")["probes"] > 10)
        eventually(lambda: not neighbour(ours, "to2")["suspect"])
        b.drop("ip6 daddr fe80::2 udp dport 6696")
        eventually(lambda: neighbour(ours, "to2")["suspect"])
        before = arrived()
        eventually(lambda: arrived() > before + 100_000)
        assert device(a, b) == "to2"
        b.run("nft", "delete table inet lab").check_returncode()
        eventually(lambda: not neighbour(ours, "to2")["suspect"])


def test_only_a_link_in_use_is_probed_unless_it_is_metered(lab):
    a, b, c = lab.chain(3)
    daemons = [Shinar(a, "default liveness-interval off", hello=0.2),
               Shinar(b, hello=0.2), Shinar(c, hello=0.2)]

    def probes(name):
        return interface(daemons[1], name)["probes"]

    def falls_quiet(name):
        count = probes(name)
        return throughout(lambda: probes(name) == count, 2)

    # These pings are traffic too, so the idle link may get probes for them.
    eventually(lambda: a.pings(c))
    eventually(lambda: falls_quiet("to3"))
    idle = probes("to3")
    with download(a, b):
        eventually(lambda: probes("to1") > 20)
    assert probes("to3") == idle
    assert interface(daemons[0], "to2")["probes"] == 0
    assert "liveness-interval off" in daemons[0].ctl("config").stdout
    eventually(lambda: falls_quiet("to1"))


def test_a_failure_in_the_neighbour_cache_has_an_idle_link_probed(lab):
    a, b = lab.chain(2)
    ours = Shinar(a, hello=100)
    Shinar(b, hello=100)
    eventually(lambda: a.pings(b))
    b.drop('iifname "to1"')
    a.sysctl("ipv6/neigh/to2/retrans_time_ms", 50)
    a.ip("neigh change fe80::2 dev to2 nud probe")
    eventually(lambda: neighbour(ours, "to2")["suspect"])


@pytest.mark.parametrize("keys", [[], [HMAC]], ids=["plain", "mac"])
def test_a_newcomer_gets_routes_from_babeld_without_its_hellos_or_updates(lab, keys):
    newcomer, stock = lab.chain(2)
    stock.ip("route add ::/0 dev lo proto static")
    theirs = Babeld(stock, keys=keys, hello=600)
    eventually(lambda: len(theirs.dump("xroute")) == 2)
    # It has said what it says at its start, and its next update is due in ten minutes.
    assert throughout(lambda: theirs.dump("neighbour") == [], 1)
    Shinar(newcomer, "user nobody", keys=keys)
    eventually(lambda: newcomer.route("::/0") and newcomer.route(stock.prefix), 20)
    assert newcomer.pings(stock)


@PEERS
def test_two_good_hops_beat_one_that_loses_large_packets(lab, peer):
    a, b, c = lab.ring(3)
    settings = "default unicast-quality true", "smoothing-half-life 0"
    ours = Shinar(a, *settings, keys=[HMAC], hello=0.5)
    peer(b, keys=[HMAC], hello=0.5)
    Shinar(c, keys=[HMAC], hello=0.5)
    eventually(lambda: device(a, b) == "to2" and neighbour(ours, "to2")["unicast_loss"] == 0)
    assert neighbour(ours, "to2")["cost"] == 96
    b.drop('iifname "to1" meta length > 1000 numgen inc mod 20 < 11')
    eventually(lambda: device(a, b) == "to3", 60)
    assert neighbour(ours, "to2")["rxcost"] > 192
    assert neighbour(ours, "to3")["cost"] == 96


@pytest.mark.parametrize("name", ["home-router.conf", "home-gateway.conf"])
def test_the_wireless_examples_measure_unicast_loss(lab, name):
    a, b = lab.chain(2)
    example = (ROOT / "conf/examples" / name).read_text().splitlines()
    radio = next(line for line in example if line.startswith("interface wlan0"))
    ours = Shinar(a, radio.replace("wlan0", "to2"), hello=0.5)
    Babeld(b, hello=0.5)
    eventually(lambda: neighbour(ours, "to2").get("unicast_loss") == 0)
