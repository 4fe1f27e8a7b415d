"""Any block, and any event for it. Few ids and few bays, so that everything collides."""

from tests.planner.script import arrived, booked, cancelled, crane, entered, eta, ordered

GAPS_S = [0, 0, 1, 7.3, 30, 30, 100, 100, 700]
IDS = "abcdefg"


def any_settings(random):
    bays = random.choice([6, 40])
    return {
        "bays": bays,
        "interference": random.choice(["crossover", "crossover", "same-bay", "twin", "twin"]),
        "clearance_bays": random.choice([1, 2]),
        "seconds_per_bay": random.choice([4, 1.337]),
        "ramp_s": random.choice([0, 10]),
        "handling_s": random.choice([30, 2.5]),
        "policy": random.choice(["live", "live", "paper", "fcfs"]),
        "period_s": random.choice([1200, 120]),
        "freeze_s": random.choice([30, 0, 200]),
        "crane_feedback": random.random() < 0.6,
        "fetch_ahead": random.random() < 0.6,
    }


def any_event(random, block, at):
    settings, job_id = block.settings, random.choice(IDS)
    name, places = random.choice(settings.cranes), [0, 0, 2, 3, 3, settings.bays - 1, settings.seaside]
    route, soon = (random.choice(places), random.choice(places)), at + random.choice([0, 20, 200, 900])
    details = {
        "container": random.choice([None, None, "X", "Y", job_id]),
        "after": random.choice([None, None, None, random.sample(IDS, 1), random.sample(IDS, 2)]),
        "pick_s": random.choice([None, None, None, 0, 70]),
        "drop_s": random.choice([None, None, None, 0, 70]),
        "due": random.choice([None, None, soon]),
        **({"id": job_id} if random.random() < 0.1 else {}),
    }
    listed = block.queue(name) if block.plans else []
    in_hand = listed[0] if listed and random.random() < 0.8 else job_id
    bay = random.choice([random.choice(places), random.uniform(0, settings.seaside)])
    makers = [
        (4, lambda: booked(at, job_id, *route, soon, **details)),
        (2, lambda: ordered(at, job_id, *route, not_before=random.choice([None, None, soon]), **details)),
        (1, lambda: cancelled(at, job_id)),
        (1, lambda: eta(at, job_id, soon)),
        (3, lambda: entered(at, job_id, random.choice([None, soon]))),
        (3, lambda: arrived(at, job_id)),
        (3, lambda: arrived(at, job_id, *route, **details)),
        (3, lambda: crane(at, name, "job_started", in_hand)),
        (3, lambda: crane(at, name, "job_finished", in_hand)),
        (1, lambda: crane(at, name, "job_aborted", in_hand, bay=random.choice([None, *places]))),
        (3, lambda: crane(at, name, "position", bay=bay, busy=random.choice([None, True, False]))),
        (
            1,
            lambda: crane(
                at, name, "unavailable", immobile=random.random() < 0.6, bay=random.choice([None, bay])
            ),
        ),
        (2, lambda: crane(at, name, "available")),
    ]
    return random.choices([maker for _, maker in makers], [weight for weight, _ in makers])[0]()
