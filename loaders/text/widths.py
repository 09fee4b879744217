"""Fixed-width text: cutting rows into cells by their widths, and seeing that a file needs it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.errors import UsageError
from ..reader import ReadOptions
from .blocks import COMMENT, Block, flags
from .rows import SPACE, split_cells

# What a record has and a row of headings has not, though a heading may be MTF1 or WGS84.
_HAS_NUMBER = r"(^|\s)[-+.]?\d|\d\.\d|\d{5}"
# Blanks that stay with a number which follows text, for a sign and more digits.
_ROOM_TO_GROW = 3
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?")
# Two numbers with nothing between them. Dates and times such as 01.02.2024 are not.
_TOUCHING = re.compile(r"\d\.\d{3,}\.\d|\d\.\d+-\d*\.\d")


def given_widths(options: ReadOptions) -> list[int]:
    """--widths, in which 3x2 stands for 2,2,2."""
    widths: list[int] = []
    for item in re.split(r"[,\s]+", (options.widths or "").strip(" ,")):
        found = re.fullmatch(r"(?:([1-9]\d{0,3})[x*])?([1-9]\d{0,5})", item)
        if not found:
            raise UsageError(f"--widths has {item!r} where it needs widths such as 10,4,3x2,8.")
        widths += [int(found[2])] * int(found[1] or 1)
    if not 1 < len(widths) <= options.max_columns:
        raise UsageError(f"--widths takes from 2 to {options.max_columns:,} widths.")
    if options.delimiter:
        raise UsageError("--widths and --delimiter exclude each other.")
    return widths


def with_tabs(blocks: Iterable[Block], options: ReadOptions, notes: list[str]) -> Iterator[Block]:
    """The rows with a tab between their fields, if --widths is given. None may be blank."""
    if not options.widths:
        yield from blocks
        return
    spans = list(pairwise([0, *accumulate(given_widths(options))]))
    end, shortest, noted = spans[-1][1], 0, False
    for block in blocks:
        rows = pc.replace_substring(pc.utf8_rtrim_whitespace(block.text), "\t", " ")
        records = block.matching(_HAS_NUMBER) & ~block.comments()
        lengths = pc.utf8_length(rows).to_numpy()
        cut_short = block.unterminated and records[-1] and lengths[-1] < shortest
        if cut_short and lengths[-1] not in dict(spans) and rows[-1].as_py()[-1] in "-.0123456789":
            raise block.error(-1, "the file ends in the middle of a row. Was it cut short?")
        if records.any():
            shortest = min(shortest or end, int(lengths[records].min()))
        if (longer := records & (lengths > end)).any():
            edge = pc.utf8_slice_codeunits(rows, end - 1, end + 1)
            block.refuse(
                longer & flags(pc.match_substring_regex(edge, r"^[-\d.][\d.]")),
                f"--widths add up to {end}, which is inside a number. Give the rest a width too.",
            )
            if not noted:
                first, noted = block.numbers[np.argmax(longer)], True
                notes.append(f"Text beyond the widths was passed over, first on line {first}.")
        cells = [pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(rows, *span)) for span in spans]
        text = pc.binary_join_element_wise(*map(_quoted, cells), "\t")
        if not records.all():
            wordy = [_heading_row(row, spans) for row in rows.filter(~records).to_pylist()]
            text = pc.replace_with_mask(text, pa.array(~records), pa.array(wordy, pa.string()))
        yield replace(block, text=pc.binary_join_element_wise(text, "\n", ""))


def _quoted(cells: pa.StringArray) -> pa.StringArray:
    """A quotation mark in a fixed field is only a character."""
    if not flags(marked := pc.starts_with(cells, '"')).any():
        return cells
    doubled = pc.replace_substring(cells, '"', '""')
    return pc.if_else(marked, pc.binary_join_element_wise('"', doubled, '"', ""), cells)


def _heading_row(row: str, spans: list[tuple[int, int]]) -> str:
    """Headings often stray from their fields. Words that fit neither way are a title."""
    mark = re.match(r"\s*[#%!/>]*", row) if re.match(COMMENT, row) else None
    lead = mark[0] if mark else ""
    bare = " " * len(lead) + row[len(lead) :]
    cells = split_cells(bare, SPACE)
    if len(cells) != len(spans):
        if any(re.fullmatch(r"\S\S", bare[end - 1 : end + 1]) for _, end in spans):
            return row
        cells = [bare[start:end].strip() for start, end in spans]
    return f"{lead.strip()} {chr(9).join(cells)}" if lead else "\t".join(cells)


def widths_hint(rows: list[str], count: int = 0) -> str:
    """A sentence that offers --widths if these rows need it, or nothing.

    It gives the widths only if blanks show them all, and there are `count` where that is known.
    """
    rows = [r.rstrip() for r in rows if re.search(_HAS_NUMBER, r) and not re.match(COMMENT, r)]
    if len(rows) < 2 or any(all(mark in row for row in rows) for mark in "\t,;|"):
        return ""
    # A title or a stray remark would hide the blanks between the fields.
    usual = sorted(map(len, rows))[len(rows) // 2]
    rows = [row for row in rows if usual / 2 < len(row) <= 2 * usual]
    size = max(map(len, rows))
    letters = np.array([list(row.ljust(size)) for row in rows])
    aligned = (letters == ".").mean(axis=0).max() > 0.9 or len(set(map(len, rows))) == 1
    ragged = len({len(row.split()) for row in rows}) > 1
    touching = any(map(_TOUCHING.search, rows))
    if not aligned or not (ragged or touching or 0 < count != len(rows[0].split())):
        return ""
    widths = (
        []
        if touching
        else _shown_widths(rows, "".join(np.where((letters == " ").all(0), " ", "x")))
    )
    if len(widths) > 1 and count in (0, len(widths)):
        return f" The rows look fixed-width: give --widths {','.join(map(str, widths))}."
    if not (ragged or touching):
        return ""
    return " The rows look fixed-width: give each field's width, in order, with --widths."


def _shown_widths(rows: list[str], filled: str) -> list[int]:
    """A number ends where its column does. Text runs on to the next field, over single blanks."""
    fields: list[tuple[int, int, bool]] = []
    for found in re.finditer("x+", filled):
        start, end = found.span()
        cells = [cell for row in rows if (cell := row[start:end].strip())]
        if any(
            len(words := cell.split()) > 1 and all(map(_NUMBER.fullmatch, words)) for cell in cells
        ):
            return []
        textual = any(re.search(r"[^\W\d]", c) and not _NUMBER.fullmatch(c) for c in cells)
        if textual and fields and fields[-1][2] and start == fields[-1][1] + 1:
            start = fields.pop()[0]
        fields.append((start, end, textual))
    ends = [
        # Text grows to the right in later rows, and a number to the left.
        start if wordy else max(end, start - _ROOM_TO_GROW) if textual else end
        for (_, end, textual), (start, _, wordy) in pairwise(fields)
    ]
    return [int(width) for width in np.diff([0, *ends, len(filled)])]
