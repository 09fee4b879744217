"""`mistie findings`, and the commands of `mistie edit` that act on them."""

from typing import Annotated

import typer

from ....core.errors import UsageError
from ...options import Compilation, Db
from ...tables import print_findings, print_table
from ..editing import NEXT

Ids = Annotated[
    list[int] | None, typer.Argument(metavar="FINDING_ID...", help="From `mistie findings`.")
]
Survey = Annotated[str | None, typer.Option(help="Only those of this survey.")]
Channel = Annotated[str | None, typer.Option(help="Only those that bear on this channel.")]
Kind = Annotated[str | None, typer.Option(help="Only those of this kind, such as jump.")]
Spoiled = Annotated[
    bool | None,
    typer.Option(
        "--spoiled/--doubtful",
        help="Only those whose samples are kept out of grids, or only those left in.",
        show_default=False,
    ),
]


def findings(
    survey: Survey = None,
    channel: Channel = None,
    kind: Kind = None,
    spoiled: Spoiled = None,
    most: Annotated[int, typer.Option(min=1, help="Show no more than this many.")] = 50,
    compilation: Compilation = None,
    db: Db = None,
) -> None:
    """List the faults that the last run found, by their effect on the map.

    `mistie edit accept` applies their fixes, and `mistie edit dismiss` clears false ones. The view
    mistie.finding has their evidence and geometry.
    """
    from ....db import connect
    from ....pipeline.edits.db_findings import choose_findings

    with connect(db, compilation=compilation) as database:
        rows = choose_findings(database, survey=survey, channel=channel, kind=kind, spoiled=spoiled)
    if rows:
        print_findings(rows, most, "Show them with --most.")
    else:
        print("There are no such findings.")


def accept(
    finding_id: Ids = None,
    every: Annotated[bool, typer.Option("--all", help="Every finding that has a fix.")] = False,
    survey: Survey = None,
    channel: Channel = None,
    kind: Kind = None,
    spoiled: Spoiled = None,
    reason: Annotated[str | None, typer.Option(help="Default: the finding's detail.")] = None,
    compilation: Compilation = None,
    db: Db = None,
) -> None:
    """Make the edits that findings suggest. Accepting one again changes nothing.

    Give their ids, or choose them with the options.
    """
    from ....db import connect
    from ....pipeline.edits import Accepted, accept_finding, accept_findings
    from ....pipeline.edits.wording import described

    narrowed = (survey, channel, kind, spoiled) != (None,) * 4
    if not (finding_id or every or narrowed):
        raise UsageError("Give the ids of findings, or choose some, as with --spoiled or --all.")
    with connect(db, compilation=compilation) as database:
        if finding_id and len(finding_id) == 1 and not narrowed:
            done = Accepted({finding_id[0]: accept_finding(finding_id[0], database, reason=reason)})
        else:
            done = accept_findings(
                finding_id or None,
                database,
                survey=survey,
                channel=channel,
                kind=kind,
                spoiled=spoiled,
                reason=reason,
            )
        query = "select * from mistie.edit where id = any(%s::integer[]) order by id"
        edits = database.rows(query, [list(done.edits.values())])
    if edits:
        print_table(["Id", "Edit", "Status"], [[e.id, described(e), e.status] for e in edits])
    for ids, why in (
        (done.without_fix, "Passed over, with no fix"),
        (done.waiting, "Left for after the next run, as another fix corrects the same samples"),
    ):
        if ids:
            print(f"{why}: {', '.join(map(str, sorted(ids)[:20]))}{' ...' * (len(ids) > 20)}")
    print(NEXT if edits else "No such finding is open with a fix, so no edit was made.")


def dismiss(
    finding_id: Annotated[
        list[int], typer.Argument(metavar="FINDING_ID...", help="From `mistie findings`.")
    ],
    reason: Annotated[str, typer.Option(help="Why the samples are sound. It is kept.")],
    compilation: Compilation = None,
    db: Db = None,
) -> None:
    """Say that findings are false. Their samples are used, and they are not made again.

    A dismissal is an edit, so `mistie edit undo` takes it back.
    """
    from ....db import connect
    from ....pipeline.edits import dismiss_finding

    with connect(db, compilation=compilation) as database, database.transaction():
        made = {number: dismiss_finding(number, database, reason=reason) for number in finding_id}
    for number, edit in made.items():
        print(f"Edit {edit} dismisses finding {number}.")
    print(NEXT)
