"""A file's bytes, or those of standard input."""

import sys
from pathlib import Path
from typing import Final, NamedTuple

from replanner.errors import InputError

MEGABYTE: Final = 2**20


class Source(NamedTuple):
    name: str
    """What messages call it."""
    data: bytes


def read_source(path: str, max_bytes: int) -> Source:
    """`-` is standard input. Nothing past the limit is read, so a huge file is refused at once."""
    name = source_name(path)
    try:
        if path == "-":
            data = sys.stdin.buffer.read(max_bytes + 1)
        else:
            with Path(path).open("rb") as file:
                data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{name}: cannot read it: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{name}: it is larger than the limit of {max_bytes // MEGABYTE} MB")
    return Source(name, data)


def source_name(path: str) -> str:
    return "standard input" if path == "-" else path
