"""Reads the steps of a guide from its Markdown. docs/internals/testing.md has the conventions."""
import re
from dataclasses import dataclass, field
from typing import Union

PROMPT = re.compile(r"([a-z][a-z0-9-]*)[$#] (.+)")
FILE_INFO = re.compile(r"conf ((?:[a-z0-9-]+ )+)(>>?) (/\S+)")
NOTE = re.compile(r"<!-- (\w+): (.+) -->")


class GuideError(AssertionError):
    """The guide is wrong, or cannot be read."""


@dataclass
class Command:
    """A line with a prompt, and the output that the guide shows under it."""
    line: int
    machine: str
    text: str
    varies: list[str]
    indent: str = ""
    shown: list[str] = field(default_factory=list)


@dataclass
class File:
    """A block that the reader is to write, or to append, to a file on some machines."""
    line: int
    machines: list[str]
    appends: bool
    path: str
    text: str


@dataclass
class Event:
    """Something that the prose says, and that the test has to bring about."""
    line: int
    name: str


Step = Union[Command, File, Event]


def _commands(block: list[str], first_line: int, indent: str, varies: list[str]) -> list[Command]:
    commands: list[Command] = []
    for number, line in enumerate(block, first_line):
        if prompt := PROMPT.fullmatch(line):
            commands.append(Command(number, prompt[1], prompt[2], varies, indent))
        elif commands:
            commands[-1].shown.append(line)
        else:
            raise GuideError(f"line {number}: expected a prompt, such as `roof# `")
    return commands


def steps_of(text: str) -> list[Step]:
    """A block that is neither run nor marked as `text` is an error, so that none goes untested."""
    steps: list[Step] = []
    varies: list[str] = []
    lines = enumerate(text.splitlines(), 1)
    for number, line in lines:
        if note := NOTE.fullmatch(line.strip()):
            if note[1] == "lab":
                steps.append(Event(number, note[2]))
            elif note[1] == "varies":
                varies = note[2].split(", ")
            else:
                raise GuideError(f"line {number}: expected `lab:` or `varies:`")
        indent, fence, info = line.partition("```")
        if not fence or indent.strip():
            continue
        block = []
        for _, inner in lines:
            if inner.strip() == "```":
                break
            block.append(inner.removeprefix(indent))
        if info == "console":
            steps += _commands(block, number + 1, indent, varies)
            varies = []
        elif file := FILE_INFO.fullmatch(info):
            steps.append(File(number, file[1].split(), file[2] == ">>", file[3],
                              "".join(f"{each}\n" for each in block)))
        elif info != "text":
            raise GuideError(f"line {number}: expected a block of `console`,"
                             " `conf MACHINE... > FILE` or `text`")
    return steps
