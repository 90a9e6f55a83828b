"""The page, in Chromium."""
import contextlib
import itertools
import math
import re
import signal

from lab.daemons import Babeld, Shinar
from lab.tracing import Meddler, await_tunnel, change_data, member, router_id
from lab.village import Village, on_a_host_named
from lab.waiting import eventually, throughout
from web import generated_mesh, village_checks
from web.generated_mesh import link, lose, name, node
from web.looking import (BOX, events, figures, fits_across, is_red, links, overlapping, routers,
                         titles)
from web.mock_daemon import route, router, trace
from web.nginx import Nginx

HOSTILE = "</script><img src=x onerror=alert(1)>\"'&amp;\x1b\u202e"
SPELT_OUT = "</script><img src=x onerror=alert(1)>\"'&amp;\\u001b\\u202e"


def test_a_real_mesh_from_one_of_its_members(lab, serve, browser):
    village = Village(lab)
    web = serve(village.viewer.socket, node=browser.node)
    village_checks.check_the_exports(web)
    browser.get(web.url)
    village_checks.check_the_map(browser, village)
    village_checks.check_a_traced_path(browser, village)
    village_checks.check_the_policy_path(browser, village)
    village_checks.check_a_forgery(browser, village)
    village_checks.check_the_routes(browser, village)
    village_checks.check_a_steered_route(browser, village)
    village_checks.check_a_protected_route(browser, village)
    fetched = browser.script("return performance.getEntriesByType('resource').map((e) => e.name)")
    assert fetched and all(url.startswith(web.url + "api/") for url in fetched)
    village_checks.check_a_phone(browser)
    village_checks.check_two_cuts(browser, village)


def check_cuts_with_no_identity(browser, ours, nodes):
    one, two, three, *_ = nodes
    three.ip("link set to1 down")
    one.drop("iifname to2")
    two.drop("iifname to1")

    def shows_both():
        return (links(browser, ".link.lost") == {(1, 2), (1, 3)}
                and routers(browser, ".router.lost") == {3, 4}
                and links(browser, ".link.unknown") == {(3, 4)}
                and figures(browser).items() >= {
                    "lost": "2 routers, 2 links", "routers": "3/5", "neighbours": "1/3"}.items())
    eventually(shows_both)
    assert "gate – …00:03 to3|link lost" in events(browser)
    assert "…00:04 |router lost" in events(browser)
    eventually(lambda: [each["interface"] for each in ours.show("neighbours")] == ["to5"], 90)
    eventually(lambda: not ours.show("routes", nodes[3].prefix), 90)
    browser.refresh()
    eventually(shows_both)
    assert all(each.startswith("lost at ") for each in browser.each(".of-lost .badge"))
    return shows_both


def test_a_real_mesh_from_a_router_with_no_identity(lab, serve, browser):
    """4 - 3 - 1 - 2 and 1 - 5 - 2. 2 and 4 trace towards 1, and 5 is stock babeld."""
    one, two, three, four, five = nodes = lab.add(5)
    for ends in (one, two), (one, three), (three, four), (one, five), (five, two):
        lab.link(*ends)
    ours = Shinar(one, *member(one, nodes[:4]), hello=0.5, wrapper=on_a_host_named("gate"))
    Shinar(three, *member(three, [three]), hello=0.5)
    Babeld(five, f"router-id {router_id(five)}", "redistribute local ip fd00::/16 metric 10",
           hello=0.5)
    for each in two, four:
        await_tunnel(Shinar(each, *member(each, [each]), f"ioam-trace ip {one.prefix}", hello=0.5),
                     one)
    web = serve(ours.socket, node=browser.node)
    browser.get(web.url)
    eventually(lambda: two.pings(one) and four.pings(one) and
               links(browser, ".link.good.traced") == {(1, 2), (1, 3), (3, 4)})
    eventually(lambda: routers(browser, ".router.adjacent") == {2, 3, 5})
    assert len(browser.each(".router")) == 5 and web.get("/netjson.json").status == 404

    # The first TLV of the packet is a Hello.
    one.drop("iifname to5 udp dport 6696 @th,96,8 4 numgen inc mod 3 0")
    eventually(lambda: links(browser, ".link.poor") == {(1, 5)}
               and "gate – …00:05" in titles(browser, "status"))
    one.run("nft", "delete table inet lab").check_returncode()

    shows_both = check_cuts_with_no_identity(browser, ours, nodes)
    # A server that never saw them work has only the traces to go by.
    web.close()
    serve(ours.socket, node=browser.node)
    browser.refresh()
    eventually(shows_both)
    assert all(each.startswith("lost after ") for each in browser.each(".of-lost .badge"))

    with Meddler(five, "to2") as meddler:
        meddler.tamper = change_data
        eventually(lambda: two.pings(one) and browser.each(".item.forged"))
    ours.stop()
    ours.start()
    eventually(lambda: figures(browser)["forged"] == "0")
    assert browser.each(".item.forged, .blamed, .suspect") == []


def check_the_answers_of_a_proxy(browser, nginx):
    for trouble, words in ("maintenance", "A proxy answers 503"), ("login", "a page of its own"):
        (nginx.node.folder / trouble).touch()
        eventually(lambda: words in browser.text("#outage"))
        assert not re.search("<|daemon", browser.text("#outage"))
        (nginx.node.folder / trouble).unlink()
    eventually(lambda: browser.text("#pulse") == "Live")
    assert "\nbabel_up 1\n" in nginx.get("/mesh/metrics").text
    assert nginx.get("/named/").status == 421


def test_behind_nginx_the_page_follows_changes_and_names_each_outage(lab, serve, browser):
    near, far = lab.chain(2)
    ours = Shinar(near, "interface \"<i>\\\"'\u202e\"", wrapper=on_a_host_named(HOSTILE))
    ours.connect().close()
    web = serve(ours.socket, node=browser.node)
    with contextlib.closing(Nginx(browser.node)) as nginx:
        browser.screen(360, 500, phone=True)
        browser.get(nginx.url + "mesh#links")
        browser.script("window.neverReloaded = true")
        eventually(lambda: "<i>\"'\\u202e" in browser.each("#links code"))
        assert browser.each("#host") == [SPELT_OUT.replace(r"\u001b\u202e", r"\x1b\xe2\x80\xae")]
        assert browser.each("img, #links i") == [] and len(browser.each(".router")) == 1

        theirs = Shinar(far, f"router-id {router_id(far)}", "interface to1 rxcost 300", hello=0.5)
        eventually(lambda: "cost 300" in browser.text("#links"))
        theirs.tell("interface to1 rxcost 700")
        eventually(lambda: "cost 700" in browser.text("#links"))
        check_the_answers_of_a_proxy(browser, nginx)

        browser.script("scrollTo(0, 1000)")
        ours.stop(signal.SIGKILL)
        eventually(lambda: "The daemon does not answer" in browser.text("#outage"))
        assert browser.each("header", BOX)[0][3] < 0
        assert browser.script("return !!document.elementFromPoint(20, 20).closest('#outage')")
        assert browser.text("#pulse") == "Not live" and "cost 700" in browser.text("#links")
        ours.start()
        eventually(lambda: browser.text("#pulse") == "Live" and browser.text("#outage") == "")
        web.close()
        eventually(lambda: "A proxy answers 502 Bad Gateway" in browser.text("#outage"))
        assert not re.search("<|daemon", browser.text("#outage"))
    eventually(lambda: "babelctl web does not answer" in browser.text("#outage"))
    assert browser.script("return window.neverReloaded")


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
        link(1, 2, 0.66), link(1, 3), link(2, 3), spare, link(3, 4, 0.4),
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
