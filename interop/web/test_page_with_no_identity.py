"""The page of a real daemon that has no identity, in Chromium and behind nginx."""
import contextlib
import re
import signal

from lab.daemons import Babeld, Shinar
from lab.tracing import Meddler, await_tunnel, change_data, member, router_id
from lab.village import on_a_host_named
from lab.waiting import eventually
from web.looking import BOX, HOSTILE, SPELT_OUT, events, figures, links, routers, titles
from web.nginx import Nginx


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

    # The first TLV of the packet is a Hello. Every third has the IHU with it, so a rule that
    # dropped every third could drop all of those, and the link would be lost.
    one.drop("iifname to5 udp dport 6696 @th,96,8 4 numgen inc mod 7 { 0, 3 }")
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
