"""The page in Chromium, with a mock daemon that tells of large and strange meshes."""
import itertools
import math
import re

from lab.waiting import eventually, throughout
from web import generated_mesh
from web.generated_mesh import link, lose, name, node
from web.looking import (BOX, HOSTILE, SPELT_OUT, events, figures, fits_across, is_red, links,
                         overlapping, routers, titles)
from web.mock_daemon import route, router, trace


def test_a_hidden_page_asks_nothing(mock, serve, browser):
    web = serve(mock.path, node=browser.node)
    web.get("/metrics")
    assert "show mesh" not in mock.requests
    browser.get(web.url)
    eventually(lambda: "show mesh" in mock.requests)
    browser.script("""window.asked = [];
        const fetchIt = fetch;
        window.fetch = (...words) => asked.push(document.hidden) && fetchIt(...words);""")
    first = browser.current_window_handle
    browser.switch_to.new_window("tab")
    eventually(lambda: (count := len(mock.requests)) and
               throughout(lambda: len(mock.requests) == count, 2))
    count = mock.requests.count("show mesh")
    browser.close()
    browser.switch_to.window(first)
    eventually(lambda: mock.requests.count("show mesh") > count)
    assert set(browser.script("return asked")) == {False}


def why(row, verdict="selected"):
    return row | {"verdict": verdict, "reason": "the best feasible route"}


def test_searches_light_the_right_way_and_have_a_url(mock, serve, browser):
    mock.grow(60, traced=False)
    plain = route("2001:db8:ffff::/48", 2, 2)
    specific = route("2001:db8:ffff::/48", 3, 3) | {"from": "2001:db8:3::/48"}
    mock.reports["routes"] += [plain, specific, route("10.30.0.0/16", 4, 4, 2)]
    mock.reports["why"] = [why(plain), why(specific)]
    web = serve(mock.path, node=browser.node)
    browser.get(web.url + "#routes?q=2001:db8:ffff::/48")
    for row, way in (2, (1, 3)), (1, (1, 2)), (2, (1, 3)):
        browser.press(f"#routes .item:nth-child({row}) .head")
        eventually(lambda: links(browser, ".link:not(.dim)") == {way})
    browser.refresh()
    eventually(lambda: links(browser, ".link:not(.dim)") == {(1, 3)})
    assert browser.each("#search", "each.value") == ["2001:db8:ffff::/48"]
    assert browser.each(".open .head code") == ["2001:db8:ffff::/48 from 2001:db8:3::/48"]
    browser.type("#search", "10.30.0.1")
    eventually(lambda: titles(browser, "routes") == ["Why 10.30.0.1/32?", "10.30.0.0/16"])
    assert browser.each(".dim") == []

    browser.press("#tab-routers")
    for query, found in [("2001:DB8:2A:3::/64", 42), ("[2001:db8:2b:4::1]:22", 43),
                         ("TOWN-HALL.example:80", 1), ("http://10.30.0.1:8080/", 4),
                         ("00:2C", 44)]:
        browser.type("#search", query)
        eventually(lambda: routers(browser, "#routers .head") == {found})
    browser.back()
    eventually(lambda: "10.30.0.0/16" in titles(browser, "routes"))

    browser.get(web.url + "#routes?skip=100")
    eventually(lambda: "101–150 of 298 prefixes" in browser.text(".pager"))
    del mock.reports["routes"][60:]
    eventually(lambda: "51–60 of 60 prefixes" in browser.text(".pager"))
    browser.press('[aria-label="Previous page"]')
    eventually(lambda: len(titles(browser, "routes")) == 50)
    browser.get(web.url + "#nowhere?skip=x&policy-path=%5B&layout=7")
    eventually(lambda: browser.each("#status:not([hidden]) .remark"))


