"""The picture `profile.SURVEY[.CHANNEL]`, of all of a survey or of one stretch."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

from matplotlib.figure import Figure

from ...core.errors import MistieError, UsageError, suggestion, wrong
from ...core.vocabulary.channels import CHANNELS
from ...core.vocabulary.names import visible
from ...db.connection import Database
from .drawing import profile_charts
from .reading import one_snapshot, read_profile
from .surveys import StoredSurvey, find_survey, line_range, survey_names

PREFIX = "profile"
# Several to each pixel of the picture.
POINTS = 6000
# A finding is shown with its own length on each side, or this many samples if that is more.
LEAST_CONTEXT = 100
MOST_OTHER_COLUMNS = 6

TAKEN = """
select exists (select from mistie.grid where name = %(name)s)
    or exists (select from mistie.delivery where current and name = %(name)s)
"""
FINDING = """
select finding.*, (select track_id from mistie_store.finding where id = %(id)s) as track
from mistie.finding where id = %(id)s
"""


@dataclass(frozen=True)
class Stretch:
    """Which samples to draw. As in an edit, a line and a range both have to hold."""

    line: str | int | None = None
    first_seq: int | None = None
    last_seq: int | None = None
    finding: int | None = None

    def __post_init__(self) -> None:
        for name, given in vars(self).items():
            kind = str | Integral if name == "line" else Integral
            if given is not None and (isinstance(given, bool) or not isinstance(given, kind)):
                raise wrong(name, given, "a name or a number" if name == "line" else "an integer")
            if isinstance(given, Integral):
                object.__setattr__(self, name, int(given))
        if self.finding is not None and {self.line, self.first_seq, self.last_seq} != {None}:
            raise UsageError("--finding chooses its own samples, so it takes no line or range.")


EVERY_SAMPLE = Stretch()


def names_profile(db: Database, name: str) -> bool:
    """A grid or survey that has this very name keeps it."""
    return name.partition(".")[0] == PREFIX and not db.value(TAKEN, {"name": name})


def draw_profile(db: Database, name: str, stretch: Stretch) -> Figure:
    with one_snapshot(db):
        finding = None if stretch.finding is None else _finding(db, stretch.finding)
        if not (given := name.partition(".")[2] or (finding and finding.survey)):
            hint = suggestion("", [f"{PREFIX}.{survey}" for survey in survey_names(db)])
            raise UsageError(f"A profile needs a survey, or --finding. {hint}")
        survey, channel = _survey_and_channel(db, given)
        if finding is None:
            first, last, title, detail = *_samples(db, survey, stretch), ""
        else:
            first, last = _around(survey, finding)
            title, detail = f"{survey.name}, finding {finding.id} ({finding.kind})", finding.detail
            if channel is None and finding.channel in survey.channels:
                channel = finding.channel
        channels = _every_channel(survey) if channel is None else [survey.channel(channel)]
        profiles = [read_profile(db, survey.name, each, first, last, POINTS) for each in channels]
    return profile_charts(profiles, title, detail)


def _survey_and_channel(db: Database, given: str) -> tuple[StoredSurvey, str | None]:
    """Either name may hold dots, so the longest that is a survey's is taken."""
    names = [name for name in survey_names(db) if f"{given}.".startswith(f"{name}.")]
    if not names and db.value(TAKEN, {"name": (stem := given.rpartition(".")[0])}):
        names = [stem]
    name = max(names, key=len, default=given)
    return find_survey(db, name), given[len(name) + 1 :] or None


def _every_channel(survey: StoredSurvey) -> list[str]:
    """With depth last. Other columns are drawn if they were prepared, or are all that there is."""
    known = [name for name in survey.channels if name in CHANNELS or name in survey.cleaning]
    drawn = known or survey.channels[:MOST_OTHER_COLUMNS] or [survey.channel(None)]
    return sorted(drawn, key=lambda name: name == "depth")


def _samples(db: Database, survey: StoredSurvey, stretch: Stretch) -> tuple[int, int, str]:
    first, last = survey.between(stretch.first_seq, stretch.last_seq)
    if stretch.line is None:
        return first, last, survey.name
    line = visible(str(stretch.line))
    start, end = line_range(db, survey, line)
    if start > last or end < first:
        raise MistieError(f"Line {line} is samples {start} to {end}, which is outside that range.")
    return max(first, start), min(last, end), f"{survey.name}, line {line}"


def _finding(db: Database, number: int) -> Any:
    if not (rows := db.rows(FINDING, {"id": number})):
        raise MistieError(
            f"There is no finding {number}. A run may number them anew: see `mistie findings`."
        )
    if rows[0].track is None:
        raise MistieError(f"Finding {number} is about stations, which have no profile.")
    return rows[0]


def _around(survey: StoredSurvey, finding: Any) -> tuple[int, int]:
    if finding.survey != survey.name:
        raise MistieError(f"Finding {finding.id} is about {finding.survey}, not {survey.name}.")
    if finding.track != survey.track:
        raise MistieError(f"{survey.name} has been replaced since that finding. Run again first.")
    first, last = finding.first_seq or 1, finding.last_seq or survey.samples
    context = max(last - first + 1, LEAST_CONTEXT)
    return survey.between(max(first - context, 1), last + context)
