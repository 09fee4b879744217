"""Tables for people."""

import re
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..db import Database

MOST_FINDINGS_SHOWN = 10
MOST_NAMES_SHOWN = 6


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        # Text from a file must not drive the terminal, nor forge a line of the log.
        print(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", "\ufffd", line))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for number, heading in enumerate(headings):
        numeric = any(isinstance(row[number], int | float) for row in rows)
        table.add_column(Text(heading), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_shown(value)) for value in row))
    Console(width=shutil.get_terminal_size().columns if sys.stdout.isatty() else 200).print(table)


def print_misties(db: "Database") -> None:
    from .. import sql

    rows = []
    for channel, unit, crossovers, used, *sizes in db.rows(sql.query("levelling/misties")):
        rows.append([channel, crossovers, used, f"RMS, {unit}".rstrip(", "), *sizes[:3]])
        if used:
            rows.append([None, None, None, "median size", *sizes[3:]])
    if rows:
        print_table(
            ["Channel", "Crossovers", "Used", "Mis-tie", "Before", "After", "Held out"], rows
        )


def print_gravest(db: "Database") -> None:
    """The gravest findings after an empty line, and how much all of them keep out of grids."""
    from .. import sql
    from ..pipeline.edits.db_findings import choose_findings

    if rows := choose_findings(db):
        print()
        print_findings(rows, MOST_FINDINGS_SHOWN, "`mistie findings` lists them.")
    if kept_out := db.rows(sql.query("diagnosis/kept_out")):
        counts = (f"{row.readings:,} of {row.channel}" for row in kept_out)
        print_lines([f"Readings that findings keep out of grids: {', '.join(counts)}."])


def print_findings(rows: Sequence[Any], most: int, hint: str) -> None:
    """`hint` says how to see those beyond the first `most`."""

    def state(row: Any) -> str:
        return row.status if row.status != "open" else "kept out" if row.spoiled else "left in"

    def samples(row: Any) -> str:
        first, last = row.first_seq or 1, row.last_seq or "end"
        if first == last:
            return str(first)
        return "all" if (first, last) == (1, "end") else f"{first}-{last}"

    def cells(row: Any) -> tuple[str, ...]:
        what, fix = (str(row.id), row.survey, row.channel, row.kind), (row.fix or {}).get("action")
        return *what, f"{samples(row)} {state(row)}", fix or "none", row.detail

    print_table(
        ["Finding", "Survey", "Channel", "Kind", "Samples", "Fix", "Detail"],
        [cells(row) for row in rows[:most]],
    )
    if len(rows) > most:
        print(f"{len(rows) - most:,} more are in the view mistie.finding. {hint}")


def _shown(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value:,}" if isinstance(value, int) else f"{value:,.2f}"
    # Text from a file must not drive the terminal.
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", str(value))


def by_stage(verb: str, results: Mapping[str, Sequence[str]], every: bool = False) -> Iterator[str]:
    """A line for each stage, with the first few of its names, or `every` one."""
    for stage, names in results.items():
        shown = names if every else names[:MOST_NAMES_SHOWN]
        more = f" and {len(names) - len(shown)} more" * (len(names) > len(shown))
        yield f"{verb} {stage}: {', '.join(shown)}{more}."
