"""The board on real workers. tests/board has the rest, without Kafka."""

import json

from tests.service.events import arrival, now
from tests.service.rig import WorkerProcess
from tests.service.waiting import wait_for

BLOCKS = [f"A{number}" for number in range(10)]


def board(worker: WorkerProcess) -> dict:
    return json.loads(worker.get("/api/board?block=A0")[1])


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
