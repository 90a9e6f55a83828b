"""What the routing benchmark measures. Links are veth pairs with HMAC-SHA256; timers are the
defaults. A figure is None if the daemon had not finished in time."""
import contextlib
import random
import socket
import time
from pathlib import Path
from typing import Callable, Optional

from lab.daemons import HMAC, Babeld, Daemon, Shinar
from lab.network import Lab, Node
from lab.waiting import seconds_until
from lab.watch import RouteWatch

Figures = dict[str, Optional[float]]
Kind = Callable[..., Daemon]
TIMEOUT = 90
SETTLE = 20
TRAFFIC = 3  # seconds of it before a failure
HOLD = 32  # two update intervals


def since(began: float, condition: Callable[[], object], step: float = 0.002) -> Optional[float]:
    finished = seconds_until(condition, TIMEOUT, step) is not None
    return time.monotonic() - began if finished else None


def start(kind: Kind) -> Figures:
    with Lab() as lab:
        nodes = lab.chain(2)
        watches = [RouteWatch(node) for node in nodes]
        began = time.monotonic()
        daemons = [kind(node, keys=[HMAC]) for node in nodes]
        return {"first_route": since(began, lambda: all(watch.count() for watch in watches)),
                "private": int(daemons[0].status("RssAnon")) / 1024}


def join(kind: Kind) -> Figures:
    """A router boots beside stock babeld, at some point of its cycle of updates."""
    with Lab() as lab:
        newcomer, stock = nodes = lab.chain(2)
        watches = [RouteWatch(node) for node in nodes]
        Babeld(stock, keys=[HMAC])
        time.sleep(SETTLE + 4 * random.random())
        began = time.monotonic()
        kind(newcomer, keys=[HMAC])
        return {"joined": since(began, lambda: all(watch.count() for watch in watches))}


def outage(kind: Kind, fail: Callable[[Node, Node], object]) -> Optional[float]:
    """In a ring of five, the far link of the short way fails."""
    with Lab() as lab:
        ring = lab.ring(5)
        source, middle, target = ring[:3]
        watches = [RouteWatch(node) for node in ring]
        for node in ring:
            kind(node, keys=[HMAC])
        sender = source.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        receiver = target.socket(socket.AF_INET6, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        receiver.bind((target.address, 9))

        def delivered() -> bool:
            stamp = str(time.monotonic()).encode()
            with contextlib.suppress(OSError):
                sender.sendto(stamp, (target.address, 9))
                while receiver.recv(64) != stamp:
                    pass
                return True
            return False
        seconds_until(lambda: all(watch.count() == 4 for watch in watches), TIMEOUT)
        time.sleep(SETTLE)
        if not delivered() or (source.route(target.prefix) or {}).get("dev") != "to2":
            return None
        seconds_until(lambda: not delivered(), TRAFFIC + random.random(), step=0.01)
        # From before the command starts: a daemon may have recovered by the time that it exits.
        began = time.monotonic()
        fail(middle, target)
        return since(began, delivered, step=0.0005)


def failover(kind: Kind) -> Figures:
    return {"outage": outage(kind, lambda middle, _: middle.ip("link set to3 down"))}


def silent(kind: Kind) -> Figures:
    """The link keeps its carrier and passes nothing."""
    def deafen(middle: Node, target: Node) -> None:
        target.drop('iifname "to2"')
        middle.drop('iifname "to3"')
    return {"silent_outage": outage(kind, deafen)}


def sent_bytes(daemon: Daemon) -> int:
    lines = Path(f"/proc/{daemon.process.pid}/net/dev").read_text().splitlines()
    return sum(int(line.split()[9]) for line in lines if line.strip().startswith("to"))


def grid(kind: Kind, side: int = 8) -> Figures:
    with Lab() as lab:
        nodes = lab.add(side * side)
        for index, node in enumerate(nodes):
            if index % side:
                lab.link(node, nodes[index - 1])
            if index >= side:
                lab.link(node, nodes[index - side])
        watches = [RouteWatch(node) for node in nodes]
        began = time.monotonic()
        daemons = [kind(node, keys=[HMAC]) for node in nodes]
        others = len(nodes) - 1
        converged = since(began, lambda: all(each.count() == others for each in watches), 0.02)
        time.sleep(SETTLE)
        before = sum(map(sent_bytes, daemons))
        time.sleep(HOLD)
        return {"converged": converged,
                "steady": (sum(map(sent_bytes, daemons)) - before) / HOLD / len(nodes)}


def route_commands(verb: str, count: int) -> list[str]:
    return [f"route {verb} 2001:db8:{n >> 8:x}:{n & 255:x}00::/56 dev to2 proto static"
            for n in random.Random(1).sample(range(1 << 24), count)]


def timed_ip(node: Node, commands: list[str]) -> float:
    began = time.monotonic()
    node.ip(*commands)
    return time.monotonic() - began


def kernel_alone(routes: int) -> float:
    """The time that `ip` takes to add the routes with no daemon competing for the processors."""
    with Lab() as lab:
        return timed_ip(lab.chain(2)[0], route_commands("add", routes))


def table(kind: Kind, routes: int) -> Figures:
    """A - B - C. A gains the routes, holds them, gains one more, and loses them all."""
    with Lab() as lab:
        a, b, c = lab.chain(3)
        watch = RouteWatch(c)
        daemons = [kind(node, keys=[HMAC]) for node in (a, b, c)]
        seconds_until(lambda: watch.count() == 2, TIMEOUT)
        additions, removals = (route_commands(verb, routes + 1) for verb in ("add", "del"))

        def phase(commands: list[str], target: int) -> tuple[float, Optional[float]]:
            began = time.monotonic()
            return timed_ip(a, commands), since(began, lambda: watch.count() == target)
        kernel, load = phase(additions[1:], routes + 2)
        figures: Figures = {"load_kernel": kernel, "load": load,
                            "load_ratio": load and load / kernel}
        cpu, losses = daemons[1].cpu_seconds(), watch.losses
        seconds_until(lambda: watch.count() < 0, HOLD, 0.2)
        figures["hold_cpu"] = 100 * (daemons[1].cpu_seconds() - cpu) / HOLD
        figures["hold_lost"] = watch.losses - losses
        figures["held"] = watch.count() - 2
        figures["peak"] = int(daemons[1].status("VmHWM")) / 1024
        if watch.count() == routes + 2:
            figures["one_more"] = phase(additions[:1], routes + 3)[1]
            withdrawal = phase(removals, 2)[1]
            figures["withdrawal_ratio"] = withdrawal and withdrawal / kernel
        if turns := [each.show("status")["longest_turn_ms"] for each in daemons
                     if isinstance(each, Shinar)]:
            figures["longest_turn"] = max(turns)
        return figures
