"""OpenWrt's init script, with BusyBox and the stand-ins in openwrt/ in the place of OpenWrt."""
import pytest

from lab.daemons import HMAC, Babeld
from lab.openwrt import STAND_INS
from lab.tracing import DOMAIN, enrolled, joined
from lab.waiting import eventually
from lab.watch import Pinger
from packaged.openwrt_root import unpack

SERVICE = "PATH=/opt/busybox; ash /etc/rc.common /etc/init.d/babeld"
GENERATED = "/var/etc/babeld.conf"
SOCKET = "/var/run/babeld.sock"
MESH = """
config interface
    option hello_interval '0.5'
config interface
    option ifname 'to2'
config general"""


@pytest.fixture
def router(root):
    unpack(root, "shinar")
    root.run(f"cd {root.take(STAND_INS)}; cp rc.common /etc; mkdir /run/networks;"
             " install -D -t /lib/functions network.sh procd.sh")
    return root


def told(router):
    lines = [line.split("\t") for line in router.run("cat /run/procd/service").splitlines()]
    return {words[0]: words[1:] for words in lines}


def statements(router):
    return [line for line in router.run(f"cat {GENERATED}").splitlines() if line]


def pid(router):
    return router.run("kill -0 $(cat /run/procd/pid); cat /run/procd/pid")


def start(router, *uci):
    """Returns the daemon's process id once it routes with the peer."""
    router.write("/etc/config/babeld", MESH, *uci)
    assert router.run(f"{SERVICE} start") == ""
    eventually(lambda: router.node.pings(router.peer.node))
    return pid(router)


def reload(router, *uci):
    router.write("/etc/config/babeld", MESH, *uci)
    return router.attempt(f"{SERVICE} reload")


def report_network(router, name, state):
    """Does what netifd and procd do when a network changes. See network.sh for `state`."""
    router.write(f"/run/networks/{name}", state)
    return router.attempt(f"{SERVICE} {told(router)[f'on-{name}'][-1]}")


def priority(router):
    return (router.node.route(router.peer.node.prefix) or {}).get("metric")


def test_the_shipped_configuration_is_valid_with_and_without_its_examples(router):
    assert router.run(f"{SERVICE} start") == ""
    assert statements(router) == []
    router.write("/etc/babeld.key", HMAC.value)
    router.write("/run/networks/lan", "static br-lan br-lan")
    router.run(f"sed -i '/^#[^ ]/s/#//' /etc/config/babeld; {SERVICE} reload")
    assert "interface br-lan key mesh" in statements(router)


def test_every_kind_of_section_becomes_statements(router):
    router.write("/run/networks/lan", "static br-lan br-lan")
    router.write("/etc/other.conf", "in ip 192.0.2.0/24 deny")
    router.run("mkdir /tmp/more; printf 'out if wg0 deny' >/tmp/more/a.conf;"
               " echo nonsense >/tmp/more/b.txt")
    router.write("/etc/config/babeld", f"""
config filter 'early'
    option action 'table 7  pref-src 2001:db8::1'
    option type 'install'
    option made_by_the_firmware 'true'
config general 'general'
    option conf_file '/etc/other.conf'
    option conf_dir '/tmp/more/'
    option ubus_bindings 'true'
    list import_table '10'
    list import_table '11'
    option log_file '/tmp/a_$(b)\\n*'
    list key 'id a type hmac-sha256 value {HMAC.value}'
    list key 'id b type hmac-sha256 value {HMAC.value}'
config interface
    option hello_interval '2'
config interface
config interface 'radio'
    option type 'wireless'
    option ifname 'mesh0-1_17'
    option ignore 'false'
    list key 'a'
    list key 'b'
config interface
    option ifname 'lan'
config interface
    option ifname 'b*'
config interface
    option ifname 'wan'
    option rxcost '1'
    option ignore '1'
config filter
    option type 'redistribute'
    option local 'yes'
    option if 'lan'
config filter
    option type 'in'
    option ignore 'true'
config filter
    option type 'redistribute'
    option local '0'
    option ip '::/0'
    option le '0'
    option proto '3'
    option src_ip 'fd00::/8'
    option src_ge '48'
    list check '2001:db8::53'
    list check '2001:db8::54'
    option action 'metric 128'
""")
    assert router.run(f"{SERVICE} start") == ""
    assert statements(router) == [
        "out if wg0 deny", "ubus-bindings true", "import-table 10", "import-table 11",
        "log-file /tmp/a_$(b)\\n*", *(f"key id {name} type hmac-sha256 value {HMAC.value}"
                                      for name in "ab"),
        "default hello-interval 2", "interface mesh0-1_17 type wireless key a key b",
        "interface br-lan", "interface b*", "install table 7  pref-src 2001:db8::1",
        "redistribute local if br-lan",
        "redistribute ip ::/0 le 0 src-ip fd00::/8 src-ge 48 proto 3"
        " check 2001:db8::53 check 2001:db8::54 metric 128"]
    assert router.run(f"stat -c %a {GENERATED}") == "600"
    procd = told(router)
    assert procd["command"][-4:] == ["-c", "/etc/other.conf", "-c", GENERATED]
    assert procd["on-config"] == ["babeld"] and "data-firewall" not in procd
    assert procd["on-lan"] == ["interface.*", "/etc/init.d/babeld", "update_devices"]
    assert "on-b*" in procd and "on-wan" not in procd


