"""Pictures of what is in the database, by name."""

import re
from collections.abc import Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from ...core.arrays import Floats
from ...core.errors import MistieError, UsageError, suggestion
from ...core.grid import Windowed
from ...db.connection import Database, open_grid
from ..tracks.by_name import EVERY_SAMPLE, Stretch, draw_profile, names_profile
from . import (
    corrections,
    edge_pictures,
    fixes,
    misfits,
    places,
    profiles,
    sections,
    spectra,
    strips,
)
from .maps import stored
from .maps.options import PLAIN, MapOptions
from .strata import Strata


def draw(
    db: Database,
    name: str,
    with_tracks: bool = False,
    over: Sequence[str] = (),
    along: str | None = None,
    area: str | None = None,
    options: MapOptions = PLAIN,
    stretch: Stretch = EVERY_SAMPLE,
) -> Figure:
    if along is None and names_profile(db, name):
        if with_tracks or over or area or options != PLAIN:
            raise UsageError(
                "--tracks, --over, --area and the choices of colour, contours and coast "
                f"are for maps, and {name} is a profile."
            )
        return draw_profile(db, name, stretch)
    if stretch != EVERY_SAMPLE:
        raise UsageError("--line, --first-seq, --last-seq and --finding are for profile.SURVEY.")
    grids = [row.name for row in db.rows("select name from mistie.grid")]
    within = None if area is None else places.parse_area(area)
    if along is not None:
        if with_tracks or over or area or options != PLAIN:
            raise UsageError(
                "--tracks, --over, --area and the choices of colour, contours and coast "
                "are for maps, and --along draws profiles."
            )
        return grid_profiles(db, name, grids, places.parse_line(along))
    boxed = replace(options, area=None if within is None else within.bounds)
    if figure := stored.named_map(db, name, with_tracks, over, boxed):
        return figure
    tracks, roses = stored.outlines(db), edge_pictures.rose_names(db)
    mapped = [*grids, *tracks, *stored.names(db)]
    if over or options != PLAIN or (area and not name.startswith("rose.")):
        raise MistieError(
            f"{name!r} is not a map, so it takes no --over, --area, --limits, --equalise, "
            f"--contours or --no-coast. {suggestion(name, mapped)}"
        )
    if name in roses:
        return edge_pictures.rose(db, name.removeprefix("rose."), within)
    if (survey := name.removeprefix("corrections.")) in tracks:
        return corrections.correction_charts(db, survey)
    if name in (charts := strips.names(db)):
        return strips.strip_charts(db, *charts[name])
    if name.startswith("fixes."):
        return fixes.assessment(db, name.removeprefix("fixes."))
    if name in (fitted := misfits.names(db)):
        return misfits.misfit_charts(db, name.removeprefix("misfits."))
    if name in (modelled := sections.names(db)):
        return sections.sections(db, modelled[name])
    if name.startswith("spectrum."):
        return spectra.spectrum(db, name.removeprefix("spectrum."))
    if re.split("[,+/]", name)[0] in grids:
        raise UsageError(f"{name!r} lists several grids. For profiles through them, add --along.")
    known = [*mapped, *charts, *fitted, *modelled, *roses]
    known += [f"fixes.{survey}" for survey in fixes.surveys(db)]
    known += [f"{kind}.{survey}" for kind in ("corrections", "profile") for survey in tracks]
    raise MistieError(f"There is nothing named {name!r} to plot. {suggestion(name, known)}")


def grid_profiles(db: Database, names: str, grids: list[str], corners: Floats) -> Figure:
    """In `names`, a comma starts a new panel, + adds a grid to the last, and / a deeper surface."""

    def read(panel: str) -> dict[str, Windowed]:
        listed = [name.strip() for name in re.split("[+/]", panel)]
        for name in (name for name in listed if name not in grids):
            raise MistieError(f"There is no grid named {name!r}. {suggestion(name, grids)}")
        if "/" in panel and ("+" in panel or len(set(listed)) < len(listed)):
            raise UsageError(
                f"{panel!r} should name each surface once, from the top, with only / between them."
            )
        named: dict[str, Windowed] = {name: open_grid(db, name) for name in listed}
        return Strata(named) if "/" in panel else named

    return profiles.stacked_profiles([read(panel) for panel in names.split(",")], corners)
