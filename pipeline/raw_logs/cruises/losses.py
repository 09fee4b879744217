"""Counts the readings of a cruise that its gravity and magnetic steps left with no anomaly."""

import numpy as np

from ...engine.shortfalls import Shortfall, count_lost
from .log import Log
from .settings import Steps

UNDER = "under [tracks.surveys.NAME]"
NO_TIME = "it has no time", "Load it again, and name its date and time with --columns."
NO_POSITION = "it has no position", f"See `navigation` and `fixes` {UNDER}."
NO_EOTVOS = "it has no Eötvös value to take out", f"See `gravity.replace_eotvos` {UNDER}."
UNFILTERED = (
    "it is too near a turn or a gap, or repeats a time",
    f"See `turns`, `filter_s` and `max_gap_s` of `gravity`, {UNDER}.",
)
NO_IGRF = "the IGRF lacks the sensor's height or place", f"See `platform` and `magnetics` {UNDER}."
UNCOVERED = "no observatory covers it", f"See `magnetics.diurnal.uncovered` {UNDER}."


def lost_readings(before: Log, after: Log, steps: Steps) -> list[Shortfall]:
    given, made, found = before.channels, after.channels, []
    unplaced = {
        NO_TIME: np.isnan(before.seconds),
        NO_POSITION: np.isnan(given["lon"] + given["lat"]),
    }
    if steps.gravity:
        lost = np.isfinite(given.get("reading", given.get("gravity", np.nan))) & np.isnan(
            made["free_air"]
        )
        eotvos = steps.gravity.replace_eotvos & np.isnan(given.get("eotvos", 0.0))
        found += count_lost(lost, "free_air", unplaced | {NO_EOTVOS: eotvos, UNFILTERED: True})
    if steps.magnetics:
        lost = np.isfinite(given["total_field"]) & np.isnan(made["magnetic"])
        found += count_lost(
            lost, "magnetic", unplaced | {NO_IGRF: np.isnan(made["igrf"]), UNCOVERED: True}
        )
    return found
