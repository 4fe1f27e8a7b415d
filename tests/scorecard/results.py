"""Results for a scorecard: written out, or from a queue whose true difference is known."""

import json
from random import Random

from replanner.messages.results import JobResult
from replanner.messages.times import HOUR, SECOND, write_time
from tests.service.events import NOON

SIX = NOON - 6 * HOUR


def result(job_id, arrives_s=0.0, waits_s=60.0, promised_s=None, **fields) -> dict:
    """Times count from 06:00 UTC on 2 March 2026, and the promise from the arrival."""

    def at(seconds):
        return write_time(SIX + round((arrives_s + seconds) * SECOND))

    usual = {"block": "A1", "container": None, "crane": "R1", "evidence": "reported", "direction": "in"}
    times = {"arrived_at": at(0), "served_at": at(waits_s), "finished_at": at(waits_s + 60)}
    promise = {"promised_at": None if promised_s is None else at(promised_s)}
    return JobResult(job_id=job_id, **usual | times | promise | fields).model_dump()


def steady(mode, from_h, hours, an_hour, wait_s, **fields) -> list[dict]:
    """Evenly spaced. Every other hour's waits are 10 s longer, and the rest 10 s shorter."""
    arrivals = (3600 * (from_h + number / an_hour) for number in range(hours * an_hour))
    return [
        result(f"{mode}-{at:.0f}", at, wait_s + (10 if at // 3600 % 2 else -10), mode=mode, **fields)
        for at in arrivals
    ]


def queue(random: Random, mode, from_h, hours, an_hour=24, service_s=100) -> list[dict]:
    """One crane, first come first served, with random arrivals."""
    results, now, free_at = [], 3600.0 * from_h, 0.0
    while (now := now + random.expovariate(an_hour / 3600)) < 3600 * (from_h + hours):
        start = max(now, free_at)
        free_at = start + service_s * random.uniform(0.5, 1.5)
        results.append(result(f"{mode}-{now}", now, start - now, mode=mode))
    return results


def write(path, results):
    path.write_text("".join(json.dumps(each) + "\n" for each in results))
    return path
