"""The page, in Chromium."""
import itertools
import math
import re
import signal

from lab.daemons import Shinar
from lab.tracing import router_id
from lab.village import Village, on_a_host_named
from lab.waiting import eventually
from web.mock_daemon import router, trace

HOSTILE = "</script><img src=x onerror=alert(1)>\"'&amp;\x1b\u202e"
SPELT_OUT = "</script><img src=x onerror=alert(1)>\"'&amp;\\u001b\\u202e"
BOX = "(({ left, top, right, bottom }) => [left, top, right, bottom])(each.getBoundingClientRect())"


def links(browser, selector):
    """The pairs of routers, by number, that those lines of the map join."""
    return {tuple(int(end[-5:].replace(":", ""), 16) for end in pair.split("|"))
            for pair in browser.each(selector, "each.dataset.link")}


def routers(browser, selector):
    return set(browser.each(selector, "each.dataset.key"))


def is_red(browser, selector, paint):
    colours = [list(map(int, re.findall(r"\d+", colour)))
               for colour in browser.each(selector, f"getComputedStyle(each).{paint}")]
    return colours and all(red > 180 and red > 2 * max(others) for red, *others in colours)


def delay_text(microseconds):
    if microseconds < 1000:
        return f"{microseconds}\xa0µs"
    digits = int(microseconds < 100_000)
    return f"{microseconds / 1000:.{digits}f}\xa0ms"


def fits_across(browser):
    return browser.script("return document.documentElement.scrollWidth <= screen.width") and all(
        browser.each("[role=tabpanel]", "each.scrollWidth <= each.clientWidth"))


def overlapping(boxes):
    return [(a, b) for a, b in itertools.combinations(boxes, 2)
            if min(a[2], b[2]) - max(a[0], b[0]) > 1 and min(a[3], b[3]) - max(a[1], b[1]) > 1]


def check_the_map(browser):
    eventually(lambda: len(routers(browser, ".router")) == 12)
    assert routers(browser, ".router.neighbour") == {router(2), router(3), router(4)}
    assert routers(browser, ".router.behind") >= {router(10), router(11), router(12)}
    assert links(browser, ".link.traced") >= {(1, 2), (2, 5), (1, 3), (3, 6), (1, 4), (8, 9)}
    assert links(browser, ".link.gap") == {(4, 8)}
    assert {"96", "128", "256"} <= {label.split(" · ")[0] for label in browser.each(".label")}
    assert browser.each(".suspect, .blamed") == []


def check_a_traced_path(browser, village):
    path, = [each for each in village.viewer.show("paths")
             if each["ingress"] == router(9) and each["verified"]]
    delays = [delay_text(hop["delay_us"]) for hop in path["hops"][1:]]
    browser.press(f'.trace [data-key*="{router(9)}"]')
    eventually(lambda: browser.each(".open td:nth-child(2)") == ["–", *delays])
    assert browser.each(".open td:first-child") == [
        router(9), router(8), "1 router with no IOAM", router(4), router(1)]
    assert links(browser, ".link:not(.dim)") == {(8, 9), (4, 8), (1, 4)}
    assert set(browser.each(".label.traced:not(.dim)")) == {
        delays[0], f"{delays[1]} · 1 unseen", f"256 · {delays[2]}"}


def check_the_policy_path(browser):
    eventually(lambda: links(browser, ".band") == {(1, 3), (3, 6), (5, 6)})
    browser.press(".policy-path .head")
    eventually(lambda: [row for row in browser.each(".open li")
                        if router(2) in row and "excluded" in row and "manufacturer" in row])
    assert [label for label in browser.each(".label") if label.startswith("128 · ")]
    assert routers(browser, ".router.good") >= {router(3), router(6), router(5)}


def check_a_forgery(browser, village):
    village.forge()
    eventually(lambda: routers(browser, ".blamed") == {router(8)})
    assert links(browser, ".suspect") == {(4, 8), (1, 4)}
    assert is_red(browser, ".blamed .dot", "fill") and is_red(browser, ".suspect", "stroke")
    browser.press(".item.forged .head")
    assert browser.each(".open tr.bad code") == [router(8)]


