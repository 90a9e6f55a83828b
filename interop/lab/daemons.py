"""Shinar and its peers, each running in a node. All announce the loopback and static routes."""
import contextlib
import json
import os
import signal
import subprocess
from pathlib import Path
from typing import Any, Iterator, NamedTuple, Optional, Sequence

from . import peers
from .client import Client, fields
from .network import Node
from .waiting import eventually

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = Path(os.environ.get("SHINAR_PROGRAMS", ROOT / "build/bin"))
ANNOUNCE = ("redistribute local ip fd00::/16", "redistribute local ip 198.18.0.0/16",
            "redistribute local deny", "redistribute proto 4")
CAP = "prlimit", f"--data={64 << 20}"


class Key(NamedTuple):
    name: str
    algorithm: str
    value: str

    def statement(self) -> str:
        return f"key id {self.name} type {self.algorithm} value {self.value}"


HMAC = Key("a", "hmac-sha256", "00112233445566778899aabbccddeeff" * 2)
BLAKE = Key("b", "blake2s128", "0f1e2d3c4b5a69788796a5b4c3d2e1f0" * 2)


def faked_clock(node: Node, offset: int, cached: bool = False) -> list[str]:
    """Moves the date by so many seconds for the programs that run under the returned wrapper."""
    clock, library = node.folder / "clock", *Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1")
    clock.with_suffix(".new").write_text(f"{offset:+}\n")
    clock.with_suffix(".new").replace(clock)
    return ["env", f"LD_PRELOAD={library}", f"FAKETIME_TIMESTAMP_FILE={clock}",
            "FAKETIME_CACHE_DURATION=1" if cached else "FAKETIME_NO_CACHE=1",
            "FAKETIME_DONT_FAKE_MONOTONIC=1",
            # ASan must not read the clock inside malloc(), which libfaketime calls as it starts.
            "ASAN_OPTIONS=verify_asan_link_order=0:allocator_release_to_os_interval_ms=-1"]


class Daemon:
    def __init__(self, node: Node, keys: Sequence[Key] = (), hello: float = 4) -> None:
        self.node = node
        self.keys = keys
        self.hello = hello
        self.conf = node.folder / "conf"
        self.socket = node.folder / "socket"
        self.process: subprocess.Popen[bytes]

    def start(self) -> None:
        raise NotImplementedError

    def stop(self, number: int = signal.SIGTERM) -> int:
        self.process.send_signal(number)
        return self.process.wait(30)

    def log(self) -> str:
        return (self.node.folder / "log").read_text(errors="replace")

    def cpu_seconds(self) -> float:
        tasks = Path(f"/proc/{self.process.pid}/task").iterdir()
        return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9

    def status(self, field: str) -> str:
        lines = Path(f"/proc/{self.process.pid}/status").read_text().splitlines()
        return next(line.split()[1] for line in lines if line.startswith(field + ":"))

    def kernel_rows(self, table: str) -> list[list[str]]:
        text = Path(f"/proc/{self.process.pid}/net/{table}").read_text()
        return [line.split() for line in text.splitlines()]

    @contextlib.contextmanager
    def stopped(self) -> Iterator[None]:
        self.process.send_signal(signal.SIGSTOP)
        eventually(lambda: self.status("State") == "T")
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def pin(self, core: int) -> None:
        for task in Path(f"/proc/{self.process.pid}/task").iterdir():
            os.sched_setaffinity(int(task.name), {core})

    def favour(self) -> None:
        """It runs, and dies, ahead of whatever else loads the machine."""
        for task in Path(f"/proc/{self.process.pid}/task").iterdir():
            with contextlib.suppress(PermissionError):  # a container may have no real-time share
                os.sched_setscheduler(int(task.name), os.SCHED_RR, os.sched_param(1))


