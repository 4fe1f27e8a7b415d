"""Tell a file's format from its content, since names mislead and standard input has none."""

import re
from collections.abc import Iterator

from replanner.errors import InputError
from replanner.files.json_records import json_records
from replanner.files.record import Form, OnBad, Record, refuse
from replanner.files.source import read_source
from replanner.files.tables import text_records
from replanner.files.text import decode

_ZIP = b"PK\x03\x04"
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "it is an old or password-protected Excel file. Save it as plain .xlsx or as CSV",
    b"\x1f\x8b": "it is compressed. Unpack it first, or pipe it in with zcat and give - as the file",
}
_JSON_START = re.compile(r"\s*(//|\{|\[\s*[\]{])")
_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")


def read_records(path: str, form: Form, on_bad: OnBad = refuse) -> Iterator[Record]:
    source = read_source(path, form.max_bytes)
    for signature, fault in _UNREADABLE.items():
        if source.data.startswith(signature):
            raise InputError(f"{source.name}: {fault}")
    if source.data.startswith(_ZIP):
        from replanner.files.workbooks import workbook_records  # openpyxl is slow to import.

        return workbook_records(source, form, on_bad)
    text = decode(source)
    if not text or text.isspace():
        raise InputError(f"{source.name}: it is empty")
    if _JSON_START.match(text) or path.lower().endswith(_JSON_SUFFIXES):
        return json_records(source.name, text, form, on_bad)
    return text_records(source.name, text, form, on_bad)
