"""Running `babelctl doctor` in a lab."""
import json
from typing import Any

from .daemons import Shinar
from .network import Node
from .waiting import eventually


def faults(daemon: Shinar) -> list[dict[str, Any]]:
    """Those of one run, whose exit status must agree with them."""
    result = daemon.ctl("--json", "doctor")
    found = [each for each in json.loads(result.stdout) if each["severity"] == "fault"]
    assert result.returncode == bool(found), result
    return found


def finds(daemon: Shinar, finding: str, *words: str) -> dict[str, Any]:
    """Waits until that is the only fault, with those words in its subject, cause or cure."""
    last: list[dict[str, Any]] = []

    def alone() -> bool:
        last[:] = faults(daemon)
        text = " ".join(value for each in last for value in each.values())
        return [each["finding"] for each in last] == [finding] and all(
            word in text for word in words)
    try:
        eventually(alone)
    except TimeoutError:
        raise AssertionError(f"expected {finding} with {words}, found {last}") from None
    return last[0]


def recovers(daemon: Shinar) -> None:
    try:
        eventually(lambda: not faults(daemon))
    except TimeoutError:
        raise AssertionError(f"still found {faults(daemon)}") from None


def firewall(node: Node, hook: str, rule: str) -> None:
    """A stateful one, as routers have."""
    node.run("nft", f"add table inet wall; add chain inet wall {hook} {{ type filter hook {hook}"
             f" priority 0; }}; add rule inet wall {hook} ct state established accept;"
             f" add rule inet wall {hook} {rule}").check_returncode()


def open_firewall(node: Node) -> None:
    node.run("nft", "delete table inet wall").check_returncode()
