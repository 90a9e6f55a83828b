"""Reads tests/labels, which describes its own format."""
from pathlib import Path

_LINES = (Path(__file__).resolve().parents[2] / "tests/labels").read_text().splitlines()
TABLE = [(words[0], words[1:]) for line in _LINES if (words := line.partition("#")[0].split())]


def every_label() -> set[str]:
    return {"unsorted", *(label for _, labels in TABLE for label in labels)}


def labels_of(test: str) -> set[str]:
    """`test` is "PATH::NAME", with any parameters in brackets."""
    path = test.partition("::")[0]
    found = {label for tests, labels in TABLE for label in labels
             if tests == path or (tests.endswith("/") and path.startswith(tests))}
    return (found or {"unsorted"}) | {label for tests, labels in TABLE for label in labels
                                      if tests == test.partition("[")[0]}
