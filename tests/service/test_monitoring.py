"""The alerts, the dashboard and the manual, held against the worker's real metrics."""

import asyncio
import json
import re
import subprocess
from collections import Counter
from types import SimpleNamespace
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest
import yaml

from replanner.kafka.connection import Connection
from replanner.kafka.lease import Lease
from replanner.messages.plans import Plan
from replanner.messages.times import MINUTE, write_time
from replanner.planner.settings import TerminalSettings
from replanner.worker.monitoring import health
from replanner.worker.monitoring.load import Load, LoadCollector
from replanner.worker.monitoring.metrics import Metrics
from replanner.worker.options import WorkerOptions
from tests.board import twins
from tests.service.apache_kafka import free_port
from tests.service.events import NOON, arrival, booking, now
from tests.service.waiting import wait_for
from tests.tools import ROOT, find_tool, run_tool

PROMETHEUS = ROOT / "deploy/prometheus"
MANUAL = (ROOT / "docs/monitoring.md").read_text()
(RULES,) = (group["rules"] for group in yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"])
PANELS = json.loads((ROOT / "deploy/grafana/dashboards/replanner.json").read_text())["panels"]
QUERIES = [target["expr"] for panel in PANELS for target in panel["targets"]]
STATS = [panel["targets"][0]["expr"] for panel in PANELS if panel["type"] == "stat"]


@pytest.fixture
def worker(rig):
    worker = rig.serve().ready()
    rig.produce(b"not json")
    rig.send([arrival("A1", "J1", now() + MINUTE)])
    wait_for(lambda: worker.metric("replanner_queue_length"), "the truck to be counted")
    wait_for(lambda: "replanner_consumer_lag{" in worker.get("/metrics")[1], "the lag to be measured")
    return worker


def metrics_in(text: str) -> set[str]:
    return set(re.findall(r"\breplanner_\w+", text))


def test_the_dashboard_and_the_alerts_name_only_metrics_that_exist(worker):
    exposed = worker.get("/metrics")[1]
    families = set(re.findall(r"^# TYPE (replanner_\w+)(?<!_created) ", exposed, re.MULTILINE))
    series = families | set(re.findall(r"^replanner_\w+", exposed, re.MULTILINE))
    assert metrics_in(" ".join(QUERIES)) - series == set()
    assert metrics_in(" ".join(rule["expr"] for rule in RULES)) - series == set()


def test_a_panel_with_one_figure_shows_the_present_and_not_the_last_that_there_was():
    targets = [target for panel in PANELS if panel["type"] == "stat" for target in panel["targets"]]
    assert [(target["instant"], target["range"]) for target in targets] == [(True, False)] * len(STATS)


def test_no_query_adds_up_or_matches_two_deployments():
    for query in (*QUERIES, *(rule["expr"] for rule in RULES)):
        assert not re.search(r"\b(sum|max|min|avg|count) ?\(", query), query
        for labels in re.findall(r"\b(?:by|on) \(([^)]+)\)", query):
            assert labels.startswith("cluster, namespace, job"), query


def test_the_manuals_table_has_every_metric_with_its_labels():
    metrics = Metrics(WorkerOptions(Connection("127.0.0.1:9092"), TerminalSettings()))
    gauges = {each.name: each._labelnames for each in LoadCollector({}, None).collect()}
    others = {
        each._name + "_total" * (each._type == "counter"): each._labelnames
        for each in metrics.registry._collector_to_names
        if hasattr(each, "_labelnames")
    }
    rows = re.findall(r"^\| (`replanner_[^|]+)\|([^|]*)\|", MANUAL, re.MULTILINE)
    table = {name: tuple(re.findall(r"\w+", labels)) for names, labels in rows for name in metrics_in(names)}
    assert table == gauges | others
    assert metrics_in(MANUAL) == set(table)


def test_a_clock_that_is_off_is_counted_and_reports_without_feedback_are_warned_of_once(rig, worker):
    reports = [
        arrival("B", "J1", now() - ago, id=f"r{ago}", type="crane.job_started", crane="small")
        for ago in (0, 2 * MINUTE)
    ]
    rig.send([booking("B", "J1", now(), now() - 60 * MINUTE), *reports])
    worker.wait_for_events(4)
    assert worker.metric("replanner_events_off_clock_total", block="A1", direction="ahead") == 1
    assert worker.metric("replanner_events_off_clock_total", block="B", direction="behind") == 1
    assert worker.metric("replanner_events_off_clock_total") == 2
    assert worker.log.count("need --crane-feedback") == 1


def test_a_long_recovery_is_healthy_for_as_long_as_it_gets_on(monkeypatch):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(health, "time", SimpleNamespace(monotonic=lambda: clock.now))
    metrics = Metrics(WorkerOptions(Connection("127.0.0.1:9092")))
    probes = health.Health(Lease(6), metrics, 30, working=lambda: False, waiting_for=lambda: None)

    async def look(unread: int) -> str | None:
        reader.unrecovered = Counter(state=unread)
        clock.now += 200
        while probes.why_not_ready() != f"reading state, with {unread} records to go":
            await asyncio.sleep(0)
        return probes.why_not_healthy()

    async def recover() -> list[str | None]:
        watching = asyncio.create_task(probes.watch(reader, "state"))
        answers = [await look(unread) for unread in (9, 8, 7, 7, 7)]
        watching.cancel()
        return answers

    reader = SimpleNamespace()
    monkeypatch.setattr(health, "_LOOK_EVERY_S", 0)
    assert asyncio.run(recover()) == [None] * 4 + ["unable to work for 400 s"]


def plan(minute: int, pick: int, drop: int, status: str = "approaching") -> Plan:
    at, pick_at, drop_at = (write_time(NOON + each * MINUTE) for each in (minute, pick, drop))
    job = {"job_id": "J1", "container": None, "origin_bay": 5, "destination_bay": 0, "batch": 0}
    job |= {"status": status, "pick_at": pick_at, "drop_at": drop_at}
    return Plan(
        block="A",
        revision=minute,
        issued_at=at,
        cause={"type": "tick"},
        cranes=[
            {"crane": "small", "available": True, "jobs": [job], "path": []},
            {"crane": "large", "available": True, "state": "silent", "jobs": [], "path": []},
        ],
        overdue=[],
        waiting=[],
        held=[{"job_id": name, "since": at, "reason": "no_booking"} for name in ("J2", "J3")],
        booked_later=0,
        layout={"bays": 40, "handling_s": 30, "period_s": 1200, "freeze_s": 30},
        totals={"served": 0, "wait_s": 0},
    )


def gauges(*plans: Plan) -> dict[str, float]:
    """Those that are not 0, ten minutes after noon."""
    load = Load()
    for each in plans:
        load = Load.model_validate_json(load.after(each).model_dump_json())
    families = LoadCollector({"A": load}, lambda: NOON + 10 * MINUTE).collect()
    samples = (sample for family in families for sample in family.samples if sample.value)
    return {
        each.labels.get("reason")
        or each.labels.get("bay")
        or each.name.removeprefix("replanner_"): each.value
        for each in samples
    }


def test_the_gauges_show_held_vehicles_a_silent_crane_and_a_box_whose_drop_keeps_being_put_off():
    always = {"no_booking": 2, "cranes_silent": 1, "cranes_available": 2, "queue_length": 2}
    assert gauges(plan(0, 0, 2), plan(9, 0, 11)) == always | {"box_held_seconds": 8 * 60}
    assert gauges(plan(0, 0, 2), plan(9, 9, 11)) == always, "it has not been lifted"
    assert gauges(plan(0, 0, 2), plan(9, 0, 11, "frozen")) == always | {"queue_length": 3}


def test_a_stalled_crane_is_not_also_counted_as_silent():
    stalled = twins.crane("R1", [], [], "silent") | {"stalled": True}
    assert gauges(twins.plan(cranes=[stalled])) == {"cranes_available": 1, "cranes_stalled": 1}


def test_a_closure_counts_as_not_clear_from_its_order_or_from_when_it_ceased_to_be_clear():
    def seconds(*clear_by_minute):
        plans = (
            twins.plan(seconds=60 * minute, closures=[twins.closure(10, 12, clear=clear)])
            for minute, clear in enumerate(clear_by_minute)
        )
        return gauges(*plans).get("closure_not_clear_seconds", 0)

    assert [seconds(False, False), seconds(False, True), seconds(True, True, False, False)] == [600, 0, 480]


def test_the_staged_boxes_are_counted_by_bay_and_the_oldest_is_timed():
    def staged(minute, **bays):
        return twins.plan(seconds=60 * minute, staged=[twins.staged(*each) for each in bays.items()])

    shown = gauges(staged(0, A=3), staged(4, A=3, B=38), staged(7, B=38, C=38, D=3))
    assert (shown["3"], shown["38"], shown["box_staged_seconds"]) == (1, 2, 6 * 60)


def test_each_alert_has_a_runbook_entry_and_a_case_in_which_it_fires():
    names = [rule["alert"] for rule in RULES]
    assert re.findall(r"^### (\w+)$", MANUAL, re.MULTILINE) == names
    for rule in RULES:
        assert rule["annotations"]["runbook"] == f"docs/monitoring.md#{rule['alert'].lower()}"
    tests = yaml.safe_load((PROMETHEUS / "alerts.test.yml").read_text())["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"]]
    assert {case["alertname"] for case in cases if case.get("exp_alerts")} == set(names)


