"""A block's layout: its bays, its cranes, how they keep apart, and where vehicles stand.

Inside the program, times are whole milliseconds, and a position on the rails is the milliseconds it
takes to drive there from bay 0 at full speed. So a crane moves at most one unit a millisecond.
"""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from itertools import pairwise
from math import ceil, sqrt
from typing import Any, ClassVar, Final, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from replanner.scalars import scalar

Crane = Literal["small", "large", "landside", "seaside"]
Interference = Literal["crossover", "same-bay", "twin"]
Transfer = Literal["ends", "side"]
Direction = Literal["in", "out"]
"""In a side-loaded block: the vehicle brings the box and is at the pick, or takes it and is at the drop."""

SMALL: Final = 0
"""The index of a crossover block's small crane."""
LARGE: Final = 1
LANDSIDE: Final = 0
MAX_BAYS: Final = 400
MAX_CRANES: Final = 6
MAX_CRANE_NAME: Final = 32
MAX_AFTER: Final = 64
MAX_HANDLING_S: Final = 3600


class HandlingKind(IntEnum):
    """Where a pick or a drop happens. Each kind has a setting for its length."""

    STACK = 0
    LANDSIDE = 1
    SEASIDE = 2
    SIDE = 3


def millis(seconds: float) -> int:
    return round(float(seconds) * 1000)


