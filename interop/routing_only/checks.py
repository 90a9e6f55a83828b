"""A routing-only build. In CI it is that of OpenWrt's small packages, for big-endian MIPS."""
import json
import re

import pytest

from lab import ubus
from lab.daemons import BLAKE, HMAC, Babeld, Bird, Shinar
from lab.doctor import finds, firewall, open_firewall, recovers
from lab.tracing import DOMAIN
from lab.uplinks import TARGET4, Internet
from lab.waiting import eventually


@pytest.mark.parametrize("key", [HMAC, BLAKE], ids=lambda key: key.algorithm)
def test_it_routes_between_authenticated_peers(lab, key):
    a, b, c = lab.chain(3, ipv4=True)
    Babeld(a, keys=[key], hello=0.5)
    Bird(c, keys=[key], hello=0.5)
    ours = Shinar(b, keys=[key])
    eventually(lambda: a.pings(c) and a.pings(c, ipv4=True))
    assert [each["mac"] for each in ours.show("neighbours")] == ["authenticated"] * 2
    ours.reload(f"out ip {c.prefix} deny")
    eventually(lambda: not a.route(c.prefix))
    assert ours.stop() == 0 and not b.route(a.prefix)


def test_a_peer_with_another_key_is_kept_out(lab):
    a, b = lab.chain(2)
    Babeld(a, keys=[BLAKE._replace(value=HMAC.value)], hello=0.5)
    ours = Shinar(b, keys=[BLAKE])
    eventually(lambda: any(ours.show("interfaces")[0]["refused"].values()))
    assert ours.show("neighbours") == [] and not b.route(a.prefix)


def test_its_babelctl_has_the_everyday_commands(lab):
    a, b = lab.chain(2)
    ours = Shinar(a, hello=0.25)
    Babeld(b, hello=0.5)
    eventually(lambda: a.route(b.prefix))

    def printed(*words):
        result = ours.ctl(*words)
        assert result.returncode == 0, result.stderr
        return result.stdout
    assert "1 of 1 reachable" in printed("status") and " 0.25s " in printed("interfaces")
    assert "fe80::2" in printed("neighbours") and "installed" in printed("routes", b.prefix)
    assert "selected" in printed("why", b.address)
    assert "\nbabel_installed_routes 1\n" in printed("metrics")
    assert re.fullmatch("[0-9a-f]{64}\n", printed("keygen"))
    printed("apply", "in", "deny")
    assert "in deny\n" in printed("config")
    printed("reload")
    assert "in deny\n" not in printed("config") and "hello-interval 0.25" in printed("config")
    a.spawn([ours.program.with_name("babelctl"), "-s", ours.socket, "--json", "monitor"], "events")
    events = a.folder / "events"
    eventually(lambda: "\n" in events.read_text())
    assert json.loads(events.read_text().splitlines()[0])["name"] == "to2"


def test_its_doctor_finds_faults_of_routing(lab):
    a, b = lab.chain(2)
    Babeld(b, keys=[HMAC], hello=0.25)
    ours = Shinar(a, keys=[BLAKE], hello=0.25)
    finds(ours, "wrong-key", "to2", "key 'b'")
    ours.keys = [HMAC]
    ours.reload()
    b.ip("link set to1 mtu 1400")
    finds(ours, "small-mtu", "1500 bytes")
    b.ip("link set to1 mtu 1500")
    firewall(a, "input", "udp dport 6696 drop")
    finds(ours, "firewall", "UDP port 6696 on input")
    open_firewall(a)
    recovers(ours)


def test_it_costs_a_radio_link_in_floating_point(lab):
    a, b = lab.chain(2)
    ours = Shinar(a, "default type wireless", hello=0.5)
    Babeld(b, "default type wireless", hello=0.5)
    eventually(lambda: [each["rxcost"] for each in ours.show("neighbours")] == [256])


def test_it_notices_a_busy_link_fall_silent(lab):
    a, b = lab.chain(2)
    ours = Shinar(a, hello=0.5)
    Babeld(b, hello=0.5)
    eventually(lambda: a.pings(b))
    a.spawn(["ping", "-q", "-i0.01", "-w60", "-I", a.address, b.address])
    eventually(lambda: ours.show("interfaces")[0]["probes"] > 10)
    eventually(lambda: not ours.show("neighbours")[0]["suspect"])
    b.drop("ip6 daddr fe80::2 udp dport 6696")
    eventually(lambda: ours.show("neighbours")[0]["suspect"])


def test_it_counts_the_loss_of_large_packets(lab):
    a, b = lab.chain(2)
    ours = Shinar(a, "default unicast-quality true", hello=0.5)
    Babeld(b, hello=0.5)
    eventually(lambda: [each.get("unicast_loss") for each in ours.show("neighbours")] == [0])
    b.drop("meta length > 1000 numgen inc mod 20 < 11")
    eventually(lambda: ours.show("neighbours")[0]["unicast_loss"] > 0, 60)


def test_it_retracts_a_dead_uplink(lab):
    """In IPv4 only, since qemu-user does not know IPV6_HDRINCL."""
    def announced():
        return any(each["prefix"] == "0.0.0.0/0" for each in ours.dump("xroute"))

    gateway, far = lab.add(2)
    internet = Internet(far)
    internet.connect(gateway, 1)
    gateway.ip("route add default via 100.64.1.1 proto static")
    ours = Shinar(gateway, f"redistribute ip 0.0.0.0/0 le 0 check {TARGET4} allow")
    eventually(announced)
    internet.cut(1)
    eventually(lambda: not announced())


def test_it_answers_on_ubus(lab):
    a, b = lab.chain(2)
    bus = ubus.Bus(a)
    bus.start()
    Shinar(a, "ubus-bindings true", wrapper=bus.wrapper)
    bus.accept()
    Babeld(b, hello=0.5)
    eventually(lambda: a.route(b.prefix))
    route, = bus.call("get_routes")["IPv6"]
    assert (route["address"], route["route_metric"], route["installed"]) == (b.prefix, 96, True)
    assert bus.call("get_status")["installed_routes"] == 1
    with pytest.raises(ubus.Failure):
        bus.call("why", prefix="nonsense")


def test_it_refuses_what_it_lacks_and_says_why(lab):
    ours = Shinar(lab.chain(2)[0])
    assert "routing-only build" in ours.ask("show verdicts")[-1]
    assert "not in this build" in ours.ctl("web").stderr
    ours.configure(DOMAIN)
    assert re.search("conf:3: .*routing-only build", ours.ask("reload")[-1])
    assert ours.dump("interface")
