"""What the page shows, in the terms of the tests."""
import itertools
import re
from typing import Iterable, Sequence

from lab.browser import Browser

BOX = "(({ left, top, right, bottom }) => [left, top, right, bottom])(each.getBoundingClientRect())"
Box = Sequence[float]
HOSTILE = "</script><img src=x onerror=alert(1)>\"'&amp;\x1b\u202e"
SPELT_OUT = "</script><img src=x onerror=alert(1)>\"'&amp;\\u001b\\u202e"


def number_of(router_id: str) -> int:
    """0 for a router whose id is not one of the lab's."""
    return int(router_id[-5:].replace(":", ""), 16) if router_id.startswith("02:00:00:00") else 0


def links(browser: Browser, selector: str) -> set[tuple[int, ...]]:
    """The pairs of routers, by number, that those lines of the map join."""
    return {tuple(sorted(map(number_of, pair.split("|"))))
            for pair in browser.each(selector, "each.dataset.link")}


def routers(browser: Browser, selector: str) -> set[int]:
    return set(map(number_of, browser.each(selector, "each.dataset.key")))


def figures(browser: Browser) -> dict[str, str]:
    return dict(browser.each("#figures div", "[each.dataset.figure, each.lastChild.textContent]"))


def titles(browser: Browser, tab: str) -> list[str]:
    return browser.each(f"#{tab} .head > :first-child")


def events(browser: Browser) -> list[str]:
    """Without their times."""
    return browser.each(".event", "[...each.children].slice(1).map((e) => e.textContent).join('|')")


def is_red(browser: Browser, selector: str, paint: str) -> bool:
    colours = [list(map(int, re.findall(r"\d+", colour)))
               for colour in browser.each(selector, f"getComputedStyle(each).{paint}")]
    return bool(colours) and all(red > 180 and red > 2 * max(others) for red, *others in colours)


def fits_across(browser: Browser) -> bool:
    return browser.script("return document.documentElement.scrollWidth <= screen.width") and all(
        browser.each("[role=tabpanel]", "each.scrollWidth <= each.clientWidth"))


def overlapping(boxes: Iterable[Box]) -> list[tuple[Box, Box]]:
    return [(a, b) for a, b in itertools.combinations(boxes, 2)
            if min(a[2], b[2]) - max(a[0], b[0]) > 1 and min(a[3], b[3]) - max(a[1], b[1]) > 1]
