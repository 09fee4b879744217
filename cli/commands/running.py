"""`mistie run` and `mistie status`."""

from typing import Annotated

import typer

from ..options import Compilation, Db, Full, RecipePath, Scheduler, Workers
from ..tables import by_stage, print_gravest, print_lines, print_misties, print_table

SURVEYS = """
select name, samples, start_time::date::text as first, end_time::date::text as last,
    array_to_string(array(select c from unnest(%s::text[]) as c where readings ? c), ', ')
from mistie.survey order by name
"""
POINTS = """
select name, kind, records,
    array_to_string(array(select c from unnest(%s::text[]) as c where readings ? c), ', ')
from mistie.delivery
where current and kind in ('stations', 'wells', 'cores', 'horizons', 'polygons')
order by kind, name
"""
FAILED = "select survey, cause, kept from mistie.left_out where reason = 'failed' order by id"
ANY_MISTIES = """
select exists (
    select from mistie.crossover join mistie_store.adjustment using (channel)
    where mistie_store.here() = any(shown_in)
)
"""


def _stage_names() -> list[str]:
    from ...core.settings.recipe import Recipe
    from ...pipeline.catalogue import stages

    return [stage.name for stage in stages(Recipe())]


def run(
    recipe: RecipePath = None,
    until: Annotated[
        str,
        typer.Option(
            metavar="STAGE",
            autocompletion=_stage_names,
            help="The last stage to run, such as crossovers or level.",
        ),
    ] = "models",
    compilation: Compilation = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would be redone and dropped, and stop.")
    ] = False,
    full: Full = False,
    db: Db = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Clean and split tracks, find crossovers, level and grid, redoing only what changed.

    With no recipe, every anomaly channel is levelled and gridded. From another folder, it follows
    the recipe that the database remembers. Readers see the old results until the new ones are all
    ready.
    """
    from ... import pipeline
    from ...db.connection import opened

    with opened(db, compilation, new=True) as database:
        summary = pipeline.run(
            recipe,
            database,
            until=until,
            workers=workers,
            scheduler=scheduler,
            dry_run=dry_run,
            full=full,
        )
        if dry_run and summary.changed:
            print_lines(by_stage("Would redo", summary.redone))
            print_lines(by_stage("Would reuse stored", summary.reused))
            print_lines(by_stage("Would drop", summary.dropped, every=True))
            print("Nothing was changed.")
            return
        if summary.run is None:
            empty = not database.value("select exists (select from mistie_store.file)")
            print(
                "Nothing is loaded yet: see `mistie load`."
                if empty
                else "Everything is up to date."
            )
            return
        print_lines(summary.notes)
        if "level" in summary.seconds and database.value(ANY_MISTIES):
            print()
            print_misties(database)
        print_gravest(database)
        if summary.removed:
            print(f"Removed grids that the recipe does not name: {', '.join(summary.removed)}.")
        made = f" Grids: {', '.join(summary.grids)}." if summary.grids else ""
        reduced = f" Reductions: {len(summary.reduced):,}." if summary.reduced else ""
        where = f" as {compilation}" if compilation else ""
        print(f"Published run {summary.run}{where}.{reduced}{made}")


def status(recipe: RecipePath = None, compilation: Compilation = None, db: Db = None) -> None:
    """Show what is loaded, the mis-ties, and what `mistie run` would redo."""
    from ...core.vocabulary.channels import CHANNELS
    from ...db import connect
    from ...db.compilations import IS_EDITION
    from ...db.recipes import choose_recipe
    from ...pipeline.levelling.notes.db_scores import published_warnings
    from ...pipeline.runner import checked_recipe, stale

    given = recipe and checked_recipe(recipe)
    with connect(db, compilation=compilation) as database:
        choice = choose_recipe(database, given)
        parsed = checked_recipe(choice.recipe)
        surveys = database.rows(SURVEYS, [list(CHANNELS)])
        points = database.rows(POINTS, [[*CHANNELS, "basement_depth", "susceptibility"]])
        grids = database.rows("select name, unit, method from mistie.grid order by name")
        if surveys:
            print_table(["Survey", "Records", "From", "To", "Channels"], surveys)
        if points:
            print(end="\n" if surveys else "")
            print_table(["Survey", "Kind", "Records", "Channels"], points)
        if database.value(ANY_MISTIES):
            print()
            print_misties(database)
        print_lines(published_warnings(database))
        print_gravest(database)
        if grids:
            print()
            print_table(["Grid", "Unit", "Method"], grids)
        # Before planning, which stops as `run` would at a fault that it can foresee.
        for number, bad in enumerate(database.rows(FAILED)):
            outcome = "its earlier result is kept" if bad.kept else "it is left out"
            print(end="" if number else "\n")
            print(f"Failed in the last run: {bad.survey}, so {outcome}: {bad.cause}")
        if database.value(IS_EDITION):
            print(f"\n{database.compilation} is an edition, and never changes.")
            return
        work = {k: v for k, v in stale(database, parsed).items() if v}
    anything = surveys or points or grids
    if anything:
        print()
    if work and choice.differs:
        used = parsed.path if parsed.text else "the defaults"
        print(f"Compared with {used}. The last run followed another recipe, kept in mistie.run.")
        if other := choice.displaces:
            print(f"A run from here would replace the result of {other}.")
    print_lines(by_stage("Stale", work))
    if not work:
        print("Everything is up to date." if anything else "Nothing is loaded yet.")
