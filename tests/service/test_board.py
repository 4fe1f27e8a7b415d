"""The board on real workers. tests/board has the rest, without Kafka."""

import json
import re

from tests.service.events import arrival, now
from tests.service.rig import WorkerProcess
from tests.service.waiting import wait_for

BLOCKS = [f"A{number}" for number in range(10)]


def board(worker: WorkerProcess) -> dict:
    return json.loads(worker.get("/api/board?block=A0")[1])


def seconds_stale(worker: WorkerProcess) -> int:
    match = re.search(r"not been up to date with Kafka for (\d+) s", board(worker)["problem"] or "")
    return int(match[1]) if match else 0


def shows_everything(worker: WorkerProcess) -> bool:
    seen = board(worker)
    names = [summary["block"] for summary in seen["blocks"]]
    return names == BLOCKS and bool(seen["dead_letters"]) and seen["problem"] is None


def test_every_worker_shows_every_block_and_what_came_before_it(rig):
    first = rig.serve().ready()
    assert "<title>Yard board" in first.get("/")[1]
    rig.produce(b"not json")
    rig.send(arrival(block, "J1", now()) for block in BLOCKS)
    wait_for(lambda: shows_everything(first), "the first board to fill")

    second = rig.serve().ready()
    wait_for(
        lambda: all(0 < worker.metric("replanner_blocks") < len(BLOCKS) for worker in (first, second)),
        "the workers to share the blocks",
    )
    rig.send([arrival("A0", "J2", now())])
    for worker in (first, second):
        wait_for(lambda worker=worker: shows_everything(worker), "all blocks on each board")
        wait_for(lambda worker=worker: "J2 inserted" in json.dumps(board(worker)), "the new revision")
        assert [letter["reason"] for letter in board(worker)["dead_letters"]] == ["not_json"]


def test_the_board_says_so_while_the_broker_is_away_and_then_goes_on(apache_kafka, rig):
    worker = rig.serve().ready()
    wait_for(lambda: board(worker)["problem"] is None, "the board to be current")
    apache_kafka.kill()
    try:
        wait_for(lambda: seconds_stale(worker) > 45, "the board's request to Kafka to time out")
    finally:
        apache_kafka.start()
    rig.send([arrival("A0", "J1", now())])
    wait_for(lambda: board(worker)["detail"] and not board(worker)["problem"], "the board to recover", 240)


def test_a_pilot_is_seen_on_two_workers_boards_and_in_its_report(rig):
    workers = [rig.serve("--crane-feedback", "--results").ready() for _ in range(2)]

    def all_show(mode: str, jobs: list[str]) -> bool:
        details = [board(worker)["detail"] for worker in workers]
        return all(
            detail
            and detail["plan"]["mode"] == mode
            and [job["job_id"] for queue in detail["queues"] for job in queue["jobs"]] == jobs
            for detail in details
        )

    for mode in ("shadow", "live"):
        switched = rig.run("order", "mode", "A0", mode, "--new-block")
        assert switched.returncode == 0, switched.stderr
        rig.send([arrival("A0", mode, now())])
        wait_for(lambda mode=mode: all_show(mode, [mode]), f"the {mode} plan on both boards")
        about = {"block": "A0", "crane": "small", "job_id": mode}
        for kind in ("crane.job_started", "crane.job_finished"):
            rig.send([{"id": f"{mode} {kind}", "type": kind, "time": now(), **about}])
        wait_for(lambda mode=mode: all_show(mode, []), "the job to be finished")

    wait_for(lambda: len(rig.read(rig.topics.results)) >= 2, "the results")
    rig.produce(b"not a result", rig.topics.results)
    rig.send([])
    card = json.loads(rig.run("report", "--json").stdout)
    assert [(row["mode"], row["vehicles"]) for row in card["by_mode"]] == [("live", 1), ("shadow", 1)]
    assert "could not be read: 1" in card["notes"][-1]


def test_a_report_says_which_flag_writes_its_topic(rig):
    ran = rig.run("report")
    assert (ran.returncode, "serve --results" in ran.stderr) == (2, True)
