"""What the manual names is there."""
import re

import pytest

from lab.daemons import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def existing_tests():
    names = set()
    for path in (ROOT / "tests").rglob("*.cc"):
        names |= {f"{suite}.{name}" for suite, name in re.findall(
            r"^TEST(?:_[FP])?\((\w+),\s+(\w+)\)", path.read_text(), re.M)}
    for path in (ROOT / "interop").rglob("*.py"):
        names |= set(re.findall(r"^def (test_\w+)", path.read_text(), re.M))
    return names


@pytest.mark.parametrize("page", ["reference/conformance.md", "reference/limits.md"])
def test_the_tests_that_a_table_names_exist(page):
    named = set(re.findall(r"`(test_\w+|[A-Z][a-z]\w*\.[A-Z]\w+)`",
                           (ROOT / "docs" / page).read_text()))
    assert named and named - existing_tests() == set()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    for page in [*PAGES, ROOT / "CONTRIBUTING.md"]:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (page, path)
    readme = PAGES[0].read_text()
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []
