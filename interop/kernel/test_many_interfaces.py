"""With many interfaces each gets a connected socket for multicast. Neighbours see no difference."""
import pytest

from lab.daemons import HMAC, Shinar
from lab.waiting import eventually

IDLE = 70


def crowded(lab, limit):
    a, b = lab.chain(2)
    for number in range(IDLE // 2):
        a.ip(f"link add x{number} group 7 type veth peer name y{number} group 7")
    a.ip("link set group 7 up")
    eventually(lambda: a.ip("addr show scope link").count("inet6") == IDLE + 1)
    ours = Shinar(a, "interface [xy]*", keys=[HMAC], wrapper=["prlimit", f"--nofile={limit}"])
    Shinar(b, keys=[HMAC])
    # The challenges go by unicast, and the MACs cover the source address and port.
    eventually(lambda: a.pings(b))
    return a, b, ours


def connected_sockets(daemon):
    return sum(row[2].startswith("000002FF") or row[2].startswith("FF020000")
               for row in daemon.kernel_rows("udp6"))


@pytest.mark.parametrize("limit, sockets", [("100:4096", IDLE + 1), ("1034", 10), ("100", 0)])
def test_the_sockets_leave_descriptors_for_other_uses(lab, limit, sockets):
    _, _, ours = crowded(lab, limit)
    eventually(lambda: connected_sockets(ours) == sockets, 10)


def test_the_socket_of_an_interface_follows_its_address(lab):
    a, b, _ = crowded(lab, "4096")
    a.ip("addr add fe80::7/64 dev to2 nodad",
         "addr change fe80::1/64 dev to2 nodad preferred_lft 0")
    a.ip("addr add fd00:1::7/128 dev lo")
    assert eventually(lambda: b.route("fd00:1::7/128"))["gateway"] == "fe80::7"


def test_the_socket_of_an_interface_goes_with_it(lab):
    a, _, ours = crowded(lab, "4096")
    eventually(lambda: connected_sockets(ours) == IDLE + 1, 10)
    a.ip("link del x0")
    eventually(lambda: connected_sockets(ours) == IDLE - 1, 10)