def test_a_network_stands_only_for_a_device_that_is_there(router):
    networks = {"up": "pppoe eth1 pppoe-up", "pending": "dhcp to2", "bridge": "static br-lan",
                "dsl": "pppoe to2", "radio": "none -", "wg0": "wireguard -"}
    for name, state in networks.items():
        router.write(f"/run/networks/{name}", state)
    router.write("/etc/config/network", "config interface disabled")
    router.write("/etc/config/babeld", *(f"""
config interface
    option ifname '{name}'
config filter
    option type 'in'
    option if '{name}'
    option action 'metric 7'
config filter
    option type 'redistribute'
    option if '{name}'
    option action 'deny'""" for name in (*networks, "disabled", "wlan0_17")))
    assert router.run(f"{SERVICE} start") == ""

    def devices(start):
        return [line.removeprefix(start).split()[0] for line in statements(router)
                if line.startswith(start)]
    # The daemon waits for the last two, which are the names of devices.
    assert devices("interface ") == devices("in if ") == ["pppoe-up", "to2", "wg0", "wlan0_17"]
    assert devices("redistribute if ") == ["pppoe-up", "to2", "br-lan", "pppoe-dsl", "wg0",
                                           "wlan0_17"]


def test_a_network_that_comes_or_goes_costs_another_link_nothing(lab, router):
    near, far = router.node, router.peer.node
    third, = lab.add(1)
    third.interfaces.append("to1")
    Babeld(third, hello=0.2)
    router.write("/run/networks/lan", "static to3")
    first = start(router, "config interface", "option ifname 'lan'")
    with Pinger(far, near) as pinger:
        for _ in range(2):
            assert statements(router)[-1] == "interface to2"
            lab.link(near, third)
            assert report_network(router, "lan", "static to3 to3").returncode == 0
            eventually(lambda: far.pings(third))
            near.ip("link del to3")
            assert report_network(router, "lan", "static to3").returncode == 0
    assert pid(router) == first and pinger.sent and not pinger.lost


def test_a_denied_network_is_not_announced_while_it_comes_up(router):
    router.write("/run/networks/lan", "static br-lan")
    start(router, "config filter", "option type 'redistribute'", "option local '1'",
          "option if 'lan'", "option action 'deny'")
    router.node.ip("link add br-lan up type veth peer name other", "link set other up",
                   "addr add fd99::1/128 dev br-lan nodad", "addr add fd99::2/128 dev other nodad")
    eventually(lambda: router.peer.node.route("fd99::2/128"))
    assert not router.peer.node.route("fd99::1/128")


def test_a_network_does_not_bring_in_an_edit(router):
    router.write("/run/networks/lan", "static br-lan")
    first = start(router, "config interface", "option ifname 'lan'")
    router.write("/etc/config/babeld", MESH, "option random_id 'true'", "option nonsense '1'")
    assert report_network(router, "lan", "static br-lan br-lan").returncode == 0
    assert statements(router) == ["default hello-interval 0.5", "interface to2", "interface br-lan"]

    router.write("/etc/babeld.conf", "random-id true")
    refused = report_network(router, "lan", "static br-lan")
    assert refused.returncode == 1 and "takes a restart" in refused.stdout
    assert pid(router) == first


