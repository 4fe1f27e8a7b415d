"""From an event for one of the terminal's blocks to the same event in the bays of its lane."""

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import CranePosition, Event
from replanner.planner.settings import BlockSettings, Section

_STORAGE_BAYS = ("origin_bay", "destination_bay", "from_bay", "to_bay")


def in_lane(event: Event, lane: str, settings: BlockSettings) -> Event:
    """Its `block` stays the section's name."""
    if event.block == lane:
        return event
    if (section := settings.section_named(event.block)) is None:
        raise Refusal("unknown_block", f"block: {event.block!r} is no section of {lane!r}")
    bays = {name: bay for name in _STORAGE_BAYS if (bay := getattr(event, name, None)) is not None}
    for name, bay in bays.items():
        _require_within(section, name, bay, margin=0)
    if (bay := getattr(event, "bay", None)) is not None:
        bays["bay"] = bay
        # A crane may stand just beyond a section's end. One that drives is followed along the whole lane.
        if not isinstance(event, CranePosition) and event.type != "crane.unavailable":
            _require_within(section, "bay", bay, margin=1)
    return event.model_copy(update={name: bay + section.at_bay for name, bay in bays.items()})


def _require_within(section: Section, name: str, bay: float, margin: int) -> None:
    if not 1 - margin <= bay <= section.bays + margin:
        raise Refusal(
            "bad_route", f"{name}: {bay:g} is outside the bays 1 to {section.bays} of {section.name}"
        )
