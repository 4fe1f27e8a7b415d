"""The settings file: defaults at the top, then a `[blocks.NAME]` table for each block that differs."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeGuard

from pydantic import ValidationError

from replanner.errors import InputError, explain
from replanner.files.output import open_output
from replanner.files.profiles import Profile
from replanner.files.record import Form
from replanner.files.source import MEGABYTE, read_source
from replanner.files.text import decode
from replanner.planner.settings import BlockSettings, Fleet, TerminalSettings

_SETTINGS = Form("settings", (), (*BlockSettings.model_fields, "blocks", "other_blocks", "fleet"), MEGABYTE)
_LISTS = {
    "staging": "[{bay = 3, slots = 8}, {bay = 38, slots = 8}]",
    "sections": '[{name = "1A", bays = 30}, {name = "2A", bays = 38, at_bay = 36}]',
}
# What a web page or a word processor puts in place of plain spaces and quotes.
_PLAIN = str.maketrans("\u00a0“”", ' ""')


def load_settings(path: Path | None, **overrides: object) -> TerminalSettings:
    """`overrides` are flags. Those that are not None hold for every block, whatever the file says."""
    flags = {name: value for name, value in overrides.items() if value is not None}
    if path is None:
        return _terminal(_File("settings", ""), {}, flags)
    file = _read(path)
    return _terminal(file, file.parse(), flags)


def load_export(path: Path | None) -> Profile:
    """The table [export], which says how to read the terminal's own spreadsheet of moves."""
    if path is None:
        return Profile()
    file = _read(path)
    return file.export(file.parse().get("export", {}))


def write_settings(path: Path, blocks: Mapping[str, Mapping[str, Any]], export: Profile) -> None:
    """With the table [export], if there was one, so that the file still reads the log that it came from."""
    tables = {f"blocks.{_toml(name)}": keys for name, keys in blocks.items()}
    if own := export.model_dump(mode="json", exclude_unset=True):
        tables["export"] = own
    texts = (
        f"[{name}]\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items())
        for name, keys in tables.items()
    )
    with open_output(path) as file:
        file.write("\n".join(texts))


def _toml(value: object) -> str:
    """JSON writes the plain values as TOML does."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {_toml(each)}' for key, each in value.items())}}}"
    if isinstance(value, list) and any(isinstance(each, dict) for each in value):
        return "[\n" + "".join(f"    {_toml(each)},\n" for each in value) + "]"
    return json.dumps(value, ensure_ascii=False)


def _read(path: Path) -> "_File":
    source = read_source(str(path), _SETTINGS.max_bytes)
    return _File(source.name, decode(source).translate(_PLAIN))


def settings_from(values: Mapping[str, Any]) -> TerminalSettings:
    """From the keys that the file would hold."""
    if not (isinstance(values, Mapping) and all(isinstance(key, str) for key in values)):
        raise InputError("settings: expected the settings file's keys in a dict, or its path")
    return _terminal(_File("settings", ""), dict(values), {})


def _terminal(file: "_File", top: dict[str, Any], flags: dict[str, object]) -> TerminalSettings:
    file.export(top.pop("export", {}))
    tables = {key: top.pop(key) for key in list(top) if _SETTINGS.name_of(key) == "blocks"}
    other_blocks = _other_blocks(file, top)
    fleet = file.fleet(top.pop(next((key for key in top if _SETTINGS.name_of(key) == "fleet"), ""), None))
    defaults = file.checked(top)
    if defaults.get("sections"):
        raise file.error("sections", None, "they belong to one lane, so put them in its [blocks.NAME]")
    default = _together(file, defaults | flags, top)
    blocks = {
        block.strip(): _together(file, defaults | file.checked(table, block) | flags, top, table, block)
        for group in tables.values()
        for block, table in file.block_tables(group).items()
    }
    _require_one_lane_a_name(file, blocks)
    terminal = TerminalSettings(default, blocks, other_blocks, fleet)
    for lane in fleet.lanes if fleet else ():
        if fault := _lane_fault(terminal, lane):
            raise file.error("fleet", None, f"lanes: {lane!r} {fault}")
    return terminal


def _lane_fault(terminal: TerminalSettings, lane: str) -> str | None:
    if terminal.fleet and terminal.fleet.lanes.count(lane) > 1:
        return "stands twice"
    if (owner := terminal.lane_of(lane)) not in (None, lane):
        return f"is a section of {owner!r}, so name that"
    if owner is None and terminal.other_blocks == "refuse":
        return "has no table of its own, and other blocks are refused"
    if terminal.of(lane).interference != "twin":
        return 'has cranes that pass each other, which cannot change lanes. For RTGs, set transfer = "side"'
    return None


def _other_blocks(file: "_File", top: dict[str, Any]) -> Literal["accept", "refuse"]:
    """Takes the key out of `top`, since it is no block's setting."""
    key = next((key for key in top if _SETTINGS.name_of(key) == "other_blocks"), "")
    word = str(top.pop(key, "accept")).strip().lower()
    if word not in ("accept", "refuse"):
        raise file.error(key, None, 'it is either "accept" or "refuse"')
    return "refuse" if word == "refuse" else "accept"


