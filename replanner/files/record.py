"""One job or event as a file has it, before its values are checked."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from replanner.errors import InputError
from replanner.messages.reader.spelling import LONGEST_KEY, squash

Value = TypeVar("Value")
OnBad = Callable[[InputError], None]
"""Told of each record that cannot be used. Reading goes on unless it raises."""
_LONGEST_HEADING = 200
_ERROR = re.compile(
    r"#(REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|BEZUG|WERT|ZAHL|VALEUR|VERW|WAARDE|RIF|VALORE|¡REF|¡VALOR)!"
    r"|#(NAME|NOM|NAAM|NOME|¿NOMBRE)\?|#{3,}|Err:5\d\d"
)
_NOT_FOUND = ("#N/A", "#NV", "#N/D", "#N/B")


def refuse(error: InputError) -> None:
    raise error


class Record(NamedTuple):
    place: str
    """The file and the line."""
    fields: dict[str, Any]
    separator: str = ""
    """That of a text table. It hints at the decimal mark."""
    from_1904: bool = False
    """Its workbook counts serial dates from then."""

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
    """An entry such as `bay or origin_bay` is met by either."""
    optional: tuple[str, ...]
    max_bytes: int
    synonyms: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For a field, patterns of the other headings that mean it, the surest first."""
    headings: Mapping[str, str] = field(default_factory=dict)
    """For a field, the heading that a profile or the settings give it. It comes before all others."""
    is_export: bool = False
    """Clerks have worked on it: it may span sheets, have a column twice, and have a spreadsheet's errors."""

    def name_of(self, heading: object) -> str:
        """The field that `Job ID` or `jobId` means. Any other heading stays as it is."""
        text = "" if heading is None else str(heading).strip()
        return self._names.get(squash(text), text)

    def names_of(self, headings: Sequence[object]) -> list[str]:
        """The same for a whole header. A field that it does not name goes to its surest synonym."""
        given = [self._given.get(squash(str(heading)[:_LONGEST_HEADING])) for heading in headings]
        names = [self.name_of(heading) for heading in headings]
        names = [own or ("" if name in given else name) for own, name in zip(given, names, strict=True)]
        for name, patterns in self.synonyms.items():
            columns = (
                column
                for pattern in patterns
                for column, heading in enumerate(names)
                if heading not in self.known and re.fullmatch(pattern, squash(heading[:LONGEST_KEY]))
            )
            if name not in names and (column := next(columns, None)) is not None:
                names[column] = name
        return names

    def lacks(self, names: Collection[str]) -> list[str]:
        return [need for need in self.required if not any(name in names for name in need.split(" or "))]

    @cached_property
    def known(self) -> frozenset[str]:
        return frozenset(name for entry in self.required + self.optional for name in entry.split(" or "))

    @cached_property
    def _given(self) -> dict[str, str]:
        return {squash(heading): name for name, heading in self.headings.items() if name in self.known}

    @cached_property
    def _names(self) -> dict[str, str]:
        return {squash(name): name for name in self.known}


def is_error(value: object) -> bool:
    """What a spreadsheet shows in place of a value, in the usual languages."""
    return isinstance(value, str) and (is_not_found(value) or bool(_ERROR.fullmatch(value.strip())))


def is_not_found(value: object) -> bool:
    """The error of a look-up, which often just stands for an empty cell."""
    return isinstance(value, str) and value.strip() in _NOT_FOUND


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())
