"""Geosoft XYZ: delimited text in which rows such as "Line 1010" and "Tie 20" start each line."""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ...core.vocabulary.xyz import LINE_PREFIXES
from ..text.blocks import COMMENT, Block
from ..text.raw import Column
from .layout import SAMPLE_ROWS

_START = rf"(?i)^\s*({'|'.join(LINE_PREFIXES)})[\s\xa0,;]+([^\s,;]+)[\s,;]*$"
_FACT = r"(?i)^\s*//\s*(flight|date)[\s\xa0:=]+(\d.*?|[^\s,;]+|\w+ \d+,? \d+)[\s,;]*$"


def is_xyz(opening: Block) -> bool:
    """Whether a Line or Tie row stands just above a record. Above a header, it is a title."""
    rows = opening.keep(np.arange(len(opening)) < SAMPLE_ROWS)
    rows = rows.keep(~rows.matching(COMMENT))
    if len(rows) < 2:
        return False
    if not (starts := rows.matching(_START)).any():
        return False
    starts = starts & rows.matching(r"(?i)^\s*(line|tie|\w+\s+\d)")
    records = rows.matching(r"(^|[\s,;])[-+.]*[\d*]\S*[\s,;]+[-+.]*[\d*]")
    return bool((starts[:-1] & records[1:]).any())


@dataclass
class LineRows:
    """The line, flight and date that rows between records give. Each holds until the next."""

    # For each fact, the numbers of the lines of text that state it, and what they state.
    stated: dict[str, dict[int, str | None]] = field(default_factory=dict)

    def take(self, block: Block) -> Block:
        """Note such rows, and return the others."""
        found = block.opening_with(b" \tLlTtBbRrSs/", f"{_START}|{_FACT.removeprefix('(?i)')}")
        for row in np.flatnonzero(found):
            text, number = block.text_of(int(row)), int(block.numbers[row])
            if fact := re.match(_FACT, text):
                self.stated.setdefault(fact[1].lower(), {})[number] = fact[2]
            elif start := re.match(_START, text):
                kind = start[1].title()
                self.stated.setdefault("line", {})[number] = LINE_PREFIXES[kind] + start[2]
                self.stated.setdefault("line_type", {})[number] = None if kind == "Line" else kind
        return block.keep(~found)

    def column(self, name: str, rows: Block) -> Column:
        stated = self.stated[name]
        values = pa.array([None, *stated.values()], pa.string())
        cells = values.take(np.searchsorted(list(stated), rows.numbers))
        return Column(rows.path, name, cells, rows.numbers)
