"""The bases that absolute gravimeters' reports give a station network."""

import numpy as np
import pandas as pd

from ....core.earth.sphere import distance_km, to_xyz
from .places import ANOTHER_STATION_M, listed
from .settings import StationNetwork

# A typed position may be rough, but a report from further off is of another place of that name.
NAMESAKE_KM = 50
# Reports of one station are averaged if they are this little further from its readings in time.
ONE_CAMPAIGN_DAYS = 7
# For a report that states no uncertainty: that of an A10.
USUAL_SIGMA_MGAL = 0.01
COLUMNS = ["lon", "lat", "height", "gradient", "gravity", "sigma"]


def reported_bases(
    reports: pd.DataFrame,
    readings: pd.DataFrame,
    stations: pd.DataFrame,
    network: StationNetwork,
    notes: list[str],
) -> pd.DataFrame:
    """`COLUMNS` by station, with gravity at the mark. Names are those of `stations` if they match.

    A station in the recipe's `bases` is left out if it was read: the recipe prevails.
    """
    reports = reports.assign(
        gravity=reports["reading"] + reports["gradient"] * reports["instrument_height"],
        sigma=reports["sigma"].where(reports["sigma"] > 0, USUAL_SIGMA_MGAL),
        name=[_station_of(report, stations, notes) for _, report in reports.iterrows()],
    )
    read = readings[readings["reading"].notna()].groupby("name")["seconds"].median()
    found = {}
    for name, own in reports.groupby("name", sort=False):
        days = (own["seconds"] - read.get(name, own["seconds"].max())).abs() / 86400
        used = own[days <= days.min() + ONE_CAMPAIGN_DAYS]
        gravity = np.average(used["gravity"], weights=used["sigma"] ** -2)
        # Most of the uncertainty is the instrument's, which repeating does not lessen.
        sigma = used["sigma"].min()
        if ((off := (own["gravity"] - gravity).abs()) > 3 * np.hypot(own["sigma"], sigma)).any():
            notes.append(
                f"Reports of {name!r} are up to {off.max():.3f} mGal from {gravity:.3f}, the value "
                "of those nearest in time to its readings. Choose among them in surveys."
            )
        if name in network.bases and name in read.index:
            if abs(step := network.bases[str(name)] - gravity) > 3 * sigma:
                notes.append(
                    f"The recipe holds {name!r} {step:+.3f} mGal from its report's value at the "
                    "mark. Leave it out of bases to use the report."
                )
            continue
        found[name] = used.loc[days.idxmin()].to_dict() | {"gravity": gravity, "sigma": sigma}
    bases = pd.DataFrame(list(found.values()), list(found), COLUMNS, float).rename_axis("name")
    if len(read) and len(bases) and not network.bases and not bases.index.isin(read.index).any():
        notes.append(
            f"No reading has the name of the absolute stations {listed(bases.index)}, so they "
            "hold nothing. If one was read under another name, give that in bases."
        )
    return bases


def _station_of(report: pd.Series, stations: pd.DataFrame, notes: list[str]) -> str:
    """The station of the report's name, whatever its case or line, or else a name of its own."""
    name = str(report["name"])
    plain = stations.index.astype(str).str.casefold()
    alike = stations[(plain == name.casefold()) | plain.str.endswith(f"/{name.casefold()}")]
    if name in alike.index:
        alike = alike.loc[[name]]
    if len(alike) != 1:
        return name
    here, there = (
        to_xyz(*np.array([[place["lon"]], [place["lat"]]], float))
        for place in (report, alike.iloc[0])
    )
    km = float(distance_km(here, there)[0])
    if km > ANOTHER_STATION_M / 1000:
        outcome = "is another station" if km > NAMESAKE_KM else "is held all the same"
        note = (
            f"The report of {name!r} lies {km:,.0f} km from the readings so named, and {outcome}."
        )
        notes += [note] * (note not in notes)
    return f"{name}#absolute" if km > NAMESAKE_KM else str(alike.index[0])
