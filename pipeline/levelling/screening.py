"""Crossovers that are set aside for their geometry, before any value is looked at."""

import numpy as np

from ...core.arrays import Bools
from .network import Network
from .settings import Level


def screen(network: Network, settings: Level) -> np.ndarray:
    """The reason for leaving out each crossover, or "" for one that is used."""
    reason = network.reason.astype(object)
    reason[(reason == "") & (network.angle < settings.min_angle)] = "low_angle"
    if settings.duplicate_km > 0:
        reason[_duplicates(network, reason == "", settings.duplicate_km)] = "duplicate"
    return reason


def _duplicates(network: Network, used: Bools, tolerance_km: float) -> Bools:
    """Of crossovers that are close together along both tracks, all but one in each tolerance."""
    nodes, a, b = network.nodes, network.a, network.b
    km_a, km_b = network.at_a @ nodes.km, network.at_b @ nodes.km
    section_a, section_b = (nodes.section[network.span_of(s.survey, s.seq)] for s in (a, b))
    order = np.lexsort((km_b, km_a, section_b, section_a))
    order = order[used[order]]
    follows = np.zeros(len(order), bool)
    follows[1:] = (
        (np.diff(section_a[order]) == 0)
        & (np.diff(section_b[order]) == 0)
        & (np.diff(km_a[order]) < tolerance_km)
        & (np.abs(np.diff(km_b[order])) < tolerance_km)
    )
    leader = np.maximum.accumulate(np.where(follows, 0, np.arange(len(order))))
    stage = (km_a[order] - km_a[order[leader]]) // tolerance_km
    duplicate = np.zeros(len(used), bool)
    duplicate[order[1:]] = follows[1:] & (np.diff(stage) == 0)
    return duplicate
