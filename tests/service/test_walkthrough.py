"""The manual's walk-through, typed into a shell."""

import os
import re
import signal
import subprocess
from contextlib import contextmanager

from tests.service.waiting import wait_for
from tests.walkthrough import ENVIRONMENT, run, run_without_a_worker, steps


@contextmanager
def terminal(command, folder, name, **variables):
    """Gives a function that reads what the command has printed so far."""
    with (log := folder / name).open("w") as output:
        own = {"cwd": folder, "env": ENVIRONMENT | variables, "stdout": output, "stderr": output}
        with subprocess.Popen(["sh", "-ec", f"{command}wait"], start_new_session=True, **own) as shell:
            try:
                yield log.read_text
            finally:
                os.killpg(shell.pid, signal.SIGKILL)


def as_pattern(output):
    """A port and a revision differ from run to run."""
    return re.sub(r"(:|revision\\ )\d+", r"\1\\d+", re.escape(output))


def test_it_leads_from_a_spreadsheet_to_a_crane_at_work(tmp_path):
    for step, output in run_without_a_worker(tmp_path):
        assert output == step["output"], "run `python -m tests.walkthrough`"
    serve, controllers, truck, order = steps(live=True)
    with terminal(serve["command"], tmp_path, "worker.log") as worker_said:
        wait_for(lambda: "http://" in worker_said(), "the board's address", seconds=240)
        broker = re.search(as_pattern(serve["output"]), worker_said())[0].split()[-1]
        with terminal(controllers["command"], tmp_path, "cranes.log", BROKER=broker) as cranes_said:
            assert run(truck["command"], tmp_path, BROKER=broker) == truck["output"]
            wait_for(lambda: "crane.job_started J1" in cranes_said(), "the controller", seconds=240)
            assert re.fullmatch(as_pattern(order["output"]), run(order["command"], tmp_path, BROKER=broker))
