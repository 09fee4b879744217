"""The stage `models`: the recipe's `[models.NAME]` entries, which are fitted after the grids."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from ...core.errors import MistieError, suggestion
from ...core.progress import say
from ...core.settings.recipe import Recipe
from ...core.settings.toml_files import as_toml
from ...db.connection import Database
from ..engine.commit import differing
from ..engine.fingerprint import digest, revision
from ..engine.stage import Plan, Run, Stage
from ..grids.stage import GridStage

if TYPE_CHECKING:
    from .models.db_store import Modelled
    from .models.settings import ModelEntry

PUBLISHED = """
select name, fingerprint from mistie_store.model_profile
where mistie_store.here() = any(shown_in) and fingerprint is not null
"""
FROM_FILES = """
select name, file from mistie_store.model_profile
where mistie_store.here() = any(shown_in) and fingerprint is null
"""
FORGET = "call mistie_store.release('model_profile', %s, mistie_store.here())"


@dataclass(frozen=True)
class ModelPlan:
    fingerprint: str
    settings: "ModelEntry"


class ModelStage(Stage):
    name = "models"
    tables = ("models",)

    def __init__(self, recipe: Recipe, grids: GridStage) -> None:
        super().__init__(recipe)
        self.grids, self.tracks, self.level = grids, grids.tracks, grids.level
        # All three are by profile.
        self.settings: dict[str, ModelEntry] = {}
        self.plans: dict[str, ModelPlan] = {}
        self._made: dict[str, Modelled] = {}
        if recipe.unchecked("models"):
            from .models import settings

            self.settings = recipe.tables("models", settings.ModelEntry)

    def reads(self) -> list[str]:
        return [source for entry in self.settings.values() for source in entry.reads()]

    def plan(self, db: Database, plan: Plan) -> None:
        roster, tracks = self.tracks.roster, self.tracks.plans
        for name, entry in self.settings.items():
            error = partial(self.recipe.error, ("models", name))
            if not name or not name.isprintable():
                raise error("it needs a name of printable characters.")
            if gone := [survey for survey in entry.surveys if roster.leaves_out(survey)]:
                roster.warn(error(f"{gone[0]} is left out, and so is this model."))
                continue
            for wanted, known, lack in (
                (entry.surveys, tracks, "no survey {!r} has tracks."),
                (entry.reads(), plan.sources, "there is no {!r} to read."),
            ):
                if missing := [one for one in wanted if one not in known]:
                    raise error(f"{lack.format(missing[0])} {suggestion(missing[0], known)}")
            inputs = [plan.sources[source] for source in entry.reads()]
            inputs += [tracks[survey].fingerprint for survey in entry.surveys]
            # The order of the alternatives is that of their pictures.
            key = digest(revision("model"), inputs, entry.model_dump(), list(entry.alternatives))
            self.plans[name] = ModelPlan(key, entry)

    def stale(self, db: Database) -> list[str]:
        return differing(dict(db.rows(PUBLISHED)), self.plans)

    def planned(self) -> list[str]:
        return list(self.plans)

    def build(self, run: Run) -> None:
        files = dict(run.db.rows(FROM_FILES))
        for name in self.stale(run.db):
            if name not in self.plans:
                run.summary.notes.append(f"Removed the models of {name}.")
                continue
            from .models.db_read import Results
            from .models.db_store import fit_profile

            entry = self.plans[name].settings
            say(f"Model {name}: {', '.join(entry.alternatives)}.")
            tracks = dict(zip(self.tracks.plans, self.tracks.ids, strict=True))
            grid = partial(self.grids.grid, run.db)
            results = Results(run.db, tracks, self.level.ids, grid, self.tracks.plans)
            try:
                self._made[name] = fit_profile(results, entry, entry.invert)
            except MistieError as error:
                raise self.recipe.error(("models", name), str(error)) from None
            run.summary.notes += self._made[name].notes(name)
            if name in files:
                run.summary.notes.append(f"The models of {name} replace those of {files[name]}.")

    def commit(self, run: Run) -> None:
        for name in dict(run.db.rows(PUBLISHED)).keys() - self.plans.keys():
            run.db.execute(FORGET, [name])
        for name, made in self._made.items():
            table = {"models": {name: self.recipe.document["models"][name]}}
            text = as_toml(self.recipe.path, table)[1]
            made.store(run.db, name, self.recipe.path, text, self.plans[name].fingerprint)
