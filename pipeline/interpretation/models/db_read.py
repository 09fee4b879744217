"""A profile's observations, from the database."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, time
from functools import partial
from typing import Any

import numpy as np

from ....core.arrays import Floats, Ints, ranges
from ....core.earth.sphere import to_xyz
from ....core.errors import MistieError, suggestion
from ....core.grid import Grid
from ....core.sampling import sample
from ....db.connection import Database, read_grid
from ....db.samples import read_samples
from ...records.db_sites import use_for
from ...records.siting import Siting
from ...tracks.db_values import read_levelled, read_sites
from ...tracks.settings import TrackPlan, TrackSettings
from .bodies import MainField
from .forward import Stations
from .inversion import Observed
from .section import Readings, Section, join
from .settings import CHANNELS, Alternatives, Data, MagneticData, Piece

UNITS = {"magnetic": "nT", "gravity": "mGal"}
DEFAULT_STEPS = 500

LINES = "select number, name, first_seq, last_seq from mistie_store.line where track_id = %s"
ADJUSTMENTS = """
select channel, id from mistie_store.adjustment where mistie_store.here() = any(shown_in)
"""
UNIT = "select unit from mistie_store.adjustment where id = %s"
TRACKS = """
select name, track.id from mistie_store.track
join mistie_store.delivery on delivery.id = track.delivery_id
where mistie_store.here() = any(shown_in)
"""
TRACK = """
select delivery_id, platform, settings, channels from mistie_store.track
join mistie_store.delivery on delivery.id = track.delivery_id where track.id = %s
"""
HEIGHT_EDITS = """
select min(id) from mistie.edit
where survey = %s and channel in ('height', 'sensor_depth') and status = 'active'
  and coalesce(first_seq, 1) <= %s and coalesce(last_seq >= %s, true)
"""


@dataclass(frozen=True)
class Results:
    """What a model reads: the ids of tracks by survey and of adjustments by channel, and grids.

    Within a run they are not published yet, and `plans` holds the edits of each track.
    """

    db: Database
    tracks: Mapping[str, int]
    adjustments: Mapping[str, int]
    grid: Callable[[str], Grid]
    plans: Mapping[str, TrackPlan] = field(default_factory=dict)

    @classmethod
    def published(cls, db: Database) -> "Results":
        return cls(db, dict(db.rows(TRACKS)), dict(db.rows(ADJUSTMENTS)), partial(read_grid, db))


@dataclass(frozen=True)
class Profile:
    """One kind of observation, as `pieces` and end to end as `observed`."""

    pieces: list[Readings]
    observed: Observed


def read_profiles(results: Results, file: Alternatives) -> tuple[Section, dict[str, Profile]]:
    lines = {
        (kind, piece): _line(results, kind, piece)
        for kind, data in file.data.items()
        for piece in data.pieces
        if piece.survey
    }
    section = Section(np.array(file.along, float) if file.along else _ends(list(lines.values())))
    step_km = file.step_km or section.length_km / DEFAULT_STEPS
    profiles = {}
    for kind, data in file.data.items():
        tables = [
            _grid(results, kind, piece, *section.trace(step_km))
            if piece.grid
            else lines[kind, piece]
            for piece in data.pieces
        ]
        pieces = join(
            [_on(section, p, table, step_km) for p, table in zip(data.pieces, tables, strict=True)]
        )
        _, _, offset, height = np.vstack([piece.places for piece in pieces]).T
        stations = Stations(np.concatenate([p.km for p in pieces]), section.azimuth, height, offset)
        values = np.concatenate([piece.values for piece in pieces])
        main = _main_field(data, section, np.vstack(tables)[:, 3])
        observed = Observed(stations, values, main, data.sigma, data.regional)
        profiles[kind] = Profile(pieces, observed)
    return section, profiles


def _label(piece: Piece) -> str:
    return f"grid {piece.grid}" if piece.grid else f"{piece.survey} line {piece.line}"


def _check_unit(kind: str, what: str, unit: str | None) -> None:
    if unit and unit.lower() != UNITS[kind].lower():
        raise MistieError(f"{what} is in {unit}, and [{kind}] needs {UNITS[kind]}.")


def _line(results: Results, kind: str, piece: Piece) -> Floats:
    """Rows of lon, lat, value, time and height."""
    db, survey, channel = results.db, str(piece.survey), piece.channel or CHANNELS[kind]
    if survey not in results.tracks:
        hint = suggestion(survey, results.tracks)
        raise MistieError(f"no survey {survey!r} has lines from `mistie run`. {hint}")
    key, track_id = "number" if isinstance(piece.line, int) else "name", results.tracks[survey]
    lines = [line for line in db.rows(LINES, [track_id]) if getattr(line, key) == piece.line]
    if not lines:
        raise MistieError(
            f"{survey} has no line with the {key} {piece.line!r}. See the view mistie.line."
        )
    if (adjustment := results.adjustments.get(channel)) is None:
        hint = suggestion(channel, results.adjustments)
        raise MistieError(f"no channel {channel!r} is levelled. {hint}")
    _check_unit(kind, channel, db.value(UNIT, [adjustment]))
    [track] = db.rows(TRACK, [track_id])
    samples = read_samples(db, track.delivery_id)
    values = np.full(len(samples.lon), np.nan)
    if channel in track.channels:
        values = read_levelled(db, track_id, channel, adjustment, len(values))
    first, last = np.array([(line.first_seq, line.last_seq) for line in lines]).T
    rows = np.unique(ranges(first - 1, last)[0])
    if not len(rows := rows[np.isfinite(values[rows] + samples.lon[rows])]):
        raise MistieError(f"{_label(piece)} has no levelled values of {channel}.")
    height = np.full(len(rows), piece.height_m or 0.0)
    if piece.height_m is None:
        height = _heights(results, track, piece, channel, rows + 1)
    columns = samples.lon, samples.lat, values, samples.seconds
    return np.column_stack([*(column[rows] for column in columns), height])


def _heights(results: Results, track: Any, piece: Piece, channel: str, seq: Ints) -> Floats:
    """The sensor's, interpolated along the line where some are unknown."""
    db, usual = results.db, "ship" if track.platform == "ship" else "airborne"
    if plan := results.plans.get(str(piece.survey)):
        settings, edits, siting = plan.settings, plan.edits, plan.siting
    elif edit := db.value(HEIGHT_EDITS, [piece.survey, int(seq[-1]), int(seq[0])]):
        raise MistieError(
            f"edit {edit} changes the heights of {piece.survey}, which a model file reads as "
            "loaded. Give height_m, or make the model an entry of the recipe."
        )
    else:
        settings = TrackSettings(exclude_quality=track.settings.get("exclude_quality", []))
        edits, siting = [], Siting(**track.settings.get("siting", {}))
    sites = read_sites(db, track.delivery_id, settings, edits, siting, usual, use_for(channel))[1]
    own = sites.at(np.arange(int(seq.min()) - 1, int(seq.max())))
    if not len(known := np.flatnonzero(np.isfinite(own.meter))):
        if "`" in (reason := own.why_unplaced()):
            raise MistieError(f"{_label(piece)} needs height_m, since {reason}.")
        flown = "was flown and " * (usual == "airborne")
        raise MistieError(f"{_label(piece)} {flown}has no heights. Give height_m.")
    return np.asarray(np.interp(seq, seq.min() + known, own.meter[known]))


