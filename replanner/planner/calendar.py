"""The calendar: a block's settings, closures, limits and breaks, and the only code that changes them.

The settings file gives the first version of the settings, and `block.configured` overrides single keys.
Everything else comes from orders:

    Closure   Bays in which no handling starts, from `starts_at`. It ends at `ends_at` or when it is opened.
              One with `no_entry` has people in it, so it ends only when it is opened.
    Break     A time in which a crane takes no job. It ends at `ends_at`, or when the crane says so.
    Limit     The bays that a crane keeps to. An operator's stands until an operator changes it. A crane's
              own comes and goes with each `crane.available`.

A calendar is a value. Each method that takes an order returns a new one, or raises `Refusal`. Time changes
nothing in it but what `as_of` drops, so a question about it names the moment that it is for.

Orders are repeated and overtake each other, so each subject has a history. That of an order in force is
never forgotten.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, Final, NamedTuple

from pydantic import ValidationError

from replanner.errors import explain
from replanner.messages.dead_letters import Refusal
from replanner.messages.events import BaysClosed, BaysOpened, CraneAvailability
from replanner.planner.repeats import OrderHistory
from replanner.planner.settings import MAX_BREAKS, MAX_CLOSURES, BlockSettings
from replanner.yard.feasibility import ClosedBays

_PAST_SUBJECTS_REMEMBERED: Final = 256
_SETTINGS_REMEMBERED: Final = 500

Overrides = tuple[tuple[str, str], ...]
"""Keys of the settings, each with its value as JSON."""


class Closure(NamedTuple):
    closure_id: str
    from_bay: int
    to_bay: int
    no_entry: bool
    starts_at: int
    ends_at: int | None = None
    by: str | None = None
    section: str | None = None
    """The terminal's block that it was ordered for. Crews in two of them may choose the same id."""

    @property
    def bays(self) -> ClosedBays:
        return ClosedBays(self.from_bay, self.to_bay, self.no_entry)

    @property
    def over_at(self) -> int | None:
        """When the clock alone ends it."""
        return None if self.no_entry else self.ends_at

    def widened_by(self, other: "Closure") -> "Closure":
        return self._replace(
            from_bay=min(self.from_bay, other.from_bay),
            to_bay=max(self.to_bay, other.to_bay),
            no_entry=self.no_entry or other.no_entry,
            starts_at=min(self.starts_at, other.starts_at),
            ends_at=self.ends_at and other.ends_at and max(self.ends_at, other.ends_at),
        )

    def is_named(self, closure_id: str, section: str | None) -> bool:
        return closure_id == self.closure_id and (section == self.section or None in (section, self.section))


class Break(NamedTuple):
    crane: str
    starts_at: int
    ends_at: int | None = None
    immobile: bool = False
    by: str | None = None


class Limit(NamedTuple):
    crane: str
    from_bay: int
    to_bay: int
    is_operators: bool | None = False
    """None for one from version 3 of the state, which either of the two may have given."""
    by: str | None = None


