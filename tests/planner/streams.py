"""Any block, and any event for it. Few ids and few bays, so that everything collides."""

from tests.planner.script import arrived, booked, cancelled, crane, entered, eta, event, ordered

GAPS_S = [0, 0, 1, 7.3, 30, 30, 100, 100, 700]
IDS = "abcdefg"
VISITOR = "visitor"
_REPORTS = "job_started", "job_started", "job_finished", "job_aborted"


def any_settings(random):
    settings, layout = any_two_cranes(random), random.choice(["two", "two", "rail", "side"])
    if layout != "two":
        count = random.randint(1, 3 if settings["bays"] < 10 else 6)
        settings |= {"interference": "twin", "cranes": [f"r{number}" for number in range(count)]}
    if layout == "side":
        settings["transfer"] = "side"
    elif random.random() < 0.5:
        settings["staging"] = [{"bay": 3, "slots": 2}, {"bay": settings["bays"] - 2, "slots": 1}]
    return settings | {"put_back_s": random.choice([300, 20])}


def any_two_cranes(random):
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


def any_event(random, block, at, is_changing=False):
    settings, job_id = block.settings, random.choice(IDS)
    name, places = (
        random.choice([*settings.cranes, VISITOR][: None if is_changing else -1]),
        [0, 0, 2, 3, 3, settings.bays - 1, settings.seaside],
    )
    if settings.transfer == "side":
        places = [1, 2, 3, 3, settings.bays - 1, settings.bays]
    route, soon = (random.choice(places), random.choice(places)), at + random.choice([0, 20, 200, 900])
    details = {
        "container": random.choice([None, None, "X", "Y", job_id]),
        "after": random.choice([None, None, None, random.sample(IDS, 1), random.sample(IDS, 2)]),
        "pick_s": random.choice([None, None, None, 0, 70]),
        "drop_s": random.choice([None, None, None, 0, 70]),
        "direction": random.choice(["in", "out"]),
        "due": random.choice([None, None, soon]),
        **({"id": job_id} if random.random() < 0.1 else {}),
    }
    listed = block.queue(name) if block.plans else []
    in_hand = listed[0] if listed and random.random() < 0.8 else job_id
    bay = random.choice([random.choice(places), random.uniform(0, settings.seaside)])
    first, last = sorted(random.choices(range(settings.seaside + 1), k=2))
    closure = {"from_bay": first, "to_bay": min(last, first + 3), "no_entry": random.random() < 0.5}
    pin = {"crane": random.choice([None, name]), "first": random.random() < 0.5}
    leg = f"{job_id}@{random.choice([3, 3, settings.bays - 2])}"
    makers = [
        (0.6, lambda: event("bays.closed", at, closure_id=random.choice("XY"), **closure)),
        (1, lambda: event("bays.opened", at, closure_id=random.choice("XY"))),
        (0.5, lambda: crane(at, name, "available", from_bay=first, to_bay=last)),
        (1, lambda: event("job.pinned", at, job_id=job_id, **pin)),
        (0.6, lambda: event("job.held", at, job_id=job_id)),
        (1, lambda: event("job.released", at, job_id=job_id)),
        (2 * bool(settings.staging), lambda: crane(at, name, random.choice(_REPORTS), leg)),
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
    ahead = {"starts_at": random.choice([None, soon, soon]), "ends_at": random.choice([None, soon + 300])}
    changes = random.choice([{"mode": "shadow"}, {"mode": None}, {"mode": None}, {"seconds_per_bay": 2}])
    makers += is_changing * [
        (1.5, lambda: event("bays.closed", at, closure_id=random.choice("XY"), **closure, **ahead)),
        (1.5, lambda: crane(at, name, "unavailable", immobile=random.random() < 0.3, **ahead)),
        (2, lambda: crane(at, name, "joined", bay=bay, starts_at=random.choice([None, None, soon]))),
        (1, lambda: crane(at, name, "left")),
        (1, lambda: crane(at, name, "limited", **random.choice([{}, {"from_bay": first, "to_bay": last}]))),
        (1.5, lambda: crane(at, name, "job_accepted", random.choice([in_hand, job_id]))),
        (1, lambda: crane(at, name, "job_declined", in_hand)),
        (0.5, lambda: event("block.configured", at, settings=changes)),
    ]
    return random.choices([maker for _, maker in makers], [weight for weight, _ in makers])[0]()
