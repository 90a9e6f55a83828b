"""A real Prometheus, and the example alerts."""
import json
import re
import shutil
import signal
from urllib.parse import quote

from lab.attestation import TpmRouter
from lab.daemons import ROOT, Babeld, Shinar
from lab.tracing import Meddler, await_tunnel, change_data, joined, router_id
from lab.waiting import eventually
from lab.web import Server

EXAMPLES = ROOT / "packaging/prometheus"
RULES = dict(re.findall(r"alert: (\w+)\n +expr: (.*(?:\n {10}.*)*)",
                        (EXAMPLES / "alerts.yml").read_text()))

# For each alert: a series, and half an hour of it in health and in trouble, in promtool's notation.
STORIES = {
    "BabelRouterSilent": ('up{job="babel"}', "1x27 0 0 0", "0x30"),
    "BabelDaemonDown": ("babel_up", "1x29 0", "0x30"),
    "BabelDaemonRestarting": ("babel_uptime_seconds", "900+60x10 0+60x19", "9+60x7 " * 4),
    "BabelRouterIsolated": ("babel_neighbours_reachable", "1x30", "0x30"),
    "BabelInterfaceDown": ("babel_interface_up", "1x25 0x4", "0x30"),
    "BabelUplinkDown": ("babel_uplinks_down", "0x27 1 1 1", "1x30"),
    "BabelNeighbourUnreachable": ("babel_neighbour_cost", "65534x30", "65535x30"),
    "BabelMacFailures": ('babel_interface_refused_total{cause="bad_mac"}', "7x30", "0+15x30"),
    "BabelTableFull": ('babel_neighbour_refused_total{cause="route_limit"}', "7x30", "0+1x30"),
    "BabelKernelRefusesRoutes": ("babel_uninstallable_routes", "0x30", "1x30"),
    "BabelDataPlaneDown": ("babel_ioam_up", "1x30", "0x30"),
    "BabelForgedTraces": ('babel_ioam_verdicts_total{verdict="forged"}', "7x30", "0x25 1x4"),
    "BabelLinkLosesTraffic": ("babel_ioam_link_lost_total", "0+2x30", "0+20x30"),
    "BabelKeyExchangeFailing": ("babel_ioam_routers_failing", "0x20 1x9", "1x30"),
    "BabelForgedPackets": ('babel_protection_refused_total{cause="forged"}', "7x30", "0x25 1x4"),
    "BabelNoCompliantPath": ("babel_policy_path_up", "1x30", "0x30"),
    "BabelRouterNotEndorsed": ("babel_attestation_endorsed", "1x29 0", "1x26 0x3"),
    "BabelAttestationStalled": ("babel_attestation_check_age_seconds", "9x30", "9x23 69+60x6"),
}
# Those that an alert compares its series with.
BACKGROUND = [("babel_ioam_link_packets_total", "0+100x30", "0+100x30")]


def test_each_alert_fires_in_trouble_and_only_then(lab):
    assert set(STORIES) == set(RULES)
    node, = lab.add(1)
    series = [{"series": f'{name}{{instance="{instance}",{labels[:-1]}}}', "values": values.strip()}
              for selector, *both in [*STORIES.values(), *BACKGROUND]
              for name, _, labels in [selector.partition("{")]
              for instance, values in zip(["well", "ill"], both)]
    firing = {"expr": 'count by (alertname, instance) (ALERTS{alertstate="firing"})',
              "eval_time": "30m", "exp_samples": [
                  {"labels": f'{{alertname="{name}",instance="ill"}}', "value": 1}
                  for name in RULES]}
    (node.folder / "test.yml").write_text(json.dumps({
        "rule_files": [str(EXAMPLES / "alerts.yml")],
        "tests": [{"interval": "1m", "input_series": series, "promql_expr_test": [firing]}]}))
    for words in (["check", "config", "--lint-fatal", EXAMPLES / "prometheus.yml"],
                  ["test", "rules", node.folder / "test.yml"]):
        result = node.run("promtool", *words)
        assert result.returncode == 0, result.stdout + result.stderr


