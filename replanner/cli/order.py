"""`replanner order`: send one of an operator's orders, and wait until the plan shows it."""

import asyncio
import functools
import inspect
import secrets
import time
import uuid
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import ValidationError

from replanner.cli.kafka_options import Broker, duration, with_kafka_options
from replanner.errors import InputError, ServiceError, explain
from replanner.kafka.connection import Connection
from replanner.messages.dead_letters import DeadLetter
from replanner.messages.events import (
    EVENT,
    BaysClosed,
    BaysOpened,
    CraneAvailability,
    Event,
    JobHeld,
    JobPinned,
)
from replanner.messages.plans import CranePlan, Plan
from replanner.messages.times import SECOND, read_time, write_time
from replanner.worker.monitoring.logs import set_up_logs

if TYPE_CHECKING:
    from replanner.kafka.orders import OrderDesk

order = typer.Typer(
    help="Close bays, give a crane a range, or pin or hold a job, and wait until the plan shows it.",
    no_args_is_help=True,
)

Fields = dict[str, Any]
Job = Annotated[str, typer.Argument(help="The job's id.")]
_MOST_NAMED = 20


def _shared(
    kafka: dict[str, Any],
    block: Annotated[str, typer.Argument(help="The block's name.")],
    broker: Broker,
    wait: Annotated[float, duration("wait", "How long to wait for the plan.", show_default="5m")] = 300,
    new_block: Annotated[bool, typer.Option("--new-block", help="The block has no plan yet.")] = False,
    at: Annotated[
        str | None, typer.Option("--time", help="For workers on the event clock.", show_default="now")
    ] = None,
) -> None:
    """Only its signature is used."""


def _command(name: str) -> Callable[[Callable[..., Fields]], None]:
    """Make a command of a function that gives the order's own fields."""

    def register(fields_of: Callable[..., Fields]) -> None:
        @functools.wraps(fields_of)
        def run(
            kafka: dict[str, Any],
            block: str,
            broker: str,
            wait: float,
            new_block: bool,
            at: str | None,
            **own: Any,
        ) -> None:
            set_up_logs(level="error")
            event = _event(block, at, fields_of(**own))
            asyncio.run(_give(Connection(broker, **kafka), event, wait, new_block))

        parameters = (
            each for part in (_shared, fields_of) for each in inspect.signature(part).parameters.values()
        )
        run.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])  # type: ignore[attr-defined]
        order.command(name)(with_kafka_options(run))

    return register


@_command("close")
def _close(
    from_bay: Annotated[int, typer.Argument(help="The lowest closed bay.")],
    to_bay: Annotated[int, typer.Argument(help="The highest closed bay.")],
    no_entry: Annotated[
        bool, typer.Option("--no-entry", help="No crane may be over these bays, or pass them.")
    ] = False,
    name: Annotated[
        str | None, typer.Option("--id", help="The closure's name, to open it by.", show_default="a new one")
    ] = None,
) -> Fields:
    """Let no handling start in these bays, and wait until the cranes are clear of them."""
    # Two crews in the same bays must not share a closure: the first to leave would open it for both.
    name = name or f"bays-{from_bay}-{to_bay}-{secrets.token_hex(2)}"
    bays = {"from_bay": from_bay, "to_bay": to_bay}
    return {"type": "bays.closed", "closure_id": name, **bays, "no_entry": no_entry or None}


@_command("open")
def _open(closure: Annotated[str, typer.Argument(help="The closure's name.")]) -> Fields:
    """End a closure."""
    return {"type": "bays.opened", "closure_id": closure}


@_command("range")
def _range(
    crane: Annotated[str, typer.Argument(help="The crane's name.")],
    from_bay: Annotated[int | None, typer.Argument(help="The lowest bay that it may use.")] = None,
    to_bay: Annotated[int | None, typer.Argument(help="The highest bay that it may use.")] = None,
) -> Fields:
    """Keep a crane within these bays. Without bays, it may use the whole block again."""
    if from_bay is not None and to_bay is None:
        raise InputError("a range needs its lowest and its highest bay")
    return {"type": "crane.available", "crane": crane, "from_bay": from_bay, "to_bay": to_bay}


@_command("pin")
def _pin(
    job: Job,
    crane: Annotated[str | None, typer.Option(help="The crane that is to do it.")] = None,
    first: Annotated[bool, typer.Option("--first", help="It goes right behind the frozen jobs.")] = False,
) -> Fields:
    """Give a job to one crane, put it first, or both."""
    if not (crane or first):
        raise InputError("a pin needs --crane, --first or both. `replanner order unpin` lifts one")
    return {"type": "job.pinned", "job_id": job, "crane": crane, "first": first or None}


@_command("unpin")
def _unpin(job: Job) -> Fields:
    """Leave a job's crane and its turn to the planner again."""
    return {"type": "job.pinned", "job_id": job}


@_command("hold")
def _hold(job: Job) -> Fields:
    """Keep a box where it is, until it is released."""
    return {"type": "job.held", "job_id": job}


@_command("release")
def _release(job: Job) -> Fields:
    """End a hold."""
    return {"type": "job.released", "job_id": job}


def _event(block: str, at: str | None, fields: Fields) -> Event:
    head = {
        "id": f"order-{uuid.uuid4()}",
        "time": at or write_time(round(time.time() * SECOND)),
        "block": block,
    }
    try:
        return EVENT.validate_python(head | fields)
    except ValidationError as error:
        raise InputError(f"the order was not sent: {explain(error, skip=1)}") from None


