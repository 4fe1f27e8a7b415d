"""The `replanner` program with faults that no input could cause. Names, or FAULT, set them off."""

import asyncio
import functools
import os
import threading

from replanner.cli import main
from replanner.planner.step import step
from replanner.worker import options, stepping, worker  # noqa: F401 - it must see the real options
from replanner.worker.outbox import Outbox
from replanner.worker.storage import repartition
from replanner.worker.storage.table import BlockTable

FAULT = os.environ.get("FAULT")


def faulty_step(state, ledger, record, settings):
    job_id = getattr(record.event, "job_id", None)
    if job_id == "raise":
        raise ZeroDivisionError("a bug")
    if job_id == "hang":
        threading.Event().wait()
    return step(state, ledger, record, settings)


def die_before_the_second_head(write_head):
    async def write(self, writer, block, head, sequence):
        if block.name == "die" and sequence == 2:
            os._exit(9)
        return await write_head(self, writer, block, head, sequence)

    return write


def die_at_the_first_result(write, once_it_is_stored: bool):
    async def results(self, finished):
        if finished and once_it_is_stored:
            await asyncio.gather(*await write(self, finished))
        if finished:
            os._exit(9)
        return []

    return results


def die_between_leaving_and_joining(journal):
    async def write(self, block, event=None, source=None):
        receipt = await journal(self, block, event, source)
        if event and event.type == "crane.left":
            await receipt
            os._exit(9)
        return receipt

    return write


def die_before_the_old_jobs_are_removed(write_key):
    labelled = []

    def label(block, job_id, sequence):
        if job_id and labelled.count("") == 2:  # The copy's head, and the old head's removal.
            os._exit(9)
        labelled.append(job_id)
        return write_key(block, job_id, sequence)

    return label


if __name__ == "__main__":
    stepping.step = faulty_step
    BlockTable.write_head = die_before_the_second_head(BlockTable.write_head)
    options.WorkerOptions = functools.partial(options.WorkerOptions, stall_s=3)
    if FAULT == "half a move":
        repartition.write_key = die_before_the_old_jobs_are_removed(repartition.write_key)
    if FAULT in ("before a result", "after a result"):
        Outbox.results = die_at_the_first_result(Outbox.results, FAULT == "after a result")
    if FAULT == "between two lanes":
        Outbox.journal = die_between_leaving_and_joining(Outbox.journal)
    if FAULT == "a clock that is ahead":
        options.WorkerOptions = functools.partial(options.WorkerOptions, settings_read_at=2**50)
    main()
