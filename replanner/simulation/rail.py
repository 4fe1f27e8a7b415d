"""Which cranes are in a block, and which of them may work. RTGs join and leave, and drivers take breaks."""

from collections.abc import Iterator
from math import inf

from replanner.messages.events import CraneAvailability, CraneJoined, CraneLeft, CraneLimited
from replanner.simulation.closures import Closures
from replanner.simulation.cranes import NEAR, Break, Crane
from replanner.yard.block import MAX_CRANES, Block


class Rail:
    def __init__(self, block: Block, closures: Closures, now: int) -> None:
        self._block, self._closures = block, closures
        self.fleet = {name.lower(): Crane(name, block) for name in block.cranes}
        """Every crane that has been here, or is about to be."""
        self.cranes = list(self.fleet.values())
        """Those that are here, from bay 0 up. The list changes in place."""
        self._joining: dict[Crane, float] = {}
        """Those that wait for room, with the bay at which each wants to come in."""
        for crane, bay in zip(self.cranes, block.starts, strict=True):
            crane.enter(bay, now)
        self._number()

    @property
    def changing(self) -> bool:
        return bool(self._joining) or any(crane.leaving for crane in self.cranes)

    def reach(self, crane: Crane) -> tuple[int, int]:
        """The lowest and the highest bay that it can get to, if the others give way."""
        gap = self._block.clearance_bays if self._block.interference == "twin" else 0
        return crane.index * gap, self._block.seaside - (len(self.cranes) - 1 - crane.index) * gap

    def reaches(self, crane: Crane, *bays: int) -> bool:
        low, high = self.reach(crane)
        return low <= min(bays) and max(bays) <= high

    def join(self, event: CraneJoined) -> None:
        """It comes in as soon as there is room. One that was about to leave stays."""
        crane = self.fleet.setdefault(event.crane.lower(), Crane(event.crane, self._block))
        crane.leaving = False
        if crane not in self.cranes:
            self._joining[crane] = event.bay

    def leave(self, event: CraneLeft) -> None:
        """It goes once its hands are empty."""
        if crane := self.fleet.get(event.crane):
            self._joining.pop(crane, None)
            crane.leaving = crane in self.cranes

    def change(self, now: int) -> Iterator[Crane]:
        """Let those go and come that can, and yield each."""
        for crane in [crane for crane in self.cranes if crane.leaving and not (crane.job or crane.broken)]:
            self.cranes.remove(crane)
            self._number()
            crane.exit(now)
            yield crane
        for crane, wanted in list(self._joining.items()):
            if (bay := self._free_bay(wanted)) is not None:
                del self._joining[crane]
                crane.enter(bay, now)
                self.cranes.insert(sum(other.bay < bay for other in self.cranes), crane)
                self._number()
                yield crane

    def take(self, crane: Crane, event: CraneAvailability | CraneLimited, now: int) -> None:
        bays = event.from_bay or 0, self._block.seaside if event.to_bay is None else event.to_bay
        if isinstance(event, CraneLimited):
            crane.limit = bays
        elif event.is_break:
            crane.breaks.append(Break(event.starts_at or now, event.ends_at or inf))
        elif event.type == "crane.available":
            crane.in_service, crane.own_range, crane.broken, crane.stops_at = True, bays, False, None
            crane.breaks = [each for each in crane.breaks if each.start > now]
        elif not event.immobile:
            crane.in_service, crane.broken, crane.stops_at = False, False, None
        else:
            # On the log's own day the crane was elsewhere, and where it stands decides what it blocks.
            low, high = self.reach(crane)
            place = max(low, min(high, crane.stop if event.bay is None else event.bay))
            crane.in_service, crane.stops_at = False, None if crane.broken else place

    def keep_breaks(self, now: int) -> float:
        """Begin and end those that are due, and return when the next does."""
        times = []
        for crane in self.cranes:
            crane.breaks = [each for each in crane.breaks if each.end > now]
            crane.on_break = any(each.start <= now for each in crane.breaks)
            times += [at for each in crane.breaks for at in each if at > now]
        return min(times, default=inf)

    def _free_bay(self, wanted: float) -> int | None:
        """The nearest in which it is clear of the others, also while they brake."""
        gap = self._block.clearance_bays - NEAR
        taken = [(min(each.bay, each.stop) - gap, max(each.bay, each.stop) + gap) for each in self.cranes]
        bays = range(self._block.seaside + 1) if len(self.cranes) < MAX_CRANES else ()
        clear = (bay for bay in bays if not any(low < bay < high for low, high in taken))
        allowed = (bay for bay in clear if not self._closures.bars(bay))
        return min(allowed, key=lambda bay: abs(bay - wanted), default=None)

    def _number(self) -> None:
        for index, crane in enumerate(self.cranes):
            crane.index = index
