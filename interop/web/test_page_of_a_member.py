"""The page in Chromium, on a dozen real daemons. The steps share one lab."""
import contextlib
import decimal
import re

from lab.steering import TRUSTED
from lab.village import LINKS, NAMES, Village
from lab.waiting import eventually
from web.looking import events, figures, fits_across, is_red, links, routers, titles
from web.mock_daemon import router

# Router 7 is stock babeld, whose id is not one of the lab's. Nobody tells of 10's other links.
ALL_LINKS = {tuple(sorted(0 if end == 7 else end for end in ends)) for ends in LINKS} - {
    (10, 11), (10, 12)}


def delay_text(microseconds):
    if microseconds < 1000:
        return f"{microseconds}\xa0µs"
    # As JavaScript rounds.
    with decimal.localcontext(decimal.Context(rounding=decimal.ROUND_HALF_UP)):
        return f"{decimal.Decimal(microseconds / 1000):.{int(microseconds < 100_000)}f}\xa0ms"


def retried(check):
    """For a step that only looks. What it looks at comes in several answers, in any order."""
    def until_it_passes(*arguments):
        def passes():
            with contextlib.suppress(AssertionError):
                check(*arguments)
                return True
        try:
            eventually(passes, 60)
        except TimeoutError:
            check(*arguments)
    return until_it_passes


@retried
def check_the_map(browser):
    assert links(browser, ".link.good") == ALL_LINKS
    assert figures(browser)["routers"] == "12/12"
    assert routers(browser, ".router.adjacent") == {2, 3, 4}
    assert routers(browser, ".router.stock") == {0, 10}
    assert routers(browser, ".router.behind") == {11, 12}
    assert links(browser, ".link.traced") >= {
        (1, 2), (2, 5), (1, 3), (3, 6), (1, 4), (0, 4), (0, 8)}
    assert set(browser.each(".label.name")) >= set(NAMES.values())
    assert {"96", "128", "256"} <= {label.split(" · ")[0] for label in browser.each(".label")}
    assert browser.each(".suspect, .blamed, .lost:not(.key)") == []
    assert browser.each(".geographic #scale") and routers(browser, ".router:has(rect)") == {0, 10}


def check_a_router(browser):
    browser.press(f'.router[data-key="{router(6)}"] .dot')
    assert [row for row in browser.each("#routers .open li") if NAMES[5] in row and "to5" in row]


@retried
def check_the_exports(web):
    graph = web.json("/netjson.json")
    assert graph["type"] == "NetworkGraph"
    assert {node["label"] for node in graph["nodes"]} >= set(NAMES.values())
    viewed = web.json("/meshviewer.json")
    assert {node["hostname"] for node in viewed["nodes"]} >= set(NAMES.values())
    assert len(viewed["links"]) == len(ALL_LINKS)


def check_a_traced_path(browser, village):
    path, = [each for each in village.viewer.show("paths")
             if each["ingress"] == router(9) and each["verified"]]
    delays = [delay_text(hop["delay_us"]) for hop in path["hops"][1:]]
    browser.press("#tab-paths")
    browser.press(f'.trace [data-key*="{router(9)}"]')
    eventually(lambda: browser.each(".open td:nth-child(2)") == ["–", *delays])
    assert browser.each(".open td:first-child", "each.firstChild.textContent") == [
        NAMES[9], NAMES[8], "1 router with no IOAM", NAMES[4], NAMES[1]]
    assert links(browser, ".link:not(.dim)") == {(8, 9), (0, 8), (0, 4), (1, 4)}
    eventually(lambda: set(browser.each(".label.traced:not(.dim)")) == {
        delays[0], f"256 · {delays[2]}"})


def check_the_policy_path(browser, village):
    eventually(lambda: links(browser, ".band") == {(1, 3), (3, 6), (5, 6)})
    assert village.node[5].prefix in browser.text(".policy-path .note")
    browser.press(".policy-path .head")
    eventually(lambda: [row for row in browser.each(".open li")
                        if NAMES[2] in row and "excluded" in row and "manufacturer" in row])
    assert routers(browser, ".router.good") >= {3, 6, 5}


def check_a_forgery(browser, village):
    village.forge()
    eventually(lambda: routers(browser, ".blamed") == {8})
    assert links(browser, ".suspect") == {(0, 8), (0, 4), (1, 4)}
    assert is_red(browser, ".blamed .dot", "fill") and is_red(browser, ".suspect", "stroke")
    browser.press(".item.forged .head")
    assert browser.each(".open tr.bad .name") == [NAMES[8]]


def check_the_routes(browser, village):
    browser.press("#tab-routes")
    eventually(lambda: len(browser.each("#routes .item")) > 12)
    target = village.node[11]
    for query in target.address, "2001:db8::/32", router(11):
        browser.type("#search", query)
        wanted = "Why 2001:db8::/32?" if "/" in query else target.prefix
        eventually(lambda: titles(browser, "routes") == [wanted])
        if query != target.address:
            browser.press("#routes .head")
            eventually(lambda: sorted(browser.each(".why p")) == sorted(
                row["reason"] for row in village.viewer.show(
                    "why", query if "/" in query else target.prefix)))
    assert browser.each(".why .badge")[0] == "selected"
    assert links(browser, ".link:not(.dim)") == {(1, 2)}
    browser.type("#search", NAMES[9].upper())
    announced = {each["prefix"] for each in village.viewer.show("routes")
                 if each["router_name"] == NAMES[9]}
    assert village.node[9].prefix in announced
    eventually(lambda: set(titles(browser, "routes")) == announced)


