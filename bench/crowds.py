"""The longest turn of the loop with the most neighbours, and with the most routers in a domain."""
import contextlib
import os
import socket
import struct
import threading
import time

from lab.announcer import Announcer
from lab.client import Client
from lab.daemons import Shinar
from lab.network import Lab
from lab.tracing import enrolled
from lab.waiting import eventually

LINKS, NEIGHBOURS_ON_A_LINK, ROUTERS = 16, 1024, 8192
IPV6_FREEBIND = 78


def note(daemon: Shinar, title: str) -> None:
    print(f"| {title} | {daemon.show('status')['longest_turn_ms']:.0f} ms |", flush=True)


def await_count(daemon: Shinar, field: str, count: int) -> None:
    eventually(lambda: int(daemon.show("status")[field]) == count, 120)


def greeting(metric: int) -> bytes:
    """Two Hellos, an IHU and a route to fd01::/32, all good for ten minutes."""
    body = b"".join(struct.pack("!BBHHH", 4, 6, 0, seqno, 60000) for seqno in (1, 2))
    body += struct.pack("!BBBBHH", 5, 6, 0, 0, 96, 60000) + struct.pack("!BBHQ", 6, 10, 0, 99)
    body += struct.pack("!BBBBBBHHHI", 8, 14, 2, 0, 32, 0, 60000, 1, metric, 0xfd01 << 16)
    return struct.pack("!BBH", 42, 2, len(body)) + body


def drain(client: Client) -> None:
    with contextlib.suppress(OSError):
        while client.socket.recv(1 << 20):
            pass


def neighbours(lab: Lab) -> None:
    near, far = lab.add(2)
    names = [f"t{number}" for number in range(LINKS)]
    for name in names:
        near.ip(f"link add {name} type veth peer name {name} netns {far.namespace}",
                f"link set {name} up", f"addr add fe80::1/64 dev {name} nodad")
        far.ip(f"link set {name} up", f"addr add fe80::2/64 dev {name} nodad")
    ours = Shinar(near, "log-level error", *(f"interface {name}" for name in names), bare=True)
    await_count(ours, "interfaces_up", LINKS)
    with contextlib.closing(ours.connect()) as monitor, far.socket(
            socket.AF_INET6, socket.SOCK_DGRAM) as speaker:
        monitor.ask("monitor")
        threading.Thread(target=drain, args=[monitor], daemon=True).start()
        speaker.setsockopt(socket.IPPROTO_IPV6, IPV6_FREEBIND, 1)
        speaker.bind(("::", 6696))
        for count, name in enumerate(names, 1):
            link = far.ifindex(name)
            eventually(lambda: far.routes("table", "local", "type", "multicast", "dev", name))
            for number in range(NEIGHBOURS_ON_A_LINK):
                source = struct.pack("!QQ", 0xfe80 << 48, 1000 + number) + struct.pack("I", link)
                speaker.sendmsg([greeting(100 + number)],
                                [(socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, source)], 0,
                                ("ff02::1:6", 6696, 0, link))
            await_count(ours, "routes", count * NEIGHBOURS_ON_A_LINK)
        time.sleep(5)
        note(ours, "16,384 neighbours come, each with a route to one prefix, under a `monitor`")
        for request in "dump", "show neighbours", "show routes", "show why fd01::/32":
            ours.ask(request)
        note(ours, "They are listed")
        near.ip(*(f"link del {name}" for name in names))
        await_count(ours, "routes", 0)
        note(ours, "Their links go")


def routers(lab: Lab) -> None:
    near, far = lab.chain(2)
    ours = Shinar(near, *enrolled(near), "log-level error", "interface to2", "attribute operator x",
                  "ioam-trace ip fd00::/16", "protect ip fd00::/16 with ah", bare=True)
    announcer = Announcer(far, ours)
    for title in "8,192 routers of a domain come", "They come again, and so are probed":
        announcer.announce(range(2, 2 + ROUTERS))
        eventually(lambda: len(ours.show("ioam")["egresses"]) == ROUTERS)
        time.sleep(5)
        for request in "show keys", "reload":
            ours.ask(request)
        announcer.retract_all()
        eventually(lambda: not ours.show("ioam")["egresses"], 600)
        note(ours, title + ", are listed, and go in one wildcard retraction")


def main() -> None:
    with contextlib.suppress(PermissionError):
        os.nice(-20)
    print("| Up to the time when | Longest turn |\n|---|---|")
    for scenario in neighbours, routers:
        with Lab() as lab:
            scenario(lab)


if __name__ == "__main__":
    main()