def check_the_routes(browser, village):
    browser.press("#tab-routes")
    eventually(lambda: len(browser.each("#routes .item")) > 12)
    target = village.node[11]
    for query in target.address, "2001:db8::/32", router(11):
        browser.type("#route-search", query)
        wanted = "Why 2001:db8::/32?" if "/" in query else target.prefix
        eventually(lambda: browser.each("#routes .head > :first-child") == [wanted])
        if query != target.address:
            browser.press("#routes .head")
            eventually(lambda: sorted(browser.each(".why p")) == sorted(
                row["reason"] for row in village.viewer.show(
                    "why", query if "/" in query else target.prefix)))
    assert browser.each(".why .badge")[0] == "selected"
    assert links(browser, ".link:not(.dim)") == {(1, 2)}


def test_a_real_mesh_with_its_traces_policy_forgery_and_routes(lab, serve, browser):
    village = Village(lab)
    web = serve(village.viewer.socket, node=browser.node)
    browser.get(web.url)
    check_the_map(browser)
    check_a_traced_path(browser, village)
    check_the_policy_path(browser)
    check_a_forgery(browser, village)
    check_the_routes(browser, village)
    fetched = browser.script("return performance.getEntriesByType('resource').map((e) => e.name)")
    assert fetched and all(url.startswith(web.url + "api/") for url in fetched)

    browser.screen(360, 740, phone=True, dark=True)
    for tab in "paths", "routers", "routes", "links":
        browser.press(f"#tab-{tab}")
        assert browser.each(f"#{tab}:not([hidden]) .item") and fits_across(browser), tab
    assert is_red(browser, ".blamed .dot", "fill")


def test_the_page_follows_changes_and_outages_and_keeps_real_names_as_text(lab, serve, browser):
    near, far = lab.chain(2)
    ours = Shinar(near, "interface \"<i>\\\"'\u202e\"", wrapper=on_a_host_named(HOSTILE))
    ours.connect().close()
    web = serve(ours.socket, node=browser.node)
    browser.get(web.url)
    browser.script("window.neverReloaded = true")
    eventually(lambda: browser.text("#pulse") == "Live")
    assert browser.each("#host") == [SPELT_OUT.replace(r"\u001b\u202e", r"\x1b\xe2\x80\xae")]
    browser.press("#tab-links")
    assert "<i>\"'\\u202e" in browser.each("#links code")
    assert browser.each("img, #links i") == [] and len(browser.each(".router")) == 1

    theirs = Shinar(far, f"router-id {router_id(far)}", "interface to1 rxcost 300", hello=0.5)
    eventually(lambda: routers(browser, ".neighbour") >= {router(2)} and
               "300" in browser.each(".label"))
    theirs.tell("interface to1 rxcost 700")
    eventually(lambda: "700" in browser.each(".label"))

    ours.stop(signal.SIGKILL)
    eventually(lambda: "The daemon is gone" in browser.text("#outage"))
    assert browser.text("#pulse") == "Not live" and "700" in browser.each(".label")
    ours.start()
    eventually(lambda: browser.text("#pulse") == "Live" and browser.text("#outage") == "")
    web.close()
    eventually(lambda: "babelctl web is gone" in browser.text("#outage"))
    assert browser.script("return window.neverReloaded")


