"""Rows of bars beside a profile, which mark its lines, findings, edits and flags."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ...core.arrays import runs
from ..palette import INK
from .profile import Edit, Finding, TrackProfile

SPOILED, DOUBTFUL, SETTLED, EDITED = "#c62828", "#e0a100", "#9aa0a8", "#2a9160"
LINE_COLOURS = ("#d5dee8", "#b3c3d4")
# Spikes are marked on the readings, and a spoiled stretch by its finding.
FLAG_COLOURS = {"excluded": "#555a63", "stationary": "#8f6bb8", "turn": "#b9bec6"}
LETTER_POINTS = 7.5


class Bar(NamedTuple):
    """`labels` go from the fullest to the shortest, and the first that has room is written."""

    first_seq: int
    last_seq: int
    colour: str
    labels: tuple[str, ...] = ()
    # Whether a label may run on past the bar's end.
    spills: bool = True


def line_lanes(profile: TrackProfile) -> dict[str, list[Bar]]:
    bars = [
        Bar(line.first_seq, line.last_seq, LINE_COLOURS[number % 2], (line.name,), spills=False)
        for number, line in enumerate(profile.lines)
    ]
    return {"line": bars} if bars else {}


def channel_lanes(profile: TrackProfile, manner: bool) -> dict[str, list[Bar]]:
    """Turns and stops are the same in every channel, so they are shown only with `manner`."""
    found = _unstacked("finding", [_finding_bar(finding) for finding in profile.findings])
    found |= _unstacked("edit", [_edit_bar(edit) for edit in profile.edits])
    for flag, colour in FLAG_COLOURS.items():
        starts, stops = runs(profile.flag == flag)
        if len(starts) and (manner or flag == "excluded"):
            ends = zip(profile.seq[starts], profile.seq[stops - 1], strict=True)
            found[flag] = [Bar(first, last, colour) for first, last in ends]
    return found


def _finding_colour(finding: Finding) -> str:
    return SETTLED if finding.status == "dismissed" else SPOILED if finding.spoiled else DOUBTFUL


def _finding_bar(finding: Finding) -> Bar:
    fate = "kept out" if finding.spoiled else "left in"
    fate = fate if finding.status == "open" else finding.status
    named = f"{finding.id} {finding.kind}"
    labels = f"{named}, {finding.first_seq}-{finding.last_seq}, {fate}", named, str(finding.id)
    return Bar(finding.first_seq, finding.last_seq, _finding_colour(finding), labels)


def _edit_bar(edit: Edit) -> Bar:
    number = "recipe" if edit.id < 0 else str(edit.id)
    named = f"{number} {edit.action}" + ("" if edit.amount is None else f" {edit.amount:g}")
    named += " (not yet run)" * edit.pending
    reason = " ".join(edit.reason.split())
    return Bar(edit.first_seq, edit.last_seq, EDITED, (f"{named}: {reason}", named, number))


def _unstacked(name: str, bars: list[Bar], most: int = 3) -> dict[str, list[Bar]]:
    """Bars that overlap go in rows of their own, up to `most`. Only the first row is named."""
    rows: list[list[Bar]] = []
    for bar in sorted(bars, key=lambda bar: (bar.first_seq, -bar.last_seq)):
        row = next((row for row in rows if row[-1].last_seq < bar.first_seq), None)
        if row is None and len(rows) < most:
            rows.append(row := [])
        (rows[-1] if row is None else row).append(bar)
    return {name + " " * number: row for number, row in enumerate(rows)}


def text_width(axes: Axes, text: str) -> float:
    """Roughly how many samples a label covers, with a space after it."""
    points = 72 * axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi
    return float((len(text) + 1.5) * 0.6 * LETTER_POINTS * np.ptp(axes.get_xlim()) / points)


def draw(axes: Axes, lanes: Mapping[str, Sequence[Bar]]) -> None:
    left, right = axes.get_xlim()
    for row, bars in enumerate(lanes.values()):
        spans = [(bar.first_seq - 0.5, bar.last_seq - bar.first_seq + 1) for bar in bars]
        colours = [bar.colour for bar in bars]
        fill = [(bar.colour, 0.3 if bar.labels and bar.spills else 1) for bar in bars]
        # The edge keeps a bar of one sample in sight.
        axes.broken_barh(spans, (row - 0.42, 0.84), fc=fill, ec=colours, linewidth=0.6)
        for bar, following in zip(bars, [*(bar.first_seq for bar in bars[1:]), right], strict=True):
            start = max(bar.first_seq, left)
            room = min(following if bar.spills else bar.last_seq, right) - start
            if label := next((text for text in bar.labels if text_width(axes, text) <= room), ""):
                at = start + text_width(axes, "") / 3, row + 0.04
                axes.text(*at, label, size=LETTER_POINTS, color=INK, va="center", parse_math=False)
    axes.set_ylim(len(lanes) - 0.5, -0.5)
    axes.set_yticks(range(len(lanes)), [name if name == name.strip() else "" for name in lanes])
    axes.tick_params(axis="y", length=0, labelsize=8)
    axes.spines[:].set_visible(False)


def shade(axes: Axes, profile: TrackProfile) -> None:
    """Findings, behind the readings. One that covers them all would pick nothing out."""
    found = [
        finding
        for finding in profile.findings
        if finding.first_seq > profile.first_seq or finding.last_seq < profile.last_seq
    ]
    spans = [(each.first_seq - 0.5, each.last_seq - each.first_seq + 1) for each in found]
    colours = [(_finding_colour(finding), 0.13) for finding in found]
    across = axes.get_xaxis_transform()
    axes.broken_barh(spans, (0, 1), fc=colours, ec=colours, transform=across, zorder=0)
