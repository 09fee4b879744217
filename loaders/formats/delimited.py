"""Delimited text: CSV and its kin, with or without a header."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.errors import FileError
from ..columns.assignment import SKIPPED, parse_columns
from ..columns.conversion import Converter
from ..columns.gadds import is_gadds
from ..columns.headings import MEASURED, read_heading
from ..reader import Contents, ReadOptions
from ..text.blocks import Block, flags, read_blocks
from ..text.endings import noting_cut_end
from ..text.lattice import LatticeWatch
from ..text.numerals import try_numbers
from ..text.raw import RawTable
from ..text.rows import SPACE, count_cells, join_quoted, split_rows
from ..text.widths import with_tabs
from .geosoft_xyz import LineRows, is_xyz
from .layout import SAMPLE_ROWS, Layout, find_layout

# Empty cells alone, or a rule under the headings.
_BLANK = r'^[\s,;|"\x{a0}]*$|^[\s|+]*[-=]{4}[-=\s|+,;]*$'
_BLANK_STARTS = b' \t\n\f,;|"-=+\xc2'
_SUMMARY = r'(?i)^"?(totals?|sum|mean|average):?"?[\t,;|]'


def read(path: Path, options: ReadOptions, companions: list[Path]) -> Contents:
    notes: list[str] = []
    opening, blocks = _opened(path, options, notes)
    line_rows = LineRows()
    if xyz := is_xyz(opening):
        opening, blocks = line_rows.take(opening), map(line_rows.take, blocks)
    layout = find_layout(opening, options, notes)
    batches = _batches(chain([opening], blocks), layout, line_rows, options, notes)
    name = "GADDS columns" if is_gadds(layout.headings) else "delimited text"
    return Contents("Geosoft XYZ" if xyz else name, batches, notes=notes)


def plain_table(
    path: Path, options: ReadOptions, notes: list[str], unheaded: Sequence[str]
) -> tuple[Layout, Iterator[Block]]:
    """The layout and the rows of records, for a reader that gives the columns its own meaning."""
    opening, blocks = _opened(path, options, notes)
    if is_xyz(opening):
        line_rows = LineRows()
        opening, blocks = line_rows.take(opening), map(line_rows.take, blocks)
    layout = find_layout(opening, options, notes, unheaded)
    below = (_below_headings(block, layout) for block in chain([opening], blocks) if len(block))
    return layout, filter(len, (rows.keep(~rows.comments()) for rows in filter(len, below)))


def raw_tables(
    blocks: Iterator[Block], layout: Layout, notes: list[str], numeric: Collection[int]
) -> Iterator[RawTable]:
    ragged = False
    for rows in blocks:
        if layout.delimiter != SPACE:
            ragged = _check_short_rows(rows, layout, ragged, notes)
        yield split_rows(rows, layout.delimiter, _names(layout), numeric)


def _names(layout: Layout) -> list[str]:
    return [heading.text or f"column {n}" for n, heading in enumerate(layout.headings, 1)]


def _opened(path: Path, options: ReadOptions, notes: list[str]) -> tuple[Block, Iterator[Block]]:
    blocks = with_tabs(noting_cut_end(_filled_blocks(path, options), notes), options, notes)
    blocks = map(Block.without_invisible, blocks) if options.widths else blocks
    if (opening := _opening(blocks)) is None:
        raise FileError(path, "the file is empty.")
    return opening, blocks


def _filled_blocks(path: Path, options: ReadOptions) -> Iterator[Block]:
    for block in read_blocks(path, options):
        block = block if options.widths else block.without_invisible()
        blank = block.opening_with(_BLANK_STARTS, _BLANK)
        if blank.any():  # A lone quotation mark closes a cell that ends with a line break.
            blank &= ~flags(pc.starts_with(block.text, '"')) | block.matching(r'^""')
        if len(block := block.keep(~blank & (block.numbers > options.skip_lines))):
            yield block


def _opening(blocks: Iterator[Block]) -> Block | None:
    """Enough of the first lines to show the layout."""
    found = next(blocks, None)
    while found and len(found) < SAMPLE_ROWS and (more := next(blocks, None)):
        text = pa.concat_arrays([found.text, more.text])
        numbers = np.append(found.numbers, more.numbers)
        found = replace(more, text=text, numbers=numbers, guessed=found.guessed or more.guessed)
    return found


def _batches(
    blocks: Iterator[Block],
    layout: Layout,
    line_rows: LineRows,
    options: ReadOptions,
    notes: list[str],
) -> Iterator[pa.Table]:
    names, lattice = _names(layout), LatticeWatch()
    converter, segments, comments, ragged = None, 0, 0, False
    segmented = None
    # What the rows between records state is used only where no column says the same.
    own = {heading.term or heading.plain for heading in layout.headings}
    own |= parse_columns(options).mapped.keys()
    if "line" not in own:  # The name of the line then tells its type.
        own.add("line_type")
    stated = [name for name in line_rows.stated if name not in own]
    headings = [*layout.headings, *map(read_heading, stated)]
    below = (_below_headings(block, layout) for block in blocks if len(block))
    for block in join_quoted(filter(len, below), layout.delimiter):
        comment = block.comments()
        # GMT starts each line of a track with a row that begins with ">".
        segment = segments + np.cumsum(block.opening_with(b">", "^>"))
        segments = int(segment[-1])
        segmented = segments > 0 if segmented is None else segmented
        rows = block.keep(~comment)
        if comment.any():
            comments += int(block.keep(comment).matching(r"^[^>]*\d[^\d]+\d[^\d]+\d").sum())
        if not len(rows):
            continue
        rows.refuse_guessed_letters()
        summary = rows.opening_with(b'TtSsMmAa"', _SUMMARY)
        rows.refuse(summary, "this row sums up the others. Remove it, or begin it with #.")
        if layout.delimiter != SPACE:
            ragged = _check_short_rows(rows, layout, ragged, notes)
        raw = split_rows(rows, layout.delimiter, names, converter.numeric if converter else ())
        raw += [line_rows.column(name, rows) for name in stated]
        converter = converter or Converter(
            headings, layout.heading_line, raw, options, notes, optional_times="date" in stated
        )
        batch = converter.batch(raw)
        lattice.possible &= not (converter.plan.kind or {"time", "survey"} & {*batch.column_names})
        if lattice.possible:
            places = (raw[converter.plan.terms[term]] for term in ("lon", "lat"))
            lattice.add(*(try_numbers(column, converter.plan.spelling)[0] for column in places))
        if segmented and "line" not in batch.column_names:
            batch = batch.append_column("line", pa.array(segment[~comment]).cast(pa.string()))
        yield batch
    for name in sorted(line_rows.stated.keys() - own - {*stated}):
        notes.append(
            f"//{name.title()} was passed over, since it first comes as late as line "
            f"{min(line_rows.stated[name])}. Give one above the first record."
        )
    if converter and (shape := lattice.shape()):
        notes.extend(_grid_offer(shape, converter))
    if comments:
        notes.append(f"Comment lines with numbers in them were passed over: {comments:,}.")


def _grid_offer(shape: tuple[int, int], converter: Converter) -> list[str]:
    values = [place for term, place in converter.plan.terms.items() if term in MEASURED]
    values += [place for place, textual in converter.textual.items() if not textual]
    if not values or converter.plan.options.scale or converter.plan.options.offset:
        return []
    headings = converter.plan.headings
    several = sum(heading.text not in SKIPPED for heading in headings) > 3
    layer = f" --layer {headings[values[0]].plain}" * several
    return [
        f"The points fill a lattice of {shape[0]:,} by {shape[1]:,} nodes. "
        f"To load them as a grid, give --as grid{layer}."
    ]


def _below_headings(block: Block, layout: Layout) -> Block:
    wanted = (block.numbers >= layout.first_line) | block.opening_with(b">", "^>")
    for text in layout.repeats:
        wanted &= ~flags(pc.equal(block.text, text + "\n"))
    return block.keep(wanted)


def _check_short_rows(rows: Block, layout: Layout, ragged: bool, notes: list[str]) -> bool:
    """Whether any row so far has been short. One alone at a file's open end has been cut."""
    width = max(n for n, heading in enumerate(layout.headings, 1) if heading.text)
    short = count_cells(rows.text, layout.delimiter, quoted=False).to_numpy() < width
    if ragged or not short.any():
        return ragged
    row = int(np.argmax(short))
    if rows.unterminated and row == len(rows) - 1:
        raise rows.error(row, "the file ends in the middle of a row. Was it cut short?")
    if not re.search(r"\d", rows.text_of(row)) or layout.delimiter not in rows.text_of(row):
        raise rows.error(row, "this is not a row of the table. Begin a comment with #.")
    notes.append(
        f"Some rows are short, first on line {rows.numbers[row]}. "
        "Their last cells were read as missing."
    )
    return True
