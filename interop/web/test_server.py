"""What the web server refuses, and each of its limits."""
import contextlib
import select
import socket
import time
from urllib.parse import quote

import pytest

from lab.daemons import HMAC, PROGRAMS, Shinar
from lab.waiting import eventually
from web import generated_mesh
from web.mock_daemon import neighbour, route, router, trace


@pytest.fixture
def web(mock, serve):
    return serve(mock.path)


def is_closed(connection):
    with contextlib.suppress(ConnectionError):
        return bool(select.select([connection], [], [], 0)[0]) and connection.recv(1) == b""
    return True


def listeners(node):
    return [line.split()[3] for line in node.run("ss", "-Hltn").stdout.splitlines()]


def test_it_listens_on_loopback_unless_told_otherwise(mock, serve, web):
    assert listeners(web.node) == ["127.0.0.1:8696"]
    exposed = serve(mock.path, "[::]:81", port=81)
    assert listeners(exposed.node) == ["*:81"]
    eventually(lambda: "whoever can reach [::]:81" in (exposed.node.folder / "log").read_text())
    for words, code, cause in [([], 1, "cannot listen on 127.0.0.1:8696: Address already in use"),
                               (["65536"], 2, "found '65536'"), (["::1:80"], 2, "[IPV6]:PORT"),
                               (["host"], 2, "DNS name"), (["81", "82"], 2, "only one address")]:
        result = web.node.run(PROGRAMS / "babelctl", "-s", mock.path, "web", *words)
        assert result.returncode == code and cause in result.stderr, words


@pytest.mark.parametrize("address, endpoint", [("198.18.0.9", "198.18.0.9:81"),
                                               ("fd00:9::1", "[fd00:9::1]:81")])
def test_it_waits_for_an_address_that_is_not_there_yet(lab, mock, address, endpoint):
    node, = lab.add(1)
    node.spawn([PROGRAMS / "babelctl", "-s", mock.path, "web", endpoint])
    eventually(lambda: listeners(node) == [endpoint])
    assert f"does not have the address {address} yet" in (node.folder / "log").read_text()
    node.ip(f"addr add {address} dev lo")
    with node.inside(), socket.create_connection((address, 81), 30) as connection:
        connection.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        assert connection.makefile().readline().split()[1] == "200"


def test_metrics_only_serves_no_page_and_follows_no_traces(mock, serve):
    web = serve(mock.path, "metrics-only")
    assert "\nbabel_up 1\n" in web.get("/metrics").text
    assert {web.get(path).status for path in ("/", "/api/state", "/api/why?prefix=::1",
                                              "/api/mesh", "/netjson.json")} == {404}
    assert not {"traces", "show mesh"} & set(mock.requests)


def test_control_characters_in_a_label_are_spelt_out(mock, web):
    mock.reports["interfaces"] = [{"name": 'a"} 1\nbabel_up 0\r\x1b\\', "up": True}]
    assert (r'babel_interface_up{interface="a\"} 1\\x0ababel_up 0\\x0d\\x1b\\"} 1'
            in web.get("/metrics").text.split("\n"))


def test_a_foreign_host_is_refused(mock, serve):
    web = serve(mock.path, "host", "Roof.example")
    for host in "localhost:1", "127.0.0.1:8696", "[::1]", "roof.example", "ROOF.example.:443":
        assert web.get("/", host).status == 200, host
    for host in "other.example", "localhost.other.example", "127.0.0.1.example", "localhost:x":
        assert {web.get(path, host).status for path in ("/", "/api/state", "/metrics")} == {421}
    assert web.send(b"GET /metrics HTTP/1.0\r\n\r\n").status == 200
    assert web.send(b"GET /metrics HTTP/1.0\r\nHost: other.example\r\n\r\n").status == 421
    assert web.send(b"GET / HTTP/1.1\r\n\r\n").status == 400


