"""Profiles as a figure: each channel's values, what was removed from them, and the depth."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...core.arrays import Bools, Floats
from ...core.errors import MistieError
from ...core.vocabulary.channels import POSITIVE
from ..palette import INK, ink_ticks, plain_legend
from . import lanes
from .profile import TrackProfile

LOADED, CLEANED, LEVELLED = "#a9adb4", "#d9892b", "#17548c"
NEIGHBOUR, SEA_FLOOR, GRIDS = "#8f6bb8", "#7a6a55", ("#2a9160", "#1fa3b8")
WIDTH_INCHES, MARGIN_INCHES, SPACE_INCHES = 13.0, (0.95, 1.75), 0.09
VALUES_INCHES, STRIP_INCHES, LANE_INCHES = 2.9, 0.85, 0.2
MOST_NAMED_CROSSINGS = 24
# With no more samples than this, each has a dot, so that an edit can start at the right one.
MOST_DOTTED = 250


def profile_charts(profiles: Sequence[TrackProfile], title: str, detail: str = "") -> Figure:
    """The profiles are channels of one survey, over the same samples."""
    head = profiles[0]
    profiles = [p for p in profiles if np.isfinite([p.loaded, p.cleaned]).any()]
    if not profiles:
        raise MistieError(
            f"There is nothing to draw: samples {head.first_seq} to {head.last_seq} of "
            f"{head.survey} have no such readings."
        )
    head, panels = profiles[0], list[tuple[Any, Any, float]]()
    if lines := lanes.line_lanes(head):
        panels.append((lanes.draw, lines, LANE_INCHES))
    for profile in profiles:
        aside = len(profiles) > 1 and profile.channel in POSITIVE
        panels.append((_values, profile, VALUES_INCHES * (0.6 if aside else 1)))
        if marked := lanes.channel_lanes(profile, manner=profile is head):
            panels.append((lanes.draw, marked, LANE_INCHES * len(marked)))
        if _changed(profile):
            panels.append((_removed, profile, STRIP_INCHES))
    if all(p.channel != "depth" for p in profiles) and np.isfinite(head.depth).any():
        panels.append((_depth, head, STRIP_INCHES))

    caption = textwrap.wrap(f"{detail} {_caption(profiles)}".strip(), 165)
    figure, stacked = _stacked([inches for *_, inches in panels], 0.95 + 0.17 * len(caption))
    reach = max(0.5, 0.002 * (head.last_seq - head.first_seq))
    stacked[0].set_xlim(head.first_seq - reach, head.last_seq + reach)
    for axes, (draw, what, _) in zip(stacked, panels, strict=True):
        ink_ticks(axes)
        draw(axes, what)
    _sample_scale(stacked[-1])
    _distance_scale(stacked[0], head)
    left, height = MARGIN_INCHES[0] / WIDTH_INCHES, figure.get_figheight()
    lettering: dict[str, Any] = {"color": INK, "va": "top", "parse_math": False}
    figure.suptitle(title, x=left, y=1 - 0.1 / height, ha="left", fontsize=13, **lettering)
    figure.text(left, 1 - 0.38 / height, "\n".join(caption), fontsize=9, **lettering)
    return figure


def _stacked(heights: list[float], head_inches: float) -> tuple[Figure, list[Axes]]:
    """Panels of fixed size, which a layout engine would take longer to place than to draw."""
    total = head_inches + sum(heights) + SPACE_INCHES * (len(heights) - 1) + 0.55
    figure, stacked, top = Figure((WIDTH_INCHES, total)), list[Axes](), total - head_inches
    left, width = MARGIN_INCHES[0] / WIDTH_INCHES, 1 - sum(MARGIN_INCHES) / WIDTH_INCHES
    for height in heights:
        box = left, (top - height) / total, width, height / total
        stacked.append(axes := figure.add_axes(box, sharex=stacked[0] if stacked else None))
        axes.tick_params(bottom=False, labelbottom=False)
        axes.spines[:].set(color="#8a8f98", linewidth=0.6)
        top -= height + SPACE_INCHES
    return figure, stacked


def _changed(profile: TrackProfile) -> bool:
    """By more than the rounding of a filter."""
    return bool((np.abs(profile.loaded - profile.cleaned) > 1e-9).any())


def _caption(profiles: Sequence[TrackProfile]) -> str:
    head = profiles[0]
    said = [f"Samples {head.first_seq} to {head.last_seq} of {head.samples}."]
    if {profile.state for profile in profiles} == {"loaded"}:
        said.append("No run has cleaned or levelled these readings.")
    for profile in profiles:
        if np.isfinite(profile.loaded - profile.cleaned).any() and not _changed(profile):
            said.append(f"Cleaning removed nothing from {profile.channel}.")
    if any(profile.thinned for profile in profiles):
        said.append("Thinned, keeping extremes and spikes.")
    return " ".join(said)


def _values(axes: Axes, profile: TrackProfile) -> None:
    seq, keyed = profile.seq, dict[str, Any]()
    final = {"loaded": profile.loaded, "cleaned": profile.cleaned}.get(profile.state)
    curves = [
        ("From its steps" if profile.processed else "Loaded", profile.loaded, LOADED, 0.8),
        ("Cleaned", profile.cleaned, CLEANED, 0.8),
        ("Levelled", profile.levelled, LEVELLED, 1.1),
    ]
    for label, values, colour, width in curves:
        if np.isfinite(values).any():
            style = (LEVELLED, 1.0) if values is final else (colour, width)
            keyed[label] = _curve(axes, profile, values, *style)
    for (name, values), colour in zip(profile.grids.items(), GRIDS, strict=False):
        [keyed[f"Grid {name}"]] = axes.plot(seq, values, color=colour, linewidth=1, dashes=(4, 2))

    near, crossing = profile.neighbours, profile.crossings
    if len(near.seq):
        label = f"Neighbours, up\nto {near.km.max():.2g} km away"
        fading: Any = 0.95 - 0.45 * near.km / max(near.km.max(), 1e-9)
        keyed[label] = axes.scatter(near.seq, near.value, 7, NEIGHBOUR, alpha=fading, linewidths=0)
    size = float(np.clip(3000 / max(len(crossing.seq), 1), 2, 22))
    for label, rows, fill in (
        ("Crossing tracks", crossing.used, INK),
        ("Rejected crossings", ~crossing.used, "white"),
    ):
        if rows.any():
            at = crossing.seq[rows], crossing.value[rows]
            keyed[label] = axes.scatter(
                *at, size, fill, edgecolors=INK, linewidths=size / 30, zorder=4
            )
    if (spike := profile.spike & np.isfinite(profile.loaded)).any():
        keyed["Spikes replaced"] = axes.scatter(
            seq[spike],
            profile.loaded[spike],
            18,
            lanes.SPOILED,
            marker="x",
            linewidths=0.8,
            zorder=3,
        )

    sound = ~profile.spike & (profile.flag != "excluded")
    own = np.r_[profile.cleaned, profile.levelled, profile.loaded[sound]]
    low, high = _limits(
        own, np.concatenate([profile.loaded, crossing.value, *profile.grids.values()])
    )
    places, values = np.r_[seq, crossing.seq], np.r_[profile.loaded, crossing.value]
    keyed |= _off_scale(axes, places, values, low, high, POSITIVE.get(profile.channel) == "down")
    if len(crossing.seq) <= MOST_NAMED_CROSSINGS:
        _name_crossings(axes, profile, (crossing.value > low) & (crossing.value < high))
    lanes.shade(axes, profile)
    _label(axes, profile.channel, profile.unit)
    plain_legend(axes, list(keyed.values()), keyed, (1.0, 1.02))


def _curve(axes: Axes, profile: TrackProfile, values: Floats, colour: str, width: float) -> Any:
    """Broken where the track is. A reading with no neighbour has a dot, or it would not show."""
    after = np.flatnonzero(_leaps(profile)) + 1
    x, y = (np.insert(v.astype(float), after, np.nan) for v in (profile.seq, values))
    known = np.pad(np.isfinite(y), 1)
    dotted = known[1:-1] & (len(values) <= MOST_DOTTED or ~(known[:-2] | known[2:]))
    dots: dict[str, Any] = {"marker": ".", "markersize": 3, "markevery": dotted}
    return axes.plot(x, y, color=colour, linewidth=width, **(dots if dotted.any() else {}))[0]


def _leaps(profile: TrackProfile) -> Bools:
    """The steps that cover far more ground than their samples would, as over a gap in the log."""
    km, samples = np.abs(np.diff(profile.km)), np.diff(profile.seq)
    if not (moving := km > 0).any():
        return np.zeros(len(km), bool)
    usual = np.percentile(km[moving] / samples[moving], 90)
    return np.asarray(km > usual * (2 * samples + 20))


def _limits(own: Floats, extra: Floats) -> tuple[float, float]:
    """All of `own`, and whatever of `extra` would not squash it into less than a third."""
    own = own[np.isfinite(own)] if np.isfinite(own).any() else extra[np.isfinite(extra)]
    low, high = (own.min(), own.max()) if len(own) else (0.0, 0.0)
    span = high - low or 1.0
    near = extra[(extra >= low - span) & (extra <= high + span)]
    low, high = near.min(initial=low), near.max(initial=high)
    room = 0.07 * (high - low) or 1.0
    return float(low - room), float(high + room)


def _off_scale(
    axes: Axes, seq: Floats, values: Floats, low: float, high: float, down: bool = False
) -> dict[str, Any]:
    """Sets the scale, and points at whatever lies beyond it, with a key for the legend."""
    axes.set_ylim((high, low) if down else (low, high))
    beyond, drawn = (values > high) | (values < low), None
    for rows, edge, up in ((values < low, low, down), (values > high, high, not down)):
        if rows.any():
            at = seq[rows], np.full(rows.sum(), edge)
            marker = "^" if up else "v"
            drawn = axes.scatter(*at, 22, lanes.SPOILED, marker=marker, linewidths=0, clip_on=False)
            drawn.set_zorder(5)
    if drawn is None:
        return {}
    furthest = values[beyond][np.abs(values[beyond] - (low + high) / 2).argmax()]
    return {f"Off the scale,\nas far as {furthest:.5g}": drawn}


def _name_crossings(axes: Axes, profile: TrackProfile, rows: Bools) -> None:
    crossing, free = profile.crossings.at(rows), -np.inf
    for seq, value, survey in zip(crossing.seq, crossing.value, crossing.survey, strict=True):
        if seq >= free and survey != profile.survey:
            style: dict[str, Any] = {"fontsize": 7, "color": INK, "parse_math": False}
            name = axes.annotate(survey, (seq, value), (3, 4), textcoords="offset points", **style)
            name.set(clip_on=True, in_layout=False)
            free = seq + lanes.text_width(axes, survey)


def _removed(axes: Axes, profile: TrackProfile) -> None:
    """On a scale for the noise, which a spike would hide."""
    removed = profile.loaded - profile.cleaned
    axes.axhline(0, color=LOADED, linewidth=0.5)
    keyed = {"Loaded − cleaned": _curve(axes, profile, removed, CLEANED, 0.6)}
    smoothed = np.r_[0, removed[~profile.spike]]
    limits = _limits(smoothed if (np.abs(smoothed) > 0).any() else np.r_[0, removed], removed)
    keyed |= _off_scale(axes, profile.seq.astype(float), removed, *limits)
    _label(axes, "removed", profile.unit, 3)
    plain_legend(axes, list(keyed.values()), keyed, (1.0, 1.08))


def _depth(axes: Axes, profile: TrackProfile) -> None:
    known = np.isfinite(profile.depth)
    shallow, deep = _limits(profile.depth[known], np.empty(0))
    _curve(axes, profile, profile.depth, SEA_FLOOR, 0.8)
    axes.fill_between(profile.seq, profile.depth, deep, color=SEA_FLOOR, alpha=0.18, linewidth=0)
    axes.set_ylim(deep, shallow)
    _label(axes, "depth", "m", 3)


def _label(axes: Axes, name: str, unit: str, ticks: int = 6) -> None:
    between = "\n" if ticks < 6 else " "
    label = f"{name}{between}({unit})" if unit else name
    axes.set_ylabel(label, color=INK, fontsize=9, parse_math=False)
    axes.yaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    # A power of ten above a panel is lost among the others, and 0.0002 then reads as 2.
    axes.ticklabel_format(axis="y", useOffset=False, style="plain")
    axes.grid(color="#e6e8eb", linewidth=0.5)
    axes.set_axisbelow(True)


def _sample_scale(axes: Axes) -> None:
    """Written as a command takes them, with no offset and no commas."""
    axes.xaxis.set_major_locator(MaxNLocator(12, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter("{x:.0f}")
    axes.tick_params(bottom=True, labelbottom=True)
    axes.set_xlabel("Sample (seq)", color=INK, fontsize=9)


def _distance_scale(axes: Axes, profile: TrackProfile) -> None:
    """Round distances where it rises with the samples. Records out of order get their own."""
    placed = np.isfinite(profile.km)
    if not placed.any():
        return
    seq, km = profile.seq[placed], profile.km[placed]
    ticks = np.asarray(MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(km.min(), km.max()))
    if (np.diff(km) >= 0).all() and km[-1] > km[0]:
        ticks = ticks[(ticks >= km[0]) & (ticks <= km[-1])]
        places, labels = np.interp(ticks, km, seq), [f"{tick:.10g}" for tick in ticks]
    else:
        rows = np.unique(np.linspace(0, len(seq) - 1, 11).astype(int))
        places, labels = seq[rows].astype(float), [f"{tick:.1f}" for tick in km[rows]]
    shown, free = {}, -np.inf
    for place, label in zip(places, labels, strict=True):
        if place >= free:
            shown[place], free = label, place + 1.5 * lanes.text_width(axes, label)
    top = axes.secondary_xaxis("top")
    top.set_xticks(list(shown), list(shown.values()))
    top.tick_params(colors=INK, labelsize=9, length=3, width=0.6)
    top.spines["top"].set_visible(False)
    top.set_xlabel("Distance along the track (km)", color=INK, fontsize=9)
