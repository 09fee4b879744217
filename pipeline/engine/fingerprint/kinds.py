"""Where the code of each kind of result starts. All that it uses from there on is found."""

_REDUCTION = "pipeline.gravity.stage"
_PLAN = "pipeline.gravity.db_plan:"
# A stage, and the jobs that it hands out or is given. A grid method adds its own class to "grid".
KINDS: dict[str, tuple[str, ...]] = {
    "cruise": ("pipeline.raw_logs.cruises.db_plan", "pipeline.raw_logs.cruises.db_process"),
    "track": ("pipeline.tracks.stage", "pipeline.diagnosis.db_track"),
    "crossings": ("pipeline.crossovers.stage",),
    "adjustment": ("pipeline.levelling.stage",),
    "station network": (_REDUCTION, _PLAN + "NetworkAdjustment"),
    "stations": (_REDUCTION, _PLAN + "LoadedStations", _PLAN + "AdjustedStations"),
    "station findings": (_REDUCTION, _PLAN + "StationChecks"),
    "relief": (_REDUCTION, _PLAN + "TrackRelief"),
    "reduced track": (_REDUCTION, _PLAN + "ReducedTrack"),
    "grid": ("pipeline.grids.stage",),
    "model": ("pipeline.interpretation.stage",),
}

# These, and all in db/, move results about or speak of them. No stored value depends on them.
PLUMBING = (
    "core.errors",
    "core.passwords",
    "core.progress",
    "core.settings.origin",
    "core.settings.recipe",
    "core.settings.toml_files",
    "core.workers",
    "pipeline.engine.commit",
    "pipeline.engine.executor",
    "pipeline.engine.fingerprint",
    "pipeline.engine.roster",
    "pipeline.engine.stage",
    "pipeline.levelling.notes",
    "pipeline.tracks.db_notes",
)
