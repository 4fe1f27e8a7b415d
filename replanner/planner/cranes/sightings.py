"""One report of a crane's position, and what it shows of a job."""

from typing import Final, NamedTuple

from replanner.yard.schedule import Task

AT_BAY: Final = 0.3
"""A crane that is this close to a place, in bays, is there."""


class Sighting(NamedTuple):
    """In our own units and by our own clock."""

    at: int
    place: int
    busy: bool | None
    last_place: int | None
    """Where its reports before this one had it."""
    bay_ms: int

    def is_at(self, place: int) -> bool:
        return abs(self.place - place) <= AT_BAY * self.bay_ms

    @property
    def moved(self) -> bool:
        return self.last_place is not None and not self.is_at(self.last_place)

    def is_on_the_way(self, task: Task) -> bool:
        low, high = sorted((task.origin_bay, task.destination_bay))
        return low - AT_BAY <= self.place / self.bay_ms <= high + AT_BAY

    def denies_start(self, task: Task) -> bool:
        return self.at > task.pick_at and not (self.is_on_the_way(task) if self.busy is None else self.busy)

    def shows_carrying(self, task: Task) -> bool:
        """After the pick's time, it is heading from the origin to the destination."""
        if self.last_place is None or not self.moved or self.at < task.pick_at + task.pick_ms // 2:
            return False
        onward = (self.place - self.last_place) * (task.destination_bay - task.origin_bay) > 0
        came_from = self._replace(place=self.last_place)
        return onward and self.is_on_the_way(task) and came_from.is_on_the_way(task)

    def shows_leaving(self, task: Task) -> bool:
        """After the drop's time, it has left the destination."""
        if self.last_place is None or not self.moved or self.at < task.drop_at + task.drop_ms // 2:
            return False
        return self._replace(place=self.last_place).is_at(task.destination_bay * self.bay_ms)
