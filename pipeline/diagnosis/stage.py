"""Looks for faults before a channel is levelled, and stores what it finds."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
from psycopg.types.json import Jsonb

from ...core.arrays import Ints
from ...db.connection import Database
from ..levelling.network import Network
from .finding import Finding

INSERT = """
insert into mistie_store.finding (
    adjustment_id, track_id, channel, kind, detail, evidence, suggestion, fix,
    first_seq, last_seq, condemns, spoils
) values (
    %(adjustment)s, %(track)s, %(channel)s, %(kind)s, %(detail)s, %(evidence)s, %(suggestion)s,
    %(fix)s, %(first_seq)s, %(last_seq)s, %(condemns)s, %(spoils)s
)
"""


def diagnose(db: Database, channel: str, network: Network, track_ids: Ints) -> list[Finding]:
    return []


def condemned(network: Network, findings: Sequence[Finding]) -> Network:
    """The network, with each finding's kind as the reason against the crossovers it condemns."""
    reason = network.reason.copy()
    number = {survey.name: index for index, survey in enumerate(network.surveys)}
    for finding in (finding for finding in findings if finding.condemns):
        first, last = finding.first_seq or 1, finding.last_seq or np.inf
        for side in (network.a, network.b):
            within = (side.survey == number[finding.survey]) & (side.next >= first)
            reason[within & (side.seq <= last) & (reason == "")] = finding.kind
    return replace(network, reason=reason)


def store_findings(
    db: Database,
    findings: Sequence[Finding],
    tracks: dict[str, int],
    adjustment: int | None = None,
) -> None:
    """`tracks` gives each survey's track id. Findings about a track alone have no adjustment."""
    for finding in findings:
        own = {"adjustment": adjustment, "track": tracks[finding.survey]}
        encoded = {"evidence": Jsonb(finding.evidence), "fix": finding.fix and Jsonb(finding.fix)}
        db.execute(INSERT, asdict(finding) | own | encoded)
