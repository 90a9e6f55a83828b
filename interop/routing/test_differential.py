"""The same generated configuration and kernel routes, given to Debian's babeld and to Shinar."""
import random

import pytest

from lab.daemons import Babeld, Shinar
from lab.waiting import eventually, seconds_until, throughout

IDS = "02:00:00:00:00:00:00:01", "02:00:00:00:00:00:00:02"


def kernel_routes(rng, side):
    for number in range(24):
        prefix = rng.choice([f"172.{16 + side}.{number}.0/{rng.choice([24, 28, 32])}",
                             f"2001:db8:{side}:{number}::/{rng.choice([64, 96, 128])}",
                             f"2001:db8:{side}:{number}::/64 from fd77:{number % 2}::/48"])
        target = rng.choice([f"{prefix} dev lan", f"{prefix} dev lan2", f"unreachable {prefix}"])
        yield (f"route add {target} proto {rng.choice([3, 4, 4, 9])} metric {rng.randint(1, 99)}"
               f" table {rng.choice([254, 254, 254, 7])}")


def rule(rng, chain, link):
    family = rng.choice([4, 6, None])
    selectors = {4: ["ip 172.16.0.0/12", "ip 172.17.9.9/21", "ip 0.0.0.0/0"],
                 6: ["ip 2001:db8::/32", "ip ::/0", "ip fd00::/8", "src-ip fd77::/32"],
                 None: [""]}[family]
    lengths = [24, 28, 32] if family == 4 else [32, 64, 96, 128]
    words = [chain, rng.choice(selectors)]
    if rng.random() < 0.5:
        words.append(f"{rng.choice(['eq', 'le', 'ge'])} {rng.choice(lengths)}")
    words.append(rng.choice(["", ""] + {
        "redistribute": ["local", "proto 3", "proto 9", "if lan", "if lo", "src-eq 0"],
        "in": [f"if {link}", "if lan", "neigh fe80::2", "neigh fe80::9", f"id {IDS[1]}"],
        "out": [f"if {link}", "if lan", f"id {IDS[0]}", f"id {IDS[1]}"],
        "install": ["src-ge 1"] if family != 4 else []}[chain]))
    if chain == "install":
        sources = {4: ["pref-src 198.18.0.1"], 6: ["pref-src fd00:1::1"], None: []}[family]
        return " ".join([*words, rng.choice(["allow", "table 20", *sources])])
    return " ".join([*words, rng.choice(["", "allow", "deny", f"metric {rng.randint(1, 300)}"])])


def configuration(rng):
    lines = [f"router-id {IDS[0]}", "interface to2 hello-interval 0.2", "interface absent",
             f"default rxcost {rng.randint(1, 300)} type {rng.choice(['wired', 'auto'])}"]
    lines += rng.sample(["kernel-priority 77", "reflect-kernel-metric yes", "export-table 0x10",
                         "import-table 7\nimport-table 254", "interface to2 rxcost 0144"], 2)
    lines += [rule(rng, chain, "to2") for chain in ("redistribute", "redistribute", "in", "out",
                                                    "install") for _ in range(rng.randint(1, 3))]
    return lines + rng.choice([[], ["redistribute"], ["redistribute local deny", "redistribute"]])


def build(lab, kind, seed):
    """The daemon under test, beside a stock babeld. Returns a view of both."""
    rng = random.Random(seed)
    nodes = lab.chain(2, ipv4=seed % 3 != 0)
    for side, node in enumerate(nodes):
        node.ip("link add lan type veth peer name lan2", "link set lan up", "link set lan2 up",
                f"addr replace {node.ipv4}/32 dev lo", *kernel_routes(rng, side))
    daemons = [kind(nodes[0], *configuration(rng), bare=True),
               Babeld(nodes[1], f"router-id {IDS[1]}", "redistribute proto 4",
                      "interface to1 type wired hello-interval 0.2", bare=True)]

    def view():
        seen = set()
        for side, daemon in enumerate(daemons):
            for words in map(str.split, daemon.ask("dump")[:-1]):
                # Ids are each daemon's own, and the Hello history is a matter of timing.
                hidden = {"route": [2], "neighbour": [2, 8]}.get(words[1], [])
                seen.add(f"{side} " + " ".join(
                    word for index, word in enumerate(words) if index not in hidden))
            for family in "-4", "-6":
                shown = daemon.node.run("ip", family, "route", "show", "table", "all", "proto", 42)
                seen.update(f"{side} {line}" for line in shown.stdout.splitlines())
        return seen
    return view


@pytest.mark.parametrize("seed", range(24))
def test_dump_and_kernel_tables_agree(lab, seed):
    with type(lab)() as reference:
        expected, actual = build(reference, Babeld, seed), build(lab, Shinar, seed)

        def settled():
            before = expected()
            return not any("65535" in line for line in before if "neighbour" in line) and any(
                "neighbour" in line for line in before) and throughout(
                    lambda: expected() == before, 2)
        eventually(settled)
        if seconds_until(lambda: actual() == expected(), 15, step=0.2) is None:
            assert actual() == expected()
