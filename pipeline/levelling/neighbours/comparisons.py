"""Gathers the predictions along each line into a few comparisons, which the adjustment fits.

Geology that runs along the lines misleads the prediction at bin after bin. So comparisons come in
runs, and those of one run share an error as well as having their own.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse

from ....core.arrays import Bools, Floats, Ints, extremes, medians
from ....core.constants import SD_PER_MAD
from ...crossovers.network import Network
from .prediction import Neighbours, Predictions

COMPARISON_HOURS, RUN_HOURS = 1.0, 8.0
# Ends of lines that meet one survey within a box of this many bins' length are one run.
BINS_PER_SEAM = 40
# Bins err alike for this many times the distance to their neighbours, or if those are all on one
# side, this many.
BINS_ALIKE, SLOPE_ALIKE = 2.0, 6.0
# A slope across the tracks does not average out. This share of its variance lasts for a whole run.
LASTING_SLOPE = 0.5
# The scale is measured between bins this far apart, where their geology is no longer alike.
LAG = 4
# A survey's scale is drawn towards 1 as if by this many bins.
GUESSED_BINS = 10
# Ground that happens to look smooth is given at least this share of the survey's usual variance.
QUIETEST = 0.02
TAILS = 4.0


@dataclass(frozen=True)
class Comparisons:
    """A row for each. `effect` takes corrections at the nodes to changes in `mistie`.

    `bin`, `seq` and `node` are on the line compared, and `other` is the survey that does most to
    predict it.
    """

    effect: sparse.csr_array
    mistie: Floats
    variance: Floats
    bin: Ints
    seq: Ints
    node: Ints
    other: Ints
    xyz: Floats
    run: Ints
    # For each run, the variance of the error that its comparisons share.
    lasting: Floats
    # A row for each comparison, of the shares that the predictions have in it.
    made_of: sparse.csr_array
    predictions: Predictions

    def residual(self, correction: Floats) -> Floats:
        return np.asarray(self.mistie + self.effect @ correction)

    def of_runs(self, kept: Bools) -> "Comparisons":
        rows = np.flatnonzero(kept[self.run])
        names = {field.name for field in fields(self)} - {"run", "lasting", "predictions"}
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in names},
            run=(np.cumsum(kept) - 1)[self.run[rows]],
            lasting=self.lasting[kept],
        )

    def run_means(self, values: Floats) -> Floats:
        weight = 1 / self.variance
        return np.asarray(np.bincount(self.run, weight * values) / np.bincount(self.run, weight))


def compare(
    network: Network, neighbours: Neighbours, found: Predictions, offsets: Floats
) -> Comparisons:
    """`offsets` are rough corrections at the nodes, so that no survey's level sways the weights."""
    bins, count = neighbours.bins, len(found.bin)
    at_bins = network.at_samples(neighbours.survey, bins.seq)
    columns = np.column_stack([found.bin, found.beside]).ravel()
    entries = np.column_stack([np.ones(count), -found.share]).ravel()
    stencil = sparse.csr_array((entries, columns, 5 * np.arange(count + 1)), (count, len(bins.seq)))
    survey, theirs = neighbours.survey[found.bin], neighbours.survey[found.beside]
    pull = np.abs(found.share) * (theirs != survey[:, None])
    other = np.where(pull.any(axis=1), theirs[np.arange(count), pull.argmax(axis=1)], survey)

    hours = (at_bins @ network.nodes.hours)[found.bin]
    line = survey * 2**32 + bins.line[found.bin]
    box = (
        bins.xyz[found.bin]
        // (BINS_PER_SEAM * medians(bins.length_km[found.bin], survey))[survey, None]
    )
    seam = (box @ [1.0, 1e5, 1e10]).astype(int)
    number = _numbered(line)
    since = hours - extremes(hours, number, count)[0, number]
    where = np.where(found.end_on, [survey, seam], [line, (since // RUN_HOURS).astype(int)])
    run = _numbered(found.end_on, found.one_sided, other, *where)
    row = _numbered(run, line, since // COMPARISON_HOURS)

    left = found.mistie + stencil @ (at_bins @ offsets)
    variance = _scaled(found.variance, left, run, survey)
    departure = (left - medians(left, row)[row]) ** 2 / variance
    # Two tracks that have only each other are compared from both.
    weight = np.minimum((TAILS + 1) / (TAILS + departure), 1) / variance / (1 + found.one_sided)
    total, size = np.bincount(row, weight), np.bincount(row)
    made_of = sparse.csr_array((weight / total[row], (row, np.arange(count))), (len(size), count))
    first = made_of.indices[made_of.indptr[:-1]]
    alike = np.maximum(made_of @ found.apart, 1) * np.where(
        found.one_sided[first], SLOPE_ALIKE, BINS_ALIKE
    )
    own_variance = alike / total
    lasting = np.where(found.one_sided[first], LASTING_SLOPE * size / total, own_variance)
    effect = sparse.csr_array(made_of @ stencil @ at_bins)
    effect.eliminate_zeros()
    return Comparisons(
        effect,
        made_of @ found.mistie,
        own_variance,
        found.bin[first],
        bins.seq[found.bin[first]],
        network.span_of(survey[first], bins.seq[found.bin[first]]),
        other[first],
        made_of @ bins.xyz[found.bin],
        run[first],
        np.bincount(run[first]) / np.bincount(run[first], 1 / lasting),
        made_of,
        found,
    )


def _scaled(variance: Floats, mistie: Floats, run: Ints, survey: Ints) -> Floats:
    """The variances, on the scale that each survey's mis-ties show by how they bend along its
    lines. Errors of level change too slowly to add to that."""
    count, order = survey.max(initial=0) + 1, np.argsort(run, kind="stable")
    variance = variance + QUIETEST * medians(variance, survey)[survey] + 1e-12
    start = np.flatnonzero(run[order[2 * LAG :]] == run[order[: -2 * LAG]])
    a, b, c = (order[start + steps * LAG] for steps in range(3))
    bend = np.abs(mistie[a] - 2 * mistie[b] + mistie[c])
    sigmas = bend / np.sqrt(variance[a] + 4 * variance[b] + variance[c])
    seen = (SD_PER_MAD * medians(sigmas, survey[b], count)) ** 2
    bins = np.bincount(survey[b], minlength=count)
    return np.asarray(variance * ((bins * seen + GUESSED_BINS) / (bins + GUESSED_BINS))[survey])


def _numbered(*keys: np.ndarray) -> Ints:
    """A number from 0 for each distinct combination."""
    order, number = np.lexsort(keys), np.zeros(len(keys[0]), int)
    number[order[1:]] = np.cumsum(np.any([key[order[1:]] != key[order[:-1]] for key in keys], 0))
    return number
