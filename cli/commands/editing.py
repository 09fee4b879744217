"""`mistie edit`."""

from typing import Annotated, Any

import typer

from ..options import Compilation, Db
from ..tables import print_table

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Exclude or correct readings. Loaded samples never change, every edit can be undone, and "
    "the next `mistie run` applies them.",
)
# So that an amount may be negative.
SIGNED = {"ignore_unknown_options": True}
NEXT = "`mistie run` brings the results up to date."

Survey = Annotated[str, typer.Argument(metavar="SURVEY", help="A survey of tracks or stations.")]
Channel = Annotated[str, typer.Argument(metavar="CHANNEL", help="Such as free_air or magnetic.")]
Reason = Annotated[str, typer.Option(help="Why. It is kept with the edit.")]
Line = Annotated[
    str | None, typer.Option(help="Only this line: its name in the file, or mistie.line.number.")
]
Station = Annotated[str | None, typer.Option(help="Only the stations of this name.")]
First = Annotated[int | None, typer.Option(help="Only from this sample, counting from 1.")]
Last = Annotated[int | None, typer.Option(help="Only up to and including this sample.")]
Polygon = Annotated[
    str | None, typer.Option(metavar="WKT", help="Only within 'POLYGON((lon lat, ...))'.")
]


@app.command()
def exclude(
    reason: Reason,
    survey: Annotated[
        str | None, typer.Argument(metavar="SURVEY", help="With --polygon, the default is all.")
    ] = None,
    channel: Annotated[str | None, typer.Option(help="Only this channel.")] = None,
    line: Line = None,
    first_seq: First = None,
    last_seq: Last = None,
    polygon: Polygon = None,
    station: Station = None,
    compilation: Compilation = None,
    db: Db = None,
) -> None:
    """Keep a survey, line, station, range or area out of levelling and grids."""
    where = {"line": line, "first_seq": first_seq, "last_seq": last_seq, "polygon": polygon}
    _add(
        "exclude",
        survey=survey,
        channel=channel,
        station=station,
        reason=reason,
        db=db,
        compilation=compilation,
        **where,
    )


def _correction(action: str, summary: str) -> None:
    def command(
        survey: Survey,
        channel: Channel,
        amount: Annotated[float, typer.Argument(metavar="AMOUNT", help="It may be negative.")],
        reason: Reason,
        line: Line = None,
        first_seq: First = None,
        last_seq: Last = None,
        polygon: Polygon = None,
        station: Station = None,
        compilation: Compilation = None,
        db: Db = None,
    ) -> None:
        where = {"line": line, "first_seq": first_seq, "last_seq": last_seq, "polygon": polygon}
        where["station"] = station
        _add(
            action,
            survey=survey,
            channel=channel,
            amount=amount,
            reason=reason,
            db=db,
            compilation=compilation,
            **where,
        )

    app.command(action, help=summary, context_settings=SIGNED)(command)


_correction("scale", "Multiply readings by AMOUNT.")
_correction("shift", "Add AMOUNT to readings, in the channel's unit.")
_correction("lag", "Move readings that were logged AMOUNT seconds late to where they belong.")


@app.command("list")
def list_(compilation: Compilation = None, db: Db = None) -> None:
    """Show the stored edits, and those in the recipe of the last run."""
    from ...db import connect
    from ...pipeline.edits.db_store import LIST
    from ...pipeline.edits.wording import described

    with connect(db, compilation=compilation) as database:
        rows = [
            [
                *(edit.id if edit.id > 0 else "recipe", described(edit), edit.status),
                *(edit.made_by, f"{edit.made_at:%Y-%m-%d %H:%M}", edit.reason),
            ]
            for edit in database.rows(LIST)
        ]
    if rows:
        print_table(["Id", "Edit", "Status", "By", "At, UTC", "Reason"], rows)
    else:
        print("There are no edits.")


@app.command(context_settings=SIGNED)
def undo(
    edit_id: Annotated[int, typer.Argument(metavar="ID", help="From `mistie edit list`.")],
    db: Db = None,
) -> None:
    """Take back an edit. It stays listed as undone."""
    from ...pipeline.edits import undo_edit

    undo_edit(edit_id, db)
    print(f"Edit {edit_id} is undone. {NEXT}")


def _add(action: str, db: str | None, compilation: str | None, **keys: Any) -> None:
    from ...db import connect
    from ...pipeline.edits import add_edit

    with connect(db, compilation=compilation) as database:
        print(f"Stored edit {add_edit(action, db=database, **keys)}. {NEXT}")
