"""What turns the report's numbers into pictures. It needs no database, so any process can do it."""

from ...core.arrays import Bools, Floats
from ...core.grid import Grid
from ..plots import maps
from ..plots.picture_files import webps


def track_map(tracks: dict[str, list[Floats]]) -> list[bytes]:
    return webps([maps.track_map(tracks, "")])


def station_map(
    lon: Floats, lat: Floats, values: Floats, bad: Bools, column: str, unit: str
) -> list[bytes]:
    return webps([maps.station_map(lon, lat, values, bad, "", column, unit)])


def mistie_maps(
    lon: Floats, lat: Floats, sizes: list[Floats], unit: str, lines: list[Floats], limit: float
) -> list[bytes]:
    return webps([maps.point_map(lon, lat, one, "", unit, lines, limit, 3.4) for one in sizes])


def grid_maps(before: Grid, after: Grid) -> list[bytes]:
    change = maps.change_map(after.with_values(after.values - before.values), inches=4)
    return [*webps(maps.matching_maps([before, after], inches=4)), *webps([change])]
