"""`replanner simulate`: write a log of simulated trucks, and of simulated cranes if asked."""

import sys
from collections import defaultdict
from collections.abc import Iterable
from contextlib import nullcontext
from datetime import UTC, tzinfo
from itertools import chain
from math import inf, isnan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from pydantic import ValidationError

from replanner.cli.planning_options import (
    DateOrderFlag,
    InterferenceFlag,
    PolicyFlag,
    SettingsFile,
    TimeZoneFlag,
)
from replanner.errors import InputError, explain
from replanner.files.conflowgen import Visit, read_visits
from replanner.files.dates import DateOrder
from replanner.messages.events import Event, write_event
from replanner.messages.times import HOUR, SECOND, read_time, read_zone, write_time
from replanner.planner.settings import TerminalSettings
from replanner.simulation.traffic import Traffic, block_name, generate

if TYPE_CHECKING:
    from replanner.simulation.closed_loop import Network
    from replanner.simulation.sites import Site
    from replanner.simulation.yard import Conditions

_USUAL = Traffic()
_USUAL_START = "2026-03-02T06:00:00Z"
_MOST_JOBS = 500_000


def _traffic(meaning: str, **more: Any) -> Any:
    return typer.Option(help=meaning, rich_help_panel="Traffic", **more)


def _loop(meaning: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=meaning, rich_help_panel="Closed loop", **more)


