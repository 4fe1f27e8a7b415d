"""`replanner order`: send one of an operator's orders, and wait until the plan shows it."""

import asyncio
import functools
import getpass
import inspect
import secrets
import time
import tomllib
import uuid
from collections.abc import Callable
from contextlib import suppress
from datetime import tzinfo
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import ValidationError

from replanner.cli.kafka_options import Broker, duration, option, read_duration, with_kafka_options
from replanner.cli.order_in_plan import in_plan
from replanner.errors import InputError, ServiceError, explain
from replanner.kafka.connection import Connection
from replanner.messages.dead_letters import DeadLetter
from replanner.messages.events import EVENT, TIME_FIELDS, BaysClosed, Event
from replanner.messages.plans import Mode
from replanner.messages.times import SECOND, read_time, read_zone
from replanner.worker.monitoring.logs import set_up_logs

if TYPE_CHECKING:
    from replanner.kafka.orders import OrderDesk

order = typer.Typer(
    help="Give an order on bays, a crane, a job or a block's settings, and wait until the plan shows it.",
    no_args_is_help=True,
)

Fields = dict[str, Any]
Job = Annotated[str, typer.Argument(help="The job's id.")]
Crane = Annotated[str, typer.Argument(help="The crane's name.")]
StartsAt = Annotated[
    str | None, typer.Option(help="A time, or one from now such as +30m.", metavar="TIME", show_default="now")
]
EndsAt = Annotated[str | None, typer.Option(help="A time, or one from now such as +2h.", metavar="TIME")]
_MOST_NAMED = 20


def _shared(
    kafka: dict[str, Any],
    block: Annotated[str, typer.Argument(help="The block's name: a lane, or a section with its own bays.")],
    broker: Broker,
    wait: Annotated[float, duration("wait", "How long to wait for the plan.", show_default="5m")] = 300,
    new_block: Annotated[bool, typer.Option("--new-block", help="The block has no plan yet.")] = False,
    at: Annotated[
        str | None, typer.Option("--time", help="For workers on the event clock.", show_default="now")
    ] = None,
    by: Annotated[str | None, option("by", "Who gives the order.", show_default="your user name")] = None,
    time_zone: Annotated[str | None, option("time-zone", "For times that name no zone.")] = None,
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
            by: str | None,
            time_zone: str | None,
            **own: Any,
        ) -> None:
            set_up_logs(level="error")
            event = _event(block, at, read_zone(time_zone), fields_of(**own) | {"by": by or _user()})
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
    starts_at: StartsAt = None,
    ends_at: EndsAt = None,
) -> Fields:
    """Let no handling start in these bays. Unless that is for later, wait until the cranes are clear."""
    # Two crews in the same bays must not share a closure: the first to leave would open it for both.
    name = name or f"bays-{from_bay}-{to_bay}-{secrets.token_hex(2)}"
    bays = {"from_bay": from_bay, "to_bay": to_bay}
    times = {"starts_at": starts_at, "ends_at": ends_at}
    return {"type": "bays.closed", "closure_id": name, **bays, **times, "no_entry": no_entry or None}


@_command("open")
def _open(closure: Annotated[str, typer.Argument(help="The closure's name.")]) -> Fields:
    """End a closure, or call off one that is planned."""
    return {"type": "bays.opened", "closure_id": closure}


@_command("range")
def _range(
    crane: Crane,
    from_bay: Annotated[int | None, typer.Argument(help="The lowest bay that it may use.")] = None,
    to_bay: Annotated[int | None, typer.Argument(help="The highest bay that it may use.")] = None,
) -> Fields:
    """Keep a crane within these bays. Without bays, it may use the whole block again."""
    if from_bay is not None and to_bay is None:
        raise InputError("a range needs its lowest and its highest bay")
    return {"type": "crane.limited", "crane": crane, "from_bay": from_bay, "to_bay": to_bay}


@_command("break")
def _break(
    crane: Crane,
    ends_at: Annotated[str, typer.Option(help="A time, or one from now such as +45m.", metavar="TIME")],
    starts_at: StartsAt = None,
) -> Fields:
    """Plan around a time in which a crane takes no job."""
    return {"type": "crane.unavailable", "crane": crane, "starts_at": starts_at, "ends_at": ends_at}


