"""The one table of stages and grid methods. The engine knows no others."""

from typing import TYPE_CHECKING

from ..core.settings.recipe import Recipe
from .crossovers.stage import CrossoverStage
from .engine.method import Method
from .engine.roster.db_roster import Roster
from .engine.stage import Stage
from .gravity.isostasy.settings import AiryMoho
from .gravity.stage import ReduceStage
from .grids.algebra import settings as algebra
from .grids.equivalent_sources.settings import EquivalentSources
from .grids.filters import settings as filters
from .grids.gridding.settings import Bouguer, MinimumCurvature
from .grids.merging.settings import Merge
from .grids.stage import GridStage
from .interpretation.basement.settings import Basement
from .interpretation.edges.settings import Contours, SourcePolygons, Worms
from .interpretation.euler.settings import Euler
from .interpretation.spectra.settings import SpectralDepth
from .interpretation.stage import ModelStage
from .levelling.settings import Level
from .levelling.stage import LevelStage
from .tracks.stage import TrackStage

if TYPE_CHECKING:
    from .tracks.db_store import Check

METHODS: dict[str, type[Method]] = {
    "minimum_curvature": MinimumCurvature,
    "equivalent_sources": EquivalentSources,
    "bouguer": Bouguer,
    "airy_moho": AiryMoho,
    "merge": Merge,
    "resample": algebra.Resample,
    "reproject": algebra.Reproject,
    "clip": algebra.Clip,
    "mask": algebra.Mask,
    "arithmetic": algebra.Arithmetic,
    "upward_continuation": filters.UpwardContinuation,
    "residual": filters.Residual,
    "low_pass": filters.LowPass,
    "high_pass": filters.HighPass,
    "band_pass": filters.BandPass,
    "vertical_derivative": filters.VerticalDerivative,
    "horizontal_gradient": filters.HorizontalGradient,
    "analytic_signal": filters.AnalyticSignal,
    "tilt": filters.Tilt,
    "reduce_to_pole": filters.ReduceToPole,
    "drape": filters.Drape,
    "crossover_filter": filters.CrossoverFilter,
    "contours": Contours,
    "source_polygons": SourcePolygons,
    "worms": Worms,
    "spectral_depth": SpectralDepth,
    "euler": Euler,
    "basement": Basement,
}


def stages(recipe: Recipe, roster: Roster | None = None) -> list[Stage]:
    """The stages of one run, in order. Each is given the earlier ones whose results it uses."""
    unchecked = [name for name, own in recipe.tables("level", Level).items() if not own.diagnose]
    listed = [
        tracks := TrackStage(recipe, _track_check, unchecked, roster),
        CrossoverStage(recipe, tracks),
        level := LevelStage(recipe, tracks),
        reduce := ReduceStage(recipe, tracks, level),
        grids := GridStage(recipe, METHODS, tracks, level, reduce),
        ModelStage(recipe, grids),
    ]
    recipe.refuse_other_tables(["load", *(key for stage in listed for key in stage.tables)])
    return listed


def _track_check() -> "Check":
    from .diagnosis.db_track import diagnose_track

    return diagnose_track
