"""Crowded, shuffled and repeated events: each plan keeps the last one's promises."""

from random import Random

from tests.judge import follow
from tests.planner.script import Script, arrived, booked, cancelled, crane, eta, listed
from tests.planner.streams import GAPS_S, any_event, any_settings, any_two_cranes


def visits(random, settings):
    """Each truck is booked once, and most come."""
    places = [0, 2, 3, settings.bays - 1, settings.seaside]
    routes = [(one, other) for one in places for other in places if not settings.route_fault(one, other)]

    def time():
        return random.choice([17 * random.randint(0, 12), round(random.uniform(0, 2500), 3)])

    events = []
    for job_id in "abcdefghij"[: random.randint(1, 10)]:
        events.append(booked(0, job_id, *random.choice(routes), time()))
        events += [eta(time(), job_id, time()) for _ in range(random.randint(0, 2))]
        events += [arrived(time(), job_id)] * (random.random() < 0.9)
        events += [cancelled(time(), job_id)] * (random.random() < 0.1)
    for _ in range(random.randint(0, 4)):
        events.append(
            crane(time(), random.choice(settings.cranes), random.choice(["available", "unavailable"]))
        )
    events.sort(key=lambda event: event.time)
    if random.random() < 0.5:
        random.shuffle(events)
    return events + [crane(2600, name, "available") for name in settings.cranes]


def test_every_plan_is_safe_and_every_truck_is_served_once():
    for seed in range(150):
        random = Random(seed)
        block, let_off = Script(**any_two_cranes(random) | {"crane_feedback": False}), set()
        events = visits(random, block.settings)
        for event in events:
            block.send(event)
            if event.type in ("job.cancelled", "crane.unavailable"):
                let_off.add((getattr(event, "job_id", None) or event.crane, block.state.now / 1000))
        block.run_out()
        done = follow(
            block.plans,
            block.settings,
            lambda job_id, name, now, off=let_off: {(job_id, now), (name, now)} & off,
        )
        came = {event.job_id for event in events if event.type == "truck.arrived"}
        assert came - {job_id for job_id, _ in let_off} <= done.keys() <= came, seed
        put_back = {job.job_id for plan in block.plans for job in listed(plan) if job.set_down_bay}
        assert block.served_ids == sorted(done.keys() - put_back), seed


def test_repeats_and_a_trip_through_storage_change_no_byte():
    for seed in range(60):
        random, now, taken = Random(seed), 0, []
        settings = any_settings(random)
        plain, troubled = Script(**settings), Script(**settings)
        for _ in range(40):
            now += random.choice(GAPS_S)
            event = any_event(random, plain, now - random.choice([0, 0, 10, 300]), seed % 2)
            if plain.send(event).refusal is None:
                taken.append(event)
            troubled.send(event, *random.sample(taken[-10:], min(len(taken), 2)))
            troubled.reopen(lambda jobs, random=random: random.sample(jobs, len(jobs)))
        assert troubled.plans == plain.plans, seed
