"""Sections of 2.5D models, under their observed and calculated curves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.arrays import Floats
from ...core.errors import MistieError
from ...core.sampling import sample
from ...db.connection import Database, open_grid
from ...pipeline.interpretation.models.section import Section
from ..palette import INK, ink_ticks, plain_legend

MODELS = "select * from mistie.model order by id"
PROFILE = """
select basement, basement_level_m, horizon_reach_km, ST_AsBinary(geom) as wkb
from mistie_store.model_profile where name = %s and mistie_store.here() = any(shown_in)
"""
BODIES = "select * from mistie.model_body where profile = %s and model = %s order by id"
CURVES = """
select km, observed, calculated, regional from mistie.model_response
where profile = %s and model = %s and kind = %s order by km
"""
HORIZONS = """
select horizon, array_agg(array[ST_X(pick.geom), ST_Y(pick.geom), depth]) as picks
from mistie.horizon_pick as pick, mistie_store.model_profile as profile
where profile.name = %s and mistie_store.here() = any(shown_in) and depth is not null
  and ST_DWithin(pick.geom::geography, profile.geom::geography, 1000 * horizon_reach_km + 1)
group by horizon order by horizon
"""
UNITS = {"magnetic": "nT", "gravity": "mGal"}
HORIZON_COLOURS = "#17548c", "#2f7d4f", "#7b4397", "#0f8b8d", "#8c6d1f", "#c2571a"
CALCULATED = "#b2182b"


@dataclass(frozen=True)
class Surface:
    label: str
    km: Floats
    depth_km: Floats
    style: dict[str, Any]


def names(db: Database) -> dict[str, list[Any]]:
    """The models that each name draws."""
    found: dict[str, list[Any]] = {}
    models = db.rows(MODELS)
    for model in models:
        found.setdefault(f"section.{model.profile}", []).append(model)
    return {f"section.{model.profile}.{model.name}": [model] for model in models} | found


def sections(db: Database, models: list[Any]) -> Figure:
    """A column for each model of one profile, all on the same scales."""
    first = models[0]
    kinds = [kind for kind in UNITS if getattr(first, f"{kind}_rms") is not None]
    surfaces = _surfaces(db, first.profile)
    bodies = [db.rows(BODIES, [model.profile, model.name]) for model in models]
    every = list(dict.fromkeys(body.name for own in bodies for body in own))
    fills = {name: colormaps["Set3"](n % 12) for n, name in enumerate(every)}
    legend_lines = max(map(len, bodies)) + len(surfaces)
    size = (2.5 + 6 * len(models), 4 + 1.8 * len(kinds) + 0.2 * legend_lines)
    figure = Figure(size, layout="constrained")
    panels = figure.subplots(
        len(kinds) + 1,
        len(models),
        sharex=True,
        sharey="row",
        squeeze=False,
        height_ratios=[1] * len(kinds) + [1.8],
    )
    for column, model, own in zip(panels.T, models, bodies, strict=True):
        for axes, kind in zip(column, kinds, strict=False):
            curves = np.array(db.rows(CURVES, [model.profile, model.name, kind]), float)
            _curves(axes, kind, curves, getattr(model, f"{kind}_rms"))
        _section(column[-1], model.azimuth, own, fills, surfaces)
        column[0].set_title(f"{model.profile}: {model.name}", loc="left", parse_math=False)
        column[-1].set_xlabel(f"Distance towards {model.azimuth:.0f}° (km)", color=INK)
    for axes in panels.flat:
        ink_ticks(axes)
        axes.spines[["top", "right"]].set_visible(False)
    top, bottom = panels[-1, 0].get_ylim()
    panels[-1, 0].set(xlim=(0, first.length_km), ylim=(bottom, min(top, 0)))
    return figure


def _curves(axes: Axes, kind: str, curves: Floats, rms: float) -> None:
    steps = np.diff(curves[:, 0])
    gaps = np.flatnonzero(steps > 10 * np.median(steps)) + 1
    km, observed, calculated, regional = np.insert(curves, gaps, np.nan, axis=0).T
    axes.plot(km, observed, ".", color=INK, markersize=2.5, label="Observed")
    axes.plot(km, calculated, color=CALCULATED, linewidth=1.2, label="Calculated")
    if curves[:, 3].any():
        axes.plot(km, regional, ":", color="grey", linewidth=0.8, label="Regional")
    axes.set_ylabel(f"{kind.capitalize()} ({UNITS[kind]})", color=INK)
    axes.set_title(f"RMS misfit {rms:.2f} {UNITS[kind]}", loc="right", color=INK, fontsize=9)
    axes.legend(frameon=False, fontsize=8)


def _section(
    axes: Axes, azimuth: float, bodies: list[Any], fills: dict[str, Any], surfaces: list[Surface]
) -> None:
    drawn: list[Any] = []
    for body in bodies:
        km, depth = np.array(body.vertices).T
        beside = {"hatch": "//", "linestyle": "--", "alpha": 0.5} if _misses(body, azimuth) else {}
        style: dict[str, Any] = {"ec": INK, "linewidth": 0.7, "alpha": 0.85} | beside
        drawn += axes.fill(km, depth, fc=fills[body.name], **style)
    for surface in surfaces:
        drawn += axes.plot(surface.km, surface.depth_km, **surface.style)
    labels = [
        *(_describe(body, azimuth) for body in bodies),
        *(surface.label for surface in surfaces),
    ]
    plain_legend(axes, drawn, labels, (0, -0.18))
    axes.set_ylabel("Depth below sea level (km)", color=INK)


def _misses(body: Any, azimuth: float) -> bool:
    """Whether it ends short of the section."""
    reach = body.strike_length_km / 2 * np.sin(np.radians(body.strike_azimuth - azimuth))
    return bool(abs(body.offset_km) > abs(reach))


def _describe(body: Any, azimuth: float) -> str:
    amounts = {"SI": body.susceptibility, "A/m": body.remanence_intensity_a_m}
    parts = [f"{value:.3g} {unit}" for unit, value in amounts.items() if value]
    parts += [f"{body.density:+.0f} kg/m³"] * bool(body.density)
    strike = f"{body.strike_length_km:g} km long towards {body.strike_azimuth:.0f}°"
    if body.offset_km:
        side = (azimuth + np.copysign(90, body.offset_km)) % 360
        strike += f", centred {abs(body.offset_km):.3g} km off towards {side:.0f}°"
    return f"{body.name}: {', '.join([*parts, strike])}"


def _surfaces(db: Database, name: str) -> list[Surface]:
    """The horizon picks near the profile, and its basement grid, as they are now."""
    profile = db.rows(PROFILE, [name])[0]
    section = Section(shapely.get_coordinates(shapely.from_wkb(profile.wkb)))
    surfaces = []
    for number, row in enumerate(db.rows(HORIZONS, [name])):
        lon, lat, depth = np.array(row.picks).T
        colour = HORIZON_COLOURS[number % len(HORIZON_COLOURS)]
        # Dots, since the picks may come from several seismic lines that cross the profile.
        style = {"color": colour, "marker": ".", "markersize": 3, "linestyle": ""}
        surfaces.append(Surface(row.horizon, section.project(lon, lat)[0], depth / 1000, style))
    if profile.basement:
        lon, lat = section.trace(section.length_km / 500)
        try:
            depth = sample(open_grid(db, profile.basement), lon, lat) - profile.basement_level_m
        except MistieError as error:
            raise MistieError(f"Cannot draw the basement of {name}. {error}") from None
        label = profile.basement + " (no values here)" * bool(np.isnan(depth).all())
        style = {"color": INK, "linestyle": "--", "linewidth": 1.3}
        surfaces.append(Surface(label, section.project(lon, lat)[0], depth / 1000, style))
    return surfaces
