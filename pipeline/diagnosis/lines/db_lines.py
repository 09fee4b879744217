"""Reads the lines of loaded surveys."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .... import sql
from ....core.errors import MistieError, UsageError, suggestion
from ....core.samples import POSITION
from ....core.vocabulary.channels import ANOMALIES, CHANNELS, UNITS
from ....core.vocabulary.names import visible
from ....db.connection import Database
from ...records.db_read import read_records
from ...tracks.db_values import read_levelled
from .line import FEWEST_READINGS, Lines, lines_of

NAMES = "select name from mistie_store.surveys() order by name"


def read_lines(
    db: Database, surveys: Sequence[str], channel: str | None = None, levelled: bool = False
) -> Lines:
    """With several surveys, a line is named SURVEY:LINE. With none, the only one is meant."""
    known = [name for (name,) in db.rows(NAMES)]
    if not known:
        raise MistieError("No survey of lines is loaded. Load one with `mistie load FILE`.")
    if not surveys and len(known) > 1:
        raise UsageError(f"Name a survey. {suggestion('', known)}")
    stored = [_survey(db, name, known) for name in dict.fromkeys(map(visible, surveys or known))]
    channel = _channel(stored, channel)
    lines, unit = [], UNITS.get(channel, "")
    for survey in stored:
        samples = read_records(db, survey.id, [channel, "height"]).samples
        unknown = np.full(survey.samples, np.nan)
        if levelled:
            key = {"track": survey.track, "channel": channel}
            if not (found := db.rows(sql.query("tracks/profile/adjustment"), key)):
                raise MistieError(f"{channel} of {survey.name} is not levelled. Use `mistie run`.")
            value = read_levelled(db, survey.track, channel, found[0].id, survey.samples)
            unit = found[0].unit or unit
        else:
            value = np.where(samples.bad.get(channel, False), np.nan, samples.channels[channel])
        samples.lon[samples.bad.get(POSITION, [])] = np.nan
        prefix = f"{survey.name}:" * (len(stored) > 1)
        lines += lines_of(samples, value, samples.channels.get("height", unknown), prefix)
    title = f"{', '.join(survey.name for survey in stored)}, {'levelled ' * levelled}{channel}"
    if not lines:
        raise MistieError(f"{title}: no line has {FEWEST_READINGS} readings.")
    return Lines(title, unit, lines)


def _survey(db: Database, name: str, known: list[str]) -> Any:
    if name not in known:
        hint = suggestion(name, known)
        if Path(name).suffix:
            hint = "Load a file with `mistie load`, and give the name that it prints."
        raise MistieError(f"There is no survey of lines named {name!r}. {hint}")
    return db.rows(sql.query("tracks/profile/survey"), {"survey": name})[0]


def _channel(surveys: list[Any], channel: str | None) -> str:
    """By default, the first anomaly that they all have. A heading may be in any case."""
    ranked = dict.fromkeys([*ANOMALIES, *CHANNELS, *surveys[0].readings])
    shared = [name for name in ranked if all(name in one.readings for one in surveys)]
    for name in shared:
        if channel is None or name in (channel, channel.lower().replace("-", "_")):
            return name
    listed = " and ".join(survey.name for survey in surveys)
    if channel is None:
        raise MistieError(f"No channel has readings throughout {listed}.")
    raise MistieError(f"There is no channel {channel!r} in {listed}. {suggestion(channel, shared)}")