def test_any_text_of_the_daemons_stays_text(mock, serve, browser):
    mock.grow(3)
    reports = mock.reports
    reports["status"][0] |= {"version": HOSTILE, "policy": True}
    for row in reports["neighbours"][0], *reports["routes"][:5]:
        row["interface"] = HOSTILE
    reports["interfaces"] = [{"name": HOSTILE, "up": False, "trouble": HOSTILE}]
    reports["steering"] = [{"paths": [{
        "policy": HOSTILE, "egress": router(2), "hops": [{"router_id": router(2)}], "cost": 96,
        "sent": 1, "confirmed": 1, "moves": 0, "last_fault": HOSTILE}]}]
    reports["policy"] = [{"router_id": router(3), "qualifies": False, "reason": HOSTILE}]
    reports["keys"] = [{"router_id": router(2), "error": HOSTILE}]
    reports["why"] = [reports["routes"][0] | {"verdict": "filtered", "reason": HOSTILE}]
    mock.traces.put(trace([3, 2, 1]) | {"reason": HOSTILE, "method": HOSTILE})
    browser.screen(360, 740, phone=True)
    browser.get(serve(mock.path, node=browser.node).url)
    for tab, row, times in [("paths", ".forged .head", 2), ("paths", ".policy-path .head", 3),
                            ("routers", f'[data-key="{router(2)}"]', 3),
                            ("routes", ".head", 3), ("links", ".head", 1)]:
        browser.press(f"#tab-{tab}")
        browser.press(f"#{tab} {row}")
        eventually(lambda: browser.text(f"#{tab} .open").count(SPELT_OUT) == times)
        assert browser.each("img") == [] and len(browser.each("script")) == 1
        assert not re.search("[\x1b\u202e]", browser.text("body")) and fits_across(browser)
    assert browser.script("""try { document.body.innerHTML = '<b>'; }
                             catch (error) { return error.name; }""") == "TypeError"
    assert all("TrustedHTML" in complaint for complaint in browser.complaints())


def test_the_map_draws_only_what_is_recent_and_few_unproven_claims(mock, serve, browser):
    mock.reports["paths"] = [
        trace([2, 1]) | {"idle": 600}, trace([3, 1]) | {"idle": 601},
        trace([4, 1]) | {"idle": 60, "current": False},
        trace([5, 1]) | {"idle": 61, "current": False},
        *(trace([each, 1]) | {"verified": False} for each in range(100, 121))]
    mock.reports["keys"] = [{"router_id": router(each)} for each in range(1003)]
    mock.traces.put(trace([7, 6, 1]) | {"method": "chained-mac"})
    browser.get(serve(mock.path, node=browser.node).url)
    eventually(lambda: links(browser, ".suspect") == {(6, 7), (1, 6)})
    assert browser.each(".blamed") == []
    assert links(browser, ".link.traced") == {(1, 2), (1, 4)}
    assert len(links(browser, ".link.claimed")) == 20
    assert "left out: 3 key exchanges" in browser.text("#notices")
    browser.press(f'.trace [data-key*="{router(3)}"]')
    assert links(browser, ".link:not(.dim)") == {(1, 3)}


def test_a_selection_does_not_repaint_a_verdict(mock, serve, browser):
    mock.grow(4)
    mock.reports["status"][0]["policy"] = True
    mock.reports["steering"] = [{"paths": [{
        "policy": "trusted", "egress": router(2), "hops": [{"router_id": router(2)}], "cost": 96,
        "sent": 1, "confirmed": 1, "moves": 0}]}]
    mock.reports["policy"] = [{"router_id": router(3), "qualifies": False, "reason": "unknown"},
                              {"router_id": router(4), "qualifies": True, "reason": "complies"}]
    mock.traces.put(trace([2, 3, 1], failed_hop=1))
    mock.traces.put(trace([2, 4, 1], failed_hop=1, verdict="unknown-key"))
    browser.get(serve(mock.path, node=browser.node).url)
    eventually(lambda: routers(browser, ".blamed") == {router(3), router(4)})
    browser.press(".policy-path .head")
    eventually(lambda: routers(browser, ".router.good") == {router(4)})
    assert routers(browser, ".router.doubt") == {router(3)}
    assert is_red(browser, f'.router[data-key="{router(3)}"] .dot', "fill")
    assert not is_red(browser, f'.router[data-key="{router(4)}"] .dot', "fill")


