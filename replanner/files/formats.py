"""Tell a file's format from its content, since names mislead and standard input has none."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from replanner.errors import InputError
from replanner.files.json_records import Placed, json_records, json_values
from replanner.files.markup import html_sheets, xml_sheets
from replanner.files.record import Form, OnBad, Record, refuse
from replanner.files.source import Source, read_source
from replanner.files.tables import sheet_records, text_records
from replanner.files.text import decode

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_UNREADABLE = {
    b"Obj\x01": "it is an Avro container. Print it as JSON with `fastavro FILE`, and give - as the file",
    b"\x1f\x8b": "it is compressed. Unpack it first, or pipe it in with zcat and give - as the file",
    b"MIME-Version:": "it is a web archive. Open it in a spreadsheet program, and save it as .xlsx or CSV",
}
_JSON_START = re.compile(r'\s*(//|null\n|\[\s*\]|[\["\s]*\{)')
_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
_MARKUP = re.compile(r"(?i)\s*<(\?xml|!doctype|!--|html|head|meta|style|body|div|table|workbook)\b")
_EXCEL_XML = re.compile(r"<(\w+:)?Workbook\s[^>]*urn:schemas-microsoft-com:office:spreadsheet")


class Contents(NamedTuple):
    """A file is JSON, or it holds tables."""

    values: Callable[[OnBad], Iterable[Placed]] | None
    """JSON's, as they stand."""
    records: Callable[[Form, OnBad], Iterator[Record]]
    """A table raises `NoHeader` if it is not of that form, and another may be tried."""


def read_records(path: str, form: Form, on_bad: OnBad = refuse) -> Iterator[Record]:
    return read_contents(read_source(path, form.max_bytes), form.max_bytes).records(form, on_bad)


def read_contents(source: Source, max_bytes: int) -> Contents:
    name = source.name
    for signature, fault in _UNREADABLE.items():
        if source.data.startswith(signature):
            raise InputError(f"{name}: {fault}")
    if source.data.startswith((_ZIP, _OLD_EXCEL)):
        from replanner.files.workbooks import xls_sheets, xlsx_sheets  # openpyxl is slow to import.

        sheets = xlsx_sheets(source, max_bytes) if source.data.startswith(_ZIP) else xls_sheets(source)
        return Contents(None, partial(sheet_records, name, sheets))
    text = decode(source)
    if not text or text.isspace():
        raise InputError(f"{name}: it is empty")
    if _MARKUP.match(text):  # What web applications send as .xls.
        sheets = xml_sheets(name, text) if _EXCEL_XML.search(text[:5000]) else html_sheets(name, text)
        return Contents(None, partial(sheet_records, name, sheets))
    if _JSON_START.match(text) or name.lower().endswith(_JSON_SUFFIXES):
        values = partial(json_values, name, text)
        return Contents(values, lambda form, on_bad: json_records(values(on_bad), form, on_bad))
    return Contents(None, partial(text_records, name, text))