def test_what_members_report_is_drawn_as_they_tell_it(mock, serve, browser):
    stock = node(5) | {"id": "fe80::5", "router_id": None, "router_name": None, "kind": "stock"}
    spare = link(2, 3) | {"from_interface": "spare"}
    nodes = [node(1, (0, 0)), node(2, (2, 0)), node(3, (0, 1)), node(4, (0, 1)), stock,
             node(6) | {"report": "refused"}, node(7), node(8)]
    report = generated_mesh.tell(mock, nodes, [
        link(1, 2, 0.79), link(1, 3, 0.8), link(2, 3), spare, link(3, 4, 0.4),
        link(1, 5) | {"to": "fe80::5"}, link(7, 8)])
    lose(report, spare, 600)
    mock.reports["paths"] = [trace([4, 2, 1]) | {"idle": 30}]
    browser.get(serve(mock.path, node=browser.node).url)
    eventually(lambda: links(browser, ".link.poor") == {(1, 2), (2, 3)})
    assert links(browser, ".link.bad") == {(3, 4)} and links(browser, ".link.lost") == {(2, 4)}
    assert routers(browser, ".router") == set(range(1, 9))
    colours = browser.each(".link:is(.good, .poor, .bad)", "getComputedStyle(each).stroke")
    assert len(set(colours)) == 3
    assert events(browser) == [f"{name(2)} – {name(3)} spare · fell silent|link lost"]
    assert "10\xa0min ago" in browser.text("#status")

    browser.press("#layout-geography")
    browser.refresh()
    eventually(lambda: browser.each(".geographic"))
    centre, east, north, beside = (browser.each(f'.router[data-key="{router(each)}"]', BOX)[0]
                                   for each in (1, 2, 3, 4))
    length, unit = browser.text("#scale").split()
    kilometres = int(length) / (1 if unit == "km" else 1000)
    per_km = browser.each("#scale", "each.offsetWidth")[0] / kilometres

    def middle(box):
        return (box[0] + box[2]) / 2, (box[1] + box[3]) / 2
    x, y = middle(centre)
    assert math.dist(middle(east), (x + 2 * per_km, y)) < per_km / 20
    assert math.dist(middle(north), (x, y - per_km)) < per_km / 20
    assert 5 < math.dist(middle(north), middle(beside)) < per_km / 4


def test_a_revoked_router_is_not_missed(mock, serve, browser):
    mock.grow(4)
    mock.reports["keys"] = [{"router_id": router(3), "revoked": True}]
    generated_mesh.tell(mock, [node(1), node(2), node(3) | {"report": "revoked"}, node(4)],
                        [link(1, each) for each in (2, 3, 4)])
    browser.get(serve(mock.path, node=browser.node).url)
    eventually(lambda: f"{name(3)} (revoked)" in browser.each(".label"))
    # The daemon forgets both, and only babelctl web and the traces remember them.
    generated_mesh.tell(mock, [node(1), node(2)], [link(1, 2)])
    eventually(lambda: events(browser) == ["…00:04 |router lost"]
               and routers(browser, ".router") == {1, 2, 4}
               and figures(browser).items() >= {"lost": "1 router, 1 link",
                                                "neighbours": "1/2"}.items())


def test_a_stock_router_is_not_lost_while_a_route_leads_to_it(mock, serve, browser):
    stock = [node(each) | {"kind": "stock", "report": None} for each in (4, 5)]
    cut = [link(2, 4), link(1, 5)]
    report = generated_mesh.tell(mock, [node(1), node(2), node(3), *stock],
                                 [link(1, 2), link(1, 3), *cut])
    for each in *stock, *cut:
        lose(report, each, 5)
    # The route to 5 is still there too, but by the link that is lost.
    mock.reports["routes"].append(route("2001:db8:4::/48", 4, 3, 3))
    browser.get(serve(mock.path, node=browser.node).url)
    eventually(lambda: routers(browser, ".router.lost") == {5})
    assert links(browser, ".link.lost") == {(2, 4), (1, 5)}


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
    reports["why"].append(reports["why"][0] | {
        "rule": HOSTILE, "policy": HOSTILE, "covers": "part", "hops": []})
    report = {"time": generated_mesh.NOW, "events": [],
              "nodes": [node(1), node(2), node(9) | {"router_name": HOSTILE}],
              "links": [link(9, 2) | {"from_interface": HOSTILE}]}
    reports["mesh"] = [report]
    lose(report, report["links"][0], 5)
    mock.traces.put(trace([3, 2, 1]) | {"reason": HOSTILE, "method": HOSTILE})
    browser.screen(360, 740, phone=True)
    browser.get(serve(mock.path, node=browser.node).url)
    eventually(lambda: browser.each("#status .forged"))
    for tab, row, times in [("paths", ".forged .head", 2), ("paths", ".policy-path .head", 3),
                            ("routers", f'.head[data-key="{router(2)}"]', 3),
                            ("routes", ".head", 5), ("links", ".head", 3),
                            ("status", ".head", 4)]:
        browser.press(f"#tab-{tab}")
        browser.press(f"#{tab} {row}")
        eventually(lambda: SPELT_OUT in (text := browser.text(f"#{tab} .open"))
                   and "Asking" not in text)
        assert browser.text(f"#{tab} .open").count(SPELT_OUT) == times, tab
        assert browser.each("img") == [] and len(browser.each("script")) == 1
        assert not re.search("[\x1b\u202e]", browser.text("body")) and fits_across(browser)
    assert browser.script("""try { document.body.innerHTML = '<b>'; }
                             catch (error) { return error.name; }""") == "TypeError"
    assert all("TrustedHTML" in complaint for complaint in browser.complaints())


