"""Levels one channel, and stores the result, unpublished, in one transaction."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from psycopg.types.json import Jsonb

from ...core.vocabulary.channels import UNITS
from ...db.connection import Database, read_grid
from ..crossovers.network import Network
from ..diagnosis.db_store import condemned, diagnose, store_findings, supersede
from ..diagnosis.finding import Finding
from ..diagnosis.review import Dismissals, doubt, one_for_each_fault, undismissed
from ..engine.fingerprint import claim
from .adjust import Adjustment, adjust
from .checks.findings import unequal_heights, unless_beside
from .checks.screening import without_condemned
from .db_read import held, read_neighbours, read_network, without_wide_steps
from .db_write import Ids, write_results
from .faults.around import against_neighbours
from .faults.db_against import against_grids, track_reader
from .neighbours.surroundings import with_surroundings
from .settings import Level

NUMBER_CHANNEL = """
insert into mistie_store.channel (name)
select %(channel)s where not exists (select from mistie_store.channel where name = %(channel)s)
"""
INSERT = """
insert into mistie_store.adjustment (run_id, fingerprint, channel, unit, settings, number)
select %s, %s, name, %s, %s, number from mistie_store.channel where name = %s returning id
"""


def store_adjustment(
    url: str,
    run: int,
    fingerprint: str,
    channel: str,
    tracks: Sequence[int],
    settings: Level,
    topography: Sequence[str],
    dismissals: Dismissals,
) -> int:
    with Database(url) as db:
        unit = UNITS.get(channel) or settings.unit or ""
        network, track_ids, crossover_ids = read_network(db, channel, unit, tracks)
        neighbours, blocks = read_neighbours(db, channel, track_ids)
        network, neighbours = with_surroundings(network, neighbours)
        findings = diagnose(db, channel, network, track_ids) if settings.diagnose else []
        if most_km := settings.max_separation_km:
            network = without_wide_steps(db, channel, network, track_ids, most_km)
        grid_of, track_of = cache(partial(read_grid, db)), track_reader(db, channel, track_ids)
        left = partial(undismissed, dismissals=dismissals)
        tied = held(db, channel, network, track_ids, settings, grid_of)
        checked = against_grids(
            network,
            neighbours,
            channel,
            settings,
            topography,
            grid_of,
            track_of,
            left(findings),
            left,
        )

        def adjusted(findings: list[Finding]) -> tuple[Network, Adjustment]:
            anchored = condemned(tied, findings)
            sound = without_condemned(neighbours, network, findings)
            return anchored, adjust(anchored, sound, channel, settings)

        findings = checked.findings
        anchored, result = adjusted(findings)
        if settings.diagnose:
            around = left(against_neighbours(anchored, neighbours, result, channel, track_of))
            findings = around + findings
            if any(finding.condemns for finding in around):
                anchored, result = adjusted(findings)
            findings = checked.with_levels(findings, result.correction)
            findings = unless_beside(
                findings, network, result.comparisons, result.comparison_weight
            )
            findings += [*result.findings, *unequal_heights(network, channel)]
        standing = one_for_each_fault(left(findings))
        doubts = doubt(anchored, standing, result.datum.levelled)
        result = replace(result, sigma=np.hypot(result.sigma, doubts))
        with db.transaction():
            if done := claim(db, "adjustment", fingerprint):
                return done
            db.execute(NUMBER_CHANNEL, {"channel": channel})
            described = Jsonb(settings.as_json())
            adjustment: int = db.value(INSERT, [run, fingerprint, unit, described, channel])
            ids = Ids(adjustment, track_ids, crossover_ids, blocks["id"], blocks["count"])
            write_results(db, ids, anchored, neighbours, result)
            names = (survey.name for survey in network.surveys)
            tracks_by_name = dict(zip(names, track_ids.tolist(), strict=True))
            store_findings(db, standing, tracks_by_name, adjustment)
            supersede(db, adjustment, findings, standing)
        return adjustment
