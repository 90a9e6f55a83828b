"""The network of the download benchmark: a server, five routers in a line, and a client."""
import contextlib
import os
from typing import Iterator, NamedTuple, Optional, Sequence

from lab.daemons import HMAC, Shinar
from lab.network import Lab, Node
from lab.tracing import enrolled
from lab.waiting import eventually, seconds_until

ROUTERS = 5
WIREGUARD_PORT = 51820


class Failure(Exception):
    """Traffic did not get through as it should, so a feature has no figures."""


class Family(NamedTuple):
    """The hosts' addresses. The links between the routers have only IPv6 in either case."""
    server_subnet: str  # an address without its last number
    client_subnet: str
    subnet_length: int
    default_route: str
    segment_bytes: int  # of TCP payload in a packet of 1,500 bytes

    @property
    def server(self) -> str:
        return f"{self.server_subnet}2"

    @property
    def plain(self) -> str:
        """The client's address that no rule selects."""
        return f"{self.client_subnet}2"

    @property
    def chosen(self) -> str:
        """The client's address to which the feature applies."""
        return f"{self.client_subnet}3"


IPV6 = Family("2001:db8:5::", "2001:db8:c::", 64, "::/0", 1428)
IPV4 = Family("192.0.2.", "198.51.100.", 24, "0.0.0.0/0", 1448)


class Feature(NamedTuple):
    rule: str  # for the first router, with {} for the chosen address
    daemons: Optional[int]  # that handle each chosen packet; None if packets are only sampled
    max_segment: Optional[int] = None


WIREGUARD = "wireguard-go"
FEATURES = {
    "trace-100": Feature("ioam-trace ip {} sample 100", None),
    # Small segments leave room for the encapsulation, so that every one can be traced.
    "trace-all": Feature("ioam-trace ip {} sample 1 mac aes-cmac", ROUTERS, max_segment=1100),
    "ah": Feature("protect ip {} with ah", 2),
    "spao": Feature("protect ip {} with spao", 2),
    "steer": Feature("steer ip {} policy ours", ROUTERS),
    WIREGUARD: Feature("", 2),
}


class Line:
    """Every router runs Shinar in one domain, and the first has the feature's rule."""

    def __init__(self, lab: Lab, feature: Feature, family: Family, offloads: bool,
                 statements: Sequence[str]) -> None:
        """`offloads` is for the server's link. The mesh links have none, as a radio has none."""
        self.feature, self.family = feature, family
        self.server, *routers, self.client = lab.add(ROUTERS + 2)
        for a, b in zip(routers, routers[1:]):
            lab.link(a, b)
        self._attach(routers[0], self.server, family.server_subnet, [family.server])
        self._attach(routers[-1], self.client, family.client_subnet, [family.plain, family.chosen])
        if not offloads:
            _turn_off(self.server, "eth0", "tso", "gso")
        self.daemons: list[Shinar] = []
        for router in routers:
            for name in router.interfaces:
                _turn_off(router, name, "tso", "gso", "gro")
            lines = [*enrolled(router), "attribute manufacturer 9",
                     'policy ours "manufacturer(r) = 9"',
                     *(f"redistribute ip {subnet}0/{family.subnet_length}"
                       for subnet in (family.server_subnet, family.client_subnet))]
            if router is routers[0]:
                lines.append(feature.rule.format(family.chosen))
            self.daemons.append(Shinar(router, *lines, *statements, keys=[HMAC]))
        self.first, self.middle, self.last = (self.daemons[at] for at in (0, ROUTERS // 2, -1))

    def _attach(self, router: Node, host: Node, subnet: str, addresses: Sequence[str]) -> None:
        length = self.family.subnet_length
        router.ip(f"link add lan type veth peer name eth0 netns {host.namespace}",
                  f"addr add {subnet}1/{length} dev lan", "link set lan up")
        host.ip(*(f"addr add {address}/{length} dev eth0" for address in addresses),
                "link set eth0 up", f"route add {self.family.default_route} via {subnet}1")

    def valid_traces(self) -> int:
        return int(self.last.show("verdicts")["valid"])

    def await_feature(self) -> None:
        """Returns once pings to the chosen address arrive, traced if all are to be."""
        def ready() -> bool:
            for daemon in self.daemons:
                if daemon.process.poll() is not None:
                    raise Failure(f"a daemon has ended: {daemon.log().strip()}")
            if self.server.run("ping", "-c1", "-W0.2", self.family.chosen).returncode:
                return False
            return self.feature is not FEATURES["trace-all"] or self.valid_traces() > 0

        if seconds_until(ready, 30, step=0.2) is None:
            raise Failure("no ping to the chosen address arrives as its rule demands")

    @contextlib.contextmanager
    def wireguard(self) -> Iterator[None]:
        """Meanwhile packets for the chosen address cross the line in wireguard-go's tunnel."""
        first, last = self.first.node, self.last.node
        with _wireguard_go(first) as entrance, _wireguard_go(last) as exit_:
            for near, name, far, far_name in ((first, entrance, last, exit_),
                                              (last, exit_, first, entrance)):
                key = far.run("wg", "show", far_name, "public-key").stdout.strip()
                near.run("wg", "set", name, "peer", key,
                         "endpoint", f"[{far.address}]:{WIREGUARD_PORT}",
                         "allowed-ips", self.family.default_route).check_returncode()
                near.ip(f"link set {name} up")
            # The answers go back outside the tunnel, as they do with the other features.
            for scope in "all", exit_:
                last.sysctl(f"ipv4/conf/{scope}/rp_filter", 0)
            first.ip(f"route add {self.family.chosen} dev {entrance}")
            yield


def _turn_off(node: Node, interface: str, *offloads: str) -> None:
    settings = [word for offload in offloads for word in (offload, "off")]
    node.run("ethtool", "-K", interface, *settings).check_returncode()


@contextlib.contextmanager
def _wireguard_go(node: Node) -> Iterator[str]:
    """Runs one end of a tunnel, and gives the name of its interface."""
    # Its control socket has the interface's name, in a folder that all namespaces share.
    name = f"wg{os.getpid()}-{node.number}"
    key = node.folder / "wireguard.key"
    key.write_text(node.run("wg", "genkey").stdout)
    process = node.spawn(["wireguard-go", "-f", name], log="wireguard.log")
    try:
        eventually(lambda: node.run("wg", "set", name, "listen-port", WIREGUARD_PORT,
                                    "private-key", key).returncode == 0, 5)
        yield name
    finally:
        process.terminate()  # the lab would kill it, which leaves that socket behind
        process.wait()
