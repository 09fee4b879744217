"""Levels one channel, and stores the result, unpublished, in one transaction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from psycopg.types.json import Jsonb

from ...core.arrays import Ints
from ...core.vocabulary.channels import UNITS
from ...db.connection import Database, read_grid
from ..crossovers.network import Network
from ..diagnosis.db_store import condemned, diagnose, store_findings, supersede
from ..diagnosis.finding import Finding
from ..diagnosis.network.faults import Focus
from ..diagnosis.review import Dismissals, doubt, one_for_each_fault, undismissed
from ..engine.fingerprint import claim
from ..engine.wording import listed
from .adjust import Adjustment, adjust
from .checks.findings import unequal_heights, unless_beside
from .checks.screening import without_condemned
from .db_read import held, read_neighbours, read_network, without_wide_steps
from .db_write import Ids, write_results
from .faults.around import against_neighbours
from .faults.db_against import against_grids, track_reader
from .joint.earlier import Earlier
from .joint.resume import NotResumable, Start
from .neighbours.prediction import Neighbours
from .neighbours.surroundings import with_surroundings
from .settings import LevelPlan
from .solver.system import load_solver

NUMBER_CHANNEL = """
insert into mistie_store.channel (name)
select %(channel)s where not exists (select from mistie_store.channel where name = %(channel)s)
"""
INSERT = """
insert into mistie_store.adjustment (run_id, fingerprint, channel, unit, settings, number)
select %s, %s, name, %s, %s, number from mistie_store.channel where name = %s returning id
"""
LEAVE = """
update mistie_store.adjustment
set inputs = %s, full_inputs = %s, same_way = %s, resumed = %s, how_solved = %s, for_next = %b
where id = %s
"""
EARLIER = "select for_next from mistie_store.adjustment where id = %s and for_next is not null"


@dataclass(frozen=True)
class Levelled:
    """`network` has any reference grid. `diagnosed` are the findings from before the fit."""

    network: Network
    result: Adjustment
    diagnosed: list[Finding]
    findings: list[Finding]
    resumed: bool


def get_ready() -> None:
    """For a worker that waits for its first job: see `Executor.expect`."""
    load_solver()


def store_adjustment(
    url: str,
    run: int,
    channel: str,
    plan: LevelPlan,
    tracks: Sequence[int],
    dismissals: Dismissals,
) -> int:
    with Database(url) as db:
        unit = UNITS.get(channel) or plan.settings.unit or ""
        network, track_ids, crossover_ids = read_network(db, channel, unit, tracks)
        neighbours, blocks = read_neighbours(db, channel, track_ids)
        network, neighbours = with_surroundings(network, neighbours)
        level = partial(_level, db, channel, plan, network, neighbours, track_ids, dismissals)
        done, how = None, ""
        for (data,) in db.connection.execute(EARLIER, [plan.earlier], binary=True).fetchall():
            try:
                start, focus = Earlier.from_bytes(data).towards(network, plan.surveys)
                done, how = level(start, focus), _how_resumed(start)
            except NotResumable as cause:
                how = f"Solved in full, because {cause}."
        done = done or level(None, None)
        standing = one_for_each_fault(undismissed(done.findings, dismissals))
        doubts = doubt(done.network, standing, done.result.datum.levelled)
        result = replace(done.result, sigma=np.hypot(done.result.sigma, doubts))
        for_next = None
        if result.memory:
            for_next = Earlier.of(network, plan.surveys, done.diagnosed, result.memory).to_bytes()
            how = how or "Solved in full."
        with db.transaction():
            if stored := claim(db, "adjustment", plan.fingerprint):
                return stored
            db.execute(NUMBER_CHANNEL, {"channel": channel})
            described = Jsonb(plan.settings.as_json())
            adjustment: int = db.value(INSERT, [run, plan.fingerprint, unit, described, channel])
            ids = Ids(adjustment, track_ids, crossover_ids, blocks["id"], blocks["count"])
            write_results(db, ids, done.network, neighbours, result)
            names = (survey.name for survey in network.surveys)
            tracks_by_name = dict(zip(names, track_ids.tolist(), strict=True))
            store_findings(db, standing, tracks_by_name, adjustment)
            supersede(db, adjustment, done.findings, standing)
            hashes = plan.inputs, plan.full_inputs, plan.same_way
            db.execute(LEAVE, [*hashes, done.resumed, how, for_next, adjustment])
        return adjustment


def _level(
    db: Database,
    channel: str,
    plan: LevelPlan,
    network: Network,
    neighbours: Neighbours,
    track_ids: Ints,
    dismissals: Dismissals,
    start: Start | None,
    focus: Focus | None,
) -> Levelled:
    settings = plan.settings
    diagnosed = diagnose(db, channel, network, track_ids, focus) if settings.diagnose else []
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
        plan.topography,
        grid_of,
        track_of,
        left(diagnosed),
        left,
    )

    def adjusted(findings: list[Finding]) -> tuple[Network, Adjustment]:
        anchored = condemned(tied, findings)
        sound = without_condemned(neighbours, network, findings)
        return anchored, adjust(anchored, sound, channel, settings, start)

    findings = checked.findings
    anchored, result = adjusted(findings)
    if settings.diagnose:
        around = left(against_neighbours(anchored, neighbours, result, channel, track_of))
        findings = around + findings
        if any(finding.condemns for finding in around):
            anchored, result = adjusted(findings)
        findings = checked.with_levels(findings, result.correction)
        findings = unless_beside(findings, network, result.comparisons, result.comparison_weight)
        findings += [*result.findings, *unequal_heights(network, channel)]
    return Levelled(anchored, result, diagnosed, findings, start is not None)


def _how_resumed(start: Start) -> str:
    new = f", with {listed(sorted(start.changed))} new or changed" if start.changed else ""
    return f"Solved from the last solution{new}. `--full` solves it afresh."
