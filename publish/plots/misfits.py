"""Histograms and maps of the normalised misfits of an equivalent-source grid."""

import numpy as np
from matplotlib.figure import Figure

from ...core.earth.sphere import longitude_span, wrap
from ...db.connection import Database
from ..palette import INK

GRIDS = """
select name from mistie_store.shown_grid as grid
where exists (select from mistie_store.misfit where grid_id = grid.id)
"""
MISFITS = """
select survey, array_agg(lon) as lon, array_agg(lat) as lat, array_agg(misfit) as misfit
from mistie.misfit where grid = %s group by survey order by avg(misfit ^ 2) desc, survey
"""
LIMIT, MOST_SURVEYS = 4, 6


def names(db: Database) -> list[str]:
    return [f"misfits.{row.name}" for row in db.rows(GRIDS)]


def misfit_charts(db: Database, grid: str) -> Figure:
    """A row for all the data, then one for each of the surveys that fit worst."""
    found = [(r.survey, np.array([r.lon, r.lat, r.misfit])) for r in db.rows(MISFITS, [grid])]
    everything = np.hstack([table for _, table in found])
    rows = [("All data", everything), *found[:MOST_SURVEYS]] if len(found) > 1 else found
    middle = float(np.mean(longitude_span(everything[0])))
    figure = Figure((10, 0.5 + 3.2 * len(rows)), layout="constrained")
    figure.suptitle(f"Normalised misfits: {grid}", parse_math=False)
    panels = figure.subplots(len(rows), 2, squeeze=False)
    edges, fine = np.linspace(-LIMIT, LIMIT, 33), np.linspace(-LIMIT, LIMIT, 200)
    for (bars, plan), (name, table) in zip(panels, rows, strict=True):
        lon, lat, misfit = table[:, np.argsort(np.abs(table[2]))]
        bars.hist(misfit.clip(-LIMIT, LIMIT), edges.tolist(), density=True, color="#9dbfdf")
        bars.plot(fine, np.exp(-(fine**2) / 2) / np.sqrt(2 * np.pi), color=INK)
        title = f"{name}: χ² {np.sum(misfit**2):,.0f}, {len(misfit):,} data"
        bars.set_title(title, loc="left", parse_math=False)
        bars.set(xlabel="Misfit / sigma", ylabel="Density")
        size = float(np.clip(2e4 / len(misfit), 1, 25))
        dots = plan.scatter(
            wrap(lon, middle), lat, size, misfit, cmap="RdBu_r", vmin=-LIMIT, vmax=LIMIT, lw=0
        )
        plan.set(xlabel="Longitude", ylabel="Latitude", facecolor="#d5d7da")
        plan.set_aspect(1 / np.cos(np.radians(lat.mean())))
        plan.locator_params(nbins=4)
        figure.colorbar(dots, ax=plan, label="Misfit / sigma", extend="both")
    return figure