def test_a_network_that_comes_up_before_its_trigger_is_set_is_used(router):
    router.write("/run/networks/mesh", "none -")
    router.write("/etc/config/babeld", MESH.replace("to2", "mesh"))
    router.run("cat >>/lib/functions/procd.sh",
               "procd_open_instance() { echo none to2 to2 >/run/networks/mesh; }")
    assert router.run(f"{SERVICE} start") == ""
    eventually(lambda: router.node.pings(router.peer.node))


def test_a_link_stays_while_netifd_does_not_answer(router):
    router.write("/run/networks/mesh", "none to2 to2")
    router.write("/etc/config/babeld", "config interface", "option ifname 'mesh'")
    router.run(f"{SERVICE} start; rm -r /run/networks; {SERVICE} reload")
    assert statements(router) == ["interface to2"]


def test_a_change_is_loaded_in_place(router):
    first = start(router)
    with Pinger(router.peer.node, router.node) as pinger:
        router.write("/etc/babeld.conf", "kernel-priority 77")
        assert reload(router).returncode == 0
        eventually(lambda: priority(router) == 77)
        # The socket by which the script reaches the daemon moves, and then becomes read-only.
        for number, option in enumerate(("local_path_readwrite /tmp/own", f"local_path {SOCKET}",
                                         "local_port 33123"), 78):
            done = reload(router, f"option {option}", f"option kernel_priority {number}")
            assert (done.returncode, done.stdout) == (0, "")
            eventually(lambda: priority(router) == number)
    assert pid(router) == first and pinger.sent and not pinger.lost
    assert router.run(f"stat -c '%U %a' {SOCKET}") == "root 755"


def test_reloads_at_the_same_time_leave_the_last_configuration(router):
    first = start(router)
    router.write("/etc/config/babeld", MESH, "option kernel_priority 77")
    assert router.run(f"for action in reload update_devices reload start; do ({SERVICE} $action) &"
                      " done; wait") == ""
    eventually(lambda: priority(router) == 77)
    assert pid(router) == first and router.run("ls /var/etc") == "babeld.conf"


def test_a_mistake_is_not_loaded(router):
    router.write("/run/networks/lan", "static br-lan")
    first = start(router)
    loaded = statements(router)
    for mistake, word in (("config interface\noption ifname lan\noption rxcots '1'", "rxcots"),
                          ("config filter\noption action 'default'", "filter-without-a-type"),
                          ("option log_file '/etc/config'", "/etc/config")):
        refused = reload(router, mistake)
        assert refused.returncode == 1 and word in refused.stdout
        assert statements(router) == loaded
    router.write("/etc/config/babeld", MESH, "option nonsense '1'")
    assert not router.holds(f"{SERVICE} restart")
    assert pid(router) == first


def assert_refused(router, words):
    """Neither a reload nor a restart touches the daemon or its file."""
    before = pid(router), statements(router)
    for action in "reload", "restart":
        refused = router.attempt(f"{SERVICE} {action}")
        assert refused.returncode == 1 and words in refused.stdout
        assert HMAC.value not in refused.stdout
        assert (pid(router), statements(router)) == before


def test_a_file_that_uci_cannot_read_is_refused(router):
    start(router)
    key = f"list key 'id a type hmac-sha256 value {HMAC.value}'"
    for mistake in MESH.replace("'to2'", "'to2"), MESH.replace("option if", "optoin if"):
        router.write("/etc/config/babeld", mistake, key)
        assert_refused(router, "/etc/config/babeld: Parse error at line 5")
    router.run("rm /etc/config/babeld")
    assert_refused(router, "/etc/config/babeld: Entry not found")


def test_a_boot_goes_on_with_the_lines_that_uci_can_read(router):
    router.write("/etc/config/babeld", MESH, "optoin debug '1'")
    assert "Parse error" in router.run(f"{SERVICE} start")
    eventually(lambda: router.node.pings(router.peer.node))


def test_a_daemon_is_not_stopped_for_one_that_cannot_start(router):
    start(router)
    for option in ("user nosuchuser", "log_file /no/where/x", "pid_file /no/where/p",
                   "local_path /no/where/s", "local_path_readwrite /no/where/s"):
        router.write("/etc/config/babeld", MESH, "option random_id 'true'", f"option {option}")
        assert_refused(router, f"{option.replace('_', '-')}: no such")


