"""Three lanes, and the events that a terminal would send for them. Times are in minutes from the start."""

from datetime import UTC, datetime, timedelta
from itertools import count

from replanner import Replanner

START = datetime(2030, 1, 7, 8, tzinfo=UTC)
LANE = {"transfer": "side", "cranes": [], "bays": 40, "handling_s": 60, "crane_feedback": True}


def at(minute):
    return START + timedelta(minutes=minute)


def minute_of(text):
    return (datetime.fromisoformat(text) - START) / timedelta(minutes=1)


class Yard:
    def __init__(self, settings=LANE, **fleet):
        shared = {"fleet": {"lanes": ["A", "B", "C"], **fleet}} if "transfer" in settings else {}
        self.planner, self._numbers = Replanner(settings | shared), count()

    def say(self, kind, block, minute=0, **fields):
        event = {"id": f"e{next(self._numbers)}", "type": kind, "time": at(minute), "block": block}
        return self.planner.take(event | fields)

    def cranes(self, **lanes):
        for lane, names in lanes.items():
            for place, name in enumerate(names.split()):
                self.say("crane.joined", lane, crane=name, bay=5 + 15 * place)
        return self

    def book(self, block, jobs, first, last, bays=(5,), **fields):
        """Each takes two minutes of a crane, and has a window of two minutes."""
        for number in range(jobs):
            start, bay = first + (last - first) * number / jobs, bays[number % len(bays)]
            route = {"origin_bay": bay, "destination_bay": bay, "direction": "in"}
            window = {"window_start": at(start), "window_end": at(start + 2)}
            self.say("job.booked", block, job_id=f"{block}-{first}-{number}", **route | window | fields)
        return self

    def arrive(self, block, job_id, minute=0, bay=5, **fields):
        route = {"origin_bay": bay, "destination_bay": bay, "direction": "in"}
        self.say("truck.arrived", block, minute, job_id=job_id, **route | fields)
        return self

    def periods(self, block="A"):
        return {minute_of(each["starts_at"]): each for each in self.planner.outlook(block)["periods"]}

    def advice(self, minute=0):
        return self.planner.advise(at(minute))["moves"]

    def moves(self, minute=0):
        return [(move["crane"], move["from_block"], move["to_block"]) for move in self.advice(minute)]