def start_prometheus(node, target):
    """With the example's configuration, but for its targets and its pace."""
    example = (EXAMPLES / "prometheus.yml").read_text()
    ours = example[:example.index("'[2001:db8::1]:8696'\n")] + f"'{target}'\n"
    (node.folder / "prometheus.yml").write_text(ours.replace("30s", "1s"))
    shutil.copy(EXAMPLES / "alerts.yml", node.folder)
    node.spawn(["prometheus", f"--config.file={node.folder}/prometheus.yml",
                f"--storage.tsdb.path={node.folder}/tsdb", "--web.listen-address=127.0.0.1:9090"],
               log="prometheus")
    server = Server(node, 9090)
    eventually(server.listens)
    return lambda query: server.json("/api/v1/query?query=" + quote(query))["data"]["result"]


def test_prometheus_scrapes_a_router_across_the_mesh_and_raises_alerts(lab, serve):
    one, two, three = lab.chain(3)
    query = start_prometheus(one, f"[{three.address}]:8696")
    ingress = Shinar(one, *joined(one, "mill"), f"ioam-trace ip {three.prefix} proto 58")
    Babeld(two, hello=0.3)
    ours = Shinar(three, *joined(three, "roof"), 'interface "<b>\\"\\\\{,\u202e"',
                  'policy "a\\"} 1" "true"', 'steer ip fd00:1:1::/48 policy "a\\"} 1"')
    one.ip("route add fd00:1:1::/48 dev lo proto 4")
    web = serve(ours.socket, "[::]:8696", "metrics-only", node=three)
    attested = TpmRouter(ours, one)
    ours.tell(*attested.lines)
    ingress.tell(f"attest {attested.enrol()} interval 1 grace 600")
    await_tunnel(ingress, three)
    eventually(lambda: one.pings(three))

    # Every series that a rule selects is one that the daemon really has.
    for selector in re.findall(r"\b(?:babel_\w+|up)(?:{.*?})?", " ".join(RULES.values())):
        eventually(lambda: query(selector))
    assert {each["metric"]["interface"] for each in query("babel_interface_up")} == {
        "to2", r'<b>"\{,\xe2\x80\xae'}
    assert [each["metric"]["policy"] for each in query("babel_policy_path_up")] == ['a"} 1']
    for series in ('babel_info{router_name="roof"}', 'babel_policy_path_up{egress_name="mill"}',
                   'babel_ioam_link_packets_total{from_name="mill",to_name="roof"} > 0'):
        eventually(lambda: query(series))
    assert [each["value"][1] for each in query("babel_neighbour_cost")] == ["96"]
    (three.folder / "metrics").write_text(web.get("/metrics").text)
    checked = three.run("sh", "-c", 'promtool check metrics <"$0"', three.folder / "metrics")
    assert (checked.returncode, checked.stderr) == (0, "")

    parties = (f'router_id="{router_id(three)}",router_name="roof",'
               f'verifier="{router_id(one)}",verifier_name="mill"')
    eventually(lambda: query(f"babel_attestation_endorsed{{{parties}}} == 1"))
    attested.boot_something_else()
    eventually(lambda: query("babel_attestation_endorsed == 0")
               and query('ALERTS{alertname="BabelRouterNotEndorsed"}'))
    assert f"babel_attestation_endorsed{{{parties}}} 0\n" in ingress.ctl("metrics").stdout
    alerts = Server(one, 9090).json("/api/v1/alerts")["data"]["alerts"]
    assert "Router roof is not endorsed by mill" in [
        each["annotations"]["summary"] for each in alerts]

    assert query('ALERTS{alertname=~"BabelForgedTraces|BabelDaemonDown"}') == []
    with Meddler(two, "to1") as meddler:
        meddler.tamper = change_data
        one.pings(three)
    eventually(lambda: query('ALERTS{alertname="BabelForgedTraces",alertstate="firing"}'))
    ours.stop(signal.SIGKILL)
    eventually(lambda: query('ALERTS{alertname="BabelDaemonDown"}') and query("up == 1"))
