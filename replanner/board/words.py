"""Cranes and bays as people name them. In a lane with sections, that is by the terminal's own block."""

from replanner.messages.plans import CranePlan, LaneSection, Layout
from replanner.yard.block import LANDSIDE


def crane_in_words(name: str) -> str:
    """For the middle of a sentence."""
    return f"the {name} crane" if name in ("small", "large", "landside", "seaside") else f"crane {name}"


def bay_in_words(layout: Layout, bay: int) -> str:
    if layout.transfer == "ends" and bay in (LANDSIDE, layout.bays + 1):
        return "landside" if bay == LANDSIDE else "seaside"
    return bays_in_words(layout, bay, bay)


def bays_in_words(layout: Layout, low: int, high: int) -> str:
    section = _section_at(layout, low)
    if section != _section_at(layout, high):
        return f"{bays_in_words(layout, low, low)} to {bays_in_words(layout, high, high)}"
    name, shift = (f"{section.name} ", section.at_bay) if section else ("lane " * bool(layout.sections), 0)
    return f"{name}bay {low - shift}" if low == high else f"{name}bays {low - shift} to {high - shift}"


def range_in_words(layout: Layout, crane: CranePlan) -> str | None:
    """The bays that it keeps to, if it has been given any."""
    if crane.from_bay is None and crane.to_bay is None:
        return None
    first, last = (1, layout.bays) if layout.transfer == "side" else (LANDSIDE, layout.bays + 1)
    low, high = crane.from_bay or first, last if crane.to_bay is None else min(crane.to_bay, last)
    return bays_in_words(layout, low, high)


def _section_at(layout: Layout, bay: int) -> LaneSection | None:
    return next((each for each in layout.sections if each.at_bay < bay <= each.at_bay + each.bays), None)