def test_nothing_can_be_changed_through_it(mock, web):
    for method in "POST", "PUT", "DELETE", "OPTIONS":
        answer = web.send(f"{method} /api/state HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        assert answer.status == 405
    for body in "Content-Length: 1000000000", "Transfer-Encoding: chunked":
        assert web.send(f"GET / HTTP/1.1\r\nHost: localhost\r\n{body}\r\n\r\n".encode()
                        ).status == 413
    head = web.send(b"HEAD / HTTP/1.1\r\nHost: localhost\r\n\r\n")
    assert head.headers["Content-Security-Policy"].startswith("default-src 'none';")
    for text in "::1\nreload", "::1 reload", "::1\0reload", '"\nreload':
        assert web.get("/api/why?prefix=" + quote(text)).status == 400
        assert web.get("/api/policy?name=" + quote(text)).status == 404
    assert web.get("/../conf").status == 404
    web.json("/api/why?prefix=2001:DB8:0::1")
    assert "show why 2001:db8::1/128" in mock.requests
    assert {request.split()[0] for request in mock.requests} <= {"show", "traces"}


def test_the_size_of_a_request(web):
    def of_size(size):
        start = b"GET / HTTP/1.1\r\nHost: localhost\r\nCookie: "
        return web.send(start.ljust(size - 4, b"x") + b"\r\n\r\n").status
    assert [of_size(16384), of_size(16385)] == [200, 431]
    with contextlib.suppress(ConnectionError):
        assert of_size(1 << 20) == 431
    assert web.json("/api/routes?q=" + "x" * 100)["found"] == 0
    for query in "q=" + "x" * 101, "skip=-1", "skip=250001":
        assert web.get(f"/api/routes?{query}").status == 400


def test_the_number_of_clients_and_their_lifetime(web):
    with contextlib.ExitStack() as stack:
        idle = [stack.enter_context(web.connect()) for _ in range(70)]
        eventually(lambda: all(map(is_closed, idle[:6])))
        assert not any(map(is_closed, idle[6:]))
        assert web.get("/").status == 200

        def dribble():
            with contextlib.suppress(ConnectionError):
                idle[-1].send(b"G")
            return all(map(is_closed, idle))
        eventually(dribble)


def test_the_daemons_load_does_not_grow_with_the_clients(mock, web):
    began = time.monotonic()
    for _ in range(30):
        web.json("/api/state"), web.json("/api/routers"), web.get("/metrics")
        web.json("/api/mesh"), web.get("/netjson.json")
    rounds = 1 + time.monotonic() - began
    assert mock.requests.count("show routes") <= rounds
    assert mock.requests.count("show mesh") <= rounds
    assert mock.requests.count("show status") <= 2 * rounds

    began = time.monotonic()
    answered = 0
    while (status := web.get("/api/why?prefix=::1").status) == 200 and answered < 1000:
        answered += 1
    assert status == 429 and 20 <= answered <= 21 + 5 * (time.monotonic() - began)
    assert mock.requests.count("show why ::1/128") == answered


def test_the_rate_of_traces(mock, web):
    began = time.monotonic()
    for _ in range(2500):
        mock.traces.put(trace([1]))
    eventually(lambda: [each["count"] for each in web.json("/api/state")["findings"]] == [2500])
    assert 2500 <= 1001 + 1000 * (time.monotonic() - began)


def test_the_number_of_findings(mock, web):
    for each in trace([2, 1]), {"dropped": 5}, *(
            trace([ingress, 1], verdict="unsigned") for ingress in range(3, 103)):
        mock.traces.put(each)
    eventually(lambda: {each["ingress"] for each in web.json("/api/state")["findings"]} == {
        router(2), *map(router, range(40, 103))})


def test_the_number_of_rows(mock, web):
    mock.reports |= {"neighbours": [neighbour(each) for each in range(1001)],
                     "interfaces": [{"name": str(each)} for each in range(1000)],
                     "routes": [route(f"fd00:{each:x}::/32", each, 2) for each in range(1, 1002)]}
    state, table = web.json("/api/state"), web.json("/api/routers")
    assert len(state["neighbours"]) == len(state["interfaces"]) == len(table["routers"]) == 1000
    assert (state["omitted"]["neighbours"], state["omitted"]["interfaces"]) == (1, 0)
    assert table["omitted"] == {"routers": 1, "prefixes": 0}
    assert [len(web.json(f"/api/routes?skip={skip}")["routes"]) for skip in (0, 1000)] == [50, 1]


def test_the_map_waits_for_a_table_that_is_slow_to_read(mock, web):
    mock.grow(3)
    mock.delays["show routes"] = 0.5
    assert router(3) in web.get("/api/routers").text


def test_the_number_of_lost_rows(mock, web):
    mock.reports["routes"] = [route(f"fd00:{each:x}::/32", each, 2, 2) for each in range(2, 1002)]
    assert len(web.json("/api/routers")["routers"]) == 1000
    mock.reports["routes"] = [route("fd01::/32", 2000, 2, 2)]
    eventually(lambda: len(web.json("/api/routers")["routers"]) == 250 + 1)
    assert len(web.json("/api/routers")["events"]) == 1000


def test_what_has_gone_for_a_good_reason_is_not_lost(mock, web):
    mock.grow(4)
    assert len(web.json("/api/state")["neighbours"]) == 3
    assert len(web.json("/api/routers")["routers"]) == 3
    # 2 takes a new router-id, the interface to 3 leaves the configuration, and 4 dies.
    mock.reports |= {
        "routes": [each | {"router_id": router(9)} for each in mock.reports["routes"][:5]],
        "neighbours": [neighbour(2)], "interfaces": [{"name": "radio2"}, {"name": "radio4"}]}
    eventually(lambda: [(each["address"], each["lost"]) for each in web.json("/api/state")[
        "neighbours"]] == [("fe80::2", False), ("fe80::4", True)])
    eventually(lambda: {each["router_id"]: each["lost"] for each in web.json("/api/routers")[
        "routers"]} == {router(3): True, router(4): True, router(9): False})


def test_a_neighbour_is_told_by_its_routes(mock, web):
    def announced(by, origin, metric):
        return route(f"fd00:{by:x}:{origin:x}::/48", origin, by) | {"refmetric": metric}
    from_a_mac = {"via": "fe80::a8bb:ccff:fe00:7", "router_id": "a8:bb:cc:ff:fe:00:00:07"}
    mock.reports["routes"] = [
        announced(2, 2, 0), announced(2, 20, 50),
        announced(3, 30, 96), announced(3, 3, 10),
        announced(4, 4, 256), announced(4, 2, 96),
        announced(5, 50, 96), announced(5, 51, 192),
        announced(7, 70, 96), announced(7, 7, 512) | from_a_mac]
    assert {each["neighbour"].partition("%")[2]: (each["router_id"], each["presumed"])
            for each in web.json("/api/routers")["identities"]} == {
        "radio2": (router(2), False), "radio3": (router(3), False), "radio4": (router(4), True),
        "radio7": (from_a_mac["router_id"], False)}


def test_what_a_search_finds(mock, web):
    gateways = [route("0.0.0.0/0", 2, 2), route("0.0.0.0/0", 3, 3, 2) | {"selected": False}]
    mock.reports["routes"] = [
        *gateways, route("10.30.0.0/16", 4, 2, 2) | {"router_name": "Roof"},
        *(route(f"10.30.0.{each}/32", 10 + each, 2, 3) for each in range(1, 201)),
        route("::/0", 2, 2), route("fd00:ab::/32", 0xab, 10),
        route("fd00:1::/32", 1, 2, 0) | {"local": True}]
    covering = ["10.30.0.1/32", "10.30.0.0/16", "0.0.0.0/0"]
    for queries, prefixes, announcers in [
            (["10.30.0.1", " 10.30.0.1:8080", "HTTP://10.30.0.1/a?b", "10.30.0.1/32"],
             covering, [11]),
            (["10.30.7.0/24", "10.30.7.7"], covering[1:], [4]),
            (["10.30.0.2/31"], ["10.30.0.2/32", "10.30.0.3/32"], [12, 13]),
            (["roof", "ROO", "roof:22", "Roof.mesh.example:443"], ["10.30.0.0/16"], [4]),
            (["Town-Hall"], ["fd00:1::/32"], [1]),
            (["FD00:AB::1", "[fd00:ab::1]:22"], ["fd00:ab::/32", "::/0"], [0xab]),
            (["FD00:AB", "RADIO10", "FE80::A", "fe80::a%radio10"], ["fd00:ab::/32"], [0xab]),
            (["02-00-00-00-00-00-00-0B"], ["10.30.0.1/32"], [11]),
            (["192.0.2.1"], ["0.0.0.0/0"], [2, 3]), (["default"], ["::/0", "0.0.0.0/0"], [2, 3])]:
        for query in queries:
            found = web.json("/api/routes?q=" + quote(query))
            assert [each["prefix"] for each in found["routes"]] == prefixes, query
            assert sorted(found["announcers"]) == list(map(router, announcers)), query
    assert web.json("/api/routes?q=10.30.0.0/24&skip=200")["skip"] == 150


def test_findings_go_when_the_daemon_counts_afresh(mock, web):
    mock.traces.put(trace([2, 1]))
    eventually(lambda: web.json("/api/state")["findings"])
    mock.reports["ioam"][0]["verdicts"]["forged"] = 0
    eventually(lambda: web.json("/api/state")["findings"] == [])


def test_an_export_waits_a_while_for_the_members_reports(mock, web):
    report = generated_mesh.town(mock, 3) | {"complete": False, "fetching": 1}
    mock.reports["mesh"] = [report]
    assert len(web.json("/netjson.json")["nodes"]) == 3
    assert mock.requests.count("show mesh") > 1


def test_the_number_of_prefixes(mock, web):
    mock.reports["routes"] = [
        {"prefix": f"10.{each >> 16}.{each >> 8 & 255}.{each & 255}/32", "from": "::/0",
         "router_id": "", "metric": 0, "selected": True, "local": True} for each in range(250_001)]
    assert web.json("/api/routers")["omitted"]["prefixes"] == 1
    assert web.json("/api/routes")["found"] == 250_000


def test_a_frozen_daemon_is_reported_and_no_key_is_served(lab, serve):
    near, far = lab.chain(2)
    ours = Shinar(near, keys=[HMAC])
    Shinar(far, keys=[HMAC])
    web = serve(ours.socket, node=near)
    eventually(lambda: web.json(f"/api/routes?q={far.address}")["found"] == 1)
    for path in "/metrics", "/api/state", "/api/routers", f"/api/why?prefix={far.prefix}":
        answer = eventually(lambda: [each for each in [web.get(path)] if "fe80::2" in each.text])
        assert HMAC.value[:32] not in answer[0].text
    with ours.stopped():
        eventually(lambda: web.get("/metrics").text.endswith("\nbabel_up 0\n"))
        assert web.get("/api/state").status == 503
    eventually(lambda: "\nbabel_up 1\n" in web.get("/metrics").text)
