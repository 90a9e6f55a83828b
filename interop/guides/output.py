"""Whether the output that a guide shows is the real one, but for what differs from run to run."""
import re
from typing import Sequence

OMISSION = "..."
ANY_ORDER = "order"
EVERY_NUMBER = "numbers"
RANDOM_COLUMNS = "SEQNO", "HELLOS", "RTT-MS", "SPI", "KEYS-FOR"

# Text of one of these forms stands for any other of the same form.
_VARYING = (
    r"(?<![\w:])(?:[0-9a-f]{2}:){7}[0-9a-f]{2}(?![\w]|:\w)",  # a router-id
    r"\b(?:[0-9a-f]{4}-){5}[0-9a-f]{4}\b",  # the fingerprint of a key
    r"\bfe80::[0-9a-f:]*[0-9a-f]",
    r"\bfd[0-9a-f]{2}:[0-9a-f]{1,4}:[0-9a-f:]*[0-9a-f:](?<![0-9a-f]:)",  # in a domain's prefix
    r"\b\d{4}-\d\d-\d\d",
    r"(?<![\w:])\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?![\w]|:\w)",
    r"(?<=seqno )\d+",
    r"(?<=pid )\d+",
    r"(?<![\w.])-?\d+(?:\.\d+)? ?(?:us|ms|s|min|h)\b",
    r"(?<![\w.])-?\d+\.\d+(?![\w%]|\.\d)",  # a time, with its unit in the heading
)
_COUNT = r"(?<![\w.:/-])\d+(?:\.\d+)?(?![\w:/]|\.\d)"
_PIECE = re.compile("|".join(f"({form})" for form in (*_VARYING, _COUNT, r"\s+", ".")))


def _pattern(text: str, counts_vary: bool) -> str:
    pattern = ""
    for piece in _PIECE.finditer(text):
        kind = (piece.lastindex or 0) - 1
        if kind < len(_VARYING):
            pattern += _VARYING[kind]
        elif kind == len(_VARYING) and counts_vary and float(piece[0]) != 0:
            # Whether anything was counted at all is usually what the guide is about.
            pattern += r"(?=[\d.]*[1-9])\d+(?:\.\d+)?"
        else:
            pattern += r"\s+" if piece[0].isspace() else re.escape(piece[0])
    return pattern


def _patterns(shown: Sequence[str], varies: Sequence[str]) -> list[str]:
    """A regular expression for each line. Cells are two spaces or more apart."""
    patterns = []
    headings: dict[int, str] = {}
    for line in shown:
        cells = {cell.start(): cell[0] for cell in re.finditer(r"\S+(?: \S+)*", line)}
        is_heading = len(cells) > 1 and line.isupper()
        if is_heading or not cells:
            headings = cells
        whole = EVERY_NUMBER in varies or any(line.lstrip().startswith(each) for each in varies)
        parts = []
        for start, text in cells.items():
            # A column of numbers may be flush right.
            heading = next((name for at, name in headings.items()
                            if at < start + len(text) and start < at + len(name)), None)
            random = heading in RANDOM_COLUMNS and not is_heading
            parts.append(r"\S+(?: \S+)*" if random else _pattern(text, whole or heading in varies))
        patterns.append(r"\s+".join(parts))
    return patterns


def agrees(shown: Sequence[str], real: Sequence[str], varies: Sequence[str] = ()) -> bool:
    """`varies` names the columns and rows whose counts may differ, or says `numbers` or `order`."""
    patterns = _patterns(shown, varies)
    lines = [line.strip() for line in real]

    def rest_agrees(index: int, left: list[str]) -> bool:
        if index == len(shown):
            return not left
        if shown[index].strip() == OMISSION:
            return any(rest_agrees(index + 1, left[skip:]) for skip in range(len(left) + 1))
        return any(re.fullmatch(patterns[index], line)
                   and rest_agrees(index + 1, left[:at] + left[at + 1:])
                   for at, line in enumerate(left if ANY_ORDER in varies else left[:1]))
    return rest_agrees(0, lines)
