"""A slot's block and bay, out of a position such as 2B18E.3. Each terminal sets its own widths."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

from replanner.files.profiles import Profile
from replanner.yard.block import MAX_BAYS

_BLOCK, _MARK = "(?P<block>[A-Z0-9]{1,6})", "[-./ _]"
_ROWS_AND_TIERS = (
    rf"[A-Z]{_MARK}?\d\d?",
    rf"[01]\d{_MARK}\d\d?",
    rf"\d{_MARK}\d\d?",
    r"[01]\d[1-9]",
    r"[01]\d0[1-9]",
    r"\d[1-9]",
)
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_BLOCK}{_MARK}(?P<bay>\d{{1,3}})(?:{_MARK}(?:\d\d?|[A-Z]){_MARK}?\d\d?|[A-Z]{_MARK}?\d\d?)",
        rf"{_BLOCK}{_MARK}[A-Z]{_MARK}?(?P<bay>\d{{1,3}}){_MARK}\d\d?",
        *(
            rf"{_BLOCK}{_MARK}?(?P<bay>{bay}){rest}"
            for rest, bay in product(_ROWS_AND_TIERS, (r"[01]\d\d", r"\d\d"))
        ),
        rf"{_BLOCK}[A-Z](?P<bay>\d{{2,3}}){_MARK}\d\d?",
        r"(?P<block>(?=\d*[A-Z])[A-Z0-9]{1,6})[-/](?P<bay>\d{1,3})",
    )
]
"""The likelier first. All but the last have a row and a tier, which tell a slot from a lane or a heap."""
_SHORTEST = 5


class Slot(NamedTuple):
    block: str | None
    bay: int


class Positions:
    """Cells of one shape share a pattern: the one that fits most of them."""

    def __init__(self, cells: Iterable[object], profile: Profile) -> None:
        self._places = profile.places
        shapes = defaultdict(list)
        for text in dict.fromkeys(cell for cell in cells if isinstance(cell, str)):
            if self.vehicle(text) is None:
                shapes[re.sub(r"\d", "9", re.sub("[A-Za-z]", "A", self._in_the_yard(text)))].append(text)
        self._slots: dict[object, Slot] = {}
        for shape, texts in shapes.items():
            if profile.position:
                self._slots |= self._read(texts, profile.position)
            elif len(shape) >= _SHORTEST:
                readings = (self._read(texts, pattern) for pattern in _PATTERNS)
                plausible = [reading for reading in readings if _is_plausible(reading)]
                best: dict[object, Slot] = max(plausible, key=len) if plausible else {}
                self._slots |= best

    def slot(self, cell: object) -> Slot | None:
        return self._slots.get(cell) if isinstance(cell, str) else None

    def vehicle(self, cell: object) -> str | None:
        """`ship`, `truck` or `train`, if the position is on one."""
        kinds = (kind for kind, pattern in self._places.items() if pattern.fullmatch(str(cell).strip()))
        return next((kind for kind in kinds if kind != "yard"), None)

    def _in_the_yard(self, text: str) -> str:
        """Without the prefix that all the yard's positions have."""
        parts = self._places["yard"].fullmatch(text.strip()) if "yard" in self._places else None
        return parts.groupdict().get("slot") or text.strip() if parts else text.strip()

    def _read(self, texts: Iterable[str], pattern: re.Pattern[str]) -> dict[object, Slot]:
        slots: dict[object, Slot] = {}
        for text in texts:
            parts = pattern.fullmatch(self._in_the_yard(text)) or pattern.fullmatch(text.strip())
            if parts and (bay := parts["bay"] or "").isdecimal() and 1 <= int(bay[:9]) <= MAX_BAYS:
                slots[text] = Slot(parts.groupdict().get("block"), int(bay))
        return slots


def _is_plausible(slots: dict[object, Slot]) -> bool:
    """Bays that all lie past 100 have taken a digit from the block's name."""
    return any(slot.bay < 100 for slot in slots.values())
