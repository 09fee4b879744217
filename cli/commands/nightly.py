"""`mistie nightly`."""

import inspect
import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...core.errors import FileError, MistieError
from ..options import Compilation, Db, Full, Scheduler, Workers
from ..tables import by_stage, print_lines
from .loading import as_typed, load

if TYPE_CHECKING:
    from ...pipeline.engine.nightly import Night

# The parameters of `load` that make no sense for a whole inbox, or that it has of its own.
NOT_SHARED = ("context", "paths", "dry_run", "name", "replace", "recipe", "db", "scheduler")
MOST_FINDINGS_SHOWN = 10


def nightly(
    inbox: Annotated[Path, typer.Argument(metavar="INBOX", help="The folder where files arrive.")],
    recipe: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: as for mistie run.")
    ] = None,
    report: Annotated[
        Path, typer.Option(metavar="FILE", help="The web page to keep up to date.")
    ] = Path("report.html"),
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    settle: Annotated[
        float,
        typer.Option(
            metavar="SECONDS", min=0, max=86_400, help="How long a new file must lie unchanged."
        ),
    ] = 2.0,
    full: Full = False,
    compilation: Compilation = None,
    db: Db = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    **reading: Any,
) -> None:
    """Load what is new in a folder, run, and write the report, unattended.

    Files are known by content, so old ones may stay in the inbox. One that is still being copied
    waits. A bad one is recorded in mistie.refusal, the rest go on, and the status is 1 that night.
    A survey that fails in the run is left out, and named with status 1 until it is mended.

    Example: mistie nightly inbox/ --report www/report.html
    """
    from ...db.connection import opened
    from ...pipeline.engine.executor import check_sharing
    from ...pipeline.engine.nightly import Night
    from ..night import check_arguments, run_night

    options = as_typed(reading)
    kind = str(options.pop("kind", "")) or None
    try:
        check_arguments(inbox, recipe, report)
        check_sharing(workers, scheduler)
        with opened(db, compilation, new=True) as database:
            night = run_night(
                database,
                inbox,
                recipe,
                report,
                kind=kind,
                settle_seconds=settle,
                workers=workers,
                scheduler=scheduler,
                full=full,
                **options,
            )
    except MistieError as error:
        if as_json:
            print(json.dumps(asdict(Night(error=str(error))), indent=2))
        raise
    if as_json:
        print(json.dumps(asdict(night), indent=2))
    else:
        print_lines(summary(night))
    if night.error:
        raise MistieError(night.error)
    if night.refused or night.failed:
        raise typer.Exit(1)


# Typer reads the signature, so this gives the command every reading option that `load` has.
nightly.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        *(p for p in inspect.signature(nightly).parameters.values() if p.name != "reading"),
        *(p for p in inspect.signature(load).parameters.values() if p.name not in NOT_SHARED),
    ]
)


def summary(night: "Night") -> Iterator[str]:
    for new in night.arrived:
        remarks = [new["kind"], f"{new['records']:,} records"]
        remarks += [f"{count:,} {flag}" for flag, count in new["flagged"].items()]
        remarks += ["replaces an earlier delivery"] * new["replaced"]
        if new["stream_files"] > 1:
            remarks.append(f"one of {new['stream_files']:,} files of the stream {new['stream']}")
        yield f"Arrived: {new['name']} ({', '.join(remarks)}) from {new['file']}"
        yield from (f"  {note}" for note in new["notes"])
    for bad in night.refused:
        yield f"Refused: {FileError(bad['file'], bad['cause'], bad['line'])}"
    for late in night.waiting:
        yield f"Waiting: {late['file']}: {late['cause']}."
    for bad in night.failed:
        outcome = "its earlier result is kept" if bad["kept"] else "it is left out"
        outcome = "" if night.error else f", so {outcome}"
        yield f"Failed: {bad['survey']}{outcome}: {bad['cause']}"
    yield from night.notes
    yield from by_stage("Redid", night.redone)
    yield from by_stage("Reused stored", night.reused)
    yield from by_stage("Dropped", night.dropped, every=True)
    for found in night.findings[:MOST_FINDINGS_SHOWN]:
        subject = " ".join(filter(None, [found["survey"], found["channel"]]))
        kind = found["kind"] + ", kept out of grids" * found["spoiled"]
        yield f"New finding {found['id']}: {subject}, {kind}: {found['detail']}"
    if (more := len(night.findings) - MOST_FINDINGS_SHOWN) > 0:
        yield f"{more:,} more new findings are in the view mistie.finding."
    for moved in night.moved:
        rms, largest = (f"{moved[key]:.3f} {moved['unit']}".strip() for key in ("rms", "largest"))
        yield (
            f"Moved: {moved['channel']} corrections by {rms} RMS, "
            f"and at most {largest} on {moved['largest_survey']}."
        )
    yield (
        f"Files: {len({new['file'] for new in night.arrived})} loaded, "
        f"{len(night.refused)} refused, {len(night.waiting)} waiting, {night.known} seen before."
    )
    if night.skipped:
        yield f"Skipped, as the recipe says: {night.skipped}."
    if night.refused_earlier:
        yield f"Refused earlier and still in the inbox: {night.refused_earlier} (mistie.refusal)."
    if night.run:
        yield f"Published run {night.run}."
    elif not night.error:
        yield f"The {'other ' * bool(night.failed)}results are up to date."
    if night.report:
        yield f"Wrote {night.report}."