@pytest.mark.parametrize("folder", ["/var/etc", "/var/run/babeld-service"])
def test_a_full_disk_leaves_the_old_file(router, folder):
    router.run(f"mkdir -p {folder}; mount -t tmpfs -o size=64k none {folder}")
    router.write("/run/networks/lan", "static br-lan")
    start(router, "config interface", "option ifname 'lan'")
    assert not router.holds(f"cat /dev/zero >{folder}/filler")
    assert_refused(router, f"cannot write {folder}")
    event = report_network(router, "lan", "static br-lan br-lan")
    assert "interface to2" in statements(router)
    assert event.returncode == ("interface br-lan" not in statements(router))


def test_a_network_event_that_failed_is_tried_again(router):
    router.write("/run/networks/mesh", "none -")
    router.write("/etc/config/babeld", MESH.replace("to2", "mesh"))
    router.run(f"{SERVICE} start")
    eventually(lambda: router.holds(f"test -S {SOCKET}"))
    for obstacle in "nonsense", "random-id true":
        router.write("/etc/babeld.conf", obstacle)
        assert report_network(router, "mesh", "none to2 to2").returncode == 1
        assert "interface to2" in statements(router)
    router.write("/etc/babeld.conf", "")
    assert report_network(router, "mesh", "none to2 to2").returncode == 0
    eventually(lambda: router.node.pings(router.peer.node))


def test_the_user_is_known_while_a_key_file_is_missing(router):
    router.run("chmod 644 /etc/babeld.conf")
    router.write("/run/networks/mesh", "none -")
    router.write("/etc/config/babeld", MESH.replace("to2", "mesh"), "option user 'nobody'",
                 "list key 'id a type hmac-sha256 file /etc/late.key'")
    assert "/etc/late.key" in router.run(f"{SERVICE} start")
    eventually(lambda: not router.holds("kill -0 $(cat /run/procd/pid)"))
    router.run("install -m 600 -o nobody /dev/null /etc/late.key; cat >/etc/late.key", HMAC.value)
    router.run(". /lib/functions/procd.sh; respawn")
    assert report_network(router, "mesh", "none to2 to2").returncode == 0
    eventually(lambda: router.node.pings(router.peer.node))


@pytest.mark.parametrize("option", ["", "port 7000"])
def test_the_key_port_is_known_while_a_key_file_is_missing(router, option):
    joined(router.node, "roof")
    identity = router.take(router.node.folder / "roof.identity")
    router.write("/etc/babeld.conf", f" identity\t{identity} {option} # port 1")
    router.write("/etc/config/babeld", "")
    assert router.run(f"{SERVICE} start") == ""
    usual = told(router)
    router.write("/tmp/babeld.d/key.conf", "key id a type hmac-sha256 file /etc/late.key")
    assert "/etc/late.key" in router.run(f"{SERVICE} stop; {SERVICE} start")
    assert told(router) == usual and "data-dest_port" in usual


def test_only_a_change_that_takes_a_restart_brings_one(router):
    first = start(router)
    done = reload(router, "option random_id 'true'")
    assert done.returncode == 0
    assert done.stdout.endswith("restarting with the new configuration\n")
    assert done.stdout.count("\n") == 1
    second = pid(router)
    router.run("chmod 644 /etc/babeld.conf")
    unprivileged = "option random_id 'true'", "option user 'nobody'"
    assert reload(router, *unprivileged).returncode == 0
    third = pid(router)
    assert reload(router, *unprivileged, "option kernel_priority 77").returncode == 0
    eventually(lambda: priority(router) == 77)
    assert len({first, second, third}) == 3 and pid(router) == third


def test_the_key_port_is_open_to_the_domain_alone(router):
    domain, _ = enrolled(router.node)
    identity = router.take(router.node.folder / "identity")
    router.write("/etc/babeld.conf", domain, f"identity {identity} port 7000")
    router.write("/etc/config/babeld", "")
    assert router.run(f"{SERVICE} start") == ""
    prefix = DOMAIN.split()[1]
    assert {name[5:]: words for name, words in told(router).items() if name[:5] == "data-"} == {
        "firewall": [], "type": ["rule"], "src": ["*"], "family": ["ipv6"], "proto": ["tcp"],
        "src_ip": [prefix], "dest_ip": [prefix], "dest_port": ["7000"], "target": ["ACCEPT"]}
    assert router.run(f"{SERVICE} stop; cat /run/procd/changed") == "firewall"