def _require_one_lane_a_name(file: "_File", blocks: Mapping[str, BlockSettings]) -> None:
    taken = dict.fromkeys(blocks, "a block with a table of its own")
    for lane, settings in blocks.items():
        for section in settings.sections:
            if section.name in taken:
                raise file.error("sections", lane, f"{section.name!r} is already {taken[section.name]}")
            taken[section.name] = f"a section of {lane!r}"


def _together(
    file: "_File",
    values: Mapping[str, object],
    top: Iterable[str] = (),
    table: Iterable[str] = (),
    block: str | None = None,
) -> BlockSettings:
    """If the keys do not fit one another, name the line of the one at fault, in `table` or at the `top`."""
    try:
        return BlockSettings.model_validate(values)
    except ValidationError as error:
        message = explain(error)
    name, _, fault = message.partition(": ")
    for keys, place, words in (
        (table, block, fault),
        (top, None, f"for block {block!r}, " * bool(block) + fault),
    ):
        for key in keys:
            if _SETTINGS.name_of(key) == name:
                raise file.error(key, place, words)
    raise InputError(message)


class _File(NamedTuple):
    name: str
    text: str

    def parse(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{self.name}: not valid TOML: {error}") from None

    def export(self, table: object) -> Profile:
        try:
            return Profile.model_validate(table)
        except ValidationError as error:
            raise self.error("export", None, explain(error)) from None

    def fleet(self, table: object) -> Fleet | None:
        try:
            return None if table is None else Fleet.model_validate(table)
        except ValidationError as error:
            example = '{lanes = ["A", "B"], lane_change_s = 600}'
            raise self.error("fleet", None, f"{explain(error)}. It takes a table such as {example}") from None

    def block_tables(self, group: object) -> dict[str, dict[str, Any]]:
        if not (_is_table(group) and all(map(_is_table, group.values()))):
            raise self.error("blocks", None, "each block has a table of its own, such as [blocks.A1]")
        return group

    def checked(self, table: Mapping[str, Any], block: str | None = None) -> dict[str, Any]:
        """The table under the settings' own names. Keys are checked one by one, to name the line."""
        values: dict[str, Any] = {}
        for key, value in table.items():
            name = _SETTINGS.name_of(key)
            value = value.strip().lower() if isinstance(value, str) else value
            if fault := "it is set twice" if name in values else _fault(name, value):
                raise self.error(key, block, fault)
            values[name] = value
        return values

    def error(self, key: str, block: str | None, fault: str) -> InputError:
        """`tomllib` keeps no positions, so look for the key below its table's heading."""
        heading = re.search(rf"^[ \t]*\[.*\b{re.escape(block)}\b", self.text, re.M) if block else None
        pattern = re.compile(rf"^[^#\n]*?(?<![\w-]){re.escape(key)}[\"']?[ \t]*[=\].]", re.M)
        found = pattern.search(self.text, heading.start() if heading else 0)
        place = f", line {self.text.count(chr(10), 0, found.start()) + 1}" if found else ""
        return InputError(f"{self.name}{place}, {f'blocks.{block}.' if block else ''}{key}: {fault}")


def _fault(name: str, value: object) -> str | None:
    fields = BlockSettings.model_fields
    if name not in fields:
        if isinstance(value, dict):
            return "no such table. Defaults stand at the top of the file, and a block's in [blocks.NAME]"
        near = get_close_matches(name.lower(), fields, n=1)
        return "no such setting. " + (f"Did you mean {near[0]}?" if near else f"Use {', '.join(fields)}")
    if isinstance(value, bool) and fields[name].annotation is not bool:
        return "it cannot be true or false"
    try:
        BlockSettings.model_validate({name: value})
    except ValidationError as error:
        # Whether the keys fit one another shows only once all are known.
        place = error.errors()[0]["loc"]
        if name in _LISTS and place:
            return _entry_fault(error, _LISTS[name])
        return explain(error, skip=1) if place else None
    return None


def _entry_fault(error: ValidationError, example: str) -> str:
    place = error.errors()[0]["loc"]
    fault = f"in entry {int(place[1]) + 1}, {explain(error, skip=2)}. " if len(place) > 2 else ""
    return f"{fault}It takes a list such as {example}"


def _is_table(value: object) -> TypeGuard[dict[str, Any]]:
    return isinstance(value, dict) and all(isinstance(key, str) for key in value)
