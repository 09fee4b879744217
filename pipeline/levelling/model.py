"""The form of a survey's error, and how large each part of it is expected to be.

    error = offset + drift × days + daily sine and cosine + line offset + wander(hours)

Wander is a first-order Gauss-Markov process, linear between knots. Drift is for ships, line
offsets are for aircraft, and the daily term is for magnetic data with times.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded

from ...core.arrays import Floats, Ints
from .network import Network

SHORTEST_WANDER_HOURS, LONGEST_WANDER_HOURS = 1.0, 500.0


@dataclass(frozen=True)
class Variances:
    """One value for each survey, in the channel's unit squared unless it says otherwise."""

    noise: Floats
    position: Floats  # km², along each axis
    drift: Floats  # per day²
    daily: Floats
    line: Floats
    # Wander of variance σ² and time scale τ, as 2σ²τ and 2σ²/τ. Crossovers measure these two
    # almost independently: the first from slow change, and the second from fast.
    slow: Floats
    fast: Floats

    @property
    def wander(self) -> Floats:
        return np.sqrt(self.slow * self.fast) / 2

    @property
    def wander_hours(self) -> Floats:
        hours = np.sqrt(self.slow / self.fast)
        return np.clip(hours, SHORTEST_WANDER_HOURS, LONGEST_WANDER_HOURS)


class Model:
    """`basis` takes the unknowns to the network's nodes. `part` names each run of unknowns."""

    def __init__(self, network: Network, knot_hours: float) -> None:
        nodes = network.nodes
        aircraft = np.array([survey.aircraft for survey in network.surveys])[nodes.survey]
        timed = np.array([survey.timed for survey in network.surveys])[nodes.survey]
        daily = timed & (network.unit == "nT")
        days = (nodes.hours - network.survey_means(nodes.hours)[nodes.survey]) / 24
        phase, every = 2 * np.pi * nodes.hours / 24, np.arange(len(days))

        # Knots only where there is track, so a month in port or one wild date costs nothing.
        step, share = np.divmod(nodes.hours / knot_hours, 1)
        knot = nodes.section * 2**32 + (step - step.min()).astype(int)
        terms = {
            "wander": (np.r_[every, every], np.r_[knot, knot + 1], np.r_[1 - share, share]),
            "offset": (every, nodes.survey, np.ones(len(days))),
            "drift": (every[~aircraft], nodes.survey[~aircraft], days[~aircraft]),
            "line": (every[aircraft], nodes.section[aircraft], np.ones(aircraft.sum())),
            "daily": (
                np.tile(every[daily], 2),
                np.r_[2 * nodes.survey[daily], 2 * nodes.survey[daily] + 1],
                np.r_[np.sin(phase[daily]), np.cos(phase[daily])],
            ),
        }
        self.part: dict[str, slice] = {}
        blocks, owners, keys, size = [], [], {}, 0
        for name, (node, key, value) in terms.items():
            keys[name], first, column = np.unique(key, return_index=True, return_inverse=True)
            blocks.append(sparse.csr_array((value, (node, column)), shape=(len(days), len(first))))
            owners.append(nodes.survey[node[first]])
            self.part[name] = slice(size, size := size + len(first))
        self.basis = sparse.hstack(blocks, format="csr")
        self.survey: Ints = np.concatenate(owners)
        self.knot_hours = knot_hours
        # Hours since the knot before; infinite at the start of a section.
        self.apart = np.diff(keys["wander"], prepend=0) * float(knot_hours)
        self.apart[np.diff(keys["wander"] >> 32, prepend=-1) != 0] = np.inf

    def owner(self, part: str) -> Ints:
        return self.survey[self.part[part]]

    def prior(self, variances: Variances, offset: float, line_scale: Floats) -> "Prior":
        hours = variances.wander_hours[self.owner("wander")]
        keep, fresh = np.zeros((2, len(self.survey)))
        keep[self.part["wander"]] = np.exp(-self.apart / hours)
        fresh[self.part["wander"]] = variances.wander[self.owner("wander")]
        fresh[self.part["offset"]] = offset
        for name in ("drift", "daily", "line"):
            fresh[self.part[name]] = getattr(variances, name)[self.owner(name)]
        fresh[self.part["line"]] *= line_scale
        return Prior(keep, np.sqrt(fresh * (1 - keep**2)))


@dataclass(frozen=True)
class Prior:
    """Each unknown is `keep` times the one before it, plus a random kick of size `kick`."""

    keep: Floats
    kick: Floats

    def precision(self) -> sparse.csr_array:
        root = sparse.diags_array([1 / self.kick, -(self.keep / self.kick)[1:]], offsets=[0, -1])
        precision = sparse.csr_array(root.T @ root)
        precision.eliminate_zeros()
        return precision

    def draw(self, normal: Floats) -> Floats:
        """Sets of unknowns that could have been, from columns of standard normal numbers."""
        bands = np.array([np.ones(len(self.keep)), -np.roll(self.keep, -1)])
        return np.ascontiguousarray(solve_banded((1, 0), bands, self.kick[:, None] * normal))
