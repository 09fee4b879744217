"""Which surveys have levelled values that may be handed on, and those values along each track."""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import sqlalchemy as sa

from ... import sql
from ...core.errors import MistieError
from ...core.vocabulary.channels import CHANNELS
from ...db import Database
from ...pipeline.records.db_read import read_records
from .arrow_rows import arrow_tables

MOST_NAMES_SHOWN = 6
USABLE = ("levelled", "prepared_again")
UP_TO_DATE = ("levelled", "untied", "left_out")
REASONS = {
    "new": "not levelled yet (`mistie run` does that)",
    "left_out": "not in this compilation (see mistie.left_out)",
    "replaced": "stale, since the file was replaced after levelling (`mistie run` renews it)",
    "untied": "not levelled, since no crossover or reference ties it, nor any neighbour",
}
DELIVERY = "select id from mistie_store.surveys() where name = %s"
LINES = "select first_seq, number from mistie.line where survey = %s order by first_seq"
RECORD = pa.schema(
    {
        "seq": pa.int64(),
        "time": pa.timestamp("us", "UTC"),
        "lon": pa.float64(),
        "lat": pa.float64(),
        "line": pa.string(),
        "loaded_depth": pa.float64(),
        "loaded_height": pa.float64(),
    }
)
READING = {"value": pa.float64(), "levelled": pa.float64(), "flagged": pa.string()}
REDUCED = ("ground", "bouguer", "terrain")
SAMPLE = sa.table(
    "sample",
    *map(sa.column, ("delivery_id", "seq", "time", "geom", "line", "depth", "height")),
    schema="mistie_store",
)


@dataclass(frozen=True)
class LevelledSurvey:
    id: int
    name: str
    samples: int
    header: dict[str, Any]
    # The run that levelled each channel.
    runs: dict[str, int]
    # How many records repeat earlier ones, and whether any has a quality code.
    repeats: int = 0
    coded: bool = False
    # The format of its file, and its columns: the channels, then the others as they are stored.
    format: str = ""
    readings: dict[str, int] = field(default_factory=dict)
    number_names: list[str] = field(default_factory=list)
    text_names: list[str] = field(default_factory=list)
    # The steps that made it from raw logs, if any did.
    steps: dict[str, Any] | None = None
    ship: str | None = None
    institution: str | None = None
    year: int | None = None
    licence: str | None = None
    # The settings of `[reduce]` that its track was reduced with, if it was.
    reduction: dict[str, Any] | None = None

    @property
    def columns(self) -> list[str]:
        """All that hold anything, besides the position, time and line."""
        filled = (name for name, count in self.readings.items() if count)
        return list(dict.fromkeys([*filled, *self.text_names]))


def choose_surveys(
    db: Database, survey: str | None, channel: str | None, notes: list[str]
) -> list[LevelledSurvey]:
    """The surveys asked for that are levelled. What is left out, and why, goes to `notes`."""
    states = _states(db, channel)
    chosen, reasons = [], _reasons(states, survey)
    absent = []
    for row in db.rows(sql.query("export/surveys")):
        if survey in (None, row.name):
            own = [state for state in states if state.survey == row.name]
            if runs := {state.channel: state.run for state in own if state.state in USABLE}:
                chosen.append(LevelledSurvey(**row._asdict(), runs=runs))
            elif not own:
                absent.append(row.name)
    if absent and (channel is None or not chosen):
        reasons.append(f"{listed(absent)}: no levelled {channel or 'channel'} (see `mistie run`).")
    if not chosen:
        raise MistieError(
            "\n".join(["There are no levelled values to write.", *reasons])
            + "\nFor the values as loaded, export a survey to .csv, .gpkg or .parquet."
        )
    notes += [f"Left out: {reason}" for reason in reasons]
    notes += _staleness(states, {channel for survey in chosen for channel in survey.runs})
    return chosen


def levelling_notes(db: Database, survey: str | None, channel: str | None) -> list[str]:
    """What to know before trusting results that come from the levelling."""
    states = _states(db, channel)
    if not states:
        return [
            f"Nothing has been levelled{f' in {channel}' if channel else ''}: see `mistie run`."
        ]
    return _reasons(states, survey) + _staleness(states, {state.channel for state in states})


