"""Levels one channel, and stores the result, unpublished, in one transaction."""

from collections.abc import Sequence

import numpy as np
from psycopg.types.json import Jsonb

from ... import sql
from ...core.arrays import Ints
from ...core.channels import UNITS
from ...db import copy
from ...db.connection import Database
from ..diagnosis.stage import condemned, diagnose, store_findings
from ..tracks.profile import Profile
from ..tracks.spans import Spans
from .adjust import Adjustment, adjust
from .network import Network, Side, Survey
from .settings import Level

# The reasons that find_crossovers.sql gives.
REASONS = ["", "turn", "overlap", "excluded"]

# In order of name, so that the order of loading changes no digit of the result.
TRACKS = """
select track.id, name, platform, timed, spans, profile
from mistie_store.track join mistie_store.delivery on delivery.id = track.delivery_id
where track.id = any(%(tracks)s::integer[]) and channels ? %(channel)s
order by name collate "C"
"""
NUMBER_CHANNEL = """
insert into mistie_store.channel (name)
select %(channel)s where not exists (select from mistie_store.channel where name = %(channel)s)
"""
INSERT = """
insert into mistie_store.adjustment (run_id, fingerprint, channel, unit, settings, number)
select %s, %s, name, %s, %s, number from mistie_store.channel where name = %s returning id
"""


def store_adjustment(
    url: str, run: int, fingerprint: str, channel: str, tracks: Sequence[int], settings: Level
) -> int:
    with Database(url) as db:
        unit = UNITS.get(channel) or settings.unit or ""
        network, track_ids, crossover_ids = read_network(db, channel, unit, tracks)
        findings = diagnose(db, channel, network, track_ids) if settings.diagnose else []
        result = adjust(condemned(network, findings), settings)
        db.execute(NUMBER_CHANNEL, {"channel": channel})
        with db.transaction():
            described = Jsonb(settings.model_dump(mode="json"))
            adjustment: int = db.value(INSERT, [run, fingerprint, unit, described, channel])
            key = {"adjustment_id": copy.constant(copy.numbers([adjustment], "i4"))}
            copy.write(db, "adjusted_track", key | _surveys(network, result, track_ids))
            copy.write(db, "correction", key | _corrections(network, result, track_ids))
            copy.write(db, "residual", key | _residuals(result, crossover_ids))
            names = (survey.name for survey in network.surveys)
            tracks_by_name = dict(zip(names, track_ids.tolist(), strict=True))
            store_findings(db, findings, tracks_by_name, adjustment)
        return adjustment


def read_network(
    db: Database, channel: str, unit: str, tracks: Sequence[int]
) -> tuple[Network, Ints, Ints]:
    """The network, with the ids of its tracks and of its crossovers."""
    parameters = {"tracks": list(tracks), "channel": channel, "reasons": REASONS}
    rows = db.rows(TRACKS, parameters)
    surveys = [
        Survey(
            row.name,
            Spans.from_bytes(row.spans),
            row.platform == "aircraft",
            row.timed,
            Profile.from_bytes(row.profile),
        )
        for row in rows
    ]
    track_ids = np.array([row.id for row in rows])
    index = np.zeros(track_ids.max() + 1, int)
    index[track_ids] = np.arange(len(rows))

    table = copy.read(db, sql.query("read_crossovers"), parameters)
    table["survey_a"], table["survey_b"] = index[table["track_a"]], index[table["track_b"]]
    keys = ("fraction_b", "seq_b", "survey_b", "fraction_a", "seq_a", "survey_a")
    order = np.lexsort([table[key] for key in keys])
    table = {name: column[order] for name, column in table.items()}
    a, b = (Side(*(table[f"{name}_{s}"] for name in Side.__annotations__)) for s in "ab")
    reason = np.array(REASONS, object)[table["reason"]]
    network = Network(unit, surveys, a, b, table["angle"], table["gradient"], reason)
    return network, track_ids, table["id"]


def _surveys(network: Network, result: Adjustment, track_ids: Ints) -> dict[str, copy.Field]:
    alone, variances = np.bincount(result.group)[result.group] == 1, result.variances
    return {
        "track_id": copy.numbers(track_ids, "i4"),
        "group_number": copy.numbers(result.group + 1, "i4"),
        "datum": copy.texts(np.where(alone, "own level", "median survey").tolist()),
        "mean_correction": copy.numbers(network.survey_means(result.correction), "f8"),
        "noise": copy.numbers(np.sqrt(variances.noise), "f8"),
        "position_km": copy.numbers(np.sqrt(variances.position + variances.slip), "f8"),
        "wander": copy.numbers(np.sqrt(variances.wander), "f8"),
        "wander_hours": copy.numbers(variances.wander_hours, "f8"),
    }


def _corrections(network: Network, result: Adjustment, track_ids: Ints) -> dict[str, copy.Field]:
    nodes = network.nodes
    steps = np.maximum(nodes.seq[1::2] - nodes.seq[::2], 1)
    correction, sigma = result.correction, result.sigma
    return {
        "track_id": copy.numbers(track_ids[nodes.survey[::2]], "i4"),
        "first_seq": copy.numbers(nodes.seq[::2], "i4"),
        "correction": copy.numbers(correction[::2], "f8"),
        "correction_step": copy.numbers((correction[1::2] - correction[::2]) / steps, "f8"),
        "sigma": copy.numbers(sigma[::2], "f4"),
        "sigma_step": copy.numbers((sigma[1::2] - sigma[::2]) / steps, "f4"),
    }


def _residuals(result: Adjustment, crossover_ids: Ints) -> dict[str, copy.Field]:
    return {
        "crossover_id": copy.numbers(crossover_ids, "i8"),
        "weight": copy.numbers(result.weight, "f4"),
        "residual": copy.numbers(result.residual, "f8"),
        "held_out_residual": copy.numbers(result.held_out, "f8"),
        "reason": copy.texts([reason or None for reason in result.reason]),
    }
