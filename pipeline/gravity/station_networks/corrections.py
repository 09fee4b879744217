"""From readings, as mistie_store.reading has them, to corrected occupations."""

import numpy as np
import pandas as pd

from ....core.earth.sphere import distance_km, to_xyz
from ....core.earth.tide import tide_correction
from ....core.errors import MistieError, suggestion
from .barometry import height_above_base
from .places import listed
from .settings import StationNetwork
from .setups import height_correction

# A longer pause at one station starts a new occupation.
PAUSE_SECONDS = 1800
TIDES_AGREE_MGAL = 0.02
# The tide changes by about 0.002 mGal over this distance.
SAME_TIDE_KM = 50
# The readings of one set-up span less than this.
SETUP_SPAN_MGAL = 0.2


def corrected_gravity(
    readings: pd.DataFrame, network: StationNetwork, notes: list[str]
) -> pd.DataFrame:
    rows = readings[readings["reading"].notna()].copy()
    own_tide = rows["meter_tide"].fillna(0)
    value = rows["reading"] - own_tide
    for name, meter in network.meters.items():
        mine = rows["meter"] == name
        if not mine.any():
            raise MistieError(f"no meter {name!r}. {suggestion(name, set(rows['meter']))}")
        if meter.table:
            dial, mgal = np.array(meter.table).T
            if not value[mine].between(dial[0], dial[-1]).all():
                raise MistieError(f"meter {name!r} has readings beyond its calibration table.")
            value[mine] = np.interp(value[mine], dial, mgal)
        value[mine] *= meter.factor
        rows.loc[mine, "seconds"] -= 3600 * meter.utc_offset_hours
    if network.tide != "none":
        value += _tide(rows, network, notes)
    if network.daily_curve:
        hour, mgal = np.array(network.daily_curve).T
        value += np.interp(rows["seconds"] / 3600, hour, mgal, period=24)
    value += height_correction(rows, network, notes) + rows.get("sea_correction", 0)
    sigma = np.hypot(rows["sigma"].fillna(0), network.sigma)
    visits = _occupations(rows.assign(value=value, sigma=sigma), network)
    if len(wide := visits[visits["span"] > max(SETUP_SPAN_MGAL, 10 * network.sigma)]):
        notes.append(
            f"Successive readings at {listed(wide['name'])} differ by up to "
            f"{wide['span'].max():.2f} mGal, and are averaged. Was the meter moved under one name?"
        )
    return visits.drop(columns="span")


def _tide(rows: pd.DataFrame, network: StationNetwork, notes: list[str]) -> pd.Series:
    """What to add to readings that have none."""
    lon, lat = _tide_coordinate(rows, "lon"), _tide_coordinate(rows, "lat")
    # A meter that was never told where it is computes the tide of 0, 0.
    lon = lon.mask((lon == 0) & (lat == 0))
    tide = pd.Series(tide_correction(rows["seconds"], lon, lat), rows.index)
    if network.tide == "auto":
        told = to_xyz(rows["tide_lon"].to_numpy(), rows["tide_lat"].to_numpy())
        km = distance_km(told, to_xyz(lon.to_numpy(), lat.to_numpy()))
        if (elsewhere := (km > SAME_TIDE_KM) & rows["meter_tide"].notna()).any():
            notes.append(
                f"The meter's tide in {elsewhere.sum()} readings is for a place up to "
                f"{km[elsewhere].max():,.0f} km from the station, so Longman's replaces it."
            )
        own = rows["meter_tide"].mask(elsewhere)
        if (worst := (tide - own).abs().max()) > TIDES_AGREE_MGAL:
            notes.append(
                f"The meter's tide is up to {worst:.3f} mGal from Longman's. Check its clock "
                'and position, then set utc_offset_hours and tide = "longman".'
            )
        if (nowhere := own.notna() & lon.isna() & rows["tide_lon"].notna()).any():
            notes.append(f"The meter's tide in {nowhere.sum()} readings is for position 0, 0.")
        tide = own.fillna(tide)
    if tide.isna().any():
        name = rows["name"][tide.isna()].iloc[0]
        if network.tide == "longman":
            raise MistieError(f"station {name!r} has no position to compute its tide at.")
        notes.append(f"{tide.isna().sum()} readings have no position, so no tide is removed.")
    return tide.fillna(0)


def _tide_coordinate(rows: pd.DataFrame, key: str) -> pd.Series:
    """The station's. Failing that, where the meter was that day is better than what it was told."""
    own, told = rows.groupby("name")[key].transform("first"), rows[f"tide_{key}"]
    that_day = own.groupby([rows["meter"], rows["seconds"] // 86400]).transform("first")
    found = own.fillna(that_day.where(told.notna())).fillna(told)
    return found.fillna(found.groupby(rows["name"]).transform("first"))


def barometric_heights(readings: pd.DataFrame, network: StationNetwork) -> pd.DataFrame:
    rows = readings[readings["pressure"].notna()]
    air = (rows["temperature"] + rows["base_temperature"].fillna(rows["temperature"])) / 2
    given = rows["pressure"], rows["base_pressure"], air, rows["humidity"].fillna(0)
    field, base, celsius, humidity = (column.to_numpy() for column in given)
    value = height_above_base(field, base, celsius, humidity, rows["lat"].fillna(45).to_numpy())
    visits = _occupations(rows.assign(value=value, sigma=network.barometer_sigma_m), network)
    return visits.drop(columns="span")


def _occupations(rows: pd.DataFrame, network: StationNetwork) -> pd.DataFrame:
    """Readings in one set-up share its errors, so their mean counts once."""
    rows = rows.sort_values(["meter", "seconds"], kind="stable")
    pause = rows["seconds"].diff()
    new_loop = (rows["meter"] != rows["meter"].shift()) | (pause > network.loop_gap_hours * 3600)
    moved = new_loop | (rows["name"] != rows["name"].shift()) | (pause > PAUSE_SECONDS)
    how = dict.fromkeys(("name", "meter", "loop"), "first")
    how |= dict.fromkeys(("seconds", "value", "sigma"), "mean")
    setups = rows.assign(loop=new_loop.cumsum()).groupby(moved.cumsum())
    visits = setups.agg(how).assign(span=setups["value"].max() - setups["value"].min())
    return visits.reset_index(drop=True)
