"""Readings on the sea floor, brought to the mean sea surface and to one depth for each station."""

from dataclasses import dataclass

import pandas as pd

from ....core.constants import FREE_AIR_GRADIENT
from ....core.earth.anomalies import SLAB, WATER_DENSITY
from ....core.errors import MistieError
from .places import listed

DEPTHS_AGREE_M = 2


@dataclass(frozen=True)
class Sea:
    """The densities of the water and of its floor, in kg/m³."""

    water: float
    floor: float


USUAL_SEA = Sea(WATER_DENSITY, 1800)


def at_mean_tide(
    readings: pd.DataFrame, sea: Sea, notes: list[str]
) -> tuple[pd.Series, pd.DataFrame]:
    """What to add to each reading in mGal, and each wet station's mean `depth` or else `height`.

    A tide is a slab of water that pulls the meter up, by 0.043 mGal/m. A meter that is lowered
    again lands at another depth, and is moved along the floor to the station's: the free-air
    gradient less a slab of water and one of the floor. A reef that only a tide covers is land.
    """
    name, depth = readings["name"], readings["depth"].where(readings["depth"] > 0)
    wet = depth.notna()
    unsounded = ~wet & wet.groupby(name).transform("any") & readings["reading"].notna()
    if (ashore := unsounded & (readings["height"] > 0)).any():
        raise MistieError(
            f"{listed(name[ashore])} was read both under water and above it. "
            "Give the wharf and the floor beside it different names."
        )
    if unsounded.any():
        notes.append(
            f"Some readings at {listed(name[unsounded])} have no depth, so they take the others'."
        )
    if (untided := (wet | unsounded) & readings["sea_tide"].isna()).any():
        notes.append(
            f"Readings under water at {listed(name[untided])} have no sea_tide, so it is taken "
            "as 0. Each metre of tide is worth about 0.2 mGal."
        )
    tide = readings["sea_tide"].fillna(0)
    by_station = (depth - tide).groupby(name)
    usual = by_station.transform("median")
    own = (depth - tide).fillna(usual)
    spread = by_station.max() - by_station.min()
    if len(wide := spread[spread > DEPTHS_AGREE_M]):
        notes.append(
            f"The depths read at {listed(wide.index)} differ by up to {wide.max():.1f} m after "
            "the tide, and each station has its median. Check the sign of sea_tide."
        )
    flood = (own + tide).clip(lower=0) - own.clip(lower=0)
    gradient = FREE_AIR_GRADIENT - SLAB * (sea.floor + sea.water * (usual > 0))
    correction = SLAB * sea.water * flood + gradient * (usual - own)
    mean = by_station.median().dropna()
    places = pd.DataFrame({"depth": mean.where(mean > 0), "height": -mean.where(mean <= 0)})
    return correction.fillna(0), places
