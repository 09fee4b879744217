"""Finds and stores the faults that one survey shows by itself, with no crossovers."""

from ...core.samples import Samples
from ...db.connection import Database
from ..tracks.prepare import Prepared
from ..tracks.settings import TrackPlan
from .along.faults import find_along
from .db_store import store_findings
from .duplicate import find_repeated_records
from .formula import converted, find_old_formula
from .navigation import find_bad_navigation
from .review import undismissed

DELIVERY = "select name, header from mistie_store.delivery where id = %s"


def diagnose_track(
    db: Database, plan: TrackPlan, track_id: int, samples: Samples, track: Prepared
) -> None:
    """`samples` are as edited, so a finding goes away once its fix is accepted."""
    [(name, header)] = db.rows(DELIVERY, [plan.delivery])
    findings = find_old_formula(name, samples, header, converted(plan))
    findings += find_repeated_records(name, track.settings)
    route = track.route
    findings += find_bad_navigation(name, samples, route.order, track.platform, route.places)
    findings += find_along(name, samples, track, plan.checked)
    store_findings(db, undismissed(findings, {name: plan.dismissals}), {name: track_id})
