"""The sysctls that the daemon needs stay as it needs them."""
import resource
import time

import pytest

from lab.daemons import Shinar
from lab.tracing import enrolled
from lab.waiting import eventually, throughout

FILTER = "ipv4/conf/to2/rp_filter"


@pytest.fixture
def node(lab):
    return lab.chain(2)[0]


def started(node, *lines):
    daemon = Shinar(node, *lines)
    eventually(lambda: daemon.show("status")["interfaces_up"] == 1)
    return daemon


@pytest.mark.parametrize("name, theirs, needed", [
    (FILTER, 2, "0"), ("ipv4/conf/all/rp_filter", 1, "0"), ("ipv4/ip_forward", 0, "1"),
    ("ipv6/conf/all/forwarding", 0, "1")])
def test_another_programs_change_is_undone_until_we_stop(node, name, theirs, needed):
    ours = started(node)
    node.sysctl(name, theirs)
    eventually(lambda: node.sysctl(name) == needed, 10)
    eventually(lambda: "another program set" in ours.log())
    ours.stop()
    assert node.sysctl(name) == str(theirs)


def test_a_new_default_does_not_reach_our_links(node):
    if node.sysctl("ipv4/conf/default/rp_filter") != "0":
        node.sysctl("ipv4/conf/default/rp_filter", 0)
    node.ip("link add fresh type veth peer name far", "link set far up", "link set fresh up")
    node.interfaces[:] = ["fresh"]
    started(node)
    node.sysctl("ipv4/conf/default/rp_filter", 1)
    eventually(lambda: node.sysctl("ipv4/conf/fresh/rp_filter") == "0", 5)


def test_a_program_that_insists_is_not_fought_at_full_speed(node):
    started(node)
    start, corrections = time.monotonic(), 0
    node.sysctl(FILTER, 2)
    while corrections < 5 or not throughout(lambda: node.sysctl(FILTER) == "2", 1):
        eventually(lambda: node.sysctl(FILTER) == "0", 10)
        corrections += 1
        assert corrections <= 5 + (time.monotonic() - start) / 10
        node.sysctl(FILTER, 2)


def test_skip_kernel_setup_undoes_nothing(node):
    started(node, "skip-kernel-setup true")
    node.sysctl(FILTER, 2)
    assert throughout(lambda: node.sysctl(FILTER) == "2", 0.3)


def test_an_interface_that_was_given_up_is_left_alone(node):
    node.sysctl(FILTER, 1)
    started(node).tell("flush interface to2")
    eventually(lambda: node.sysctl(FILTER) == "1")
    node.sysctl(FILTER, 2)
    assert throughout(lambda: node.sysctl(FILTER) == "2", 0.3)


def test_settings_that_failed_for_want_of_descriptors_are_made_later(lab):
    a, b = lab.add(2)
    a.sysctl("ipv4/conf/default/rp_filter", 2)
    ours = Shinar(a, *enrolled(a), "interface to*")
    assert ours.show("status")["ioam"] == "on"
    limits = resource.prlimit(ours.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(ours.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    lab.link(a, b)
    names = FILTER, "ipv6/conf/to2/ioam6_enabled", "ipv6/conf/to2/seg6_enabled"
    eventually(lambda: "ioam6_enabled to 1: Too many open files" in ours.log())
    assert [a.sysctl(name) for name in names] == ["2", "0", "0"]
    resource.prlimit(ours.process.pid, resource.RLIMIT_NOFILE, limits)
    eventually(lambda: [a.sysctl(name) for name in names] == ["0", "1", "1"])
    # The journal must know of them too, or the next daemon could not clear them away.
    ours.show("status")
    ours.stop(9)
    Shinar(a).show("status")
    assert a.sysctl(names[1]) == "0"
