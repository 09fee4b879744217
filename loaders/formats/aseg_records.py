"""How the records of ASEG-GDF2 data are cut into fields, where they keep to the .dfn or stray."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..text.blocks import Block, empty_as_null, flags
from ..text.raw import Column, RawTable
from ..text.rows import SPACE, count_cells, split_rows
from .aseg_definition import Definition, Field

FIXED = ""
_ROWS_JUDGED = 50
_END_MARK = r"[\s,]([^\w\s,.])\s*$"


@dataclass(frozen=True)
class Cutting:
    """One way to cut records. The last three fields are the ways in which they may stray."""

    fields: Sequence[Field]
    delimiter: str
    # The .dfn has a field for the record's type, and the records have none.
    untyped: bool = False
    # The blanks before each record's first value were removed.
    unindented: bool = False
    # A sign that follows the last field.
    end_mark: str = ""

    @property
    def strays(self) -> bool:
        return self.untyped or self.unindented or bool(self.end_mark)

    @property
    def notes(self) -> Iterator[str]:
        if self.untyped:
            yield "The .dfn defines a record type, RT, that the records lack. It was left out."
        if self.unindented:
            yield f"{self.fields[0].name} is narrower than the .dfn says. The other widths hold."
        if self.end_mark:
            yield f"Records end in {self.end_mark!r}, which the .dfn lacks. It was passed over."
        if self.delimiter == SPACE:
            yield "The records were cut at their spaces, and not by the widths in the .dfn."

    def cut(self, block: Block, record_type: str) -> RawTable:
        """A column for each field that holds data."""
        block = self._mended(block)
        columns = self._by_widths(block) if self.delimiter == FIXED else self._by_delimiter(block)
        if self.fields[0].is_type and not record_type[:1].isdigit():
            numbers = flags(pc.match_substring_regex(columns[0].cells, r"^[-+.]?\d"))
            columns[0].refuse(numbers, "is not a record's type. Does the .dfn lack a field?")
        pairs = zip(self.fields, columns, strict=True)
        return [column for field, column in pairs if field.holds_data]

    def score(self, sample: Block) -> tuple[int, bool]:
        """How many records this suits, and whether it leaves their words whole."""
        rows = [text for _, text in self._mended(sample).numbered()]
        if self.delimiter != FIXED:
            return sum(map(self._suits_delimiter, rows)), True
        texts = zip(pairwise(self.fields), self._edges[1:], strict=False)
        joins = [edge for (a, b), edge in texts if not a.numeric and not b.numeric]
        broken = any(re.fullmatch(r"\S\S", text[n - 1 : n + 1]) for text in rows for n in joins)
        return sum(map(self._suits_widths, rows)), not (broken and self.strays)

    @property
    def _edges(self) -> list[int]:
        return [0, *accumulate(field.width for field in self.fields)]

    def _mended(self, block: Block) -> Block:
        text = block.text
        if self.end_mark:
            text = pc.replace_substring_regex(text, rf"[ \t,]{re.escape(self.end_mark)}\s*$", "\n")
        if self.unindented:
            text = pc.ascii_ltrim(text, " ")
            first = pc.find_substring_regex(text, r"\s").to_numpy()
            blanks = pc.binary_repeat(" ", pa.array(np.maximum(self.fields[0].width - first, 0)))
            text = pc.binary_join_element_wise(blanks, text, "")
        return replace(block, text=text)

    def _suits_widths(self, text: str) -> bool:
        """Whether each number lies within its field. In records that stray, it must end with it."""
        edges = self._edges
        for field, (start, stop) in zip(self.fields, pairwise(edges), strict=True):
            cell = text[start:stop]
            if field.is_type and re.match(r"\s*[-+.]?\d", cell):
                return False
            aligned = not (self.strays and cell.strip() and cell.ljust(field.width)[-1] == " ")
            if field.numeric and (len(cell.split()) > 1 or not aligned):
                return False
        ends = len(text.rstrip()) in edges or not self.fields[-1].numeric or len(text) == edges[-1]
        return ends and not text[edges[-1] :].strip()

    def _suits_delimiter(self, text: str) -> bool:
        fields = [field for field in self.fields if field.kind != "X"]
        cells = [c.strip() for c in text.split(None if self.delimiter == SPACE else self.delimiter)]
        if len(cells) < len(fields) or any(cells[len(fields) :]):
            return False
        if fields[0].is_type and re.match(r"[-+.]?\d", cells[0]):
            return False
        # The mark could be a last, missing value behind a field too many. Decimals tell.
        return not self.end_mark or all(
            len(cell.partition(".")[2]) == field.decimals
            for field, cell in zip(fields, cells, strict=False)
            if field.kind in "IF" and cell != field.attributes.get("NULL")
        )

    def _by_widths(self, block: Block) -> RawTable:
        text, edges = pc.ascii_rtrim(block.text, "\n"), self._edges
        written = pc.utf8_length(text).to_numpy()
        filled = pc.utf8_length(pc.ascii_rtrim_whitespace(text)).to_numpy()
        # An editor may strip a record's last blanks, but never leaves it ending inside a number.
        numeric = np.array([field.numeric for field in self.fields] + [True])
        stripped = np.isin(written, edges) | ~numeric[np.searchsorted(edges[1:], written)]
        bad = (filled > edges[-1]) | ((written < edges[-1]) & (~stripped | block.unterminated))
        if bad.any():
            row = int(np.argmax(bad))
            cause = f"the record has {written[row]} characters, but the .dfn defines {edges[-1]}."
            raise block.error(row, cause)
        plain = bool(flags(pc.string_is_ascii(text)).all())
        columns = []
        for field, (start, stop) in zip(self.fields, pairwise(edges), strict=True):
            if plain:  # Slicing bytes need not count the characters before them.
                padded = pc.binary_slice(text.view(pa.binary()), start, stop).view(pa.string())
            else:
                padded = pc.utf8_slice_codeunits(text, start, stop)
            cells = empty_as_null(pc.ascii_trim_whitespace(padded))
            columns.append(column := Column(block.path, field.name, cells, block.numbers))
            if field.numeric:
                split = flags(pc.match_substring(cells, " "))
                column.refuse(split, "is not one number. Are the widths in the .dfn right?")
            if field.numeric and self.strays:
                early = flags(pc.and_(pc.ends_with(padded, " "), cells.is_valid()))
                column.refuse(early, "does not end where its field does, as those above it did.")
        return columns

    def _by_delimiter(self, block: Block) -> RawTable:
        names = [field.name for field in self.fields if field.kind != "X"]
        if self.delimiter != SPACE:
            counts = count_cells(block.text, self.delimiter, quoted=False).to_numpy()
            if (short := counts < len(names)).any():
                row = int(np.argmax(short))
                cause = f"the record has {counts[row]} fields, but the .dfn defines {len(names)}."
                raise block.error(row, cause)
        columns = iter(split_rows(block, self.delimiter, names))
        gap = Column(block.path, "", pa.nulls(len(block), pa.string()), block.numbers)
        return [gap if field.kind == "X" else next(columns) for field in self.fields]


def find_cutting(block: Block, definition: Definition, delimiter: str | None) -> Cutting:
    """The way that suits most of the first records. `delimiter` is the user's, if they gave one.

    The standard has fixed widths, but many files keep only the order of the fields.
    """
    sample = block.keep(np.arange(len(block)) < _ROWS_JUDGED)
    fields, first = definition.fields, sample.text_of(0)
    count = sum(field.holds_data for field in fields)
    delimiter = delimiter or next((m for m in "\t," if first.count(m) >= max(count - 1, 1)), None)
    marks = [delimiter] if delimiter else [FIXED, SPACE]
    declared = [Cutting(fields, mark) for mark in marks]
    ways = list(declared)
    if fields[0].is_type and count:
        if sample.matching(rf"^\s*({definition.record_type or 'DATA'}|DATA)").any():
            return _best([*ways, *_with_end_mark(ways, first)], declared, sample)
        fields = fields[1:]
        untyped = [Cutting(fields, mark, untyped=True) for mark in marks]
        # Numbers that end exactly at their fields' edges outweigh those that only lie within them.
        ways = [*untyped[:1], *ways, *untyped[1:]] if not delimiter else [*ways, *untyped]
    if not delimiter and fields[0].numeric:
        unindented = Cutting(fields, FIXED, len(fields) < len(definition.fields), unindented=True)
        ways.insert(len(ways) - unindented.untyped, unindented)
    return _best([*ways, *_with_end_mark(ways, first)], declared, sample)


def _with_end_mark(ways: Sequence[Cutting], record: str) -> list[Cutting]:
    found = re.search(_END_MARK, record)
    return [replace(way, end_mark=found[1]) for way in ways] if found else []


def _best(ways: Sequence[Cutting], declared: Sequence[Cutting], sample: Block) -> Cutting:
    """Where none suits half of the records, the .dfn's own way says what is wrong with them."""

    def score(way: Cutting) -> tuple[int, bool]:
        return way.score(sample)

    best = max(ways, key=score)
    return best if 2 * score(best)[0] >= len(sample) else max(declared, key=score)
