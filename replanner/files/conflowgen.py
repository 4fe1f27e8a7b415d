"""Truck visits from a ConFlowGen export."""

from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

from replanner.errors import InputError
from replanner.files.dates import DateOrder, Dates
from replanner.files.formats import read_records
from replanner.files.record import Form, Record, is_blank
from replanner.files.source import MEGABYTE
from replanner.files.tables import with_whole_ids
from replanner.messages.times import read_time

_DELIVERY, _PICKUP = "realized_container_delivery_time", "realized_container_pickup_time"
_TRUCKS = Form("trucks", ("id", _DELIVERY, _PICKUP), (), 256 * MEGABYTE)


class Visit(NamedTuple):
    id: str
    at: int
    """Milliseconds since the epoch."""
    delivers: bool
    """Otherwise it picks a container up."""


def read_visits(folder: Path, zone: tzinfo, date_order: DateOrder | None = None) -> list[Visit]:
    """The visits by time. The export's times name no zone, so they are taken to be in `zone`."""
    table = next((path for path in (folder / "trucks.csv", folder / "trucks.xlsx") if path.is_file()), None)
    if table is None:
        raise InputError(f"{folder}: not a ConFlowGen export, which is a folder with a trucks.csv")
    records = with_whole_ids(list(read_records(str(table), _TRUCKS)), ["id"])
    dates = Dates(records, (_DELIVERY, _PICKUP), date_order)
    visits = [visit for record in records for visit in _visits(record, dates, zone)]
    if not visits:
        raise InputError(f"{table}: it holds no trucks")
    return sorted(visits, key=lambda visit: visit.at)


def _visits(record: Record, dates: Dates, zone: tzinfo) -> list[Visit]:
    """A truck that both delivers and picks up makes two visits, each with an id of its own."""
    if is_blank(record.fields.get("id")):
        raise record.error("id: it is missing")
    truck = str(record.fields["id"]).strip()
    fields = [field for field in (_DELIVERY, _PICKUP) if not is_blank(record.fields.get(field))]
    if not fields:
        raise record.error(f"{_DELIVERY}, {_PICKUP}: both are missing")
    return [
        Visit(
            truck + suffix,
            record.read(field, lambda cell: read_time(dates.read(cell), zone)),
            field == _DELIVERY,
        )
        for field, suffix in zip(fields, ("", "-pickup"), strict=False)
    ]
