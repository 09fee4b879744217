"""Gathers what the report says, and fills the template."""

import json
import math
from collections import Counter
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ... import sql
from ...core.vocabulary.channels import UNITS
from ...db.compilations import MAIN
from ...db.connection import Database
from ...pipeline.engine.wording import counted
from ...pipeline.levelling.notes.db_scores import read_scores
from ..plots.maps.stored import STATION_UNITS, outlines, station_values
from . import charts, drawing
from .channel import Channel, illustrate
from .painter import Painter
from .pictures import Pictures

# The columns and crossovers that all curves share, and the fewest and most that one gets.
DETAIL, DETAIL_RANGE = 90_000, (60, 300)

RUN = "select * from mistie.run order by id desc limit 1"
COMPILATION = "select * from mistie.compilation where name = mistie_store.here() and name <> %s"
ADJUSTMENTS = """
select channel, id, unit from mistie_store.adjustment where mistie_store.here() = any(shown_in)
"""
FINDINGS = "select * from mistie.finding order by rank"
LATE_EDITS = """
select id from mistie.edit
where source <> 'recipe' and greatest(made_at, undone_at)
    > (select max(coalesce(planned_at, started_at)) from mistie_store.shown_run)
"""
# A replaced delivery stays in the results until the next run.
OUTLINES_IN_RUN = """
select name, ST_AsBinary(geom) as wkb
from mistie_store.delivery join mistie_store.track on track.delivery_id = delivery.id
where mistie_store.here() = any(track.shown_in) and geom is not null
"""


def render(db: Database, earlier: Path | None = None, painter: Painter | None = None) -> str:
    """`earlier` is a page whose pictures are kept, where they still show the same."""
    with Pictures(earlier, painter) as pictures:
        return _filled(db, pictures)


def _filled(db: Database, pictures: Pictures) -> str:
    left_out = db.rows("select * from mistie.left_out order by id")
    failed = {row.survey: row for row in left_out if row.reason == "failed"}
    absent = {row.survey for row in left_out if not row.kept}
    deliveries = db.rows(sql.query("report/deliveries"))
    deliveries = [row for row in deliveries if row.kind == "grid" or row.name not in absent]
    surveys = [row for row in deliveries if row.in_use]
    tracks = {name: lines for name, lines in outlines(db).items() if lines and name not in absent}
    track_map = pictures.of(1, drawing.track_map, tracks)[0] if tracks else None
    station_map = None
    if stations := station_values(db):
        [station_map] = pictures.of(1, drawing.station_map, *stations, STATION_UNITS[stations[-1]])
    channels = _channels(db)
    curves = sum(len(channel.surveys) for channel in channels if channel.adjustment)
    detail = min(max(DETAIL // max(curves, 1), DETAIL_RANGE[0]), DETAIL_RANGE[1])
    in_run = outlines(db, OUTLINES_IN_RUN)
    for channel in channels:
        illustrate(db, channel, in_run, detail, pictures)
    findings = db.rows(FINDINGS)
    times = [time for row in surveys for time in (row.start_time, row.end_time) if time]
    template = _environment().get_template("report.html")
    return template.render(
        version=version("mistie"),
        now=db.value("select now()"),
        compilation=next(iter(db.rows(COMPILATION, [MAIN])), None),
        run=next(iter(db.rows(RUN)), None),
        deliveries=deliveries,
        surveys=surveys,
        prepared={row.name: row for row in deliveries if row.in_run},
        waiting=[row.name for row in surveys if not row.in_run and row.name not in failed],
        failed=failed.values(),
        unchosen=len(left_out) - len(failed),
        years=sorted({min(times).year, max(times).year}) if times else [],
        track_map=track_map,
        station_map=station_map,
        channels=channels,
        findings=findings,
        kinds=Counter(row.kind for row in findings).most_common(),
        edits=db.rows("select * from mistie.edit order by source, abs(id)"),
        late_edits={row.id for row in db.rows(LATE_EDITS)},
        grids=db.rows("select * from mistie.grid order by name"),
        width=charts.WIDTH,
        height=charts.HEIGHT,
    )


def _channels(db: Database) -> list[Channel]:
    """Those that were levelled, and then the others that have crossovers."""
    levelled = {row.channel: row for row in db.rows(ADJUSTMENTS)}
    statistics = {row.channel: row for row in db.rows("select * from mistie.statistics")}
    surveys = db.rows("select * from mistie.survey_statistics order by id")
    groups = db.rows("select * from mistie.datum order by survey_count desc, id")
    return [
        Channel(
            name,
            levelled[name].unit if name in levelled else UNITS.get(name, ""),
            levelled[name].id if name in levelled else None,
            statistics.get(name),
            [row for row in surveys if row.channel == name],
            [row for row in groups if row.channel == name],
            read_scores(db, levelled[name].id) if name in levelled else None,
        )
        for name in [*sorted(levelled), *sorted(statistics.keys() - levelled.keys())]
    ]


def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(figure=_figure, counted=counted, plain=_plain)
    return environment


def _figure(value: float | None) -> str:
    """Two decimals, fewer for a large number, and two significant digits for a small one."""
    if value is None or not math.isfinite(value):
        return "–"
    size = abs(value)
    if isinstance(value, int) or size >= 100:
        text = f"{value:,.0f}"
    elif size < 1e-6:
        text = "0"
    else:
        text = f"{value:.{1 if size >= 10 else max(2, 1 - math.floor(math.log10(size)))}f}"
    return text.replace("-", "−")


def _plain(value: Any) -> str:
    """A JSON value as a person would write it."""
    if isinstance(value, dict):
        known = {key: item for key, item in value.items() if item is not None}
        return ", ".join(f"{key} = {_plain(item)}" for key, item in known.items())
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