def _grid(results: Results, kind: str, piece: Piece, lon: Floats, lat: Floats) -> Floats:
    grid = results.grid(str(piece.grid))
    _check_unit(kind, _label(piece), grid.unit)
    values = sample(grid, lon, lat)
    height = grid.facts.level_m if piece.height_m is None else piece.height_m
    table = np.column_stack(np.broadcast_arrays(lon, lat, values, np.nan, height))
    return table[np.isfinite(values)]


def _ends(lines: list[Floats]) -> Floats:
    """The two ends of lines that are farthest apart, in the direction of the first line."""
    if not lines:
        raise MistieError("a profile from grids needs along = [[lon, lat], [lon, lat]].")
    ends = np.vstack([line[[0, -1], :2] for line in lines])
    xyz = to_xyz(ends[:, 0], ends[:, 1])
    a, b = divmod(int(np.linalg.norm(xyz[:, None] - xyz, axis=-1).argmax()), len(ends))
    return ends[[a, b] if (xyz[b] - xyz[a]) @ (xyz[1] - xyz[0]) >= 0 else [b, a]]


def _on(section: Section, piece: Piece, table: Floats, step_km: float) -> Readings:
    """Between the section's ends, and for a line one sample in each step."""
    lon, lat, values, _, height = table.T
    km, offset = section.project(lon, lat)
    keep = np.argsort(km)
    keep = keep[np.abs(km[keep] - section.length_km / 2) <= section.length_km / 2 + 1e-6]
    if piece.survey:
        keep = keep[np.unique(np.round(km[keep] / step_km), return_index=True)[1]]
    if len(keep) < 3:
        raise MistieError(f"{_label(piece)} has fewer than 3 values along the profile.")
    places = np.column_stack([lon, lat, offset, height])
    return Readings(_label(piece), km[keep].clip(0), places[keep], values[keep], piece.shift)


def _main_field(data: Data, section: Section, times: Floats) -> MainField | None:
    if not isinstance(data, MagneticData):
        return None
    if data.field:
        return data.field
    from ....core.earth import igrf

    if data.date:
        when = datetime.combine(data.date, time(), UTC).timestamp()
    elif np.isfinite(times).any():
        when = float(np.nanmedian(times))
    else:
        raise MistieError("the magnetic data have no times. Give [magnetic] a date or a field.")
    inclination, declination = igrf.inclination_declination(when, section.lon, section.lat)
    return MainField(
        inclination=float(inclination),
        declination=float(declination),
        intensity_nt=float(igrf.total_field(when, section.lon, section.lat)),
    )
