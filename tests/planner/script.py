"""A block to play events at, with times in seconds from six in the morning."""

from itertools import count

from replanner.messages.reader import read_value
from replanner.messages.times import read_time
from replanner.planner.boxes.ledger import Ledger
from replanner.planner.settings import BlockSettings
from replanner.planner.state import BlockState
from replanner.planner.step import Record, step
from replanner.planner.stored import read_block, write_job, write_state

SIX = read_time("2026-03-02T06:00:00Z")
_TIMES = ("time", "eta", "window_start", "window_end", "due", "not_before", "starts_at", "ends_at")
_ids = count()


def instant(seconds):
    return SIX + round(seconds * 1000)


def seconds(timestamp):
    return (read_time(timestamp) - SIX) / 1000


def event(kind, time, **fields):
    fields = {"id": f"e{next(_ids)}", "type": kind, "time": time, "block": "A1", **fields}
    times = {name: instant(fields[name]) for name in _TIMES if fields.get(name) is not None}
    return read_value(fields | times)[0]


def booked(time, job_id, origin=0, destination=10, start=600, **more):
    bays = {"origin_bay": origin, "destination_bay": destination}
    return event(
        "job.booked", time, job_id=job_id, window_start=start, window_end=start + 1800, **bays, **more
    )


def arrived(time, job_id, origin=None, destination=None, **more):
    return event("truck.arrived", time, job_id=job_id, origin_bay=origin, destination_bay=destination, **more)


def eta(time, job_id, at):
    return event("truck.eta", time, job_id=job_id, eta=at)


def cancelled(time, job_id):
    return event("job.cancelled", time, job_id=job_id)


def ordered(time, job_id, origin=10, destination=10, **more):
    return event("job.ordered", time, job_id=job_id, origin_bay=origin, destination_bay=destination, **more)


def entered(time, job_id, at=None):
    return event("truck.entered", time, job_id=job_id, eta=at)


def crane(time, name, news, job_id=None, **more):
    return event(f"crane.{news}", time, crane=name, job_id=job_id, **more)


def listed(plan):
    return [job for crane in plan.cranes for job in crane.jobs]


class Script:
    def __init__(self, clock="event", plan_with=None, **settings):
        self.settings = BlockSettings(**settings)
        self.clock, self.plan_with = clock, plan_with
        self.state, self.ledger = BlockState("A1"), Ledger()
        self.plans, self.served, self.results = [], [], []

    def send(self, *events, at=None):
        for each in events:
            outcome = self._step(Record(each.time if at is None else instant(at), each, self.clock))
        return outcome

    def tick(self, at):
        return self._step(Record(instant(at), None, self.clock))

    def run_out(self):
        while self.state.wake_at is not None and any(
            each.tasks and not each.must_keep_box for each in self.state.cranes
        ):
            self._step(Record(self.state.wake_at, None, self.clock))

    def reopen(self, shuffle=list):
        """As after a restart."""
        jobs = shuffle([write_job(job) for job in self.ledger.jobs.values()])
        self.state, self.ledger = read_block(write_state(self.state), jobs)

    def change(self, **settings):
        self.settings = BlockSettings(**self.settings.model_dump() | settings)

    def _step(self, record):
        outcome = step(self.state, self.ledger, record, self.settings, self.plan_with)
        self.state = outcome.state
        self.ledger.apply(outcome.changes)
        self.plans += outcome.plans
        for job_id in outcome.recalled:
            last = [index for index, job in enumerate(self.served) if job.task.job_id == job_id][-1:]
            self.served = [job for index, job in enumerate(self.served) if index not in last]
        self.served += outcome.served
        self.results += outcome.results
        return outcome

    @property
    def plan(self):
        return self.plans[-1]

    @property
    def jobs(self):
        return {job.job_id: job for each in self.plans[-1:] for crane in each.cranes for job in crane.jobs}

    def queue(self, name):
        return [job.job_id for each in self.plan.cranes if each.crane == name for job in each.jobs]

    def crane_of(self, job_id):
        return next(each.crane for each in self.plan.cranes if job_id in self.queue(each.crane))

    @property
    def held(self):
        return {hold.job_id: hold.reason for plan in self.plans[-1:] for hold in plan.held}

    @property
    def conditions(self):
        return [each.state for each in self.plan.cranes]

    @property
    def served_ids(self):
        return sorted(job.task.job_id for job in self.served)

    def released(self, job_id):
        """Whether a controller may carry that job through to its drop."""
        job = self.jobs.get(job_id)
        return bool(job) and job.status in ("ready", "frozen") and job.set_down_bay is None

    def path(self, name):
        return [point.bay for each in self.plan.cranes if each.crane == name for point in each.path]

    def stand(self, times, **cranes):
        """Each crane reports the same bay, and whether it is busy, at each of those times."""
        for at in times:
            self.send(
                *(crane(at, name, "position", bay=bay, busy=busy) for name, (bay, busy) in cranes.items())
            )


def real_block(clock="event", **settings):
    """A stacking crane's speed, with feedback and fetching ahead."""
    usual = {
        "seconds_per_bay": 1.6,
        "ramp_s": 10,
        "clearance_bays": 2,
        "crane_feedback": True,
        "fetch_ahead": True,
    }
    return Script(clock, **usual | settings)
