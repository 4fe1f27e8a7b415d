"""`replanner play`, as Compose runs it."""

import subprocess
import sys

from tests.service.rig import ROOT, jobs_of
from tests.service.waiting import wait_for

BLOCKS = "demo-1", "demo-2", "demo-3"


def test_simulated_cranes_obey_the_plans_and_a_new_run_withdraws_the_old_ones_jobs(rig):
    rig.environment["REPLANNER_SETTINGS"] = str(ROOT / "deploy/blocks.toml")
    worker = rig.serve().ready()

    def started() -> set[tuple[str, str]]:
        causes = ((block, plan["cause"]) for block in BLOCKS for plan in rig.plans(block))
        return {(block, cause["job_id"]) for block, cause in causes if cause["type"] == "crane.job_started"}

    def listed() -> set[str]:
        plans = [rig.plans(block)[-1] for block in BLOCKS]
        return {job_id for plan in plans for job_id in [*jobs_of(plan), *plan["waiting"]]}

    def play_until(condition, what: str) -> None:
        command = [sys.executable, "-m", "replanner", "play"]
        with subprocess.Popen(command, env=rig.environment, stderr=subprocess.PIPE, text=True) as player:
            try:
                wait_for(lambda: player.poll() is not None or condition(), what, seconds=240, every=0.5)
            finally:
                player.terminate()
            assert (player.communicate(timeout=60)[1], player.returncode) == ("", 0)

    play_until(started, "a crane to start a job of its plan")
    worker.wait_for_events(rig.size(rig.topics.bookings))
    old_starts, old_jobs = started(), listed()
    assert old_jobs
    play_until(lambda: started() - old_starts and not listed() & old_jobs, "a new run to take over")
    assert rig.dead_letters() == []
