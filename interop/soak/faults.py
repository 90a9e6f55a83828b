"""What goes wrong. A fault is a generator: it acts at each step, and all is well after the last."""
import random
import signal
import time
from typing import Callable, Iterator

from lab.daemons import BLAKE, HMAC, Bird, Key, faked_clock

from .grid import STOCK, WITNESSES, Grid

Fault = Iterator[None]


class Faults:
    def __init__(self, grid: Grid, seed: int, before_restart: Callable[[int], None]) -> None:
        self.grid = grid
        self.random = random.Random(seed)
        self.before_restart = before_restart
        self.down: set[int] = set()
        self.busy_links: set[tuple[int, int]] = set()
        self.rotations = 0

    def _free_link(self) -> tuple[int, int]:
        link = self.random.choice([each for each in self.grid.links if each not in self.busy_links])
        self.busy_links.add(link)
        return link

    def _running_shinar(self) -> int:
        return self.random.choice([each for each in self.grid.shinar if each not in self.down])

    def flap(self) -> Fault:
        link = self._free_link()
        near, far = self.random.sample(link, 2)
        for _ in range(self.random.randint(1, 2)):
            self.grid.node[near].ip(f"link set to{far} down")
            yield
            self.grid.node[near].ip(f"link set to{far} up",
                                    f"addr replace fe80::{near:x}/64 dev to{far} nodad")
            yield
        self.busy_links.remove(link)

    def loss(self) -> Fault:
        link = self._free_link()
        near, far = self.random.sample(link, 2)
        table = f"inet loss{far}"
        percent = self.random.choice((10, 30, 60, 100))
        self.grid.node[near].run(
            "nft", f"add table {table}; add chain {table} p {{ type filter hook prerouting"
            f" priority -500; }}; add rule {table} p iifname to{far}"
            f" numgen random mod 1000 < {10 * percent - 1} drop").check_returncode()
        yield
        yield
        self.grid.node[near].run("nft", f"delete table {table}").check_returncode()
        self.busy_links.remove(link)

    def kill(self) -> Fault:
        """Stock babeld is stopped gently, since it never removes a predecessor's routes."""
        number = self.random.choice([each for each in self.grid.router
                                     if each not in self.down and each not in WITNESSES])
        self.before_restart(number)
        self.down.add(number)
        self.grid.router[number].stop(signal.SIGTERM if number in STOCK else signal.SIGKILL)
        for _ in range(self.random.randint(0, 3)):
            yield
        self.grid.router[number].start()
        self.down.remove(number)

    def reload(self) -> Fault:
        """Announces or withdraws a prefix, and changes the method of the traces."""
        number = self._running_shinar()
        self.grid.spares ^= {number}
        self.grid.shinar[number].reload(*self.grid.lines(number))
        yield

    def clock_jump(self) -> Fault:
        node = self.grid.node[self._running_shinar()]
        faked_clock(node, self.random.choice((100 - int(time.time()), -3600, -5, 5, 86400)))
        yield
        yield
        faked_clock(node, 0)

    def rotate_key(self) -> Fault:
        """As in docs/guides/keys.md."""
        self.rotations += 1
        old = self.grid.router[1].keys[0]
        new = Key(f"k{self.rotations}", (HMAC, BLAKE)[self.rotations % 2].algorithm,
                  self.random.randbytes(32).hex())
        for keys, stock in ([old, new], False), ([new], True), ([new], False):
            for number in self.grid.router:
                if (number in STOCK) == stock:
                    self._use(number, keys)
            yield

    def _use(self, number: int, keys: list[Key]) -> None:
        router = self.grid.router[number]
        # A running babeld cannot be given another key, only another value for its key.
        router.keys = [keys[0]._replace(name=HMAC.name)] if number in STOCK else keys
        lines = self.grid.lines(number) if number in self.grid.shinar else []
        if isinstance(router, Bird):
            router.configure() if number in self.down else router.reload()
        elif number in self.grid.shinar and number not in self.down:
            self.grid.shinar[number].reload(*lines)
        else:
            router.configure(*lines)
            if number not in self.down:
                router.tell(router.keys[0].statement())
