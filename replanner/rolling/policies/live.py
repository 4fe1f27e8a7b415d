"""The default policy: the least waiting, now and after what we can see.

The near plan holds the trucks that are here and those whose ETAs are close. It is repaired at every event.
Behind it, the rest of the three batches is a forecast, which no crane ever has to start on.
"""

from replanner.messages.times import MINUTE
from replanner.rolling import forecast
from replanner.rolling.habits import Habits
from replanner.rolling.horizon import overdue_at
from replanner.rolling.policies import SOONEST_EXPECTED_MS
from replanner.rolling.policies.demand import Demand
from replanner.rolling.policies.search import plan_batch, seed_of
from replanner.rolling.policies.tactics import Tactics
from replanner.rolling.worklist import Planned, Worklist, timed
from replanner.solver.insertion import insert
from replanner.solver.local_search import Annealing, improve
from replanner.solver.problem import ANY_CRANE, CraneStart, Goal, Problem
from replanner.yard.schedule import Schedule

_TACTICS = Tactics()
_NO_HABITS = Habits()
FAST = False


def plan_live(work: Worklist, tactics: Tactics = _TACTICS) -> Planned:
    draft, now = work.draft, work.draft.now
    habits = draft.habits if tactics.learn else _NO_HABITS
    near, far, overdue, rates, times = [], [], [], [], []
    outlooks = {}
    for job in work.expected:
        late = overdue_at(job) <= now
        if late:
            overdue.append(job.job_id)
        else:
            times.append(overdue_at(job))
        if job.etas and not late:
            arrival = forecast.from_eta(habits, job, now, tactics.notice)
            if arrival.at - now <= tactics.near_ms:
                near.append((job, arrival))
            else:
                far.append((job, arrival.at))
                times.append(arrival.at - tactics.near_ms // 2)
                rates.append((job.origin_bay, tactics.eta_rate * MINUTE / (arrival.at - now)))
        else:
            window = job.window_start, job.window_end
            outlook = outlooks.get(window) or outlooks.setdefault(
                window, forecast.from_window(habits, job, now)
            )
            rates.append((job.origin_bay, outlook.rate * habits.unannounced.value + 1e-4))
            if not late:
                far.append((job, outlook.median))
    if not work.can_plan:
        near, far = [], []
    demand = Demand(draft.settings, rates)
    onward = [round(x * tactics.onward) for x in demand.onward()]

    jobs = work.present + [job for job, _ in near]
    requests = [
        work.request(
            job,
            0,
            -work.waited(job),
            crane=ANY_CRANE if job.job_id in draft.joined else work.crane_of.get(job.job_id, ANY_CRANE),
            onward=onward[job.destination_bay],
        )
        for job in work.present
    ]
    for job, (at, doubt) in near:
        weight = tactics.trust / (1 + doubt / tactics.half_trust_doubt_ms)
        ready = max(at - now + round(tactics.shift * doubt), SOONEST_EXPECTED_MS)
        requests.append(
            work.request(
                job, ready, ready, weight, round(doubt * tactics.doubt), onward=onward[job.destination_bay]
            )
        )
    goal = Goal(
        wait=1.0,
        busy=tactics.busy + tactics.busy_per_rate * demand.rate,
        crane_change=tactics.crane_change_ms,
        patience=tactics.patience_ms,
        impatience=0.5 / tactics.doubling_ms,
    )
    starts = [start._replace(onward=onward[start.position // draft.settings.bay_ms]) for start in work.starts]
    problem = Problem.of(draft.settings, requests, goal, starts)
    routes = insert(problem, *work.kept(jobs, afresh=draft.moved))
    free = len(jobs) - len(work.locked)
    if free > 1:
        annealing = Annealing(
            tactics.moves_per_job * min(free, 20), tactics.heat_bays * draft.settings.bay_ms, reach=4
        )
        routes, _ = improve(problem, routes, annealing, seed_of(draft))
    schedule = work.schedule(jobs, problem, routes)
    if tactics.park and demand.rate:
        ends = [path[-1] for path in schedule.paths]
        places = [demand.quantile(0.25), demand.quantile(0.75)]
        if ends[0][1] > ends[1][1]:
            places.reverse()
        for crane in (0, 1):
            if ends[crane][0] + tactics.lone_ms < ends[1 - crane][0] or not starts[1 - crane].takes_jobs:
                places[crane] = demand.quantile(0.5)
        problem = problem.with_starts(
            start._replace(park=place) if start.takes_jobs else start for start, place in zip(starts, places)
        )
        schedule = work.schedule(jobs, problem, routes)
    if far:
        settings = draft.settings
        crossing = settings.seaside * settings.bay_ms
        opens = max(
            *(path[-1][0] for path in schedule.paths), min(at for _, at in far) - crossing, now + 2 * MINUTE
        )
        times.append(opens - 5000)
        if not FAST:
            schedule = _with_forecast(work, schedule, far, opens)
    return Planned(schedule, overdue, min(times, default=None))


def _with_forecast(work, schedule, far, opens):
    draft = work.draft
    jobs = [job for job, _ in far]
    requests = [
        work.request(
            job, max(at - opens, 0), max(at - opens, 0), crane=work.crane_of.get(job.job_id, ANY_CRANE)
        )
        for job, at in far
    ]
    starts = [
        CraneStart(path[-1][1], takes_jobs=start.takes_jobs)
        for path, start in zip(schedule.paths, work.starts)
    ]
    problem = Problem.of(draft.settings, requests, Goal(wait=1.0), starts)
    routes = insert(problem, *work.kept(jobs, afresh=draft.moved))
    if draft.new_batch and len(jobs) > 1:
        routes = plan_batch(draft, problem, routes)
    tail = timed(jobs, problem, routes, opens)
    return Schedule(
        tuple(a + b for a, b in zip(schedule.tasks, tail.tasks)),
        tuple(a + (b[1:] if len(b) == 1 or b[0] == a[-1] else b) for a, b in zip(schedule.paths, tail.paths)),
    )
