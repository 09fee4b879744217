"""Hands the engine's nightly job what it cannot import: the loading, the run and the report."""

from contextlib import ExitStack
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import MistieError, UsageError
from ..db.connection import Database
from ..db.recipes import choose_recipe
from ..loaders.inbox import take_in
from ..loaders.opening.inputs import as_text
from ..loaders.opening.instructions import Instructions, instructions
from ..loaders.reader import ReadOptions
from ..pipeline.engine import nightly
from ..pipeline.engine.commit import give_back_space
from ..pipeline.engine.executor import Executor, sending_to
from ..pipeline.engine.nightly import Night, Report, Rows
from ..pipeline.engine.runner import check_compilation
from ..pipeline.runner import checked_recipe, run_by_night

if TYPE_CHECKING:
    from ..publish.report.painter import Painter


def run_night(
    db: Database,
    inbox: Path,
    recipe: Path | None = None,
    report: Path | None = None,
    *,
    kind: str | None = None,
    settle_seconds: float = 2.0,
    workers: int | None = None,
    scheduler: str | None = None,
    full: bool = False,
    **options: Any,
) -> Night:
    check_arguments(inbox, recipe, report)
    check_compilation(db)
    # The run says which recipe it follows.
    followed = checked_recipe(choose_recipe(db, recipe, quietly=True).recipe)
    said = instructions(followed, ReadOptions(**options), kind)
    run = partial(run_by_night, recipe, db, Executor(workers, scheduler), full=full)
    with ExitStack() as stack:
        page = _Page(db, report, stack) if report else None

        def load() -> Night:
            night = _load(db, inbox, said, settle_seconds, scheduler)
            if page and night.arrived:
                # It imports during the run.
                page.painter.start(db)
            return night

        night = nightly.run_night(db, load, run, _moved, page.report() if page else None)
    # The job's own snapshot kept the old results from the run's vacuum.
    give_back_space(db)
    return night


def check_arguments(inbox: Path, recipe: Path | None, report: Path | None) -> None:
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"{report}: a report is a web page, so its name should end in .html.")
    if not inbox.is_dir():
        raise MistieError(f"{inbox}: there is no such folder.")
    if recipe:
        checked_recipe(recipe)


def _load(
    db: Database, inbox: Path, said: Instructions, settle_seconds: float, scheduler: str | None
) -> Night:
    with sending_to(scheduler) as send:
        intake = take_in(db, inbox, said, settle_seconds, send)
    night = Night(known=intake.known, skipped=intake.skipped)
    night.waiting = [{"file": as_text(p), "cause": why} for p, why in intake.waiting.items()]
    for loaded in intake.loaded:
        facts = asdict(loaded)
        night.arrived.append({"file": as_text(facts.pop("path")), **facts})
    return night


def _moved(before: Database, after: Database) -> Rows:
    from ..pipeline.tracks.db_movement import movements

    return [asdict(movement) for movement in movements(before, after)]


@dataclass
class _Page:
    """Imports nothing on a night that leaves the report as it is."""

    db: Database
    path: Path
    stack: ExitStack

    @cached_property
    def painter(self) -> "Painter":
        from ..publish.report.painter import Painter

        return self.stack.enter_context(Painter())

    def report(self) -> Report:
        return Report(self.path, as_text(self.path), as_text(self.path.resolve()), self._write)

    def _write(self) -> None:
        from ..publish.report import write_report

        write_report(self.path, self.db, None, self.painter)