class Calendar(NamedTuple):
    file: BlockSettings | None = None
    """What the settings file gives this block. None until the first step."""
    overrides: Overrides = ()
    is_configured: bool = False
    """A `block.configured` has been taken, which shows that the block's name is no mistake."""
    closures: tuple[Closure, ...] = ()
    breaks: tuple[Break, ...] = ()
    limits: tuple[Limit, ...] = ()
    histories: tuple[OrderHistory, ...] = ()
    """The subject that was last ordered comes last."""

    # Questions.

    @property
    def settings(self) -> BlockSettings:
        assert self.file is not None
        return _overridden(self.file, self.overrides) if self.overrides else self.file

    def closures_at(self, now: int) -> list[Closure]:
        return [each for each in self.closures if each.starts_at <= now]

    def break_at(self, crane: str, now: int) -> Break | None:
        running = (each for each in self.breaks if each.crane == crane and each.starts_at <= now)
        return max(running, key=lambda each: each.immobile, default=None)

    def limit_of(self, crane: str) -> Limit | None:
        """What both of its limits allow. If they have no bay in common, the operator's counts."""
        own = [each for each in self.limits if each.crane == crane]
        if not own:
            return None
        first, last = max(each.from_bay for each in own), min(each.to_bay for each in own)
        return own[-1]._replace(from_bay=first, to_bay=last) if first <= last else own[-1]

    def change_times(self) -> Iterator[int]:
        """When something in it starts or ends."""
        for closure in self.closures:
            yield from filter(None, (closure.starts_at, closure.over_at))
        for each in self.breaks:
            yield from filter(None, (each.starts_at, each.ends_at))

    def history_of(self, subject: str) -> OrderHistory:
        return next((each for each in self.histories if each.subject == subject), OrderHistory(subject))

    def says_the_same(self, other: "Calendar") -> bool:
        """Apart from its histories."""
        return self is other or self._replace(histories=()) == other._replace(histories=())

    # Time passes.

    def as_of(self, now: int) -> "Calendar":
        if not (self.closures or self.breaks):
            return self
        closures = tuple(each for each in self.closures if each.over_at is None or each.over_at > now)
        breaks = tuple(each for each in self.breaks if each.ends_at is None or each.ends_at > now)
        return self._replace(closures=closures, breaks=breaks)

    # Orders.

    def with_history(self, history: OrderHistory) -> "Calendar":
        in_force = {closure_subject(each.closure_id, each.section) for each in self.closures}
        others = [each for each in self.histories if each.subject != history.subject]
        past = [
            each for each in others if each.subject.startswith("closure") and each.subject not in in_force
        ]
        cranes = [each for each in others if not each.subject.startswith("closure")]
        forgotten = past[:-_PAST_SUBJECTS_REMEMBERED] + cranes[:-_PAST_SUBJECTS_REMEMBERED]
        return self._replace(histories=(*(each for each in others if each not in forgotten), history))

    def with_file(self, file: BlockSettings) -> "Calendar":
        """An override that does not fit the new file is dropped. The others stay."""
        with suppress(ValidationError):
            _overridden(file, self.overrides)
            return self._replace(file=file)
        fitting: Overrides = ()
        for override in self.overrides:
            with suppress(ValidationError):
                _overridden(file, (*fitting, override))
                fitting += (override,)
        return self._replace(file=file, overrides=fitting)

    def configured(self, given: Mapping[str, Any]) -> "Calendar":
        overrides = dict(self.overrides)
        for key, value in given.items():
            if key not in BlockSettings.model_fields:
                known = ", ".join(BlockSettings.model_fields)
                raise Refusal("bad_order", f"settings: {key!r:.40} is no setting of a block. Use {known}")
            if isinstance(value, bool) and BlockSettings.model_fields[key].annotation is not bool:
                raise Refusal("bad_order", f"settings: {key}: it cannot be true or false")
            overrides[key] = json.dumps(value.strip().lower() if isinstance(value, str) else value)
        kept = tuple(sorted(item for item in overrides.items() if item[1] != "null"))
        try:
            _overridden(self.file, kept)
        except ValidationError as error:
            raise Refusal("bad_order", f"settings: {explain(error)}") from None
        return self._replace(overrides=kept, is_configured=True)

    def closed(self, order: BaysClosed, section: str | None, now: int) -> "Calendar":
        if order.to_bay > (last := self.settings.seaside):
            raise Refusal("bad_order", f"to_bay: {order.to_bay} is outside the block's bays 0 to {last}")
        bays, starts_at = (
            ClosedBays(order.from_bay, order.to_bay, bool(order.no_entry)),
            order.starts_at or now,
        )
        new = Closure(order.closure_id, *bays, max(starts_at, now), order.ends_at, order.by, section)
        closures = list(self.closures)
        old = next((each for each in closures if each[0] == new.closure_id and each.section == section), None)
        if old is None:
            closures.append(new)
        elif self.history_of(closure_subject(new.closure_id, section)).is_later_than(order, now):
            closures[closures.index(old)] = old.widened_by(
                new
            )  # It may be the older one, so it lifts nothing.
        elif old.starts_at <= now < new.starts_at:
            detail = f"starts_at: {old.closure_id!r} is closed now. Open it first, or use another closure_id"
            raise Refusal("bad_order", detail)
        else:
            goes_on = old.bays == new.bays and old.starts_at <= now
            closures[closures.index(old)] = new._replace(starts_at=old.starts_at) if goes_on else new
        if len(closures) > MAX_CLOSURES:
            detail = f"the block has {MAX_CLOSURES} closures already: open one, or widen one"
            raise Refusal("bad_order", detail)
        return self._replace(closures=tuple(closures)).as_of(now)

    def opened(self, order: BaysOpened, section: str | None, now: int) -> "Calendar":
        named = [each for each in self.closures if each.is_named(order.closure_id, section)]
        named = [each for each in named if each.section == section] or named
        if not named:
            raise Refusal("bad_order", f"closure_id: {order.closure_id!r} is not closed")
        if len(named) > 1:
            sections = " and ".join(str(each.section) for each in named)
            raise Refusal(
                "bad_order", f"block: {order.closure_id!r} is closed in {sections}. Name one of them"
            )
        history = self.history_of(closure_subject(order.closure_id, named[0].section)).after(order, now)
        return self._replace(closures=tuple(each for each in self.closures if each != named[0])).with_history(
            history
        )

    def with_break(self, crane: str, order: CraneAvailability, now: int) -> "Calendar":
        """It replaces that crane's break of the same start. So one that has no length withdraws it."""
        new = Break(crane, order.starts_at or now, order.ends_at, bool(order.immobile), order.by)
        others = tuple(each for each in self.breaks if each[:2] != new[:2])
        if new.ends_at == new.starts_at:
            return self._replace(breaks=others)
        if len(others) >= MAX_BREAKS:
            raise Refusal("bad_order", f"the block has {MAX_BREAKS} breaks ahead already")
        return self._replace(breaks=(*others, new)).as_of(now)

    def back_from_break(self, crane: str, at: int) -> "Calendar":
        """Its later breaks stand."""
        return self._replace(
            breaks=tuple(each for each in self.breaks if each.crane != crane or each.starts_at > at)
        )

    def limited(self, crane: str, by_operator: bool, limit: Limit | None) -> "Calendar":
        """In place of the last limit from the same side."""
        kept = [each for each in self.limits if each.crane != crane or each.is_operators is (not by_operator)]
        return self._replace(limits=tuple(sorted(filter(None, (*kept, limit)), key=_in_order)))

    def for_cranes(self, names: Mapping[str, str]) -> "Calendar":
        """`names` gives the present name of each crane that is still known. The others' entries end."""
        return self._replace(
            breaks=tuple(
                each._replace(crane=names[each.crane]) for each in self.breaks if each.crane in names
            ),
            limits=tuple(
                each._replace(crane=names[each.crane]) for each in self.limits if each.crane in names
            ),
        )


def _in_order(limit: Limit) -> tuple[str, bool]:
    """A crane's own limit comes before its operator's."""
    return limit.crane, bool(limit.is_operators)


def closure_subject(closure_id: str, section: str | None) -> str:
    return f"closure {closure_id}" if section is None else f"closure\n{section}\n{closure_id}"


@lru_cache(maxsize=_SETTINGS_REMEMBERED)
def _overridden(file: BlockSettings, overrides: Overrides) -> BlockSettings:
    """As if the file had those keys. What the file only has by default, or for its own cranes, gives way."""
    values, given = file.model_dump(), {key: json.loads(value) for key, value in overrides}
    if values["interference"] == "crossover":
        del values["interference"]
    if "cranes" in given:
        del values["start_bays"]
    return BlockSettings.model_validate(values | given)