@pytest.mark.tools
def test_promtool_accepts_the_configuration_and_the_alerts_cases():
    run_tool("promtool", "check", "config", "prometheus.yml", cwd=PROMETHEUS)
    run_tool("promtool", "test", "rules", "alerts.test.yml", cwd=PROMETHEUS)


@pytest.mark.tools
def test_promtool_accepts_the_metrics(worker):
    run_tool("promtool", "check", "metrics", input=worker.get("/metrics")[1])


@pytest.mark.tools
def test_prometheus_scrapes_the_worker_and_runs_the_dashboards_queries(worker, tmp_path):
    config = yaml.safe_load((PROMETHEUS / "prometheus.yml").read_text())
    config["global"]["scrape_interval"] = "2s"
    config["rule_files"] = [str(PROMETHEUS / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["job_name"] = "kubernetes-pods"  # What the manifest's annotations lead to.
    config["scrape_configs"][0]["static_configs"] = [{"targets": [f"127.0.0.1:{worker.port}"]}]
    (tmp_path / "config.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{free_port()}"

    def ask(query: str) -> list[float] | None:
        url = f"http://{address}/api/v1/query?{urlencode({'query': query})}"
        try:
            with build_opener(ProxyHandler({})).open(url, timeout=30) as response:
                return [float(each["value"][1]) for each in json.load(response)["data"]["result"]]
        except OSError:
            return None

    flags = ["--config.file=config.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"]
    with subprocess.Popen([find_tool("prometheus"), *flags], cwd=tmp_path) as prometheus:
        try:
            wait_for(lambda: ask('replanner_dead_letters_total{reason="not_json"}') == [1], "a scrape")
            assert ask('replanner_queue_length{block="A1"}') == [1]
            down, one_down = (rule["expr"] for rule in RULES[:2])
            assert ask(down) == ask(one_down) == []
            assert [query for query in QUERIES if ask(query.replace("$__rate_interval", "1m")) is None] == []
            assert [ask(query) for query in STATS[:3]] == [[1], [1], [1]]
            worker.kill()
            wait_for(lambda: ask(down) and ask(one_down), "both alerts' conditions")
            assert [ask(query) for query in STATS[:4]] == [[0], [], [], []]
        finally:
            prometheus.kill()
