"""The least-squares fit of the error model to the mis-ties: robust, and tuned by the data."""

from dataclasses import fields, replace

import numpy as np

from ....core.arrays import Bools, Floats
from ....core.constants import SD_PER_MAD
from ....core.vocabulary.channels import USUAL_SCATTER
from ...crossovers.network import Network
from ..neighbours.comparisons import Comparisons
from ..solver.plain import LANES
from ..solver.system import Design, System
from .coarse import coarse_patterns
from .labels import NetworkLabels, labelled, normals
from .model import Model, Variances
from .noise import Errors
from .tails import TAILS, Stretch, student
from .tuning import FLOWN_ERRORS, first_guess, level_until_shown, measure, paired, retune

ROUNDS = 10
# Enough once ships' neighbours have joined their crossovers.
FURTHER_ROUNDS = 3
# The rounds with a new preconditioner. Variances change less and less.
FACTORISED_IN = (0, 2)
# Batches of simulations, numbered from 0, give `sigma`. This one tunes.
TUNING_BATCH = 1000
# Right-hand sides solved together: one real and the rest simulated, or all simulated.
COLUMNS = LANES
OUTLIER_SIGMAS = 10.0
# A run is heard if its variance is under this many times the doubt that the crossovers leave there.
WORTH_HEARING = 4.0
# A comparison that is this many sigmas from the crossovers' fit is doubted by this many times the
# excess of its square, since those along a line repeat one another.
PLAIN_SIGMAS, CONTRADICTED = 5.0, 4.0
# The pools of an aircraft's two families.
FLIGHTS, TIES = 1, 3
# The round after which spells of wander may differ, once each survey's variance is roughly known.
SPELLS_FROM = 3
LEVEL_ERRORS = ("drift", "daily", "slow", "fast")
# Offsets are in effect free: their prior is this many times the scatter.
OFFSET_SCATTERS = 300
# How far the solver must reduce its residual: to tune, to simulate errors, and for the result.
ROUGH, FAIR, EXACT = 3e-3, 1e-3, 1e-6


def fit_network(
    network: Network, used: Bools, comparisons: Comparisons, offsets: Floats, knot_hours: float
) -> tuple["Fit", Bools, Floats]:
    """The fit, the runs of comparisons that are in it, and the variance given to each comparison.

    Geology can pass for an error of level between neighbours, but not at a crossover. So the
    crossovers are fitted alone first, and neighbours are heard where they can add to that.
    """
    labels, unheard = NetworkLabels(network), np.zeros(len(comparisons.lasting), bool)
    errors = Errors(labels, used)
    fit = alone = Fit(labels, errors, used, comparisons.of_runs(unheard), offsets, knot_hours)
    alone.begin(scatter_of(network, used, offsets), errors)
    alone.tune(ROUNDS)
    correction, doubts = alone.rough()
    left = comparisons.residual(offsets + correction)
    unsure = ((comparisons.effect @ doubts) ** 2).mean(axis=1)
    heard, variance = worth_hearing(network, used, comparisons, left, unsure)
    if heard.any():
        beside, rows = (
            replace(comparisons, variance=variance).of_runs(heard),
            heard[comparisons.run],
        )
        fit = Fit(labels, errors, used, beside, offsets, knot_hours)
        fit.follow(alone, left[rows], unsure[rows])
        del alone, doubts
        fit.tune(ROUNDS if fit.flown[fit.compared].any() else FURTHER_ROUNDS)
    fit.solve()
    return fit, heard, variance


def scatter_of(network: Network, used: Bools, offsets: Floats) -> float:
    """Of the mis-ties after offsets, or what is usual where they are too few to tell."""
    spare = max(used.sum() - len(network.surveys) + network.groups(used).max() + 1, 0)
    seen = SD_PER_MAD * np.median(np.abs(network.residual(offsets)[used])) if spare else 0.0
    usual = USUAL_SCATTER.get(network.unit, seen or 1.0)
    return float(np.sqrt((spare * seen**2 + usual**2) / (spare + 1)))


