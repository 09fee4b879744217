"""Levelled lines as MGD77T, Geosoft XYZ or GADDS columns, a survey at a time."""

from contextlib import closing
from pathlib import Path

from ...db import Database
from .gadds import Gadds
from .levelled_lines import LevelledSurvey, listed, records
from .line_text import LineFormat, file_names, joined
from .mgd77t import Mgd77t
from .row_progress import row_progress
from .xyz import Xyz

FORMATS: dict[str, type[LineFormat]] = {"mgd77t": Mgd77t, "xyz": Xyz, "gadds": Gadds}


def write_lines(
    db: Database, surveys: list[LevelledSurvey], path: Path, format: str, notes: list[str]
) -> int:
    """Returns the number of records. `db` must hold a snapshot."""
    layout = FORMATS[format](surveys)
    if unfit := [c for survey in surveys for c in survey.runs if c not in layout.channels]:
        notes.append(f"Left out: {format} has no column for {listed(unfit)}.")
    surveys = [survey for survey in surveys if survey.runs.keys() & set(layout.channels)]
    names = file_names([survey.name for survey in surveys], layout.spaces)
    if changed := {name: written for name, written in names.items() if name != written}:
        notes.append(f"To suit {format}, {listed(changed)} became {listed(changed.values())}.")
    total, rows, unlevelled = sum(survey.samples for survey in surveys), 0, 0
    with path.open("wb") as out, row_progress(f"Writing {total:,} records", total) as count:
        out.write(layout.opening().encode())
        for survey in surveys:
            wanted = layout.channels, layout.carried(survey), layout.reduced(survey)
            with closing(records(db, survey, *wanted)) as tables:
                for table in tables:
                    out.write(joined(layout.rows(survey, names[survey.name], table)))
                    count(len(table))
                    rows += len(table)
                    for n in range(len(layout.channels)):
                        unlevelled += table[f"flagged_{n}"].drop_null().length()
    layout.finish(path)
    notes += layout.notes()
    if lacking := [name for survey in surveys for name in layout.left_out(survey)]:
        notes.append(
            f"Left out: the columns {listed(lacking)}. "
            "A survey exported to .csv, .gpkg or .parquet has all that was loaded."
        )
    if unlevelled:
        notes.append(
            f"{unlevelled:,} flagged readings (spikes, turns, stops and exclusions) are written as "
            "null. The layer levelled has them, with their flags."
        )
    if repeats := sum(survey.repeats for survey in surveys):
        notes.append(f"Left out: {repeats:,} exact repeats of earlier records.")
    if rows + repeats < total:
        notes.append(f"Left out: {total - rows - repeats:,} samples with no position.")
    return rows
