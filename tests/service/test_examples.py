"""What we hand to the authors of gates and controllers: the examples, and the manual's kcat commands."""

import json
import os
import re
import subprocess
import sys
from contextlib import ExitStack

import pytest

from replanner.kafka.embedded import embedded_broker
from tests.service.events import arrival, now
from tests.service.rig import Rig, jobs_of
from tests.service.waiting import wait_for
from tests.tools import ROOT, find_tool, run_tool


def test_trucks_from_the_gate_are_each_served_once_by_the_controllers(rig, tmp_path):
    settings = tmp_path / "quick.toml"
    settings.write_text("handling_s = 1\nseconds_per_bay = 0.1\n")
    worker = rig.serve("--crane-feedback", "--settings", settings).ready()
    prefix, jobs, log = ("--topic-prefix", rig.prefix), ["J1", "J2", "J3"], tmp_path / "reports"
    with ExitStack() as stack:
        for crane in ("small", "large"):
            command = [sys.executable, "examples/crane_controller.py", rig.broker, "A1", crane, *prefix]
            output = stack.enter_context(log.open("a"))
            stack.callback(stack.enter_context(subprocess.Popen(command, cwd=ROOT, stdout=output)).kill)
        for bay, job_id in enumerate(jobs, 5):
            run_tool(sys.executable, "examples/gate.py", rig.broker, "A1", job_id, 0, bay, *prefix)
        wait_for(lambda: worker.metric("replanner_truck_wait_seconds_count") == 3, "three served trucks")
        wait_for(lambda: len(set(log.read_text().splitlines())) >= 6, "the controllers' own account")
    reports = [f"crane.job_{what} {job_id}" for what in ("finished", "started") for job_id in jobs]
    assert sorted(set(log.read_text().splitlines())) == reports
    assert rig.dead_letters() == []


def test_a_drivers_controller_joins_an_empty_lane_declines_serves_and_leaves(rig, tmp_path):
    (settings := tmp_path / "lane.toml").write_text(
        'handling_s = 1\nseconds_per_bay = 0.1\ntransfer = "side"\ncranes = []'
    )
    worker = rig.serve("--crane-feedback", "--settings", settings).ready()
    trucks = {"buried": 21, "J1": 30}.items()
    rig.send(
        arrival("L1", name, now(), origin_bay=bay, destination_bay=bay, direction="out")
        for name, bay in trucks
    )
    flags = "--join=20", "--driver", "--buried=buried", f"--topic-prefix={rig.prefix}"
    command = [sys.executable, "examples/crane_controller.py", rig.broker, "L1", "RTG 14", *flags]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as controller:
        try:
            wait_for(lambda: worker.metric("replanner_truck_wait_seconds_count") == 1, "a served truck")
        finally:
            controller.terminate()
        said = set(controller.communicate()[0].splitlines())
    assert said >= {"crane.job_declined buried", "crane.job_accepted J1", "crane.job_finished J1"}
    wait_for(lambda: rig.last_plan("L1")["cranes"] == [], "the crane to leave")
    assert rig.dead_letters() == []


@pytest.mark.tools
def test_the_manuals_kcat_commands_work(tmp_path):
    find_tool("kcat")
    manual = (ROOT / "docs/controllers.md").read_text()
    arrive, plans, finish, dead_letters = re.findall(r"```sh\n(.*?)```", manual, re.DOTALL)
    with embedded_broker() as broker, Rig(broker, tmp_path) as rig:

        def run(command: str) -> str:
            return run_tool("sh", "-ec", command, env=os.environ | {"BROKER": broker})

        worker = rig.serve("--crane-feedback", REPLANNER_TOPIC_PREFIX="").ready()
        run(arrive)
        key, plan = wait_for(lambda: run(plans), "a plan").splitlines()[0].split(" ", 1)
        assert (key, list(jobs_of(json.loads(plan)))) == ("A1", ["J1"])
        run(finish)
        wait_for(lambda: worker.metric("replanner_truck_wait_seconds_count") == 1, "the job to finish")
        run(arrive.replace("12}", "99}").replace("J1", "J2"))
        assert json.loads(wait_for(lambda: run(dead_letters), "a dead letter"))["reason"] == "bad_route"
