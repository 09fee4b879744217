"""The .dfn file, which defines the fields of ASEG-GDF2 data."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.errors import FileError
from ..columns.headings import Heading, read_heading, unit_key
from ..reader import ReadOptions
from ..text.blocks import read_blocks

_DEFINITION = re.compile(r"(?i)\s*DEFN\s*\d*\s*ST\s*=\s*\w+\s*,\s*RT\s*=\s*(\w*)\s*;(.*)")
# An array may be defined in parts, as in SPEC*5, which starts at its fifth element.
_FIELD = re.compile(
    r"(?i)([^:*]+?)\s*(?:\*(\d{1,9}))?\s*:\s*(\d{0,9})([AIFEDGLX])(\d{0,9})(?:\.(\d{1,9}))?"
    r"\s*(?:[:,](.*))?"
)
_NOT_DATA = ("COMM", "PROJ", "TRNS")
_IN_DEGREES: dict[str | None, str] = {"x": "lon", "y": "lat"}


@dataclass(frozen=True)
class Field:
    """One column. An array gives one for each element."""

    name: str
    # The letter of its Fortran format.
    kind: str
    width: int
    decimals: int
    attributes: dict[str, str]

    @property
    def numeric(self) -> bool:
        return self.kind in "IFEDG"

    @property
    def is_type(self) -> bool:
        """Whether it holds the type of its record."""
        return self.name.upper() == "RT"

    @property
    def holds_data(self) -> bool:
        return self.kind != "X" and not self.is_type


@dataclass(frozen=True)
class Definition:
    fields: list[Field]
    # What data records may begin with, and what records of other types do.
    record_type: str
    other_types: list[str]

    @property
    def headings(self) -> list[Heading]:
        """A field's long name gives it a meaning only where no field's own name has that one."""
        own = [read_heading(field.name) for field in self.fields]
        taken, found = {heading.term for heading in own}, []
        for field, heading in zip(self.fields, own, strict=True):
            alias = read_heading(field.attributes.get("NAME", ""))
            if heading.term is None and alias.term not in taken:
                heading = replace(heading, term=alias.term, unit=heading.unit or alias.unit)
            unit = unit_key(field.attributes.get("UNIT") or field.attributes.get("UNITS", ""))
            unit = heading.unit if unit in ("", "none") else unit
            # Some files call their degrees EAST and NORTH.
            if re.match("(dec(imal)?)?deg", unit) and not taken & {"lon", "lat"}:
                heading = replace(heading, term=_IN_DEGREES.get(heading.term, heading.term))
            found.append(replace(heading, unit=unit, null=field.attributes.get("NULL", "")))
        return found


def numbered_rows(path: Path, options: ReadOptions) -> list[tuple[int, str]]:
    """The filled rows of a small file."""
    blocks = read_blocks(path, replace(options, max_file_gb=min(options.max_file_gb, 0.1)))
    return [(number, text) for block in blocks for number, text in block.numbered() if text.strip()]


def read_definition(path: Path, options: ReadOptions) -> Definition:
    types: dict[str, list[Field]] = {}
    number, ended = 1, False
    for number, text in numbered_rows(path, options):
        if text.upper().startswith(_NOT_DATA) or re.fullmatch(r"(?i)\s*END\s+DEFN\s*", text):
            ended |= not text.upper().startswith(_NOT_DATA)
            continue
        if not (match := _DEFINITION.fullmatch(text)):
            cause = "this is not a definition such as DEFN 1 ST=RECD,RT=;LINE:I8."
            raise FileError(path, cause, number)
        if (kind := match[1].upper()) in _NOT_DATA:
            continue
        for item in filter(None, map(str.strip, match[2].split(";"))):
            if not (ended := bool(re.fullmatch(r"(?i)END\s*DEFN", item))):
                fields = types.setdefault(kind, [])
                fields += _fields(item, options.max_columns - len(fields), path, number)
    if not types or not ended:
        cause = "the definitions stop before END DEFN. Was the file cut short?"
        raise FileError(path, cause if types else "no data fields are defined.", number)
    # Some files name the type on the first line alone. Two whole definitions would share a name.
    if [kind for kind in types if kind in ("", "DATA")] == ["DATA", ""] and not (
        {field.name for field in types["DATA"]} & {field.name for field in types[""]}
    ):
        types["DATA"] += types.pop("")
    chosen = max(types, key=lambda kind: (kind in ("", "DATA"), len(types[kind])))
    return Definition(types[chosen], chosen, [kind for kind in types if kind not in ("", chosen)])


def _fields(item: str, room: int, path: Path, number: int) -> list[Field]:
    match = _FIELD.fullmatch(item)
    if match and match[4].upper() == "X":
        return [Field(match[1], "X", int(match[3] or match[5] or 1), 0, {})]
    if not match or not int(match[5] or 0) or not int(match[3] or 1):
        cause = f"{item[:60]!r} is not a field with a Fortran format, such as MAG:F10.3."
        raise FileError(path, cause, number)
    name, start, repeat, kind, width, decimals, rest = match.groups()
    if (count := int(repeat or 1)) > room:
        raise FileError(path, "there are too many columns. Raise --max-columns.", number)
    pairs = re.findall(r"(\w+)\s*=\s*([^,:]*)", rest or "")
    attributes = {key.upper(): value.strip() for key, value in pairs}
    field = Field(name, kind.upper(), int(width), int(decimals or 0), attributes)
    if count == 1 and not start:
        return [field]
    field = replace(field, attributes=attributes | {"NAME": ""})
    return [replace(field, name=f"{name}_{int(start or 1) + n}") for n in range(count)]
