"""Does what a guide says, step by step, and checks what comes of it."""
import os
import re
import time
from pathlib import Path
from typing import Callable, Mapping, Optional

from lab.waiting import seconds_until

from .machines import Machine, Machines, Result
from .markdown import Command, Event, File, GuideError, steps_of
from .output import EVERY_NUMBER, agrees

Events = Mapping[str, Callable[[], object]]

# A reader who looks too early looks again, but would not do any of these twice.
CHANGES_SOMETHING = re.compile(
    r"\b(babelctl (reload|apply|keygen|attest|domain (?!list)|policy (register|define))"
    r"|babeld -D|service|scp|cp|mv|rm|mkdir|sed -i|ip .*\b(add|del|set)|nft (?!list))|>|\$\?")
STEADY_SECONDS = 3


def _is_as_shown(command: Command, result: Result) -> bool:
    # A command that fails must at least say so in the guide.
    return (agrees(command.shown, result.lines, command.varies)
            and (result.status == 0 or bool(command.shown)))


def _run(command: Command, machine: Machine, timeout: float, pasting: bool) -> Result:
    """Looks until the output is as shown; for pasting, only until it has stopped changing."""
    result = machine.run(command.text)
    if CHANGES_SOMETHING.search(command.text):
        return result
    changed = time.monotonic()

    def settled() -> bool:
        nonlocal result, changed
        if _is_as_shown(command, result):
            return True
        before, result = result, machine.run(command.text)
        if not agrees(before.lines, result.lines, [EVERY_NUMBER]):
            changed = time.monotonic()
        return pasting and time.monotonic() - changed > STEADY_SECONDS
    seconds_until(settled, timeout, step=0.25)
    return result


def _paste(guide: Path, outputs: list[tuple[Command, Result]]) -> None:
    lines = guide.read_text().splitlines()
    for command, result in reversed(outputs):
        lines[command.line:command.line + len(command.shown)] = [
            (command.indent + line).rstrip() for line in result.lines]
    guide.write_text("\n".join(lines) + "\n")


def _machine(machines: Machines, name: str, where: str) -> Machine:
    if name not in machines:
        raise GuideError(f"{where}: the lab has no machine `{name}`")
    return machines[name]


def follow(guide: Path, machines: Machines, events: Optional[Events] = None,
           timeout: float = 60, pasting: bool = "SHINAR_PASTE" in os.environ) -> None:
    """`events` has a function for each `<!-- lab: NAME -->`. With `pasting`, output that is not as
    shown is written into the guide, and the test fails at the end so that somebody reads it."""
    events = events or {}
    steps = steps_of(guide.read_text())
    if differing := set(events) ^ {step.name for step in steps if isinstance(step, Event)}:
        raise GuideError(f"{guide}: the guide and its test differ in the events {differing}")
    if not any(isinstance(step, Command) for step in steps):
        raise GuideError(f"{guide}: it has no command")
    wrong: list[tuple[Command, Result]] = []
    for step in steps:
        where = f"{guide}:{step.line}"
        if isinstance(step, Event):
            events[step.name]()
        elif isinstance(step, File):
            for name in step.machines:
                with _machine(machines, name, where).file(step.path).open(
                        "a" if step.appends else "w") as file:
                    file.write(step.text)
        else:
            result = _run(step, _machine(machines, step.machine, where), timeout, pasting)
            if _is_as_shown(step, result):
                continue
            if not pasting:
                raise GuideError("\n".join([
                    f"{where}: `{step.text}` on {step.machine} exits with {result.status},"
                    " and prints:", *result.lines, "The guide shows:", *step.shown]))
            wrong.append((step, result))
    if wrong:
        _paste(guide, wrong)
        raise GuideError(f"{guide}: pasted the output of {len(wrong)} commands; read it")