class Block(BaseModel):
    """Storage bays 1 to `bays`, with one more bay of rail at each end, and the cranes that serve them.

    Args:
        bays: The number of storage bays.
        seconds_per_bay: The time that a crane needs to pass one bay at full speed.
        handling_s: The seconds that one pick or drop takes in the stack.
        interference: How the cranes keep apart. With "twin" they share one rail and cannot pass each other.
            With "crossover" a small crane passes under a large one. With "same-bay" they only avoid handling
            in one bay at once. The default is "crossover" for two cranes in an end-loaded block, else "twin".
        clearance_bays: The safety distance between two cranes, in bays.
        ramp_s: The seconds from rest to full speed.
        landside_handling_s: The seconds for a handling at a vehicle in bay 0. By default `handling_s`.
        seaside_handling_s: The same in bay `bays + 1`.
        start_bays: The bay in which each crane stands at first. On one rail they are spread evenly by
            default, and otherwise both stand in bay 0.
        cranes: One to six names, from bay 0 up, or the small crane first. By default "small" and "large",
            or "landside" and "seaside" on one rail.
        transfer: With "ends", vehicles stand in bay 0 and bay `bays + 1`. With "side", they stand beside
            any storage bay, as under an RTG.
        side_handling_s: The seconds for a handling at a vehicle beside its bay. By default `handling_s`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    _FEWEST_CRANES: ClassVar[int] = 1

    bays: int = Field(default=40, ge=1, le=MAX_BAYS)
    seconds_per_bay: float = Field(default=4.0, ge=0.1, le=60)
    handling_s: float = Field(default=30.0, ge=1, le=600)
    interference: Interference = "crossover"
    clearance_bays: int = Field(default=1, ge=1, le=MAX_BAYS)
    ramp_s: float = Field(default=0.0, ge=0, le=120)
    landside_handling_s: float | None = Field(default=None, ge=1, le=600)
    seaside_handling_s: float | None = Field(default=None, ge=1, le=600)
    start_bays: tuple[int, ...] | None = None
    cranes: tuple[str, ...] = ("small", "large")
    transfer: Transfer = "ends"
    side_handling_s: float | None = Field(default=None, ge=1, le=600)

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, given: Any) -> Any:
        """The defaults of `interference` and `cranes` depend on each other."""
        if not isinstance(given, Mapping):
            return given
        names, side = scalar(given.get("cranes")), scalar(given.get("transfer")) == "side"
        names = _listed(names) if _is_list(names) else names
        one_rail = side or (isinstance(names, tuple) and len(names) != 2)
        rule = given.get("interference", "twin" if one_rail else "crossover")
        return {**given, "interference": rule, "cranes": _usual_names(rule) if names is None else names}

    @field_validator("*", mode="before")
    @classmethod
    def _plain(cls, value: Any, info: ValidationInfo) -> Any:
        value = scalar(value)
        if info.field_name == "cranes":
            return _crane_names(value, cls._FEWEST_CRANES)
        if info.field_name != "start_bays" or value is None:
            return value
        bays = _listed(value)
        if (
            not _is_list(value)
            or len(bays) < cls._FEWEST_CRANES
            or any(isinstance(bay, bool) for bay in bays)
        ):
            raise ValueError("expected a list with a bay for each crane, such as [0, 41]")
        return bays

    @model_validator(mode="after")
    def _cranes_fit(self) -> Self:
        if fault := self._rule_fault() or self._room_fault() or self._start_fault():
            raise ValueError(fault)
        return self

    def _rule_fault(self) -> str | None:
        advice = f'share one rail: set interference = "twin", not "{self.interference}"'
        if self.interference != "twin" and len(self.cranes) != 2:
            return f"cranes: {len(self.cranes)} are named, and any number other than two must {advice}"
        if self.interference != "twin" and self.transfer == "side":
            return f"transfer: the cranes of a side-loaded block {advice}"
        return None

    def _room_fault(self) -> str | None:
        count, gap = len(self.cranes), self.clearance_bays
        if self.interference == "same-bay" or count <= 1:
            return None
        # The small crane needs room on one side of every bay. Cranes on one rail only need room to stand.
        most = self.seaside // (count - 1) if self.interference == "twin" else (self.seaside + 1) // 2
        if gap <= most:
            return None
        if count == 2:
            return (
                f"clearance_bays: {gap} leaves the cranes no room in {self.bays} bays: "
                f"it can be at most {most}"
            )
        return (
            f"cranes: {count} cranes do not fit on the rail of {self.bays} bays with clearance_bays = {gap}: "
            f"there is room for {self.seaside // gap + 1}"
        )

    def _start_fault(self) -> str | None:
        starts, gap = self.starts, self.clearance_bays
        if len(starts) != len(self.cranes):
            return (
                f"start_bays: it needs one bay for each crane, which is {len(self.cranes)}, not {len(starts)}"
            )
        if not all(LANDSIDE <= bay <= self.seaside for bay in starts):
            return f"start_bays: each must be within the block's bays {LANDSIDE} to {self.seaside}"
        for (name, bay), (next_name, next_bay) in pairwise(zip(self.cranes, starts, strict=True)):
            if self.interference == "twin" and next_bay - bay < gap:
                return (
                    f"start_bays: the {name} crane comes first, and must start at least "
                    f"clearance_bays ({gap}) below the {next_name} one"
                )
        return None

    @field_serializer("cranes")
    def _own_names(self, names: tuple[str, ...]) -> tuple[str, ...] | None:
        """The usual names are written as None, so that they follow a change of `interference`."""
        return None if names == _usual_names(self.interference) else names

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """As pydantic's, except that the usual names follow a change of `interference`."""
        if update and "interference" in update and self.cranes == _usual_names(self.interference):
            update = {"cranes": _usual_names(update["interference"]), **update}
        return super().model_copy(update=update, deep=deep)

    # The rails and the cranes.

    @property
    def seaside(self) -> int:
        """The last bay of the rails."""
        return self.bays + 1

    @property
    def starts(self) -> tuple[int, ...]:
        """The bays at which the cranes stand at first."""
        count = len(self.cranes)
        step = self.seaside / max(count - 1, 1) if self.interference == "twin" else 0
        return self.start_bays or tuple(round(crane * step) for crane in range(count))

    @property
    def bay_ms(self) -> int:
        return round(self.seconds_per_bay * 1000)

    @property
    def ramp_ms(self) -> int:
        return round(self.ramp_s * 1000)

    @property
    def clearance_ms(self) -> int:
        return self.clearance_bays * self.bay_ms

    def crane_index(self, name: str) -> int:
        """The place of a crane in `cranes`, whatever the case of its letters. Or a `ValueError`."""
        wanted = name.strip().casefold()
        for index, own in enumerate(self.cranes):
            if own.casefold() == wanted:
                return index
        raise ValueError(f"{name!r} is not a crane of this block, which has {', '.join(self.cranes)}")

    def travel_ms(self, distance: int) -> int:
        """From rest to rest, between two positions this far apart."""
        cruise, ramp = abs(distance), self.ramp_ms
        return cruise + ramp if cruise >= ramp else ceil(2 * sqrt(cruise * ramp))

    def reach(self, crane: int) -> tuple[int, int]:
        """The lowest and the highest bay that a crane can get to, if the others give way."""
        gap = self.clearance_bays if self.interference == "twin" else 0
        return LANDSIDE + crane * gap, self.seaside - (len(self.cranes) - 1 - crane) * gap

    def reaches(self, crane: int, origin_bay: int, destination_bay: int) -> bool:
        low, high = self.reach(crane)
        return low <= origin_bay <= high and low <= destination_bay <= high

    # Vehicles and handlings.

    def is_transfer(self, bay: int) -> bool:
        """Whether this is an end of an end-loaded block, where vehicles stand."""
        return self.transfer == "ends" and (bay == LANDSIDE or bay == self.bays + 1)

    def handling_kinds(
        self, origin_bay: int, destination_bay: int, direction: Direction | None = None
    ) -> tuple[HandlingKind, HandlingKind]:
        """Of a job's pick and its drop. This alone decides which of them meets a vehicle."""
        if self.transfer == "side":
            return _AT_THE_SIDE[direction]
        ends = {LANDSIDE: HandlingKind.LANDSIDE, self.bays + 1: HandlingKind.SEASIDE}
        return ends.get(origin_bay, HandlingKind.STACK), ends.get(destination_bay, HandlingKind.STACK)

    def meets_vehicle(
        self, origin_bay: int, destination_bay: int, direction: Direction | None = None
    ) -> Literal["pick", "drop"] | None:
        """The first handling that is at a vehicle. None for a move inside the stack."""
        pick, drop = self.handling_kinds(origin_bay, destination_bay, direction)
        return "pick" if pick != HandlingKind.STACK else "drop" if drop != HandlingKind.STACK else None

    def serves_at_pick(
        self, origin_bay: int, destination_bay: int, direction: Direction | None = None
    ) -> bool:
        """Whether a job's wait ends at its pick. Otherwise it ends at its drop."""
        return self.handling_kinds(origin_bay, destination_bay, direction)[0] != HandlingKind.STACK

    @property
    def handling_ms(self) -> int:
        return millis(self.handling_s)

    def handling_ms_of(self, kind: HandlingKind) -> int:
        own = None, self.landside_handling_s, self.seaside_handling_s, self.side_handling_s
        return millis(own[kind] or self.handling_s)

    def handling_ms_at(self, bay: int) -> int:
        """For a handling that is not at a vehicle beside its bay."""
        return self.handlings_ms(bay, bay)[0]

    def handlings_ms(
        self, origin_bay: int, destination_bay: int, direction: Direction | None = None
    ) -> tuple[int, int]:
        """How long a job's pick and its drop take."""
        pick, drop = self.handling_kinds(origin_bay, destination_bay, direction)
        return self.handling_ms_of(pick), self.handling_ms_of(drop)

    def route_fault(
        self, origin_bay: int, destination_bay: int, direction: Direction | None = None
    ) -> str | None:
        """Why no crane can carry a container between these bays, if that is so."""
        if direction not in (None, "in", "out"):
            return f"direction: {direction!r:.40} is neither 'in' nor 'out'"
        for name, bay in (("origin_bay", origin_bay), ("destination_bay", destination_bay)):
            if self.transfer == "side" and not 1 <= bay <= self.bays:
                return (
                    f"{name}: {bay} is outside the storage bays 1 to {self.bays}. In a side-loaded block, "
                    f"give the bay beside which the vehicle stands, and a direction"
                )
            if not LANDSIDE <= bay <= self.seaside:
                return f"{name}: {bay} is outside the block's bays {LANDSIDE} to {self.seaside}"
        if origin_bay == destination_bay and self.is_transfer(origin_bay):
            return f"destination_bay: {destination_bay} is also the origin, and is not a storage bay"
        cranes = range(len(self.cranes))
        if cranes and not any(self.reaches(crane, origin_bay, destination_bay) for crane in cranes):
            reaches = ", ".join(
                "{}: {} to {}".format(self.cranes[each], *self.reach(each)) for each in cranes
            )
            return (
                f"origin_bay, destination_bay: {'neither twin' if len(cranes) == 2 else 'no crane'} reaches "
                f"both {origin_bay} and {destination_bay} ({reaches}): send it as two jobs, "
                f"the second after the first"
            )
        return None

    def vehicle_fault(self, origin_bay: int, destination_bay: int, direction: Direction | None) -> str | None:
        """As `route_fault`, for a job that is known to have a vehicle."""
        if self.transfer == "side" and direction is None:
            return (
                "direction: it is missing. In a side-loaded block, a vehicle's job needs 'in' if the vehicle "
                "brings the box, or 'out' if it takes it"
            )
        return self.route_fault(origin_bay, destination_bay, direction)