def records(
    db: Database,
    survey: LevelledSurvey,
    channels: Sequence[str],
    carried: Sequence[str] = (),
    reduced: bool = False,
) -> Generator[pa.Table]:
    """The survey's positioned samples in order, with `number`, that of the line last begun.

    For the nth channel, `value_n` is the cleaned reading and `levelled_n` the levelled one. Both
    are null where `flagged_n` is not, and where the survey is not levelled in that channel. Any
    quality codes are as loaded, and a record that the file repeats comes once. Each of the
    `carried` columns comes as `loaded_NAME`, and with `reduced` the `REDUCED` as `reduced_NAME`.
    """
    schema = RECORD
    for n in range(len(channels)):
        for name, kind in READING.items():
            schema = schema.append(pa.field(f"{name}_{n}", kind))
    delivery = db.value(DELIVERY, [survey.name])
    extras = []
    for name in carried:
        if name in CHANNELS:
            extras.append(name)
        elif name in survey.number_names:
            extras.append(f"numbers[{survey.number_names.index(name) + 1}]")
        else:
            extras.append(f"texts[{survey.text_names.index(name) + 1}]")
        kind = pa.string() if extras[-1].startswith("texts") else pa.float64()
        schema = schema.append(pa.field(f"loaded_{name}", kind))
    for name in REDUCED * reduced:
        schema = schema.append(pa.field(f"reduced_{name}", pa.float64()))
    query = _records_query(db, survey, delivery, channels, extras, reduced)
    starts, numbers = np.array(db.rows(LINES, [survey.name]) or [(0, 0)]).T
    filed = read_records(db, delivery, []) if survey.repeats or survey.coded else None
    with arrow_tables(db, query, schema) as tables:
        for table in tables:
            if filed:
                rows = table["seq"].to_numpy() - 1
                for subject, codes in filed.codes.items():
                    table = table.append_column(f"{subject}_quality", pa.array(codes[rows]))
                if not len(table := table.filter(~filed.repeats[rows])):
                    continue
            line = np.searchsorted(starts, table["seq"].to_numpy(), "right") - 1
            yield table.append_column("number", pa.array(numbers[np.maximum(line, 0)]))


def listed(names: Iterable[str]) -> str:
    shown = [repr(name) for name in dict.fromkeys(names)]
    more = len(shown) - MOST_NAMES_SHOWN
    return ", ".join(shown[:MOST_NAMES_SHOWN]) + f" and {more} more" * (more > 0)


def _records_query(
    db: Database,
    survey: LevelledSurvey,
    delivery: int,
    channels: Sequence[str],
    extras: Sequence[str],
    reduced: bool,
) -> sa.Select[Any]:
    """The columns of `RECORD`, those of `READING` for each channel, the `extras` and `REDUCED`."""
    more = [
        sa.literal_column(e, sa.types.NULLTYPE).label(f"extra_{n}") for n, e in enumerate(extras)
    ]
    samples = sa.select(SAMPLE, *more).where(SAMPLE.c.delivery_id == delivery).subquery()
    sample, view = samples.c, db.views.levelled.c
    lon, lat = sa.func.ST_X(sample.geom), sa.func.ST_Y(sample.geom)
    query: sa.Select[Any] = sa.select(
        sample.seq, sample.time, lon, lat, sample.line, sample.depth, sample.height
    )
    for channel in channels:
        if channel not in survey.runs:
            query = query.add_columns(*(sa.null().label(None) for _ in READING))
            continue
        readings = (
            sa.select(view.seq, view.value, view.levelled, view.flag)
            .where(view.survey == survey.name, view.channel == channel)
            .subquery()
        )
        seq, value, levelled, flag = readings.c
        unflagged = (sa.case((flag.is_(None), column)) for column in (value, levelled))
        # A full join cannot be a nested loop, however badly the view's size is guessed.
        query = query.join_from(samples, readings, seq == sample.seq, full=True)
        query = query.add_columns(*unflagged, flag)
    query = query.add_columns(*(sample[extra.name] for extra in more))
    if reduced:
        stored = sa.text(sql.query("export/reduced")).bindparams(reduced_delivery=delivery)
        own = stored.columns(*map(sa.column, ("seq", *REDUCED))).subquery()
        query = query.join_from(samples, own, own.c.seq == sample.seq, full=True)
        query = query.add_columns(*own.c[REDUCED])
    # Not "is not null", from which the planner would make left joins again.
    return query.where(sa.func.coalesce(lon, 999) != 999).order_by(sample.seq)


def _states(db: Database, channel: str | None) -> list[Any]:
    return [
        row
        for row in db.rows(sql.query("export/levelling_state"))
        if channel in (None, row.channel)
    ]


def _reasons(states: list[Any], survey: str | None) -> list[str]:
    names: dict[tuple[str, str], list[str]] = {}
    for row in states:
        if row.state in REASONS and survey in (None, row.survey):
            names.setdefault((row.channel, row.state), []).append(row.survey)
    return [
        f"{channel} of {listed(surveys)} is {REASONS[state]}."
        for (channel, state), surveys in names.items()
    ]


def _staleness(states: list[Any], channels: set[str]) -> list[str]:
    notes = []
    for channel in sorted(channels):
        own = [row for row in states if row.channel == channel]
        if changed := [row.survey for row in own if row.state not in UP_TO_DATE]:
            notes.append(
                f"The levelling of {channel} is stale: {listed(changed)} came or changed after it. "
                "`mistie run` renews it."
            )
    return notes
