"""What is stored of one survey, and which of its samples a profile is to show."""

from dataclasses import dataclass
from typing import Any

from ... import sql
from ...core.arrays import Floats, Ints
from ...core.errors import MistieError, UsageError, suggestion
from ...core.vocabulary.channels import ANOMALIES, CHANNELS
from ...db.connection import Database

NAMES = "select name from mistie_store.surveys() union select survey from mistie.track"
OTHER_KINDS = "select kind from mistie.delivery where current and name = %s order by kind = 'grid'"
NAMED_LINE = """
select min(seq), max(seq) from mistie_store.sample where delivery_id = %s and line = %s
"""
LINES = "select number, name, first_seq, last_seq from mistie_store.line where track_id = %s"


@dataclass(frozen=True)
class StoredSurvey:
    """The delivery whose sample numbers an edit would use, and its track if it has been run."""

    name: str
    delivery: int
    samples: int
    processed: bool
    has_lines: bool
    readings: dict[str, int]
    number_names: list[str]
    track: int | None
    # What cleaning did to each channel of the track.
    cleaning: dict[str, dict[str, Any]]
    despiked: bool
    has_distances: bool

    @property
    def channels(self) -> list[str]:
        """Anomalies first, then the other known channels, then the file's other numbers."""
        held = {**self.readings, **self.cleaning}
        return [name for name in dict.fromkeys([*ANOMALIES, *CHANNELS, *held]) if name in held]

    def channel(self, name: str | None) -> str:
        if not self.channels:
            raise MistieError(f"{self.name} has no readings.")
        if name is not None and name not in self.channels:
            hint = suggestion(name, self.channels)
            raise MistieError(f"{self.name} has no channel {name!r}. {hint}")
        return self.channels[0] if name is None else name

    def column(self, channel: str) -> str:
        """SQL for the channel's loaded value. The name itself never enters it."""
        if channel not in self.readings:
            return "null::float8"
        if channel in CHANNELS:
            return channel
        return f"numbers[{self.number_names.index(channel) + 1}]"

    def between(self, first_seq: int | None, last_seq: int | None) -> tuple[int, int]:
        """A range that runs past the last sample ends there."""
        if any(seq is not None and seq < 1 for seq in (first_seq, last_seq)):
            raise UsageError("Sample numbers count from 1.")
        first, last = first_seq or 1, last_seq or self.samples
        if last_seq is not None and first > last:
            raise UsageError(f"The first sample, {first}, is after the last, {last}.")
        if first > self.samples:
            raise MistieError(f"{self.name} has only {self.samples:,} samples.")
        return first, min(last, self.samples)


def survey_names(db: Database) -> list[str]:
    return [name for (name,) in db.rows(NAMES)]


def find_survey(db: Database, name: str) -> StoredSurvey:
    if "\0" not in name:
        if rows := db.rows(sql.query("tracks/profile/survey"), {"survey": name}):
            return StoredSurvey(*rows[0])
        kind = db.value(OTHER_KINDS, [name])
        if kind == "stream":
            raise MistieError(f"{name} is still raw logs. Give it steps in the recipe, and run.")
        if kind is not None:
            raise MistieError(f"{name} has no track to draw a profile along: its kind is {kind}.")
    hint = suggestion(name, survey_names(db))
    raise MistieError(f"There is no survey of tracks named {name!r}. {hint}")


def line_range(db: Database, survey: StoredSurvey, line: str) -> tuple[int, int]:
    """As for an edit: the line of that name in the file, or else of that number."""
    if survey.has_lines:
        [(first, last)] = db.rows(NAMED_LINE, [survey.delivery, line])
        if first is not None:
            return first, last
    lines = db.rows(LINES, [survey.track])
    for row in lines:
        if line.isdecimal() and row.number == int(line[:20]):
            return row.first_seq, row.last_seq
    if survey.track is None:
        hint = "Until it has been run, it has only the lines that its file names."
    elif names := {row.name for row in lines if row.name}:
        hint = suggestion(line, names)
    else:
        hint = f"It has {len(lines):,}: see mistie.line."
    raise MistieError(f"{survey.name} has no line {line!r}. {hint}")


def array_text(values: Ints | Floats) -> str:
    """An array for SQL to cast, which is several times quicker to send than a list."""
    return "{" + repr(values.tolist())[1:-1] + "}"
