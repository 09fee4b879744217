"""What a serial line or a power cut does to a log: each costs a note, unless there is much."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from ...core.arrays import Bools
from ...core.errors import FileError
from ..reader import note_once
from .blocks import Block, bytes_of

GARBLED, CUT = "Garbled lines", "Lines cut short at the start or the end of the file"
# A serial line drops a character now and then. With more than both of these, something is wrong.
MOST_GARBLED, MOST_GARBLED_SHARE = 5, 0.1
# NUL, STX and ETX may end a record, or come before the next. Elsewhere one may stand for a digit.
_BYTES = r"\x00\x02\x03"
_STRAY = (
    rf"^[{_BYTES}]+|[{_BYTES}][{_BYTES} \t]*(\n)|[{_BYTES}]+(\$)"
    rf"|((?::\d\d(?:[:.]+\d+)?Z?|^\d{{9,}}\.?\d*)[ \t,;]+)[{_BYTES}]+"
)
_NUL_NOTE = "NULs or control bytes between records were passed over."


class PassedOver:
    """Counts the lines of one file that were not read, by the reason."""

    def __init__(self, path: Path, notes: list[str]) -> None:
        self.path, self.notes = path, notes
        self.counts: Counter[str] = Counter()
        self.first: dict[str, int] = {}

    def add(self, what: str, which: Bools, block: Block) -> None:
        if which.any():
            self.counts[what] += int(which.sum())
            line = int(block.numbers[which][0])
            self.first[what] = min(line, self.first.get(what, line))

    def refuse_if_many(self, total: int, fault: str, advice: str = "") -> None:
        if (count := self.counts[GARBLED]) > max(MOST_GARBLED, MOST_GARBLED_SHARE * total):
            cause = f"this line {fault}, as do {count:,} of {total:,}. {advice}"
            raise FileError(self.path, cause.strip(), self.first[GARBLED])

    def report(self) -> None:
        for what, count in self.counts.items():
            line = self.first[what]
            self.notes.append(f"{what} were passed over: {count:,}, the first on line {line}.")


def without_nuls(block: Block, passed: PassedOver) -> Block:
    """Takes NULs from between records, and passes over the lines that have one inside."""
    if bytes_of(block.text)[0].min(initial=4) > 3:
        return block
    size = len(bytes_of(block.text)[0])
    block = replace(block, text=pc.replace_substring_regex(block.text, _STRAY, r"\1\2\3"))
    if (inside := block.matching(f"[{_BYTES}]")).sum() > max(MOST_GARBLED, len(block) / 2):
        block.refuse(inside, "this is not text. The file is damaged, or is a binary log.")
    if not inside.any() and len(bytes_of(block.text)[0]) < size:
        note_once(passed.notes, _NUL_NOTE)
    passed.add(GARBLED, inside, block)
    return block.keep(~inside)


def without_cut_end(blocks: Iterable[Block], passed: PassedOver) -> Iterator[Block]:
    """A last line with no line end may stop inside a number, and still look whole."""
    above: list[str] = []
    for block in blocks:
        if block.unterminated and len(above) > 2 and _stops_early(block.text_of(0), above):
            passed.add(CUT, np.ones(len(block), bool), block)
        else:
            above = (above + block.text[-20:].to_pylist())[-20:]
            yield block


def _stops_early(text: str, above: list[str]) -> bool:
    """Whether the last cell, or its fraction, is shorter than the one length it has above."""
    if re.search(r"\*[0-9A-Fa-f]{2}\s*$", text):
        return False
    last, *others = (re.split(r"[\s,;]", one.rstrip())[-1] for one in (text, *above))
    if all("." in other for other in others):
        last, *others = (one.partition(".")[2] for one in (last, *others))
    return len(set(map(len, others))) == 1 and len(last) < len(others[0])