class Babeld(Daemon):
    """Debian's babeld."""
    program = peers.path("usr/sbin/babeld")
    link_detect = "link-detect true"

    def __init__(self, node: Node, *lines: str, keys: Sequence[Key] = (), hello: float = 4,
                 flags: Sequence[object] = (), wrapper: Sequence[object] = (),
                 bare: bool = False) -> None:
        """`lines` come before the usual configuration, or stand alone if it is `bare`."""
        super().__init__(node, keys, hello)
        self.state = node.folder / "state"
        self.flags = flags
        self.wrapper = wrapper
        self.bare = bare
        self.configure(*lines)
        self.start()

    def configure(self, *lines: str) -> None:
        keys = "".join(f" key {key.name}" for key in self.keys)
        usual = [*(key.statement() for key in self.keys), self.link_detect,
                 f"default type wired hello-interval {self.hello}{keys}", *lines, *ANNOUNCE,
                 *(f"interface {name}" for name in self.node.interfaces)]
        self.conf.write_text("\n".join(lines if self.bare else usual) + "\n")

    def start(self) -> None:
        if self.program == Babeld.program:
            peers.require_stock_babeld(self.program)
            self.socket.unlink(missing_ok=True)
        self.process = self.node.spawn([*self.wrapper, self.program, "-c", self.conf, "-I", "",
                                        "-S", self.state, "-G", self.socket, *self.flags])

    def connect(self) -> Client:
        def attempt() -> Optional[Client]:
            assert self.process.poll() is None, self.log()
            with contextlib.suppress(FileNotFoundError, ConnectionError):
                return Client(self.socket)
            return None
        return eventually(attempt)

    def ask(self, request: str) -> list[str]:
        with contextlib.closing(self.connect()) as client:
            return client.ask(request)

    def tell(self, *statements: str) -> None:
        for statement in statements:
            assert self.ask(statement) == ["ok"], self.log()

    def dump(self, kind: str) -> list[dict[str, str]]:
        return [fields(line) for line in self.ask("dump") if line.startswith(f"add {kind} ")]


class Shinar(Babeld):
    program = PROGRAMS / "babeld"
    link_detect = "# A lost carrier counts with no statement."
    reports_passed_on: frozenset[tuple[object, ...]] = frozenset()

    def ctl(self, *words: object) -> subprocess.CompletedProcess[str]:
        self.connect().close()
        return self.node.run(PROGRAMS / "babelctl", "-s", self.socket, *words)

    def show(self, *words: object) -> Any:
        """What `babelctl --json` prints. Starting it is most of what a lab's polling costs, so
        a report that it only passes on is read from the socket the second time."""
        if words in self.reports_passed_on:
            return json.loads(self.ask(f"show {words[0]}")[0])
        if words in (("status",), ("ioam",), ("verdicts",), ("protection",)):
            self.reports_passed_on |= {words}
        return json.loads(self.ctl("--json", *words).stdout)

    def reload(self, *lines: str) -> None:
        self.connect().close()
        self.configure(*lines)
        *ended, status = self.ask("reload")
        assert status == "ok" and all(line.startswith("ended ") for line in ended), self.log()


def capped(node: Node, *lines: str, **options: Any) -> Shinar:
    return Shinar(node, *lines, wrapper=CAP, **options)


