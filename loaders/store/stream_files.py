"""Which files are of one instrument, judged by their paths and the times that they hold.

A logger names its files alike but for the time. So a number in which two paths differ must be each
file's own date or hour: gps_126 and gps_127 are days, but gps_1 and gps_2 are receivers.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from itertools import count
from pathlib import Path

from ...core.vocabulary.names import visible
from ..files.compression import plain_name

# Files that are only numbered follow one another within this.
LONGEST_PAUSE = timedelta(minutes=10)
# A logger may write a few records to both files as it changes over.
SHARED_AT_CHANGE = timedelta(minutes=1)

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = re.compile(rf"(?i)(?<=\d\d)[-_]?({'|'.join(_MONTHS)})[-_]?(?=\d\d)")
_SPACED = (
    r"(?<!\d)((?:19|20)\d\d)([-_./])(\d\d)\2(\d\d)(?!\d)",
    r"(?<!\d)(\d\d)([-_.])(\d\d)\2((?:19|20)\d\d)(?!\d)",
    r"(?<!\d)(\d\d)([-_.:])(\d\d)\2(\d\d)(?!\d)",
    r"(?<=\d{8}[-_T ])(\d\d)([-_.:])(\d\d)()(?!\d)",
)
_DATES = ("%Y%m%d", "%y%m%d", "%Y%j", "%y%j", "%d%m%Y", "%m%d%Y", "%d%m%y", "%m%d%y")
_FIELDS = ("%Y", "%y", "%m", "%d", "%j", "%H", "%Y%m", "%m%d", "%j%H", "%H%M", "%H00", "%j%H%M")
_COUNTED = r"(?i)(?<![a-z])(day|night|jd|doy|hour|hr|part|file)[-_ ]?$"
_VERSION = r"(?i)(?<![a-z])(v\d|rev|new|old|fix|corr|edit|clean|final|cop[yi]|ba[ck])"
_PLAIN_ENDINGS = ("", "log", "txt", "dat", "csv", "raw", "Raw")
DATE, COUNTED, NUMBERED = "date", "counted", "numbered"


@dataclass(frozen=True)
class StreamFile:
    path: str
    start: datetime
    end: datetime
    format: str
    serial: str | None = None

    def overlaps(self, other: "StreamFile") -> bool:
        shared = min(self.end, other.end) - max(self.start, other.start)
        shorter = min(self.end - self.start, other.end - other.start)
        return shared >= shorter or shared > min(SHARED_AT_CHANGE, shorter / 2)

    def tagged_apart(self, other: "StreamFile") -> bool:
        return bool(self.serial and other.serial and self.serial != other.serial)

    def continues(self, other: "StreamFile") -> bool:
        """Whether the two are different files of one instrument, in either order."""
        (words, numbers), (other_words, other_numbers) = self._spelling, other._spelling
        alike = (self.format, words) == (other.format, other_words) and not self.tagged_apart(other)
        if not alike or numbers == other_numbers or self.overlaps(other):
            return False
        pause = max(self.start, other.start) - min(self.end, other.end)
        doubtful = {NUMBERED} if pause > LONGEST_PAUSE else set()
        return all(
            one == two or (meanings & other_meanings) - doubtful
            for one, two, meanings, other_meanings in zip(
                numbers, other_numbers, self._meanings, other._meanings, strict=True
            )
        )

    def may_be_version_of(self, other: "StreamFile") -> bool:
        """A copy in a folder above or below, or one with a word such as v2 or fixed in its path."""
        one, two = plain_name(Path(self.path)), plain_name(Path(other.path))
        nested = one.parent in two.parents or two.parent in one.parents
        differing = " ".join(set(one.parts) ^ set(two.parts))
        renamed = one.name.startswith(two.name) or two.name.startswith(one.name)
        renamed |= {one.suffix[1:], two.suffix[1:]} <= {*_PLAIN_ENDINGS} and one.stem == two.stem
        return (nested and renamed) or bool(re.search(_VERSION, differing))

    @property
    def dated(self) -> bool:
        """Whether the file's own name tells its time."""
        return any(self._meanings[n] - {NUMBERED} for n in self._own_numbers())

    def names(self) -> Iterator[str]:
        """For the file, where another has the name that ends at the first dot. Shortest first."""
        parts = plain_name(Path(os.path.normpath(self.path))).parts[1:]
        return (visible("_".join(parts[-n:])) for n in range(1, len(parts) + 1))

    def stream_names(self) -> Iterator[str]:
        """Endless names for the stream that it starts, from the path without its times."""
        words, numbers = self._spelling
        text = words[0]
        for number, meanings, after in zip(numbers, self._meanings, words[1:], strict=True):
            # Inside a name, a short number is more likely a cruise's than a time.
            timed = meanings & {DATE, COUNTED, "%j"} or not re.search(r"[A-Za-z]{2}$", text)
            if meanings and timed:
                text = re.sub(rf"{_COUNTED}|(?<![a-z])[ydht]$", "", text) + "\0"
            else:
                text += number
            text += after
        *folders, name = re.sub(r"[-_ ]*\0(Z\b)?", "", text).split("/")
        stem, *endings = (part.strip("-_ ") for part in name.split("."))
        labels = [visible(part.strip("-_. ")) for part in (stem, *reversed(folders))]
        first, *above = [label for label in labels if re.search(r"[^\W\d_]", label)] or ["log"]
        yield first
        if self.serial:
            yield f"{first}_{self.serial.split()[-1]}"
        yield from (f"{first}_{end}" for end in endings[-1:] if end not in _PLAIN_ENDINGS)
        yield from (f"{folder}_{first}" for folder in above[:1])
        yield from (f"{first}_{n}" for n in count(2))

    @cached_property
    def _spelling(self) -> tuple[list[str], list[str]]:
        """The path's numbers, with each date as one number, and the text around them."""
        text = plain_name(Path(os.path.normpath(self.path))).as_posix()
        text = _MONTH.sub(lambda found: f"{_MONTHS.index(found[1].lower()) + 1:02}", text)
        for spaced in _SPACED:
            text = re.sub(spaced, r"\1\3\4", text)
        parts = re.split(r"([0-9]+)", text)
        return parts[::2], parts[1::2]

    def _own_numbers(self) -> list[int]:
        words, numbers = self._spelling
        return [n for n in range(len(numbers)) if "/" not in "".join(words[n + 1 :])]

    @cached_property
    def _meanings(self) -> list[set[str]]:
        """For each number of the path, the ways in which it could tell this file from the next."""
        start, end = self.start.astimezone(UTC), self.end.astimezone(UTC)
        # A file may open just before its hour, and be named by a local date.
        near = (start, start + min(timedelta(minutes=2), end - start))
        days = (start - timedelta(days=1), start, start + timedelta(days=1), end)
        dates = {day.strftime(form) for day in days for form in _DATES}
        hours = {"", "00", *(f"{time:%H}" for time in near)}
        fields = [(form, time.strftime(form)) for time in near for form in _FIELDS]
        words, numbers = self._spelling
        found: list[set[str]] = []
        for number, before, after in zip(numbers, words, words[1:], strict=False):
            meanings = {form for form, text in fields if text == number}
            rests = [number.removeprefix(date) for date in dates if number.startswith(date)]
            follows = bool(found) and DATE in found[-1] and len(before) == 1
            if any(rest in hours or len(rest) in (4, 6) for rest in rests):
                meanings = {DATE}
                # In gps_02_20210102, the 02 is not the day.
                for n in range(len(found)):
                    if len(numbers[n]) == 2 and "/" not in "".join(words[n + 1 : len(found) + 1]):
                        found[n] &= {COUNTED}
            elif follows and (len(number) == 6 or (len(number) < 5 and number[:2] in hours)):
                meanings = {"%H", "time of day"}
            elif len(number) == 2 and re.search(r"[A-Za-z]{2}$", before):
                meanings = set()
            if re.search(_COUNTED, before):
                meanings.add(COUNTED)
            elif (before[-1:], after) == (".", "") or re.fullmatch(r"0\d{2,}", number):
                meanings.add(NUMBERED)
            found.append(meanings)
        return found
