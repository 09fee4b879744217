"""What a fit leaves for the next to start from."""

import io
from dataclasses import dataclass, fields

import numpy as np

from ....core.arrays import Bools, Floats
from ..neighbours.comparisons import Comparisons
from .fit import Fit
from .labels import Table


@dataclass(frozen=True)
class Memory:
    """Each table is by label, and its rows are listed above it."""

    # Its group, its count of nodes, and of used crossovers, and how many of those have come or
    # gone since it was tuned.
    surveys: Table
    # The rows of `Variances.table`, and then of `Fit.measured`.
    families: Table
    # The solution, its stretch, and the doubt about that.
    unknowns: Table
    # Robustness, 1 for an outlier, and 1 if it stands as the last full solve tuned it.
    crossovers: Table
    # Robustness, 1 for an outlier, 1 if it was heard, and the factor on its variance.
    comparisons: Table
    # For the surveys in the order of their table: the correction before any restraint, the
    # variance of its error, and that variance over the mean square of the first simulations.
    nodes: Floats
    # That of `Stretch`, and the number of crossovers in the last full solve.
    unevenness: float
    solved_in_full: int

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        for value in vars(self).values():
            for array in vars(value).values() if isinstance(value, Table) else [value]:
                np.save(buffer, array)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Memory":
        buffer = io.BytesIO(data)
        tables = [Table(np.load(buffer), np.load(buffer)) for f in fields(cls) if f.type is Table]
        nodes, unevenness, count = (np.load(buffer) for _ in range(3))
        return cls(*tables, nodes, float(unevenness), int(count))  # type: ignore[call-arg,arg-type]


@dataclass(frozen=True)
class Fitted:
    """A solved fit, with the runs of comparisons that it `heard` and the `variance` of each
    comparison. The rest is as in `Memory`, and is None if it was solved in full."""

    fit: Fit
    heard: Bools
    variance: Floats
    turnover: Floats | None = None
    untouched: Bools | None = None
    # NaN at the nodes of the surveys that were tuned.
    sigma_factor: Floats | None = None


def unknowns_of(fit: Fit) -> Table:
    part, (stretch, doubt) = fit.model.part, np.zeros((2, len(fit.unknowns)))
    for name, factors in fit.stretch.of.items():
        stretch[part[name]] = factors
    doubt[part["wander"]] = fit.stretch.doubt
    return Table.of(fit.model.labels, fit.unknowns[:, 0], stretch, doubt)


def remember(
    fitted: Fitted, offered: Comparisons, at_nodes: Floats, earlier: Memory | None
) -> Memory:
    """`at_nodes` has the rows of `Memory.nodes`, for the nodes in the network's order."""
    fit, labels = fitted.fit, fitted.fit.labels
    network, count = labels.network, int(fit.used.sum())
    survey, size = network.nodes.survey, len(network.surveys)
    crossings = np.bincount(network.families[fit.errors.family].ravel(), minlength=size)
    turnover = np.zeros(size) if fitted.turnover is None else fitted.turnover
    untouched = np.ones(count) if fitted.untouched is None else fitted.untouched
    robust = np.array([fit.robustness, fit.outlier])
    heard, beside = fitted.heard[offered.run], np.zeros((2, len(offered.run)))
    beside[:, heard] = robust[:, count:]
    return Memory(
        Table.of(labels.survey, network.groups(fit.used), np.bincount(survey), crossings, turnover),
        Table.of(labels.family, *fit.variances.table(), *np.concatenate(fit.measured)),
        unknowns_of(fit),
        Table.of(labels.crossovers(fit.used), *robust[:, :count], untouched),
        Table.of(labels.comparisons(offered), *beside, heard, fitted.variance / offered.variance),
        at_nodes[:, np.argsort(labels.survey[survey], kind="stable")].astype(np.float32),
        fit.stretch.unevenness,
        earlier.solved_in_full if earlier else count,
    )
