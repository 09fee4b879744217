"""The data of the examples at sea."""

import mistie
import numpy as np
from surveys import cruise
from worked_examples import follow


def faults(text):
    rng, a, b = np.random.default_rng(0), cruise(5, lines=3), cruise(80, lines=3)
    for table in (a, b):
        table["free_air"] += rng.normal(0, 0.3, len(table))
        table["depth"] = 4000.0
    a.loc[199:329, "free_air"] += 25
    a.loc[899:979, "free_air"] += rng.normal(0, 20, 81)
    mistie.load({"A": a, "B": b})
    return follow(text)
