"""Gravity may be joined only to gravity that was reduced in the same way. No database."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Bools
from ...core.errors import MistieError
from ...core.facts import Facts
from ...core.progress import say
from ..engine.conventions import LEVELLED, Conventions, agreed
from ..engine.method import TRACK_SOURCES, Method, track_source
from ..gravity.settings import BouguerModel, Reduce

JOINING = ("minimum_curvature", "equivalent_sources", "merge")


def of_source(source: str, reduce: Reduce) -> Conventions:
    """For a source of readings. Nothing is known of a Bouguer anomaly loaded with a track."""
    kind, channel = track_source(source) or ("", "")
    if kind in TRACK_SOURCES:
        return LEVELLED if channel == "free_air" else {}
    own = LEVELLED | {"normal_gravity": reduce.normal_gravity, "atmosphere": reduce.atmosphere}
    return own if channel == "free_air" else own | _masses(reduce)


def of_entry(entry: Method, known: Mapping[str, Conventions]) -> Conventions:
    """Those of its grid, from those `known` by source. It may not join unlike ones."""
    if entry.method in JOINING:
        return agreed({source: known.get(source, {}) for source in entry.reads()})
    # Arithmetic may be just what puts a grid on another standard.
    if not isinstance(entry.source, str) or entry.method == "arithmetic":
        return {}
    own = known.get(entry.source, {})
    return own | _masses(entry) if isinstance(entry, BouguerModel) else own


def stamped(own: Facts, conventions: Conventions) -> Facts:
    """With those conventions that a grid's facts can hold."""
    formula = conventions.get("normal_gravity")
    facts = {
        "normal_gravity": formula and formula + "+atmosphere" * bool(conventions.get("atmosphere")),
        "gravity_datum": conventions.get("gravity_datum"),
        "bouguer_density": conventions.get("density"),
    }
    stated = {key: value for key, value in facts.items() if value is not None}
    return replace(own, **stated)


def joinable(
    unstated: Mapping[str, Bools], channel: str, beside_known: bool, asked: bool
) -> dict[str, Bools]:
    """By survey, the stations that may be joined, given those whose anomaly is of unknown standard.

    Such anomalies may be gridded alone, but not beside any of a known one. Then a whole survey of
    them is refused in an entry that the recipe `asked` for. Otherwise they are left out.
    """
    if not (beside_known or any(not marks.all() for marks in unstated.values())):
        return {survey: np.ones(len(marks), bool) for survey, marks in unstated.items()}
    for survey, marks in ((s, marks) for s, marks in unstated.items() if marks.any()):
        keys = "`free_air_formula`, and any `gravity_datum`,"
        if channel != "free_air":
            keys += " and for a loaded Bouguer anomaly a `bouguer_density` that is `density`,"
        remedy = f"Give {keys} under [reduce.surveys.{survey}]."
        if asked and marks.all():
            raise MistieError(
                f"{survey} has only loaded anomalies of unknown standard, which cannot be joined "
                f"to computed ones. {remedy}"
            )
        say(
            f"Warning: {marks.sum():,} of {len(marks):,} stations of {survey} are left out, since "
            f"their loaded anomaly is not known to match the computed ones. {remedy}"
        )
    return {survey: ~marks for survey, marks in unstated.items()}


def sets_standard(sources: Iterable[str], reduce: Reduce, channel: str) -> bool:
    """Whether stations of unknown standard would meet a known one that is not a station's own."""
    if channel != "free_air" and any(own.bouguer_density for own in reduce.surveys.values()):
        return True
    tracks = (source for source in sources if source.startswith("reduced."))
    return any(of_source(source, reduce) != LEVELLED for source in tracks)


def _masses(model: BouguerModel) -> dict[str, Any]:
    return model.model_dump(include={"bouguer", "density", "sediment_density", "water_density"})