@_command("join")
def _join(
    crane: Crane,
    bay: Annotated[float, typer.Argument(help="Where it stands, or will.")],
    from_block: Annotated[str | None, typer.Option(help="The block that it has left.")] = None,
    starts_at: StartsAt = None,
) -> Fields:
    """Put a crane on this block's rail. With --starts-at, it is only on its way."""
    return {
        "type": "crane.joined",
        "crane": crane,
        "bay": bay,
        "from_block": from_block,
        "starts_at": starts_at,
    }


@_command("leave")
def _leave(crane: Crane) -> Fields:
    """Take a crane off this block's rail."""
    return {"type": "crane.left", "crane": crane}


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


@_command("configure")
def _configure(
    settings: Annotated[
        list[str],
        typer.Argument(help="As in the file. KEY= gives one back to the file.", metavar="KEY=VALUE..."),
    ],
) -> Fields:
    """Change some of a block's settings, or add a block, with no restart."""
    return {"type": "block.configured", "settings": dict(map(_setting, settings))}


def _setting(text: str) -> tuple[str, object]:
    key, equals, value = map(str.strip, text.partition("="))
    if not (key and equals):
        raise InputError(f"the order was not sent: {text!r} is not KEY=VALUE")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except ValueError as error:
        if value.startswith(("[", "{")):
            raise InputError(f"the order was not sent: {key} is not valid TOML: {error}") from None
        return key, None if value in ("", "null") else value  # The shell has taken a word's quotes.


@_command("mode")
def _mode(
    mode: Annotated[Mode, typer.Argument(help="In shadow, someone else directs the cranes.")],
) -> Fields:
    """Let the planner direct a block's cranes, or only watch them."""
    return {"type": "block.configured", "settings": {"mode": mode}}


def _event(block: str, at: str | None, zone: tzinfo | None, fields: Fields) -> Event:
    now = _instant("time", at, zone, round(time.time() * SECOND))
    times = {name: _instant(name, fields[name], zone, now) for name in TIME_FIELDS if fields.get(name)}
    head = {"id": f"order-{uuid.uuid4()}", "time": now, "block": block}
    try:
        return EVENT.validate_python(head | fields | times)
    except ValidationError as error:
        raise InputError(f"the order was not sent: {explain(error, skip=1)}") from None


def _instant(name: str, text: str | None, zone: tzinfo | None, now: int) -> int:
    try:
        if text and text.startswith("+"):
            return now + round(read_duration(text[1:]) * SECOND)
        return read_time(text, zone) if text else now
    except (ValueError, typer.BadParameter) as error:
        raise InputError(f"the order was not sent: --{name.replace('_', '-')}: {error}") from None


def _user() -> str | None:
    with suppress(KeyError, OSError):  # A container's user may have no name.
        return getpass.getuser()
    return None


async def _give(connection: Connection, event: Event, wait_s: float, new_block: bool) -> None:
    from replanner.kafka.orders import order_desk

    async with order_desk(connection) as desk:
        await desk.look_for(event.block)
        # A worker would take a mistyped name for a new, empty block, and call its bays clear.
        if desk.has_read_all and not (desk.knows(event.block) or new_block):
            known = (
                ", ".join(desk.blocks[:_MOST_NAMED]) + ", ..." * (len(desk.blocks) > _MOST_NAMED) or "none"
            )
            raise InputError(
                f"the order was not sent: block {event.block!r} has no plan. Blocks that have: {known}. "
                "If it is new, give --new-block"
            )
        await desk.send(event)
        closure = f" as closure {event.closure_id}" if isinstance(event, BaysClosed) else ""
        print(f"Sent{closure}. Waiting for the plan of {event.block}.", flush=True)
        await _wait_until_shown(desk, event, wait_s, new_block)


async def _wait_until_shown(desk: "OrderDesk", event: Event, wait_s: float, new_block: bool) -> None:
    said = None
    try:
        async with asyncio.timeout(wait_s):
            async for answer in desk.answers(event):
                if isinstance(answer, DeadLetter):
                    raise InputError(f"the order was refused ({answer.reason}): {answer.detail}")
                # There was no time to see this beforehand.
                if (answer.block, answer.revision) == (event.block, 1) and not new_block:
                    raise InputError(
                        f"block {answer.block!r} had no plan, so the order went to a new, empty block. "
                        "If the name is mistyped, give the order again"
                    )
                is_done, words = in_plan(event, answer)
                if words != said:
                    print(f"{answer.block} revision {answer.revision}: {words}.", flush=True)
                if is_done:
                    return
                said = words
    except TimeoutError:
        state = said or "no worker has answered. Is one running? It will still take the order when it can"
        raise ServiceError(f"after {wait_s:g} s, {state}") from None
