"""Adds invented stations and wells to the demo's database. Their files go in the given folder."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from mistie.db import connect
from mistie.loaders import load

folder, rng = Path(sys.argv[1]), np.random.default_rng(0)
with connect() as db:
    grid = db.grid("free_air")
    nodes = grid.to_dataframe().dropna().reset_index()
    inshore = nodes[nodes.lon > nodes.lon.quantile(0.85)]
    stations = inshore.sample(40, random_state=rng).assign(height=0.0)
    stations.insert(0, "name", [f"S{n + 1}" for n in range(len(stations))])
    wells = pd.DataFrame(nodes.sample(6, random_state=rng)[["lon", "lat"]])
    wells["name"] = [f"Demo-{n + 1}" for n in range(len(wells))]
    wells["basement_depth"] = rng.uniform(1500, 6000, len(wells)).round()
    for kind, table in {"stations": stations, "wells": wells}.items():
        table.to_csv(folder / f"{kind}.csv", index=False)
        load([folder / f"{kind}.csv"], db, kind=kind)
