"""The joint adjustment: robust, sparse, and tuned by the data."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.arrays import Bools, Floats, Ints
from ..tracks.filters import SD_PER_MAD
from .model import Model, Variances
from .network import Network
from .offsets import fit_offsets
from .screening import screen
from .settings import Level
from .solver import Design, System
from .tuning import Errors, first_guess, retune

ROUNDS = 10
SIMULATIONS_TO_TUNE, SIMULATIONS_FOR_SIGMA = 7, 32
# Mis-ties are taken to follow Student's t with this many degrees of freedom.
TAILS = 5.0
OUTLIER_SIGMAS = 10.0
# What mis-ties after offsets are usually like. It matters only where there are very few.
USUAL_SCATTER = {"mGal": 3.0, "nT": 20.0}
FOLDS = 8


@dataclass(frozen=True)
class Adjustment:
    correction: Floats  # at each node
    sigma: Floats
    residual: Floats  # at each crossover
    held_out: Floats
    weight: Floats
    reason: np.ndarray
    group: Ints  # of each survey
    variances: Variances


def adjust(network: Network, settings: Level) -> Adjustment:
    reason = screen(network, settings)
    used = reason == ""
    offsets = fit_offsets(network, used)[network.nodes.survey]
    fit = Fit(network, used, network.residual(offsets), settings)
    fit.tune()
    reason[np.flatnonzero(used)[fit.outlier]] = "outlier"

    group = network.groups(reason == "")
    correction = offsets + fit.model.basis @ fit.solve()
    means = network.survey_means(correction)
    datum = np.array([np.median(means[group == g]) for g in range(group.max() + 1)])
    correction -= datum[group][network.nodes.survey]
    weight, held_out = np.zeros(len(used)), np.full(len(used), np.nan)
    weight[used], held_out[used] = fit.weight, fit.held_out()
    return Adjustment(
        correction,
        fit.sigma(group),
        network.residual(correction),
        held_out,
        weight,
        reason,
        group,
        fit.variances,
    )


class Fit:
    def __init__(self, network: Network, used: Bools, mistie: Floats, settings: Level) -> None:
        self.network, self.used = network, used
        self.model = model = Model(network, settings.knot_hours)
        a, b = network.a.survey[used], network.b.survey[used]
        side_a, side_b = network.at_a[used] @ model.basis, network.at_b[used] @ model.basis
        within, between = (sparse.diags_array(mask.astype(float)) for mask in (a == b, a != b))
        self.design = Design(side_a - within @ side_b, -(between @ side_b))
        self.observed = -mistie[used]
        self.errors = Errors(a, b, network.gradient[used])

        count = len(network.surveys)
        spare = max(len(a) - count + network.groups(used).max() + 1, 0)
        seen = SD_PER_MAD * np.median(np.abs(self.observed)) if spare else 0.0
        usual = USUAL_SCATTER.get(network.unit, seen or 1.0)
        self.scatter = np.sqrt((spare * seen**2 + usual**2) / (spare + 1))
        self.variances = first_guess(self.scatter, self.errors, count)
        self.line_scale = np.ones(len(model.owner("line")))
        self.robustness = np.ones(len(a))
        self.outlier = np.zeros(len(a), bool)
        self.unknowns = np.zeros((len(model.survey), 1 + SIMULATIONS_TO_TUNE))
        self.random = np.random.default_rng(0)

    @property
    def weight(self) -> Floats:
        return np.where(self.outlier, 0, self.robustness / self.errors.variance(self.variances))

    def build(self) -> None:
        self.prior = self.model.prior(self.variances, (300 * self.scatter) ** 2, self.line_scale)
        self.system = System(self.design, self.weight, self.prior.precision())

    def normals(self, count: int) -> tuple[Floats, Floats]:
        kicks = self.random.standard_normal((len(self.model.survey), count))
        kicks[self.model.part["offset"]] = 0
        return kicks, self.random.standard_normal((len(self.observed), count))

    def simulate(self, kicks: Floats, noise: Floats) -> tuple[Floats, Floats]:
        truth = self.prior.draw(kicks)
        spread = np.sqrt(self.errors.variance(self.variances) / self.robustness)
        return truth, self.design.matrix @ truth + spread[:, None] * noise

    def tune(self) -> None:
        guess, normals = self.variances, self.normals(SIMULATIONS_TO_TUNE)
        pool = np.array([survey.aircraft for survey in self.network.surveys], int)
        lines = self.model.part["line"]
        self.robustness = _student(self.observed / (3 * self.scatter))
        for _ in range(ROUNDS):
            self.build()
            truth, simulated = self.simulate(*normals)
            observed = np.column_stack([self.observed, simulated])
            self.unknowns = self.system.solve(observed, self.unknowns, 3e-3)
            left = observed - self.design.matrix @ self.unknowns
            misfit = self.weight[:, None] * left**2
            self.variances = retune(
                self.variances,
                guess,
                self.model,
                self.errors,
                self.unknowns,
                misfit,
                self.line_scale,
                pool,
            )
            sigmas = left[:, 0] / np.sqrt(self.errors.variance(self.variances))
            self.robustness = _student(sigmas)
            square = self.unknowns[lines, 0] ** 2 + (
                (self.unknowns[lines, 1:] - truth[lines]) ** 2
            ).mean(axis=1)
            self.line_scale = 1 / _student(
                np.sqrt(square / self.variances.line[self.model.owner("line")])
            )
        self.outlier = np.abs(sigmas) > OUTLIER_SIGMAS
        self.build()

    def solve(self) -> Floats:
        self.solution = self.system.solve(self.observed[:, None], self.unknowns[:, :1], 1e-7)
        return self.solution[:, 0]

    def sigma(self, group: Ints) -> Floats:
        truth, simulated = self.simulate(*self.normals(SIMULATIONS_FOR_SIGMA))
        error = self.model.basis @ (
            self.system.solve(simulated, np.zeros(truth.shape), 1e-3) - truth
        )
        nodes = self.network.nodes
        member = sparse.csr_array((nodes.samples, (group[nodes.survey], np.arange(len(error)))))
        error -= (member @ error / member.sum(axis=1)[:, None])[group[nodes.survey]]
        return np.sqrt(np.mean(error**2, axis=1))

    def held_out(self) -> Floats:
        return np.full(len(self.observed), np.nan)


def _student(sigmas: Floats) -> Floats:
    """The weight that Student's t gives to a residual of so many standard deviations."""
    return (TAILS + 1) / (TAILS + sigmas**2)
