"""Whether a file with no last line end stops inside a record, judged by the rows above.

Many sound files lack only the line end, so the last row must also break a habit of the others.
"""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .blocks import COMMENT, Block

# How the note starts.
CUT_END = "It seems to end in the middle of a record"
ROWS_COMPARED = 200
FEWEST_ROWS = 2
# So many numbers are hardly of one length by chance.
MANY_ROWS = 30
_NUMBER = re.compile(r"([-+]?\d*)(?:[.,](\d*))?([eEdD][-+]?\d+)?")
_MARKER = re.compile(r"-?9{3,}")


def noting_cut_end(blocks: Iterable[Block], notes: list[str]) -> Iterator[Block]:
    """The same blocks. A last row that seems cut stays in them, and gets a note."""
    above: list[str] = []
    for block in blocks:
        if not block.unterminated:
            above = (above + block.text[-ROWS_COMPARED:].to_pylist())[-ROWS_COMPARED:]
        elif len(block) and (sign := sign_of_cut(block.text_of(0), above)):
            notes.append(f"{CUT_END}: line {block.numbers[0]} has no line end, and {sign}.")
        yield block


def sign_of_cut(last: str, above: Sequence[str]) -> str | None:
    """What is amiss with the row `last`, if anything."""
    rows = [row.rstrip("\n") for row in above if _is_record(row)]
    if len(rows) < FEWEST_ROWS or not _is_record(last):
        return None
    *rows, last = map(_with_quotes_closed_up, (*rows, last))
    delimiter = next((mark for mark in "\t;|," if all(mark in row for row in rows[-3:])), None)
    *table, cells = ([cell.strip() for cell in row.split(delimiter)] for row in (*rows, last))
    # A row of Geosoft XYZ that names a line is no record.
    table = [row for row in table if not re.match(r"(?i)(line|tie)$", row[0])]
    if len(table) < FEWEST_ROWS:
        return None
    if len(cells) < min(map(len, table)):
        return "fewer values than the rows above"
    column = [row[len(cells) - 1] for row in table if len(row) >= len(cells)]
    if len(column) < FEWEST_ROWS or cells[-1] in column[-3:]:
        return None
    if not cells[-1]:
        return "its last value is missing" if all(column) else None
    if last[-1].isspace() or not (
        _short_number(cells[-1], column) or _short_text(cells[-1], column)
    ):
        return None
    return f"ends in {cells[-1][:40]!r} below {column[-1][:40]!r}"


def _with_quotes_closed_up(row: str) -> str:
    return re.sub(r'"[^"]*"', lambda quoted: re.sub(r"[\s,;|]", "_", quoted[0]), row)


def _is_record(row: str) -> bool:
    return bool(re.search(r"\d", row)) and not re.match(COMMENT, row)


def _short_number(cell: str, column: list[str]) -> bool:
    numbers = [n for one in column if re.search(r"\d", one) and (n := _NUMBER.fullmatch(one))]
    own = _NUMBER.fullmatch(cell)
    if not own or len(numbers) < FEWEST_ROWS or _MARKER.fullmatch(cell):
        return False
    if all(number[3] for number in numbers):
        return len(own[3] or "") < min(len(number[3]) for number in numbers)
    if own[3]:
        return False
    if own[2] == "" or not re.search(r"\d", cell):
        return not any(number[2] == "" for number in numbers)
    fractions = [number[2] or "" for number in numbers]
    fewest, decimals = min(map(len, fractions)), len(own[2] or "")
    if decimals < fewest:
        # Most programs either pad every number with zeros, or drop the zeros from all.
        padded = any(len(one) == fewest and one.endswith("0") for one in fractions)
        regular = not decimals or len(set(map(len, fractions))) == 1
        if padded or fewest - decimals > 2 or (regular and len(numbers) >= MANY_ROWS):
            return True
    values = [float(re.sub("[dD]", "e", number[0].replace(",", "."))) for number in numbers]
    return not decimals and _lacks_digits(cell, values[-MANY_ROWS:])


def _lacks_digits(cell: str, values: list[float]) -> bool:
    """Whether a whole number leaps from the values before it, and would not with more digits."""
    reach, size = 2 * np.abs(np.diff(values)).max(), abs(float(cell))
    before = -values[-1] if cell.startswith("-") else values[-1]

    def fits(scale: float) -> bool:
        return bool(size * scale - reach <= before < (size + 1) * scale + reach)

    return size > 0 and not fits(1) and any(fits(10.0**digits) for digits in range(1, 8))


def _short_text(cell: str, column: list[str]) -> bool:
    """The start of a name that the rows above repeat, or of a time."""
    recent = column[-3:]
    if cell in column or any(_NUMBER.fullmatch(one) for one in recent):
        return False
    if len(set(recent)) == 1:
        return recent[0].startswith(cell)
    timed = all(re.search(r"\d[-:/]\d\d[-:/]\d", one) for one in recent)
    return timed and len(cell) < min(len(one) for one in column[1:])
