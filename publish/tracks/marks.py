"""The stretches that a profile marks: lines, findings and edits."""

from typing import Any

import numpy as np
import shapely

from ... import sql
from ...core.arrays import Floats, Ints, runs
from ...db.connection import Database
from .profile import Edit, Finding, Line
from .surveys import StoredSurvey, array_text

LINE_NAMES = """
select line from unnest(%(seqs)s::integer[]) as wanted (n)
join mistie_store.sample on delivery_id * 4294967296 + seq = %(delivery)s * 4294967296 + n
order by n
"""
HAS_LINE = "select mistie_store.has_line(%s, %s)"


def lines_of(rows: list[Any]) -> list[Line]:
    return [Line(row.name or str(row.number), row.first_seq, row.last_seq) for row in rows]


def findings(db: Database, key: dict[str, Any]) -> list[Finding]:
    return [Finding(*row) for row in db.rows(sql.query("tracks/profile/findings"), key)]


def edit_stretches(
    db: Database,
    survey: StoredSurvey,
    edits: list[Any],
    lines: list[Any],
    seq: Ints,
    lon: Floats,
    lat: Floats,
) -> list[Edit]:
    """A polygon or a named line is sought among the samples shown, and may give many stretches."""
    found, names = [], np.full(len(seq), None, object)
    if survey.has_lines and any(edit.line is not None for edit in edits):
        key = {"seqs": array_text(seq), "delivery": survey.delivery}
        names[:] = [name for (name,) in db.rows(LINE_NAMES, key)]
    for edit in edits:
        first, last, chosen = edit.first_seq, edit.last_seq, None
        if edit.line is not None and (on_line := names == edit.line).any():
            chosen = on_line
        elif edit.line is not None:
            numbered = [row for row in lines if edit.line.lstrip("0") == str(row.number)]
            if not numbered or db.value(HAS_LINE, [survey.delivery, edit.line]):
                continue
            first, last = max(first, numbered[0].first_seq), min(last, numbered[0].last_seq)
        if edit.area is not None:
            inside = shapely.intersects_xy(shapely.from_wkb(edit.area), lon, lat)
            chosen = inside if chosen is None else chosen & inside
        stretches = [(first, last)] if first <= last else []
        if chosen is not None:
            starts, stops = runs(chosen & (seq >= first) & (seq <= last))
            stretches = list(zip(seq[starts].tolist(), seq[stops - 1].tolist(), strict=True))
        said = edit.amount, edit.reason, edit.pending
        found += [Edit(edit.id, edit.action, start, end, *said) for start, end in stretches]
    return found