def test_an_unverified_stretch_is_not_shown_as_a_link(mock, serve, browser):
    mock.grow(4)
    mock.reports["status"][0]["policy"] = True
    strict = {"policy": "trusted", "egress": router(4), "hops": [], "cost": None, "sent": 0,
              "confirmed": 0, "moves": 0, "prefer": "cost", "allow_unverified": False}
    hops = [{"router_id": router(2), "unverified": False},
            {"router_id": router(4), "unverified": True}]
    mock.reports["steering"] = [{"paths": [
        strict, strict | {"allow_unverified": True, "hops": hops, "cost": 96, "unverified": 1}]}]
    mock.reports["policy"] = []
    browser.get(serve(mock.path, node=browser.node).url)
    eventually(lambda: links(browser, ".band") == {(1, 2), (2, 4)})
    assert links(browser, ".link.gap") == {(2, 4)}
    assert browser.each(".policy-path .badge") == ["no compliant path", "partly unverified"]
    browser.press('.policy-path [data-key$="true]"]')
    eventually(lambda: "Unverified stretches" in browser.each(".open dt"))
    assert len(browser.each(".policy-path.open")) == 1


def check_a_pinch(browser, frame):
    def spread():
        return math.dist(*(box[:2] for box in browser.each(".self .dot, .blamed .dot", BOX)))
    before = spread()
    for kind, places in ("touchStart", [100, 140]), ("touchMove", [100, 220]), ("touchEnd", []):
        browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [
            {"id": finger, "x": x, "y": frame[1] + 100} for finger, x in enumerate(places)]})
    eventually(lambda: spread() > 2.5 * before)


def test_two_hundred_routers_can_be_told_apart_and_found(mock, serve, browser):
    ways = mock.grow(200)
    way = max(ways.values(), key=len)
    mock.traces.put(trace(way, failed_hop=2))
    browser.get(serve(mock.path, node=browser.node).url)
    eventually(lambda: routers(browser, ".blamed") == {router(way[2])})
    dots, (frame,) = browser.each(".dot", BOX), browser.each("#map", BOX)
    assert len(dots) == 200 and len(links(browser, ".link, .suspect")) == 199
    assert all(len(overlapping([dot, frame])) == 1 for dot in dots)
    assert overlapping(dots) == [] and overlapping(browser.each(".label text", BOX)) == []
    names = len(browser.each(".label.name"))
    for _ in range(2):
        browser.press("#zoom-in")
    eventually(lambda: len(browser.each(".label.name")) > max(150, names))
    browser.press("#zoom-fit")
    eventually(lambda: len(browser.each(".label.name")) == names)
    browser.press(f'.router[data-key="{router(150)}"] .dot')
    assert routers(browser, "#routers .open .head") == {router(150)}
    browser.press("[data-search]")
    eventually(lambda: browser.each("#routes .head code") == [
        f"2001:db8:96:{net}::/64" for net in range(1, 6)])
    browser.type("#route-search", "db8")
    browser.press('[aria-label="Next page"]')
    eventually(lambda: "51–100 of 995 prefixes" in browser.text(".pager"))

    browser.screen(360, 740, phone=True)
    browser.press("#tab-paths")
    browser.press(".forged .head")
    (frame,) = browser.each("#map", BOX)
    dots = browser.each(".router:not(.dim) .dot", BOX)
    assert len(dots) == len(way) and all(overlapping([dot, frame]) for dot in dots)
    assert min(math.dist(a[:2], b[:2]) for a, b in itertools.combinations(dots, 2)) > 24
    assert fits_across(browser) and frame[1] >= 0
    check_a_pinch(browser, frame)

    mock.grow(200, traced=False)
    eventually(lambda: len(browser.each(".router.behind")) == 200 - 7 - (len(way) - 2))
    dots = browser.each(".dot", BOX)
    assert overlapping(dots) == []
    # The routers that were zoomed in on have moved, and an empty map would look like no mesh.
    assert any(overlapping([dot, *browser.each("#map", BOX)]) for dot in dots)
    assert overlapping(browser.each(".label.strong text, [id^=zoom-]", BOX)) == []
