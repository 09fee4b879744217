"""The stage `crossovers`. They belong to their tracks, and are shown and swept with them."""

from collections.abc import Sequence
from functools import partial

from ...core.progress import say
from ...core.settings.recipe import Recipe
from ...db.connection import Database
from ..engine.executor import Executor
from ..engine.stage import Run, Stage
from ..tracks.stage import PUBLISHED, TrackStage
from .db_store import missing_partners, store_crossovers


class CrossoverStage(Stage):
    name = "crossovers"

    def __init__(self, recipe: Recipe, tracks: TrackStage) -> None:
        super().__init__(recipe)
        self.tracks = tracks
        # By track, the partners that it was given while other tracks were still being prepared.
        self._started: dict[int, list[int]] = {}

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

    def foresee(self, db: Database, executor: Executor, names: Sequence[str]) -> None:
        self.tracks.when_idle = self._start

    def build(self, run: Run) -> None:
        missing = missing_partners(run.db, self.tracks.ids)
        if count := len(missing.keys() | self._started.keys()):
            say(f"Finding the crossovers of {count:,} of {len(self.tracks.ids):,} tracks.")
            work = self._unstarted(missing)
            run.executor.map_batches("Crossovers", partial(store_crossovers, run.db.url), work)

    def _start(self, run: Run, reused: list[int], made: list[object]) -> None:
        """Crosses the tracks that are ready, while the last are prepared."""
        ready = [*reused, *(track for track in made if isinstance(track, int))]
        work = self._unstarted(missing_partners(run.db, ready))
        for track, partners in work:
            self._started.setdefault(track, []).extend(partners)
        run.executor.start_batches(partial(store_crossovers, run.db.url), work)

    def _unstarted(self, missing: dict[int, list[int]]) -> list[tuple[int, list[int]]]:
        return [
            (track, left)
            for track, partners in missing.items()
            if (left := sorted({*partners}.difference(self._started.get(track, ()))))
        ]
