"""Reads one channel's network from the database, and adds what the recipe holds it to."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ... import sql
from ...core.arrays import Ints
from ...core.errors import MistieError
from ...core.grid import Grid
from ...core.vocabulary.channels import POSITIVE
from ...db import copy
from ...db.connection import Database
from ...db.samples import read_track_samples
from ..crossovers.db_neighbours import read_bins
from ..crossovers.neighbours import Ties
from ..crossovers.network import Member, Network, Side
from ..engine.roster.faults import Fault, SurveyError
from ..tracks.bins import Bins
from ..tracks.profile import Profile
from ..tracks.spans import Spans
from .checks.screening import separation_km
from .neighbours.prediction import Neighbours
from .settings import FixedLines, Level

# The reasons that find_crossovers.sql gives.
REASONS = ["", "turn", "overlap", "excluded"]

LINES = """
select number, name, tie, first_seq, last_seq from mistie_store.line where track_id = %s
"""


def read_network(
    db: Database, channel: str, unit: str, tracks: Sequence[int]
) -> tuple[Network, Ints, Ints]:
    """The network, with the ids of its tracks and of its crossovers."""
    parameters = {"tracks": list(tracks), "channel": channel, "reasons": REASONS}
    rows = db.rows(sql.query("levelling/read_tracks"), parameters)
    surveys = [
        Member(
            row.name,
            Spans.from_bytes(row.spans),
            row.platform == "aircraft",
            row.timed,
            Profile.from_bytes(row.profile),
            tie_lines=tuple(row.tie_lines),
        )
        for row in rows
    ]
    track_ids = np.array([row.id for row in rows])
    index = np.zeros(track_ids.max() + 1, int)
    index[track_ids] = np.arange(len(rows))

    table = copy.read(db, sql.query("crossovers/read_crossovers"), parameters)
    table["survey_a"], table["survey_b"] = index[table["track_a"]], index[table["track_b"]]
    keys = ("fraction_b", "seq_b", "survey_b", "fraction_a", "seq_a", "survey_a")
    order = np.lexsort([table[key] for key in keys])
    table = {name: column[order] for name, column in table.items()}
    a, b = (Side(*(table[f"{name}_{s}"] for name in Side.__annotations__)) for s in "ab")
    reason = np.array(REASONS, object)[table["reason"]]
    network = Network(unit, surveys, a, b, table["angle"], table["gradient"], reason)
    return network, track_ids, table["id"]


def read_neighbours(
    db: Database, channel: str, track_ids: Ints
) -> tuple[Neighbours, dict[str, Ints]]:
    """Also the `id` and the `count` of ties of each block, in the order of the ties."""
    each = [read_bins(db, track) for track in track_ids.tolist()]
    sizes = np.array([len(bins.seq) for bins in each])
    first = np.zeros(track_ids.max() + 1, int)
    first[track_ids] = np.cumsum(sizes) - sizes
    names = ("seq", "line", "joined", "xyz", "length_km", "height")
    columns = {name: np.concatenate([getattr(bins, name) for bins in each]) for name in names}
    value = np.concatenate([bins.channels[channel] for bins in each])
    parameters = {"tracks": track_ids.tolist(), "channel": channel}
    table = copy.read(db, sql.query("crossovers/read_neighbours"), parameters)
    a, b = (first[table[name]].repeat(table["count"]) for name in ("track_a", "track_b"))
    offset_km, end_on = table["offset_km"].astype(float), table["end_on"] > 0
    ties = Ties(a + table["bin_a"], b + table["bin_b"], offset_km, end_on)
    survey = np.arange(len(each)).repeat(sizes)
    return Neighbours(Bins(**columns, channels={}, reach_km=0), survey, value, ties), table


def without_wide_steps(
    db: Database, channel: str, network: Network, track_ids: Ints, most_km: float
) -> Network:
    reason = network.reason.copy()
    for number, track in enumerate(track_ids.tolist()):
        samples = read_track_samples(db, track, [channel])
        for side in (network.a, network.b):
            own = np.flatnonzero((side.survey == number) & (reason == ""))
            readings = samples.lon, samples.lat, samples.channels[channel]
            km = separation_km(*readings, side.seq[own], side.next[own])
            reason[own[km > most_km]] = "separation"
    return network.with_reasons(reason)


def held(
    db: Database,
    channel: str,
    network: Network,
    track_ids: Ints,
    settings: Level,
    grid_of: Callable[[str], Grid],
) -> Network:
    """The network with what is fixed marked, and its ties to the reference grid added."""
    surveys = []
    for survey, track in zip(network.surveys, track_ids.tolist(), strict=True):
        own = (e for e in settings.fixed if not isinstance(e, str) and e.survey == survey.name)
        lines = tuple(ends for entry in own for ends in _fixed_lines(db, track, channel, entry))
        surveys.append(replace(survey, fixed=survey.name in settings.fixed, fixed_lines=lines))
    if settings.fixed:
        network = replace(network, surveys=surveys)
    if settings.reference is None:
        return network
    from .reference import resolved_km, with_reference

    grid = grid_of(settings.reference).counted(POSITIVE.get(channel))
    land = grid_of(settings.coast).counted("up") if settings.coast else None
    try:
        wavelength_km = settings.reference_km or resolved_km(grid)
        return with_reference(network, channel, grid, wavelength_km, land, settings.coast_km)
    except MistieError as error:
        raise MistieError(f"Levelling {channel} to {settings.reference!r}: {error}") from error


def _fixed_lines(
    db: Database, track: int, channel: str, entry: FixedLines
) -> list[tuple[int, int]]:
    """The first and last seq of each."""
    rows, where = db.rows(LINES, [track]), f"level.{channel}.fixed: {entry.survey} has no"
    if isinstance(entry.lines, str):
        if not (chosen := [row for row in rows if row.tie == (entry.lines == "tie")]):
            raise SurveyError(
                {entry.survey: Fault(f"{where} {entry.lines} lines. See mistie.line.")}
            )
    else:
        chosen = []
        for name in map(str, entry.lines):
            named = [row for row in rows if row.name == name]
            if not (named := named or [row for row in rows if str(row.number) == name]):
                raise SurveyError({entry.survey: Fault(f"{where} line {name!r}. See mistie.line.")})
            chosen += named
    return [(row.first_seq, row.last_seq) for row in chosen]