def check_a_steered_route(browser, village):
    browser.type("#search", village.node[5].address)
    eventually(lambda: browser.each("#routes .head .badge") == ["under a steer rule"])
    browser.press("#routes .head")
    eventually(lambda: links(browser, ".link:not(.dim)") == {(1, 3), (3, 6), (5, 6)})
    assert browser.each(".open .badge")[:3] == ["steered", "steered", "not taken"]
    assert browser.each(".rule p")[0] == " → ".join(NAMES[each] for each in (1, 3, 6, 5))

    village.viewer.tell('policy trusted "manufacturer(r) = 1"')
    eventually(lambda: browser.each(".open .badge")[:3] == ["no-path", "no-path", "not taken"])
    assert links(browser, ".link:not(.dim)") == set()
    browser.press("#tab-status")
    eventually(lambda: village.node[5].prefix in browser.text("#status .policy-path"))
    village.viewer.tell(f'policy trusted "{TRUSTED}"')


def check_a_protected_route(browser, village):
    """Router 11 is no member, so nothing can be protected as far as it."""
    rules = [f"protect ip {village.node[each].prefix} with spao" for each in (3, 11)]
    village.viewer.tell(*rules)
    browser.press("#tab-routes")
    for each, verdict, way in (3, "protected", {(1, 3)}), (11, "no-egress", set()):
        browser.type("#search", village.node[each].address)
        eventually(lambda: titles(browser, "routes") == [village.node[each].prefix])
        browser.press("#routes .head")
        eventually(lambda: browser.each(".rule .badge") == [verdict])
        assert links(browser, ".link:not(.dim)") == way
    village.viewer.tell(*(f"flush {rule}" for rule in rules))


def check_a_phone(browser):
    browser.screen(360, 740, phone=True, dark=True)
    for tab in "status", "routers", "links", "paths", "routes":
        browser.press(f"#tab-{tab}")
        eventually(lambda: browser.each(f"#{tab}:not([hidden]) .item"))
        assert fits_across(browser), tab
    assert is_red(browser, ".blamed .dot", "fill")
    browser.screen(1280, 720)


@retried
def check_the_losses(browser):
    assert links(browser, ".link.lost") == {(1, 4), (2, 5)}
    assert routers(browser, ".router.lost") == {4, 0, 8, 9}
    assert figures(browser).get("lost") == "4 routers, 2 links"
    assert is_red(browser, ".link.lost", "stroke")
    assert links(browser, ".link.unknown") == {(0, 4), (0, 8), (8, 9)}
    assert figures(browser).items() >= {"routers": "8/12", "neighbours": "2/3"}.items()
    assert set(titles(browser, "status")) >= {NAMES[4], NAMES[8], NAMES[9]}
    assert all(re.fullmatch(r"lost at \d\d:\d\d", each) for each in browser.each(".of-lost .badge"))
    assert not re.search(r"node \d", browser.each("main")[0])


def check_two_cuts(browser, village):
    """One link loses its carrier, and one between two other routers falls silent."""
    node = village.node
    browser.press("#tab-status")
    eventually(village.ping)
    node[4].ip("link set to1 down")
    node[2].drop("iifname to5")
    node[5].drop("iifname to2")
    check_the_losses(browser)
    eventually(lambda: f"{NAMES[1]} – {NAMES[4]} to4 · no carrier|link lost" in events(browser))

    eventually(lambda: not [each for near, far in ((1, 4), (2, 5), (5, 2))
                            for each in village.router[near].show("neighbours")
                            if each["interface"] == f"to{far}"], 90)
    browser.refresh()
    check_the_losses(browser)
    browser.press("#tab-paths")
    assert f"{NAMES[9]} → {NAMES[8]} → ⋯ → {NAMES[4]} → {NAMES[1]}" in titles(browser, "paths")
    assert {"unreachable", "a link is lost"} <= set(browser.each(".trace .badge"))

    browser.press("#tab-status")
    node[4].ip("link set to1 up", "addr replace fe80::4/64 dev to1 nodad")
    for each in 2, 5:
        node[each].run("nft", "delete table inet lab").check_returncode()
    eventually(lambda: "lost" not in figures(browser), 60)
    eventually(lambda: f"{NAMES[9]} |router up" in events(browser))


def test_a_real_mesh_from_one_of_its_members(lab, serve, browser):
    village = Village(lab)
    web = serve(village.viewer.socket, node=browser.node)
    check_the_exports(web)
    browser.get(web.url)
    check_the_map(browser)
    check_a_router(browser)
    check_a_traced_path(browser, village)
    check_the_policy_path(browser, village)
    check_a_forgery(browser, village)
    check_the_routes(browser, village)
    check_a_steered_route(browser, village)
    check_a_protected_route(browser, village)
    fetched = browser.script("return performance.getEntriesByType('resource').map((e) => e.name)")
    assert fetched and all(url.startswith(web.url + "api/") for url in fetched)
    check_a_phone(browser)
    check_two_cuts(browser, village)
