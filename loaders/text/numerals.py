"""Cells to numbers: decimal marks, digit grouping and markers of a missing value."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Floats
from ...core.errors import UsageError
from ..reader import ReadOptions, offer
from .blocks import flags
from .raw import Column

NULL_WORDS = (
    *("nan", "-nan", "+nan", "na", "n/a", "n.a.", "#n/a", "<na>", "nat", "null", "none", "\\n"),
    *("nd", "n.d.", "nodata", "missing", "*", "-", "--", "---", "–", "—", "?", "."),
)
_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


@dataclass(frozen=True)
class Spelling:
    """How a file writes numbers."""

    decimal: str = "."
    # The user named the decimal mark, so the other mark in 1,234 can only group digits.
    certain: bool = False
    null_words: tuple[str, ...] = NULL_WORDS
    null_numbers: tuple[float, ...] = ()
    # The positions are written with this mark, so they could not be read with the other.
    shown: bool = False
    # In fixed-width text, 1 234 is rather parts of two fields, cut in the wrong place.
    spaced: bool = True


def find_spelling(options: ReadOptions, telling: list[Column]) -> Spelling:
    """The spelling that the user gives, or else that the `telling` columns (positions) show."""
    if options.decimal:
        decimal = {"point": ".", "comma": ","}.get(options.decimal.lower(), options.decimal)
        if decimal not in (".", ","):
            raise UsageError(f"--decimal takes point or comma, not {options.decimal!r}.")
    else:
        texts = [column.cells for column in telling if column.textual]
        texts = [text for text in texts if flags(pc.match_substring(text, ",")).any()]
        commas = any(flags(pc.match_substring_regex(t, r"\d,\d+[^.,]*$")).any() for t in texts)
        decimal = "," if commas else "."
    words, numbers = options.null_words, []
    for word in words:
        with suppress(ValueError):
            numbers.append(float(word))
    # Writing numbers as text is slow, and the first few nearly always tell.
    parts = [column.cells[:most] for most in (100, None) for column in telling]
    marked = (pc.match_substring(part.cast(pa.string()), decimal) for part in parts)
    shown = any(flags(found).any() for found in marked)
    nulls = (*NULL_WORDS, *words), tuple(numbers)
    return Spelling(decimal, bool(options.decimal), *nulls, shown, spaced=not options.widths)


def without_null_words(column: Column, spelling: Spelling) -> Column:
    if not column.textual:
        return column
    words = pc.is_in(pc.ascii_lower(column.cells), pa.array(spelling.null_words))
    return replace(column, cells=pc.if_else(words, None, column.cells))


def without_marker(column: Column, marker: str, spelling: Spelling) -> Column:
    """The column with null for a declared marker, however many decimals it is written with."""
    if not marker or column.empty:
        return column
    marked = flags(pc.equal(column.cells, marker)) if column.textual else False
    with suppress(ValueError):
        marked = marked | (try_numbers(column, spelling)[0] == float(marker))
    return replace(column, cells=pc.if_else(marked, None, column.cells))


def to_labels(column: Column, spelling: Spelling) -> pa.StringArray:
    """Names and ids as text. Whole numbers have no fraction or exponent."""
    cells = without_null_words(column, spelling).cells
    if not column.textual:
        with suppress(pa.ArrowInvalid):
            cells = cells.cast(pa.int64())
    cells = cells.cast(pa.string())
    if flags(pc.or_(pc.ends_with(cells, ".0"), pc.ends_with(cells, "."))).any():
        return pc.replace_substring_regex(cells, r"^(\d+)\.0?$", r"\1")
    return cells


def try_numbers(column: Column, spelling: Spelling) -> tuple[Floats, Column | None]:
    """The cells that are numbers, with NaN elsewhere, and those that are text, if any are."""
    if column.empty:
        return np.full(len(column.cells), np.nan), None
    cells, leftover = column.cells, None
    if column.textual and spelling.decimal == ".":
        with suppress(pa.ArrowInvalid):
            cells = cells.cast(pa.float64())
    if pa.types.is_string(cells.type):
        original = without_null_words(column, spelling).cells
        cells = _respelled(original, spelling)
        good = pc.match_substring_regex(cells, _PLAIN)
        if flags(pc.invert(good)).any():
            leftover = replace(column, cells=pc.if_else(good, None, original))
        cells = pc.if_else(good, cells, None).cast(pa.float64())
    values = cells.to_numpy(zero_copy_only=False)
    missing = np.abs(values) >= 1e30
    for number in spelling.null_numbers:
        missing |= values == number
    return (np.where(missing, np.nan, values) if missing.any() else values), leftover


def to_numbers(column: Column, spelling: Spelling) -> Floats:
    """The column as numbers, with NaN for a missing one. Any other text is refused."""
    values, text = try_numbers(column, spelling)
    if text is None:
        return values
    row = int(np.argmax(flags(text.cells.is_valid())))
    cell = text.cells[row].as_py()
    names = {".": "point", ",": "comma"}
    if set(cell) <= set("+-0123456789.,"):
        offers, alone = [], replace(text, cells=text.cells[row : row + 1])
        for mark in [spelling.decimal] if spelling.shown else names:
            [value], _ = try_numbers(alone, replace(spelling, decimal=mark, certain=True))
            if np.isfinite(value):
                offers.append(f" If it means {value:.12g}, give --decimal {names[mark]}.")
        cause = f"is not plainly a number with a decimal {names[spelling.decimal]}."
        raise column.error(row, cause + ("".join(offers) or null_advice(text, row)))
    raise column.error(row, f"is not a number.{null_advice(text, row)}")


def null_advice(text: Column, row: int) -> str:
    """The option that makes a cell missing, as a sentence. A comma would part it in two."""
    cell = text.cells[row].as_py()
    if "," in cell or len(cell) > 60 or not cell.isprintable() or not cell.isascii():
        return ""
    return f" If it marks a missing value, give {offer('--null', cell)}."


def group_numbers(parts: pa.StructArray, name: str, column: Column) -> Floats:
    """One group of a pattern matched on `column`, with either decimal mark. Left out, it is 0."""
    cells = pc.replace_substring(pc.struct_field(parts, name), ",", ".")
    cells = pc.if_else(pc.equal(cells, ""), "0", cells)
    return to_numbers(replace(column, cells=cells), Spelling())


def to_arrow(values: Floats) -> pa.DoubleArray:
    """Numbers as Arrow holds them, with null for NaN."""
    present = np.packbits(~np.isnan(values), bitorder="little")
    data = np.ascontiguousarray(values, dtype=np.float64)
    return pa.Array.from_buffers(
        pa.float64(), len(data), [pa.py_buffer(present), pa.py_buffer(data)]
    )


def _respelled(cells: pa.StringArray, spelling: Spelling) -> pa.StringArray:
    """Numbers as Python writes them. Other text stays unreadable as a number."""
    other = "," if spelling.decimal == "." else "."
    cells = pc.replace_substring_regex(cells, "^[−–]", "-")
    cells = pc.replace_substring_regex(cells, r"(\d)[dD]([+-]\d+)$", r"\1e\2")  # Fortran
    lead, gap, fraction = (
        r"^[+-]?[1-9]\d{0,2}",
        f"[{' ' * spelling.spaced}'’\u00a0\u202f\u2009]",
        rf"[{spelling.decimal}]\d*",
    )
    grouped = pc.match_substring_regex(
        cells,
        rf"{lead}(({gap}\d{{3}})+({fraction})?|([{other}]\d{{3}})+({fraction})"
        rf"{'?' if spelling.certain else ''}|([{other}]\d{{3}}){{2,}})$",
    )
    if flags(grouped).any():
        cells = pc.if_else(
            grouped, pc.replace_substring_regex(cells, f"{gap}|[{other}]", ""), cells
        )
    if spelling.decimal == ",":
        cells = pc.replace_substring(pc.replace_substring(cells, ".", "?"), ",", ".")
    return cells
