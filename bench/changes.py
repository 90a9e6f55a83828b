"""The processor time that changes of the configuration take, and the longest turn of the loop."""
import contextlib
import json
import os
import tempfile
import threading
import time
from pathlib import Path
from typing import Optional, Sequence

from lab.announcer import id_of
from lab.daemons import Shinar
from lab.network import Lab
from lab.tracing import enrolled
from lab.waiting import eventually

CHAINS = "in", "out", "redistribute", "install"


def rules(chain: str, count: int) -> list[str]:
    return [f"{chain} ip fd01:{number:x}::/32 deny" for number in range(count)]


def keys(count: int) -> list[str]:
    return [f"key id k{number} type hmac-sha256 value {number:064x}" for number in range(count)]


def ioam_tables(secret: int, first: int = 100) -> list[str]:
    """65,536 lines of each kind."""
    lines = []
    for number in range(first, first + 65_536):
        router, value = id_of(number).hex(":"), f"type hmac-sha256 value {secret + number:064x}"
        lines += [f"ioam-key router {router} {value}",
                  f"ioam-node router {router} id {number * 40_503 % 16_777_213}",
                  f"protection-key between 02:00:00:00:00:00:00:01 {router} {value}",
                  f"revoke {id_of(number + (1 << 20)).hex(':')}"]
    return lines


def swid_tag(path: Path) -> str:
    """Writes one of 16 MiB, which lists a product's files."""
    file = f'<File name="libexample.so.1" size="123456" SHA256:hash="{"5" * 64}"/>\n'
    path.write_text('<SoftwareIdentity name="example" tagId="example-1" version="1">\n'
                    '<Entity name="Example" role="tagCreator"/><Payload>\n'
                    f"{file * (((16 << 20) - 200) // len(file))}</Payload></SoftwareIdentity>\n")
    return f"attribute swid {path}"


def measure(title: str, requests: list[str], configured: Sequence[str] = (),
            reloaded: Optional[Sequence[str]] = None, in_a_domain: bool = False,
            routes: int = 0) -> None:
    with Lab() as lab:
        node, peer = lab.chain(2)
        common = ["interface to2", *(enrolled(node) if in_a_domain else ())]

        def files(lines: Sequence[str]) -> list[str]:
            """The flags for them, in files that stay within the limit of 16 MiB."""
            for part in range(4):
                (node.folder / f"part{part}").write_text(
                    "\n".join(lines[len(lines) * part // 4:len(lines) * (part + 1) // 4]))
            return [f"-c{node.folder}/part{part}" for part in range(4)]

        ours = Shinar(node, *common, flags=files(configured), bare=True)
        if routes:
            peer.ip(*(f"route add fd01:{n:x}::/32 dev to1 proto 4" for n in range(routes)))
            Shinar(peer)
            eventually(lambda: int(ours.show("status")["installed_routes"]) > routes)
        with contextlib.closing(ours.connect()) as client:
            files(configured if reloaded is None else reloaded)
            text = "".join(request + "\n" for request in requests).encode()
            start = ours.cpu_seconds()
            threading.Thread(target=client.socket.sendall, args=[text]).start()
            for _ in requests:
                assert client.answer()[-1] == "ok"
            # After the answer an old configuration is freed, and the routes are reviewed.
            time.sleep(2)
            total = ours.cpu_seconds() - start
            longest = json.loads(client.ask("show status")[0])["longest_turn_ms"]
    print(f"| {title} | {total:.2f} s | {longest:.0f} ms |", flush=True)


def main() -> None:
    with contextlib.suppress(PermissionError):
        os.nice(-20)
    print("| Change | Processor time | Longest turn |\n|---|---|---|")
    for count in 1000, 10_000:
        measure(f"{count:,} `in` rules by the socket", rules("in", count))
        measure("The same with `prepend`", rules("prepend in", count))
    measure("10,000 keys by the socket", keys(10_000))
    every_rule = [rule for chain in CHAINS for rule in rules(chain, 65_536)]
    measure("A reload of 65,536 rules in each chain", ["reload"], every_rule)
    measure("A reload with 10,000 `install` rules that move 10,000 of 20,000 routes", ["reload"],
            reloaded=[f"install ip fd01:{number:x}::/32 table 10" for number in range(10_000)],
            routes=20_000)
    measure("A reload of 65,536 keys", ["reload"], keys(65_536))
    measure("A reload of both", ["reload"], every_rule + keys(65_536))
    measure("`show config` of both", ["show config"], every_rule + keys(65_536))
    measure("One other statement beside both", ["debug 0"], every_rule + keys(65_536))
    measure("100 of 65,536 keys replaced", keys(101)[1:], keys(65_536))
    tables, others = ioam_tables(0), ioam_tables(1, first=50_000)
    measure("A reload of IOAM's four tables, unchanged", ["reload"], tables, in_a_domain=True)
    measure("The same with every line changed", ["reload"], tables, others, in_a_domain=True)
    measure("One `ioam-key` replaced in them", ioam_tables(1)[:1], tables, in_a_domain=True)
    measure("`flush ioam-domain` with them", ["flush ioam-domain"], tables, in_a_domain=True)
    with tempfile.TemporaryDirectory() as folder:
        measure("A SWID tag of 16 MiB", [swid_tag(Path(folder, "tag"))], in_a_domain=True)


if __name__ == "__main__":
    main()
