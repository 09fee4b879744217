"""The recipe methods that filter grids."""

from ...core.grid import Grid
from ..products import Inputs
from .crossover import crossover_filter
from .draping import drape
from .settings import CrossoverFilter, Drape


def draped(inputs: Inputs, settings: Drape) -> Grid:
    start, end = (
        inputs.grid(height) if isinstance(height, str) else height
        for height in (settings.from_height, settings.to_height)
    )
    return drape(inputs.grid(settings.source), start, end, settings.max_gain)


def crossed_over(inputs: Inputs, settings: CrossoverFilter) -> Grid:
    shortest, longest = settings.roll_off_km
    short, long = inputs.grid(settings.source), inputs.grid(settings.long_from)
    return crossover_filter(short, long, (shortest, longest))