def simulate(
    context: typer.Context,
    out: Annotated[Path | None, typer.Option(help="Where to write.", show_default="standard output")] = None,
    blocks: Annotated[int, typer.Option(min=1, max=1000, help="They are named A1, A2 and so on.")] = 1,
    seed: Annotated[int, typer.Option(help="The same seed gives the same log.")] = 0,
    site: Annotated[
        str | None,
        typer.Option(
            help="Take the block and the traffic of a benchmark's site, such as twin-staging or rtg-2."
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(help="When the first window opens.", show_default=f"{_USUAL_START}, or the export's"),
    ] = None,
    hours: Annotated[
        float | None,
        _traffic("How long trucks come for.", show_default=f"{_USUAL.hours:g}, or the whole export"),
    ] = None,
    load: Annotated[float, _traffic("Trucks an hour at each block.")] = _USUAL.load,
    peak: Annotated[
        float, _traffic("The load is this many times higher in the second quarter.")
    ] = _USUAL.peak,
    pickups: Annotated[float, _traffic("The share of jobs that leave the stack.")] = _USUAL.pickups,
    seaside: Annotated[
        float, _traffic("The share of jobs at the seaside end, if there is one.")
    ] = _USUAL.seaside,
    window_minutes: Annotated[float, _traffic("The length of a booking's window.")] = _USUAL.window_minutes,
    late: Annotated[float, _traffic("The share of trucks that come after their window.")] = _USUAL.late,
    late_minutes: Annotated[float, _traffic("How late those are on average.")] = _USUAL.late_minutes,
    no_shows: Annotated[float, _traffic("The share that never come.")] = _USUAL.no_shows,
    cancellations: Annotated[float, _traffic("The share that are cancelled.")] = _USUAL.cancellations,
    walk_ins: Annotated[float, _traffic("The share that come without a booking.")] = _USUAL.walk_ins,
    etas: Annotated[float, _traffic("The share that send ETAs, 30, 10 and 3 minutes ahead.")] = _USUAL.etas,
    eta_error: Annotated[
        float, _traffic("An ETA's standard error, as a share of the time to go.")
    ] = _USUAL.eta_error,
    eta_bias: Annotated[float, _traffic("How optimistic ETAs are, as the same share.")] = _USUAL.eta_bias,
    outage_minutes: Annotated[
        float, _traffic("One crane is out once, for this long.")
    ] = _USUAL.outage_minutes,
    booked_minutes: Annotated[
        float, _traffic("Bookings come this long before their windows.")
    ] = _USUAL.booked_minutes,
    entries: Annotated[float, _traffic("The share that send truck.entered from the gate.")] = _USUAL.entries,
    buried: Annotated[float, _traffic("The share of pickups that need reshuffles first.")] = _USUAL.buried,
    shuttles: Annotated[
        float, _traffic("Further seaside vehicles an hour: punctual, and with priority 2.")
    ] = _USUAL.shuttles,
    housekeeping: Annotated[
        float, _traffic("Moves within the stack an hour, each due in two hours.")
    ] = _USUAL.housekeeping,
    flood: Annotated[int, _traffic("Further trucks, all within ten minutes at half time.")] = _USUAL.flood,
    conflowgen: Annotated[
        Path | None,
        _traffic("Take the arrivals from this ConFlowGen export, shared among the blocks."),
    ] = None,
    closed_loop: Annotated[
        bool, _loop("Plan too, with cranes that report back, and show the waits.", "--closed-loop")
    ] = False,
    rule: Annotated[
        Literal["nearest", "stager"] | None,
        _loop("The same, but the cranes obey this dispatch rule, with no planner."),
    ] = None,
    own_choices: Annotated[
        float, _loop("The share of a plan's jobs that a driver puts off for the next.", min=0, max=1)
    ] = 0,
    variation: Annotated[
        float, _loop("A handling takes up to this share more or less.", min=0, max=0.9)
    ] = 0.3,
    positions: Annotated[bool, _loop("The cranes also report where they are.", "--positions")] = False,
    latency_ms: Annotated[int, _loop("A message takes up to this long, each way.", min=0, max=60_000)] = 0,
    lost_reports: Annotated[
        float, _loop("The share of the cranes' reports that are lost.", min=0, max=1)
    ] = 0,
    crane_clock_s: Annotated[int, _loop("How far the cranes' clock is ahead.", min=-3600, max=3600)] = 0,
    policy: PolicyFlag = None,
    interference: InterferenceFlag = None,
    settings: SettingsFile = None,
    time_zone: TimeZoneFlag = None,
    date_order: DateOrderFlag = None,
) -> None:
    """Write a log of simulated events, as JSON Lines."""
    from replanner.files.output import open_output, require_writable
    from replanner.files.settings import load_settings

    chosen = _site(site) if site else None
    if chosen and (settings or interference):
        raise InputError("--site brings its own block, so leave out --settings and --interference")
    try:
        flags = {name: context.params[name] for name in Traffic.model_fields if _is_given(context, name)}
        traffic = Traffic.model_validate((chosen.traffic.model_dump() if chosen else {}) | flags)
    except ValidationError as error:
        raise InputError("--" + explain(error).replace("_", "-")) from None
    for flag, share in {
        "--variation": variation,
        "--lost-reports": lost_reports,
        "--own-choices": own_choices,
    }.items():
        if isnan(share):
            raise InputError(f"{flag}: expected a number")
    if out:
        require_writable(out)
    terminal = load_settings(settings, policy=policy, interference=interference)
    if chosen:
        terminal = TerminalSettings(chosen.but(policy=policy or chosen.block.policy).block)
    if rule == "stager" and not any(each.staging for each in (terminal.default, *terminal.blocks.values())):
        raise InputError(
            "--rule stager needs staging slots: give `staging` in --settings, or a -staging --site"
        )
    craneless = [name for name in map(block_name, range(blocks)) if not terminal.of(name).cranes]
    if craneless and (closed_loop or rule or traffic.outage_minutes):
        raise InputError(f"block {craneless[0]} has no cranes to simulate: give it `cranes` in --settings")
    zone = read_zone(time_zone)
    first = _read_start(start or _USUAL_START, zone)
    visits = None
    if conflowgen:
        visits = _visits(conflowgen, first if start else None, hours, zone or UTC, date_order)
        first = visits[0].at
        traffic = traffic.model_copy(update={"hours": (visits[-1].at - first) / HOUR})
    hourly = (0 if conflowgen else traffic.load * traffic.peak) + traffic.shuttles + traffic.housekeeping
    if blocks * (traffic.hours * hourly + traffic.flood) > _MOST_JOBS:
        raise InputError(
            f"that could be more than {_MOST_JOBS} jobs: "
            "lower --blocks, --hours, --load, --shuttles or --housekeeping"
        )
    events = generate(traffic, blocks, first, seed, terminal, visits)
    if closed_loop or rule:
        from replanner.simulation.closed_loop import Network
        from replanner.simulation.moves import even
        from replanner.simulation.yard import Conditions

        conditions = Conditions(even(variation), positions, own_choices=own_choices, seed=seed)
        network = Network((0, latency_ms), lost_reports, crane_clock_s * SECOND, seed=seed)
        events = _with_cranes(events, terminal, conditions, rule or network, table_to_stderr=out is None)
    with open_output(out) if out else nullcontext(sys.stdout) as file:
        file.writelines(write_event(event).decode() + "\n" for event in events)


def _is_given(context: typer.Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"


def _site(name: str) -> "Site":
    """One that is no more than a block and its traffic. Flags give the faults of the others."""
    from replanner.simulation.sites import SITES, Site

    plain = {key: site for key, site in SITES.items() if site == Site(site.block, site.traffic)}
    if name not in plain:
        raise InputError(f"--site: {name!r} is not one of {', '.join(plain)}")
    return plain[name]


def _read_start(text: str, zone: tzinfo | None) -> int:
    try:
        return read_time(text, zone)
    except ValueError as error:
        raise InputError(f"--start: {error}") from None


def _visits(
    folder: Path, start: int | None, hours: float | None, zone: tzinfo, date_order: DateOrder | None
) -> list[Visit]:
    visits = read_visits(folder, zone, date_order)
    start = start or visits[0].at
    chosen = [visit for visit in visits if 0 <= visit.at - start < (hours or inf) * HOUR]
    if not chosen:
        span = " to ".join(write_time(visit.at) for visit in (visits[0], visits[-1]))
        raise InputError(f"{folder}: no truck comes within --start and --hours. Its trucks come from {span}")
    return chosen


def _with_cranes(
    events: Iterable[Event],
    terminal: TerminalSettings,
    conditions: "Conditions",
    boss: "Network | str",
    table_to_stderr: bool,
) -> list[Event]:
    """Under the planner at the far end of a network, or under the rule of that name."""
    from replanner.cli.waits import print_waits, tallied
    from replanner.simulation.closed_loop import ClosedLoop
    from replanner.simulation.rules import RULES
    from replanner.simulation.yard import Yard
    from replanner.study.tally import Tally

    by_block = defaultdict(list)
    for event in events:
        by_block[event.block].append(event)
    yards = [Yard(block, terminal.of(block), log, conditions) for block, log in by_block.items()]
    tally = Tally()
    if isinstance(boss, str):
        reported = [event for yard in yards for event in yard.finish(RULES[boss](yard))]
    else:
        runs = chain.from_iterable(ClosedLoop(yard, boss).run() for yard in yards)
        reported = [event for event, _ in tallied(runs, tally, "Simulating", None) if event]
    for yard in yards:
        tally.witness(yard)
    print_waits(tally, stderr=table_to_stderr)
    return sorted(reported, key=lambda event: event.time)