def worth_hearing(
    network: Network, used: Bools, comparisons: Comparisons, left: Floats, unsure: Floats
) -> tuple[Bools, Floats]:
    """The runs to hear, and the variance to give each comparison.

    `left` is what a fit of the crossovers leaves of each, and `unsure` the variance of that.
    """
    nodes, group = network.nodes, network.groups(used)
    survey = nodes.survey[comparisons.node]
    flown = np.array([member.aircraft for member in network.surveys])[survey]
    heard = comparisons.run_means(1.0 * (flown | (group[survey] != group[comparisons.other]))) > 0
    heard |= comparisons.lasting < WORTH_HEARING * comparisons.run_means(unsure)
    # What a line's own crossovers plainly contradict is geology, however smooth it is.
    crossings = np.bincount(nodes.section[network.ends[:, used].ravel()], minlength=len(nodes.seq))
    checked = flown & (crossings[nodes.section[comparisons.node]] > 1)
    geology = np.maximum(left**2 - PLAIN_SIGMAS**2 * (unsure + comparisons.variance), 0) * checked
    return heard, comparisons.variance + CONTRADICTED * geology


class Fit:
    """Finds what is to be added to the rough `offsets` at the nodes.

    Its rows are the `used` crossovers, and then the comparisons with neighbours. It is started,
    by `begin` or `follow` or from a stored fit, and then tuned, and then solved. If only some
    surveys are `free`, the others stay at their `offsets`.
    """

    def __init__(
        self,
        labels: NetworkLabels,
        errors: Errors,
        used: Bools,
        comparisons: Comparisons,
        offsets: Floats,
        knot_hours: float,
        free: Bools | None = None,
    ) -> None:
        self.labels, self.errors, self.used, network = labels, errors, used, labels.network
        self.model = model = Model(labels, used, comparisons, knot_hours, free)
        survey = network.families[model.family]
        self.design = Design(model.design, survey, coarse_patterns(network, model))
        self.observed = -np.r_[network.residual(offsets)[used], comparisons.residual(offsets)]
        self.comparisons, self.compared = comparisons, network.nodes.family[comparisons.node]
        self.stretch = Stretch(model)
        self.outlier = np.zeros(len(self.observed), bool)
        # Ships, flight lines, tie lines and a reference grid each learn only from their own kind.
        self.pool = np.array([s.aircraft + 2 * (not s.name) for s in network.surveys])
        self.pool = np.r_[self.pool, np.full(len(network.families) - len(self.pool), TIES)]
        self.flown = np.isin(self.pool, (FLIGHTS, TIES))
        # Column 0 is the real solution, and the others are those of simulated mis-ties.
        self.unknowns: Floats = np.zeros((len(model.family), COLUMNS))
        # As `tuning.measure` gives it.
        self.measured: Floats = np.ones((len(fields(Variances)), 2, len(self.pool)))
        self.most: dict[str, Floats] = {}
        # That of the spells of wander, if it is known already.
        self.unevenness: float | None = None
        # Whether the next system needs a new preconditioner.
        self._unlike = True

    def begin(self, scatter: float, of_network: Errors) -> None:
        """From a guess. `of_network` has the errors of all the network's used crossovers."""
        network, count = self.labels.network, self.used.sum()
        self.scatter, self.steepness = scatter, of_network.steepness
        self.variances: Variances = first_guess(scatter, of_network, self.flown)
        self.guess: Variances = self.variances
        self.robustness: Floats = student(self.observed / (3 * scatter))
        ends = network.ends[:, self.used].ravel()
        mistie = np.r_[self.observed[:count], -self.observed[:count]]
        self.stretch.suspect(network.nodes.section[ends], mistie, self.variances)

    def follow(self, alone: "Fit", left: Floats, unsure: Floats) -> None:
        """From the fit of the crossovers `alone`. `left` and `unsure` are as in `worth_hearing`."""
        self.scatter, self.steepness, self.guess = alone.scatter, alone.steepness, alone.guess
        # What too few crossovers failed to show of an aircraft's errors, its neighbours may.
        now, first = vars(alone.variances), vars(self.guess)
        afresh = {name: np.maximum(now[name], first[name] * self.flown) for name in FLOWN_ERRORS}
        self.variances = replace(alone.variances, **afresh)
        self.stretch.follow(alone.stretch)
        self.unevenness = alone.stretch.unevenness
        section = self.labels.network.nodes.section[self.comparisons.node]
        self.stretch.suspect(section, left, self.variances)
        self.stretch.of["geology"], robustness = self.doubted(left, unsure)
        self.robustness = np.r_[alone.robustness, robustness]
        # They may show that a ship's errors are smaller than its crossovers allow, but not larger.
        self.most = {name: np.where(self.flown, np.inf, now[name]) for name in LEVEL_ERRORS}
        # Comparisons add only their geology, which comes last.
        self.unknowns[: len(alone.unknowns)] = alone.unknowns
        if not self.flown[self.compared].any():
            self._unlike = False

    def doubted(self, left: Floats, unsure: Floats) -> tuple[Floats, Floats]:
        """Neighbours start out doubted by as much as they contradict the crossovers: the stretch
        of each run's geology, and the robustness of each comparison."""
        beside, crossed = self.comparisons, np.isin(self.compared, self.errors.family)
        excess = np.maximum(left**2 - unsure, 0) * crossed
        stretch = 1 + beside.run_means(excess) / beside.lasting
        return stretch, student(np.sqrt(excess / beside.variance))

    @property
    def weight(self) -> Floats:
        variance = np.r_[self.errors.crowded_variance(self.variances), self.beside]
        return np.where(self.outlier, 0, self.robustness / variance)

    @property
    def beside(self) -> Floats:
        """The variance of each comparison's own error."""
        return np.asarray(self.variances.beside[self.compared] * self.comparisons.variance)

    @property
    def geology(self) -> Floats:
        """The variance of the error that each run of comparisons shares."""
        return np.asarray(self.model.usual("geology", self.variances) * self.stretch.of["geology"])

    @property
    def correction(self) -> Floats:
        return np.asarray(self.model.basis @ self.unknowns[:, 0])

    def tune(self, rounds: int, pace: Floats | None = None) -> None:
        """Settles the variances and the weights. Each family takes its `pace` of each step."""
        model, drawn = self.model, self._normals(TUNING_BATCH, COLUMNS - 1)
        self.outlier[:] = False
        for number in range(rounds):
            self._build(afresh=not number or (self._unlike and number in FACTORISED_IN))
            truth, simulated = self._simulate(*drawn)
            # One array goes from mis-ties to residuals, because it is the largest.
            left = np.column_stack([self.observed, simulated])
            del simulated
            self.unknowns = unknowns = self.system.solve(left, self.unknowns, ROUGH)
            left -= self.design.matrix @ unknowns
            misfit, left = paired(left) * self.weight, left[:, 0].copy()
            evidence = self.errors, self.compared, unknowns, misfit, self.stretch.of
            self._retune(measure(self.variances, model, *evidence), pace)
            sigmas = left / np.sqrt(np.r_[self.errors.variance(self.variances), self.beside])
            self.robustness = student(sigmas)
            if number == SPELLS_FROM and self.unevenness is None:
                self.stretch.judge_spells(self.prior, unknowns)
            elif number == SPELLS_FROM and self.unevenness is not None:
                self.stretch.unevenness = self.unevenness
            before = self.stretch.of["wander"]
            self.stretch.update(self.prior, self.variances, unknowns, truth)
            if pace is not None:
                step = (self.stretch.of["wander"] / before) ** pace[model.owner("wander")]
                self.stretch.of["wander"] = before * step
        self.outlier = np.abs(sigmas) > OUTLIER_SIGMAS
        self._truth = truth
        self._unlike = rounds > FURTHER_ROUNDS

    def rough(self) -> tuple[Floats, Floats]:
        """The correction as tuning left it, and columns of what could be wrong with it."""
        return self.correction, self.model.basis @ (self.unknowns[:, 1:] - self._truth)

    def solve(self) -> None:
        """Finds the result. The other columns simulate `first_errors`, at almost no cost."""
        self._build(afresh=self._unlike)
        truth, simulated = self._simulate(*self._errors_of_batch(0, COLUMNS - 1))
        self.unknowns[:, 1:] = 0
        tolerance = np.r_[EXACT, np.full(COLUMNS - 1, FAIR)]
        found = self.system.solve(np.c_[self.observed, simulated], self.unknowns, tolerance)
        self.unknowns, self._first = found[:, :1].copy(), found[:, 1:] - truth

    def refitted(self, kept: Bools) -> Floats:
        """A correction for each column of `kept`, from only the rows that it marks."""
        observed, start = self.observed[:, None], self.unknowns.repeat(kept.shape[1], 1)
        return np.asarray(self.model.basis @ self.system.solve(observed, start, FAIR / 3, kept))

    def simulated_errors(self, batch: int) -> Floats:
        """Columns of what could be wrong with the correction, by levelling simulated mis-ties.

        Batch 0 came with the solution, and has one column fewer.
        """
        if not batch:
            return np.asarray(self.model.basis @ self._first)
        truth, simulated = self._simulate(*self._errors_of_batch(batch, COLUMNS))
        found = self.system.solve(simulated, np.zeros(truth.shape), FAIR)
        return np.asarray(self.model.basis @ (found - truth))

    def _retune(self, measured: Floats, pace: Floats | None) -> None:
        before = self.variances
        self.measured = measured if pace is None else np.where(pace > 0, measured, self.measured)
        guess = level_until_shown(self.guess, before, self.flown)
        now = vars(retune(before, guess, self.measured, self.steepness, self.pool))
        now = now | {name: np.minimum(now[name], most) for name, most in self.most.items()}
        if pace is not None:
            now = {name: old * (now[name] / old) ** pace for name, old in vars(before).items()}
        self.variances = Variances(**now)

    def _build(self, afresh: bool) -> None:
        offset = (OFFSET_SCATTERS * self.scatter) ** 2
        self.prior = self.model.prior(self.variances, offset, self.stretch.of)
        like = None if afresh else self.system
        self.system: System = System(self.design, self.weight, self.prior.precision(), like)

    def _normals(self, batch: int, count: int) -> tuple[Floats, Floats, Floats]:
        kicks = normals(self.model.labels, batch, count)
        kicks[self.model.part["offset"]] = 0
        beside = normals(labelled("beside", self.model.compared), batch, count)
        return kicks, self.errors.normals(batch, count), beside

    def _errors_of_batch(self, batch: int, count: int) -> tuple[Floats, Floats, Floats]:
        kicks, noise, beside = self._normals(batch, count)
        kicks[self.model.part["wander"]] *= np.sqrt(1 + self.stretch.doubt)[:, None]
        # Student's t holds less information than its weights would if they were known beforehand.
        noise *= np.sqrt((TAILS + 3) / (TAILS + 1))
        return kicks, noise, beside

    def _simulate(self, kicks: Floats, noise: Floats, beside: Floats) -> tuple[Floats, Floats]:
        truth, count = self.prior.draw(kicks), noise.shape[1]
        spread = np.sqrt(self.errors.of_sides(self.variances) / self.robustness[:count])[:, :, None]
        simulated = self.design.matrix @ truth
        simulated[:count] += spread[0] * noise[0]
        simulated[:count] -= spread[1] * noise[1]
        simulated[count:] += np.sqrt(self.beside / self.robustness[count:])[:, None] * beside
        return truth, simulated
