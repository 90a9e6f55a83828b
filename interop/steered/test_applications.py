"""A policy for each application (FABRID 4.4)."""
import itertools
import socket

from lab.applications import (FAMILIES, Datagram, encapsulated, has_a_datagram, send_and_close,
                              socket_of)
from lab.steering import Mesh
from lab.waiting import eventually
from lab.watch import Tap

USER, OTHER_USER = 1234, 1235


def test_each_application_takes_the_path_of_its_own_policy(lab):
    mesh = Mesh(lab)
    one, right = mesh.node[1], mesh.right
    mesh.change(1, mesh.rules[0], 'policy any "true"', 'policy none "false"', *(
        f"steer ip {target} {rule}" for target in (right.prefix, right.ipv4) for rule in (
            "proto 17 port 5060 policy trusted", "port 5004 policy none", "dscp af41 policy any",
            "proto 6 port 443 policy trusted", f"uid {OTHER_USER} policy none",
            f"uid {USER} policy trusted")))
    short, trusted = Tap(one, "to2"), Tap(one, "to3")

    def ways(text):
        return encapsulated(short, text), encapsulated(trusted, text)
    for datagram in Datagram(5060), Datagram(dscp=34):
        with socket_of(right, socket.AF_INET6, socket.SOCK_DGRAM, port=datagram.port) as receiver:
            eventually(lambda: datagram.send(mesh.left, right, socket.AF_INET6)
                       and has_a_datagram(receiver))
    for family, size in itertools.product(FAMILIES, (8, 4000)):
        assert ways(Datagram(5060, size=size).deliver(mesh.left, right, family)) == (None, True)
        refused = Datagram(5004, size=size).send(mesh.left, right, family)
        assert ways(Datagram(9, size=size).deliver(mesh.left, right, family)) == (False, None)
        assert True in ways(Datagram(dscp=34, size=size).deliver(mesh.left, right, family))
        assert ways(refused) == (None, None)
    for family, (source, uid, port) in itertools.product(
            FAMILIES, ((mesh.left, 0, 443), (one, USER, 80))):
        with socket_of(right, family, socket.SOCK_STREAM, port=port) as server:
            text = send_and_close(socket_of(source, family, socket.SOCK_STREAM, uid), server)
        assert ways(text) == (None, True)
    # The SYN-ACK has no owner, and two rules with different policies could be its own.
    for family in FAMILIES:
        with socket_of(one, family, socket.SOCK_STREAM, USER) as server:
            send_and_close(socket_of(right, family, socket.SOCK_STREAM), server, 8)
    assert mesh.ingress.show("policy", "paths")["unsteered"]["ambiguous"] == 0
