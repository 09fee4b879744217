"""The stage `crossovers`. They belong to their tracks, and are shown and swept with them."""

from functools import partial

from ...core.progress import say
from ...core.settings.recipe import Recipe
from ...db.connection import Database
from ..engine.stage import Run, Stage
from ..tracks.stage import PUBLISHED, TrackStage
from .db_store import missing_partners, store_crossovers


class CrossoverStage(Stage):
    name = "crossovers"

    def __init__(self, recipe: Recipe, tracks: TrackStage) -> None:
        super().__init__(recipe)
        self.tracks = tracks

    def stale(self, db: Database) -> list[str]:
        names = {row.id: row.name for row in db.rows(PUBLISHED)}
        uncrossed = missing_partners(db, list(names))
        return sorted({*self.tracks.stale(db), *(names[track] for track in uncrossed)})

    def planned(self) -> list[str]:
        return self.tracks.planned()

    def ready(self, db: Database) -> list[str]:
        ids = self.tracks.ready(db)
        uncrossed = missing_partners(db, list(ids.values()))
        return [name for name, track in ids.items() if track not in uncrossed]

    def build(self, run: Run) -> None:
        if work := missing_partners(run.db, self.tracks.ids):
            say(f"Finding the crossovers of {len(work):,} of {len(self.tracks.ids):,} tracks.")
            job = partial(store_crossovers, run.db.url)
            run.executor.map_batches("Crossovers", job, list(work.items()))