_AT_THE_SIDE: Final = {
    "in": (HandlingKind.SIDE, HandlingKind.STACK),
    "out": (HandlingKind.STACK, HandlingKind.SIDE),
    None: (HandlingKind.STACK, HandlingKind.STACK),
}


def _usual_names(interference: object) -> tuple[str, ...]:
    return ("landside", "seaside") if scalar(interference) == "twin" else ("small", "large")


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | set | frozenset)


def _listed(value: Any) -> tuple[Any, ...]:
    """Empty for anything that is not a list."""
    return tuple(map(scalar, value)) if _is_list(value) else ()


def _crane_names(value: Any, fewest: int) -> tuple[str, ...]:
    given = _listed(value)
    if not (_is_list(value) and fewest <= len(given) <= MAX_CRANES):
        raise ValueError(f'expected a list of {fewest} to {MAX_CRANES} names, such as ["R1", "R2"]')
    names: dict[str, str] = {}
    for each in given:
        name = str(each).strip() if isinstance(each, str) or type(each) is int else ""
        if not (0 < len(name) <= MAX_CRANE_NAME and name.isprintable()):
            raise ValueError(f"{each!r:.40} is not a name of 1 to {MAX_CRANE_NAME} printable characters")
        if name.casefold() in names:
            raise ValueError(f"the name {name!r} stands twice. Capital letters make no difference")
        names[name.casefold()] = name
    return tuple(names.values())