def test_the_map_draws_only_what_is_recent_and_few_unproven_claims(mock, serve, browser):
    mock.grow(5)
    mock.reports["routes"].append(route("fd00::/16", 8, 2, 2))
    mock.reports["paths"] = [
        trace([8, 2, 1]) | {"idle": 6},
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
    assert links(browser, ".link.unknown") == {(2, 8)}
    assert len(links(browser, ".link.claimed") - {(6, 7), (1, 6)}) == 20
    assert figures(browser)["routers"] == "6/6"
    assert "left out: 3 key exchanges" in browser.text("#notices")
    browser.press("#tab-paths")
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
    browser.get(serve(mock.path, node=browser.node).url + "#paths")
    eventually(lambda: routers(browser, ".blamed") == {3, 4})
    browser.press(".policy-path .head")
    eventually(lambda: routers(browser, ".router.good") == {4})
    assert routers(browser, ".router.doubt") == {3}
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
    browser.get(serve(mock.path, node=browser.node).url + "#paths")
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
    eventually(lambda: routers(browser, ".blamed") == {way[2]})
    dots, (frame,) = browser.each(".dot", BOX), browser.each("#map", BOX)
    assert len(dots) == 200 and len(links(browser, ".link")) == 199
    assert all(len(overlapping([dot, frame])) == 1 for dot in dots)
    assert overlapping(dots) == [] and overlapping(browser.each(".label text", BOX)) == []
    names = len(browser.each(".label.name"))
    for _ in range(3):
        browser.press("#zoom-in")
    eventually(lambda: len(browser.each(".label.name")) > max(150, names))
    browser.press("#zoom-fit")
    eventually(lambda: len(browser.each(".label.name")) == names)
    browser.press(f'.router[data-key="{router(150)}"] .dot')
    assert routers(browser, "#routers .open .head") == {150}
    browser.press("[data-search]")
    eventually(lambda: browser.each("#routes .head code") == [
        f"2001:db8:96:{net}::/64" for net in range(1, 6)])
    browser.type("#search", "db8")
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


def test_a_town_of_210_members_is_legible(mock, serve, browser):
    report = generated_mesh.town(mock, 210)
    browser.get(serve(mock.path, node=browser.node).url + "#status?layout=graph")
    eventually(lambda: len(browser.each(".link")) == len(report["links"]))
    places = browser.each(".router", "each.getAttribute('transform')")
    lose(report, report["nodes"][209], 60)
    lose(report, report["links"][-1], 61)
    eventually(lambda: figures(browser).get("lost") == "1 router, 1 link")
    assert browser.each(".router", "each.getAttribute('transform')") == places
    assert browser.each(".label.name.bad") == [name(210)]
    assert overlapping(browser.each(".router:not(.lost, .self) .dot", BOX)) == []
    for layout in "graph", "geography":
        browser.press(f"#layout-{layout}")
        dots, (frame,) = browser.each(".dot", BOX), browser.each("#map", BOX)
        assert len(dots) == 210 and all(overlapping([dot, frame]) for dot in dots)
        labels = browser.each(".label text", BOX)
        assert len(labels) >= 15 and overlapping(labels) == []
