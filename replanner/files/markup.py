"""The two kinds of text that web applications call .xls: a page with tables, and Excel's XML of 2003."""

from dataclasses import dataclass, field
from html.parser import HTMLParser
from typing import Any
from xml.etree import ElementTree

from replanner.errors import InputError
from replanner.files.sheets import Merge, Sheet

_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"
_WIDEST = 256
"""Columns. No workbook of that age has more."""


@dataclass
class _Grid:
    """Both formats leave out the cells that a merged one covers."""

    rows: list[list[Any]] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    covered_until: dict[int, int] = field(default_factory=dict)
    """By column, the last row that a cell from above covers."""

    def add(self, value: Any, down: int, across: int, column: int | None = None) -> None:
        """To the last row. `down` and `across` are the further rows and columns that it covers."""
        number, row = len(self.rows) - 1, self.rows[-1]
        while column is None and self.covered_until.get(len(row), -1) >= number:
            row.append(None)
        row += [None] * (min(column or 0, _WIDEST) - len(row))
        first = len(row)
        row += [value, *[None] * min(across, _WIDEST)]
        if down > 0:
            self.merges.append(Merge(number, number + down, first))
            self.covered_until |= dict.fromkeys(range(first, len(row)), number + down)

    def sheet(self, title: str) -> Sheet:
        return Sheet(title, lambda: self.rows, self.merges)


class _Page(HTMLParser):
    """End tags of rows and cells are optional, so each start tag ends the cell before it."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[_Grid] = []
        self._open: list[_Grid] = []
        self._cell: tuple[list[str], int, int] | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.handle_endtag(tag if tag != "table" else "td")
        if tag == "table":
            self.tables.append(_Grid())
            self._open.append(self.tables[-1])
        elif tag == "tr" and self._open:
            self._open[-1].rows.append([])
        elif tag in ("td", "th") and self._open:
            self._open[-1].rows = self._open[-1].rows or [[]]
            down, across = (_number(dict(attrs).get(span), 1) - 1 for span in ("rowspan", "colspan"))
            self._cell = [], down, across
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if self._cell and tag in ("td", "th", "tr", "table"):
            texts, down, across = self._cell
            self._open[-1].add(" ".join("".join(texts).split()), down, across)
            self._cell = None
        if tag == "table" and self._open:
            self._open.pop()

    def handle_data(self, data: str) -> None:
        if self._cell:
            self._cell[0].append(data)


def html_sheets(name: str, text: str) -> list[Sheet]:
    page = _Page()
    page.feed(text)
    page.handle_endtag("table")
    if not page.tables:
        raise InputError(f"{name}: it is a web page or XML without a table. Export it as .xlsx or CSV")
    return [grid.sheet(f"table {number}") for number, grid in enumerate(page.tables, start=1)]


def xml_sheets(name: str, text: str) -> list[Sheet]:
    try:
        book = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{name}: it is Excel's XML, but damaged ({error})") from None
    return [_xml_sheet(sheet) for sheet in book.iter(f"{_SS}Worksheet") if not _is_hidden(sheet)]


def _is_hidden(sheet: ElementTree.Element) -> bool:
    return "Hidden" in sheet.findtext("{*}WorksheetOptions/{*}Visible", "")


def _xml_sheet(sheet: ElementTree.Element) -> Sheet:
    grid = _Grid()
    for row in sheet.iter(f"{_SS}Row"):
        skipped = min(_number(row.get(f"{_SS}Index"), 0), 2**20) - len(grid.rows) - 1
        grid.rows += [[] for _ in range(max(skipped, 0) + 1)]
        for cell in row.iter(f"{_SS}Cell"):
            down, across, index = (
                _number(cell.get(_SS + key), 0) for key in ("MergeDown", "MergeAcross", "Index")
            )
            grid.add(_xml_value(cell.find(f"{_SS}Data")), down, across, index - 1 if index else None)
    return grid.sheet(sheet.get(f"{_SS}Name", ""))


def _xml_value(data: ElementTree.Element | None) -> str | None:
    """A time of day is stored as one of the last day of 1899."""
    return None if data is None else "".join(data.itertext()).removeprefix("1899-12-31T")


def _number(text: str | None, default: int) -> int:
    return int(text) if text and text.isascii() and text.isdecimal() and len(text) < 10 else default
