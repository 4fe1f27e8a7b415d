"""One job or event as a file has it, before its values are checked."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from replanner.errors import InputError
from replanner.messages.reader.spelling import squash

Value = TypeVar("Value")
OnBad = Callable[[InputError], None]
"""Told of each record that cannot be used. Reading goes on unless it raises."""


def refuse(error: InputError) -> None:
    raise error


class Record(NamedTuple):
    place: str
    """The file and the line."""
    fields: dict[str, Any]
    separator: str = ""
    """That of a text table. It hints at the decimal mark."""

    def error(self, fault: str) -> InputError:
        return InputError(f"{self.place}, {fault}")

    def read(self, name: str, reader: Callable[[Any], Value]) -> Value:
        """One field. A `ValueError` of the reader becomes an `InputError` that names the place."""
        try:
            return reader(self.fields.get(name))
        except ValueError as error:
            raise self.error(f"{name}: {error}") from None


@dataclass(frozen=True)
class Form:
    """The fields that one kind of file has."""

    noun: str
    """What it lists, which is also the key under which a JSON object may hold that list."""
    required: tuple[str, ...]
    optional: tuple[str, ...]
    max_bytes: int

    def name_of(self, heading: object) -> str:
        """The field that `Job ID` or `jobId` means. Any other heading stays as it is."""
        text = "" if heading is None else str(heading).strip()
        return self._names.get(squash(text), text)

    @cached_property
    def known(self) -> frozenset[str]:
        return frozenset(self.required + self.optional)

    @cached_property
    def _names(self) -> dict[str, str]:
        return {squash(name): name for name in self.known}


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())