async def _give(connection: Connection, event: Event, wait_s: float, new_block: bool) -> None:
    from replanner.kafka.orders import order_desk

    async with order_desk(connection) as desk:
        await desk.look_for(event.block)
        if fault := _fault(desk, event, new_block):
            raise InputError(f"the order was not sent: {fault}")
        await desk.send(event)
        if (plan := desk.plan_of(event.block)) and (words := _range_in_plan(event, plan)):
            # No revision would answer it: cranes say that they are available all the time.
            print(f"{plan.block} revision {plan.revision}: {words} already.")
            return
        closure = f" as closure {event.closure_id}" if isinstance(event, BaysClosed) else ""
        print(f"Sent{closure}. Waiting for the plan of {event.block}.", flush=True)
        await _wait_until_shown(desk, event, wait_s, new_block)


def _fault(desk: "OrderDesk", event: Event, new_block: bool) -> str | None:
    """What a worker would obey, although the operator cannot have meant it."""
    if desk.has_read_all and event.block not in desk.blocks and not new_block:
        # A worker would take a mistyped name for a new, empty block, and call its bays clear.
        known = ", ".join(desk.blocks[:_MOST_NAMED]) + ", ..." * (len(desk.blocks) > _MOST_NAMED) or "none"
        return f"block {event.block!r} has no plan. Blocks that have: {known}. If it is new, give --new-block"
    plan = desk.plan_of(event.block)
    crane = _crane(plan, event.crane) if plan and isinstance(event, CraneAvailability) else None
    if crane and not crane.available:
        return f"crane {crane.crane} is out of service, and a range would put it back to work"
    return None


def _crane(plan: Plan, name: str | None) -> CranePlan | None:
    """A plan spells a crane's name as the settings do, and an event in any case."""
    return next((each for each in plan.cranes if name and each.crane.casefold() == name.casefold()), None)


async def _wait_until_shown(desk: "OrderDesk", event: Event, wait_s: float, new_block: bool) -> None:
    said = None
    try:
        async with asyncio.timeout(wait_s):
            async for answer in desk.answers(event):
                if isinstance(answer, DeadLetter):
                    raise InputError(f"the order was refused ({answer.reason}): {answer.detail}")
                if answer.revision == 1 and not new_block:  # There was no time to see that beforehand.
                    raise InputError(
                        f"block {answer.block!r} had no plan, so the order went to a new, empty block. "
                        "If the name is mistyped, give the order again"
                    )
                is_done, words = _in_plan(event, answer)
                if words != said:
                    print(f"{answer.block} revision {answer.revision}: {words}.", flush=True)
                if is_done:
                    return
                said = words
    except TimeoutError:
        state = said or "no worker has answered. Is one running? It will still take the order when it can"
        raise ServiceError(f"after {wait_s:g} s, {state}") from None


def _in_plan(event: Event, plan: Plan) -> tuple[bool, str]:
    """Whether the wait is over, and what the plan says. Raises if that is not what was ordered."""
    match event:
        case BaysClosed():
            wanted = event.closure_id, event.from_bay, event.to_bay, bool(event.no_entry)
            for each in plan.closures:
                if (each.closure_id, each.from_bay, each.to_bay, each.no_entry) == wanted:
                    bays = f"bays {each.from_bay} to {each.to_bay} are closed{' (no entry)' * each.no_entry}"
                    return each.clear, f"{bays}, {'and clear' if each.clear else 'but NOT yet clear'}"
        case BaysOpened() if all(each.closure_id != event.closure_id for each in plan.closures):
            others = "".join(
                f". Bays {c.from_bay} to {c.to_bay} stay closed by {c.closure_id}" for c in plan.closures
            )
            return True, f"closure {event.closure_id} is over{others}"
        case CraneAvailability() if words := _range_in_plan(event, plan):
            return True, words
        case JobPinned():
            name = crane.crane if (crane := _crane(plan, event.crane)) else None
            pins = {each.job_id: (each.crane, each.first) for each in plan.pinned}
            if pins.get(event.job_id, (None, False)) == (name, bool(event.first)):
                how = " first" * bool(event.first) + (f" to crane {name}" if name else "")
                return True, f"job {event.job_id} {f'goes{how}' if how else 'is not pinned'}"
        case JobHeld(type="job.held") if event.job_id in plan.on_hold:
            return _hold_in_plan(plan, event.job_id)
        case JobHeld(type="job.released") if event.job_id not in plan.on_hold:
            return True, f"job {event.job_id} is released"
    raise ServiceError(
        f"revision {plan.revision} of {plan.block} does not show the order: another event has overruled it"
    )


def _range_in_plan(event: Event, plan: Plan) -> str | None:
    if not isinstance(event, CraneAvailability):
        return None
    crane = _crane(plan, event.crane)
    if not crane or (crane.from_bay, crane.to_bay) != (event.from_bay, event.to_bay):
        return None
    bays = "the whole block" if crane.to_bay is None else f"bays {crane.from_bay} to {crane.to_bay}"
    return f"crane {crane.crane} may use {bays}"


def _hold_in_plan(plan: Plan, job_id: str) -> tuple[bool, str]:
    words = f"job {job_id} is on hold"
    for crane in plan.cranes:
        for job in crane.jobs[:1]:
            if job.set_down_bay is not None:
                if job.job_id == job_id or job.job_id.startswith(f"{job_id}@"):
                    words += (
                        f". Crane {crane.crane} has its box, and is to set it down in bay {job.set_down_bay}"
                    )
            elif job.job_id == job_id and job.begun and read_time(job.drop_at) <= read_time(plan.issued_at):
                # The refusal follows, on another topic.
                return False, f"job {job_id} is NOT stopped: crane {crane.crane} is already dropping its box"
    return True, words
