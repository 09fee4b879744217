"""How delimited text is laid out: its delimiter, its headings and where its rows begin."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from typing import NamedTuple

from ...core.errors import FileError, UsageError
from ..columns import gadds
from ..columns.assignment import is_named, parse_columns
from ..columns.geology_names import spelt_as
from ..columns.headings import Heading, is_unit, read_heading, unit_key
from ..columns.offers import naming_columns
from ..columns.positions import ANGLE
from ..files.limits import check_width
from ..reader import KindOptions, ReadOptions
from ..text.blocks import COMMENT, Block
from ..text.numerals import NULL_WORDS
from ..text.rows import SPACE, split_cells

SAMPLE_ROWS = 1000

_COMMENT = re.compile(COMMENT)
_NUMBER = re.compile(rf"[-+−]?(\d([\d.,]*[\d.])?|[.,]\d+)([eEdD][-+]?\d+)?$|{ANGLE}")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    headings: list[Heading]
    # Where the file's own headings are, if they are in use.
    heading_line: int | None
    # Records begin on this line.
    first_line: int
    # The heading and unit rows, which joined files repeat.
    repeats: list[str]
    # Whether the headings are the caller's, since neither the file nor the user gave any.
    assumed: bool = False


class _Row(NamedTuple):
    number: int
    text: str
    cells: list[str]
    comment: bool

    @property
    def numbers(self) -> int:
        return sum(map(bool, map(_NUMBER.match, self.cells)))

    @property
    def is_record(self) -> bool:
        return not self.comment and self.numbers >= 2


def find_layout(
    block: Block, options: ReadOptions, notes: list[str], unheaded: Sequence[str] = ()
) -> Layout:
    """The layout that the opening lines show, none of which is blank.

    `unheaded` names the columns of a file that has just so many, if nothing else does.
    """
    sample = block.numbered(SAMPLE_ROWS)
    for number, text in sample:
        if len(text) >= options.max_columns:
            check_width(block.path, max(map(text.count, "\t,;|")) + 1, options, number)
    delimiter = given_delimiter(options) or _find_delimiter(sample)
    rows = [_split(number, text, delimiter) for number, text in sample]
    for found in rows:
        if not found.comment:
            check_width(block.path, len(found.cells), options, found.number)
    columns = parse_columns(options)
    header, body = _find_header(rows, columns.mapped)
    if header is None and isinstance(options, KindOptions) and options.kind == "cores":
        header, body = _find_core_header(rows, columns.mapped.get("depth"))
    if header is None:
        header, body = _skip_titles(rows, notes)
    if not columns.listed and header is None:
        if body and body[0].is_record and len(_trimmed(body[0].cells)) == len(unheaded):
            notes.append(f"No row names the columns, so they were read as {', '.join(unheaded)}.")
            headings = list(map(read_heading, unheaded))
            return Layout(delimiter, headings, None, body[0].number, [], assumed=True)
        if names := gadds.unheaded_columns([row.cells for row in body[:20]]):
            notes.append("The file has no header, but its columns are laid out as GADDS's.")
            return Layout(delimiter, list(map(read_heading, names)), None, body[0].number, [])
        records = [row.cells for row in body[:200] if row.is_record]
        cause = f"no row names the columns. {naming_columns(records)}"
        if not any(row.is_record for row in rows):
            cause = "this is not a table with positions, nor any other format that mistie reads."
        raise FileError(block.path, cause, body[0].number if body else None)
    headings = [read_heading(cell) for cell in header.cells] if header else []
    repeats = [header.text] if header else []
    first_line = header.number + 1 if header else body[0].number if body else rows[-1].number + 1
    if header and body and _is_unit_row(body[0]):
        first_line = body[0].number + 1
        units = body[0].cells + [""] * len(headings)
        headings = [
            replace(heading, unit=heading.unit or unit_key(unit))
            for heading, unit in zip(headings, units, strict=False)
        ]
        repeats, body = [*repeats, body[0].text], body[1:]
    if not columns.listed:
        return Layout(delimiter, headings, header.number if header else None, first_line, repeats)
    listed = [read_heading(name) for name in columns.listed]
    width = len(headings) or max((len(row.cells) for row in body[:20]), default=len(listed))
    if len(listed) > width:
        cause = f"--columns names {len(listed)} columns, but the file has {width}."
        raise FileError(block.path, cause, first_line)
    for n, (given, own) in enumerate(zip(listed, headings, strict=False)):
        if own.term == given.term and not given.unit:
            listed[n] = replace(given, unit=own.unit)
        elif own.term and given.term and own.term != given.term:
            notes.append(f"The column headed {own.text!r} was read as {given.text}.")
    if body and len(listed) < (used := len(_trimmed(header.cells if header else body[0].cells))):
        cause = f"--columns names {len(listed)} columns, but the file has {used}."
        raise FileError(block.path, f"{cause} Write - for one to leave out.", first_line)
    return Layout(delimiter, listed, None, first_line, repeats)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((n for n, cell in enumerate(cells, 1) if cell), default=0)]


def given_delimiter(options: ReadOptions) -> str | None:
    if options.widths:  # The rows have been cut, and joined again by tabs.
        return "\t"
    if not options.delimiter:
        return None
    words = {"tab": "\t", "\\t": "\t", "space": SPACE, "comma": ",", "semicolon": ";"}
    delimiter = words.get(options.delimiter.lower(), options.delimiter)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise UsageError(f"--delimiter takes one character, tab or space, not {delimiter!r}.")
    return delimiter


def _split(number: int, text: str, delimiter: str) -> _Row:
    comment = bool(_COMMENT.match(text))
    bare = text.lstrip("#%!/> \t") if comment else text
    return _Row(number, text, split_cells(bare, delimiter), comment)


def _find_delimiter(sample: list[tuple[int, str]]) -> str:
    plain = [item for item in sample if not _COMMENT.match(item[1])]
    tried = plain[:: max(len(plain) // 40, 1)]
    splits = {
        mark: [_split(*item, mark) for item in tried] for mark in ("\t", ";", "|", ",", SPACE)
    }
    records = {mark: sum(row.is_record for row in rows) for mark, rows in splits.items()}
    if not (most := max(records.values())):
        return max(("\t", ";", "|", ","), key=lambda mark: sum(t.count(mark) for _, t in tried))
    for mark in "\t;|":
        if records[mark] > most / 2:
            return mark

    # Commas may be decimal marks, and spaces may be inside cells.
    def numeric_share(mark: str) -> float:
        return sum(row.numbers / len(row.cells) for row in splits[mark] if row.is_record)

    return max((",", SPACE), key=numeric_share)


def _find_header(rows: list[_Row], mapped: dict[str, str]) -> tuple[_Row | None, list[_Row]]:
    """The row that names the positions, and the rows below it."""
    header, records = None, [row for row in rows if not row.comment][-50:]
    widths = {len(row.cells) for row in records if row.is_record}
    for row in rows:
        if row.is_record and (
            header or (len(row.cells) in widths and row.numbers > len(row.cells) / 2)
        ):
            break
        if row.is_record or (row.comment and len(row.cells) not in widths):
            continue
        if header and row.comment and not header.comment:
            continue
        headings = [read_heading(cell) for cell in row.cells]
        terms = {heading.term for heading in headings}
        terms |= {r for r, name in mapped.items() if any(is_named(h, name) for h in headings)}
        if terms & {"lon", "x"} and terms & {"lat", "y"} and not (header and _is_unit_row(row)):
            header = row
    if header is None:
        return None, []
    below = [row for row in rows if row.number > header.number]
    body = [row for row in below if not row.comment]
    for row in takewhile(lambda row: row.comment, below):
        if len(row.cells) == len(header.cells) and sum(map(is_unit, row.cells)) >= 2:
            return header, [row, *body] if _is_unit_row(row) else body
    return header, body


def _find_core_header(rows: list[_Row], depth: str | None) -> tuple[_Row | None, list[_Row]]:
    """Cores have no positions, and their repeated readings may be headed by numbers."""
    for n, row in enumerate(rows):
        headings = map(read_heading, row.cells if len(row.cells) > 1 else [])
        if any(is_named(h, depth) if depth else spelt_as(h, "cores", "depth") for h in headings):
            return row, [below for below in rows[n + 1 :] if not below.comment]
    return None, rows


def _skip_titles(rows: list[_Row], notes: list[str]) -> tuple[_Row | None, list[_Row]]:
    """Pass over the text above the first record. Its last row is a header if it is as wide."""
    rows = [row for row in rows if not row.comment]
    records = (len(row.cells) for row in rows if row.is_record)
    # Where all are as wide, one record tells as much as a thousand.
    widths = Counter(islice(records, 1) if len({len(row.cells) for row in rows}) == 1 else records)
    if not widths:
        return None, rows
    width = widths.most_common(1)[0][0]

    def may_be_record(row: _Row) -> bool:
        values = row.numbers + sum(cell.lower() in NULL_WORDS for cell in row.cells)
        return values > len(row.cells) / 2 or (values > 0 and len(row.cells) == width)

    start = next((n for n, row in enumerate(rows) if may_be_record(row)), 0)
    above = rows[:start]
    if len(above) > 1 and _is_unit_row(above[-1]):
        above, start = above[:-1], start - 1
    if above and len(above[-1].cells) == width:
        return above[-1], rows[start:]
    if above:
        notes.append(f"The text above line {rows[start].number} was passed over as a title.")
    return None, rows[start:]


def _is_unit_row(row: _Row) -> bool:
    units = sum(map(is_unit, row.cells))
    return not row.numbers and (units >= 2 or units == sum(bool(c.strip("-")) for c in row.cells))
