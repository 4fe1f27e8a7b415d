"""A sheet of cells, whichever kind of workbook it came from."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple


class Row(NamedTuple):
    place: str
    cells: Sequence[Any]


class Merge(NamedTuple):
    """Cells below one another that show one value. Rows and columns count from 0."""

    first_row: int
    last_row: int
    column: int


class Sheet(NamedTuple):
    title: str
    cells: Callable[[], Iterable[Sequence[Any]]]
    """Row by row. Each call starts from the top."""
    merges: Sequence[Merge] = ()
    from_1904: bool = False
    """Its serial dates count from then, as those of old Macs do, and not from 1900."""

    def rows(self, file: str) -> Iterator[Row]:
        """A merged cell's value is stored in its first row only, and is meant for all of them."""
        starting = defaultdict(list)
        for merge in self.merges:
            starting[merge.first_row].append(merge)
        carried: dict[int, tuple[int, Any]] = {}
        for number, stored in enumerate(self.cells()):
            cells = list(stored)
            carried = {column: own for column, own in carried.items() if own[0] >= number}
            for column, (_, value) in carried.items():
                cells += [None] * (column + 1 - len(cells))
                cells[column] = value
            for merge in starting.get(number, ()):
                if merge.column < len(cells):
                    carried[merge.column] = merge.last_row, cells[merge.column]
            yield Row(f"{file}, sheet {self.title!r}, row {number + 1}", cells)