class Bird(Daemon):
    def __init__(self, node: Node, keys: Sequence[Key] = (), hello: float = 4,
                 source_specific: Optional[str] = None) -> None:
        """`source_specific` is a static route, such as "2001:db8::/32 from fd00::/16"."""
        super().__init__(node, keys, hello)
        self.source_specific = source_specific
        self.configure()
        self.start()

    def configure(self, permissive: bool = False) -> None:
        security = f"authentication mac{' permissive' * permissive};" if self.keys else ""
        for key in self.keys:
            security += (f" password {bytes.fromhex(key.value).hex(':')}"
                         f" {{ algorithm {key.algorithm.replace('-', ' ')}; }};")
        ipv6, extra = "ipv6", ""
        if self.source_specific:
            ipv6 = "ipv6 sadr"
            extra = (f"ipv6 sadr table specific; protocol static"
                     f" {{ ipv6 sadr; route {self.source_specific} unreachable; }}")
        kernels = "".join(
            f"protocol kernel {{ learn; netlink rx buffer 134217728;"
            f" {family} {{ import all; export where source = RTS_BABEL; }}; }}\n"
            for family in ("ipv4", ipv6))
        self.conf.write_text(f"""router id {self.node.number}; log stderr all; {extra}
protocol device {{ }}
protocol direct {{ ipv4; {ipv6}; interface "lo"; }}
{kernels}
protocol babel {{
  ipv4 {{ import all; export all; }}; {ipv6} {{ import all; export all; }};
  interface "to*" {{ type wired; hello interval {int(self.hello * 1000)} ms; {security} }};
}}
""")

    def start(self) -> None:
        self.process = self.node.spawn([peers.path("usr/sbin/bird"), "-f", "-c", self.conf,
                                        "-s", self.socket])

    def reload(self, permissive: bool = False) -> None:
        self.configure(permissive)
        birdc = peers.path("usr/sbin/birdc"), "-s", self.socket
        eventually(lambda: self.node.run(*birdc, "show", "status").returncode == 0)
        answer = self.node.run(*birdc, "configure").stdout
        assert "Reconfigured" in answer, answer


class Frr(Daemon):
    """FRR's babeld with its zebra. It has no authentication."""

    def __init__(self, node: Node, hello: float = 4) -> None:
        super().__init__(node, (), hello)
        interfaces = "".join(
            f"interface {name}\n babel wired\n babel hello-interval {int(hello * 1000)}\n"
            f" babel update-interval {int(hello * 4000)}\n" for name in node.interfaces)
        self.conf.write_text(f"{interfaces}router babel\n"
                             " redistribute ipv4 connected\n redistribute ipv6 connected\n")
        self.run_folder = node.folder / "run"
        self.run_folder.mkdir()
        os.chmod(self.run_folder, 0o777)
        (self.run_folder / "passwd").write_text("root:x:0:0::/:\nfrr:x:900:900::/:\n")
        (self.run_folder / "group").write_text("root:x:0:\nfrr:x:900:\nfrrvty:x:901:frr\n")
        (self.run_folder / "vtysh.conf").write_text("username root nopassword\n")
        self._spawn("zebra", Path("/dev/null"))
        eventually((self.run_folder / "frr/zserv.api").exists)
        self.start()

    def _spawn(self, name: str, conf: Path) -> subprocess.Popen[bytes]:
        # FRR's paths and groups are fixed, so it gets a /run, a /var/tmp and users of its own.
        script = ('mount --bind "$0" /run && mount -t tmpfs none /var/tmp && '
                  'mount --bind /run/passwd /etc/passwd && mount --bind /run/group /etc/group && '
                  'install -d -o frr -g frr /run/frr && exec "$@"')
        return self.node.spawn(["unshare", "--mount", "sh", "-c", script, self.run_folder,
                                *peers.frr(f"usr/lib/frr/{name}"), "-f", conf, "-P", "0",
                                "--log", "stdout"])

    def start(self) -> None:
        self.process = self._spawn("babeld", self.conf)
        # An interface that is enabled while the file is read joins the group twice, and fails.
        eventually(lambda: self._configure("router babel").returncode == 0)
        self._configure("router babel", *(f"network {name}" for name in self.node.interfaces))

    def _configure(self, *commands: str) -> subprocess.CompletedProcess[str]:
        words = [word for command in ("configure terminal", *commands) for word in ("-c", command)]
        return self.node.run(*peers.frr("usr/bin/vtysh"), "--config_dir", self.run_folder,
                             "--vty_socket", self.run_folder / "frr", "-d", "babeld", *words)
