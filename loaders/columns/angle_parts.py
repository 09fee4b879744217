"""Longitudes and latitudes whose minutes, seconds or hemisphere are in columns of their own."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.errors import UsageError
from ..text.blocks import flags
from ..text.numerals import Spelling, try_numbers, without_null_words
from ..text.raw import Column, RawTable
from .headings import Heading

_STEMS = {"lon": "(lon|long|lng|longitude)", "lat": "(lat|latitude)"}
_LETTERS = {"lon": "ew", "lat": "ns"}
_PARTS = {"min": "m|mm|mins?|minutes?", "sec": "s|ss|secs?|seconds?"}


def find_parts(
    term: str,
    position: int,
    headings: Sequence[Heading],
    first: RawTable,
    spelling: Spelling,
    named: Mapping[str, int],
) -> list[int]:
    """Where the minutes, seconds and hemisphere are that go with the degrees at `position`.

    `named` has those that the user named, as in lat_min. The others are headed like the degrees.
    """
    found: list[int] = []
    own = re.sub("(deg|degs|degrees?)$", "", _bare(headings[position]))
    stem = f"({_STEMS[term]}|{re.escape(own)})" if own else _STEMS[term]
    fractions = (np.abs(try_numbers(first[position], spelling)[0]) % 1 > 0).any()
    for part, spelt in _PARTS.items():
        alike = (n for n, h in enumerate(headings) if re.fullmatch(f"{stem}({spelt})", _bare(h)))
        if (place := named.get(f"{term}_{part}", None if fractions else next(alike, None))) is None:
            break
        found.append(place)
    if f"{term}_sec" in named and not found:
        raise UsageError(f"--columns names {term}_sec, so it needs {term}_min too.")
    if f"{term}_hem" in named:
        return [*found, named[f"{term}_hem"]]
    letters, beside = _LETTERS[term], max([position, *found]) + 1
    pattern = f"{stem}?({letters}|hem|hemi|hemisphere|ref)|{stem}(dir|code)"
    for n, (heading, column) in enumerate(zip(headings, first, strict=True)):
        if (n == beside or re.fullmatch(pattern, heading.spelling)) and column.textual:
            # The first cell nearly always tells that it is a number.
            opening = column.cells[0].as_py() or ""
            if opening[-1:].isdigit() and opening.lower() not in spelling.null_words:
                continue
            cells = without_null_words(column, spelling).cells.drop_null()
            if len(cells) and flags(pc.match_substring_regex(cells, f"(?i)^[{letters}]$")).all():
                return [*found, n]
    return found


def _bare(heading: Heading) -> str:
    return heading.plain.replace("_", "")


def joined(degrees: Column, parts: Sequence[Column], spelling: Spelling) -> Column:
    """One column of angles such as "31 46.4 S". An angle that lacks a part is missing."""
    if not parts:
        return degrees
    cells = [without_null_words(c, spelling).cells.cast(pa.string()) for c in (degrees, *parts)]
    text = pc.binary_join_element_wise(*cells, " ")
    # A sign in one column and a letter in another may say the same thing.
    return replace(degrees, cells=pc.replace_substring_regex(text, "^-(.* [SWsw])$", r"\1"))
