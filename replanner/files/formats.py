"""Tell a file's format from its content, since names mislead and standard input has none."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from replanner.errors import InputError
from replanner.files.json_records import Placed, json_records, json_values
from replanner.files.record import Form, OnBad, Record, refuse
from replanner.files.source import Source, read_source
from replanner.files.tables import text_records
from replanner.files.text import decode

_ZIP = b"PK\x03\x04"
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "it is an old or password-protected Excel file. Save it as plain .xlsx or as CSV",
    b"Obj\x01": "it is an Avro container. Print it as JSON with `fastavro FILE`, and give - as the file",
    b"\x1f\x8b": "it is compressed. Unpack it first, or pipe it in with zcat and give - as the file",
}
_JSON_START = re.compile(r'\s*(//|null\n|\[\s*\]|[\["\s]*\{)')
_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")


class Contents(NamedTuple):
    """A file has one or the other."""

    rows: Iterable[Record] = ()
    values: Iterable[Placed] = ()
    """JSON's, as they stand."""


def read_records(path: str, form: Form, on_bad: OnBad = refuse) -> Iterator[Record]:
    contents = read_contents(read_source(path, form.max_bytes), form, on_bad)
    return iter(contents.rows or json_records(contents.values, form, on_bad))


def read_contents(source: Source, form: Form, on_bad: OnBad) -> Contents:
    for signature, fault in _UNREADABLE.items():
        if source.data.startswith(signature):
            raise InputError(f"{source.name}: {fault}")
    if source.data.startswith(_ZIP):
        from replanner.files.workbooks import workbook_records  # openpyxl is slow to import.

        return Contents(rows=workbook_records(source, form, on_bad))
    text = decode(source)
    if not text or text.isspace():
        raise InputError(f"{source.name}: it is empty")
    if _JSON_START.match(text) or source.name.lower().endswith(_JSON_SUFFIXES):
        return Contents(values=json_values(source.name, text, on_bad))
    return Contents(rows=text_records(source.name, text, form, on_bad))
