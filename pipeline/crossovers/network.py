"""What an adjustment is given: surveys, and the crossovers between them."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Bools, Floats, Ints
from ...core.earth.sphere import to_xyz
from ..tracks.profile import Profile
from ..tracks.spans import Spans

SLOPE_DAMPING = 0.05


@dataclass(frozen=True)
class Member:
    """A survey, as a network knows it."""

    name: str
    spans: Spans
    aircraft: bool = False
    timed: bool = True
    profile: Profile | None = None
    fixed: bool = False
    # The numbers of its tie lines, and the first and last seq of any lines that are held fixed.
    tie_lines: tuple[int, ...] = ()
    fixed_lines: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True)
class Side:
    """One side of every crossover: `fraction` of the way from sample `seq` to sample `next`."""

    survey: Ints
    seq: Ints
    next: Ints
    fraction: Floats
    line: Ints
    value: Floats
    slope: Floats
    azimuth: Floats


@dataclass(frozen=True)
class Nodes:
    """The two ends of every span of every survey. A correction is a value at each node.

    A family is lines whose errors are alike. Each survey is one, under its own number, except that
    an aircraft's tie lines are another, numbered after all the surveys.
    """

    survey: Ints
    family: Ints
    fixed: Bools
    section: Ints  # numbered across all surveys
    seq: Ints
    hours: Floats
    km: Floats
    samples: Floats  # how many samples each node stands for


@dataclass(frozen=True)
class Network:
    unit: str
    surveys: list[Member]
    a: Side
    b: Side
    angle: Floats
    gradient: Floats
    # Why a crossover is left out, or "" if it is not.
    reason: np.ndarray
    # The last rows may be ties to a reference grid. This takes node values to their means.
    averaging: sparse.csr_array | None = None
    # How far apart in height the two sides are, in km, where that is known.
    rise_km: Floats | None = None
    # The RMS slope per km along both tracks, for some way around.
    roughness: Floats | None = None

    @property
    def mistie(self) -> Floats:
        return self.a.value - self.b.value

    @cached_property
    def fixed(self) -> Bools:
        return np.array([survey.fixed for survey in self.surveys])

    @cached_property
    def anchors(self) -> Bools:
        """The surveys that are fixed, in whole or in part."""
        return np.array([survey.fixed or bool(survey.fixed_lines) for survey in self.surveys])

    @cached_property
    def families(self) -> Ints:
        """The survey of each family."""
        tied = [s.aircraft and bool(s.tie_lines) for s in self.surveys]
        return np.concatenate([np.arange(len(tied)), np.flatnonzero(tied)])

    @cached_property
    def to_reference(self) -> Bools:
        count = 0 if self.averaging is None else self.averaging.shape[0]
        return np.arange(len(self.reason)) >= len(self.reason) - count

    @cached_property
    def slope(self) -> Floats:
        """The field's change per km to the east and to the north, from its slope along each track.

        Tracks that graze say little about the slope across them, which is then drawn towards zero.
        """
        azimuth = np.radians([self.a.azimuth, self.b.azimuth]).T
        along = np.stack([np.sin(azimuth), np.cos(azimuth)], axis=1)
        normal = along @ along.transpose(0, 2, 1) + SLOPE_DAMPING * np.eye(2)
        right = along @ np.array([self.a.slope, self.b.slope]).T[:, :, None]
        return np.asarray(np.linalg.solve(normal, right)[:, :, 0].T)

    @cached_property
    def nodes(self) -> Nodes:
        spans = [survey.spans for survey in self.surveys]
        survey = np.repeat(np.arange(len(spans)), [2 * len(s.seq) for s in spans])
        seq, hours, km, section = (
            np.concatenate([getattr(s, name).ravel() for s in spans])
            for name in ("seq", "hours", "km", "section")
        )
        family, fixed = survey.copy(), self.fixed[survey]
        for number, owner in list(enumerate(self.families))[len(spans) :]:
            on_tie = np.isin(section.repeat(2), self.surveys[owner].tie_lines)
            family[(survey == owner) & on_tie] = number
        for number, member in enumerate(self.surveys):
            for first, last in member.fixed_lines:
                within = (member.spans.seq[:, 1] >= first) & (member.spans.seq[:, 0] <= last)
                fixed[survey == number] |= within.repeat(2)
        key = survey[::2] * 2**32 + section
        starts = np.flatnonzero(np.diff(key, prepend=-1))
        section = np.unique(key[starts], return_inverse=True)[1]
        section = section.repeat(2 * np.diff(starts, append=len(key)))
        samples = (seq[1::2] - seq[::2] + 1).repeat(2) / 2
        return Nodes(survey, family, fixed, section, seq, hours, km, samples)

    @cached_property
    def places(self) -> Floats:
        """The Earth-centred position of each span, or NaN."""
        return np.concatenate(
            [
                to_xyz(s.profile.lon, s.profile.lat)
                if s.profile
                else np.full((len(s.spans.seq), 3), np.nan)
                for s in self.surveys
            ]
        )

    @cached_property
    def at_a(self) -> sparse.csr_array:
        at = self.interpolation(self.a.survey, self.a.seq, self.a.next, self.a.fraction)
        if self.averaging is None:
            return at
        return sparse.csr_array(sparse.vstack([at[~self.to_reference], self.averaging]))

    @cached_property
    def at_b(self) -> sparse.csr_array:
        return self.interpolation(self.b.survey, self.b.seq, self.b.next, self.b.fraction)

    @cached_property
    def ends(self) -> Ints:
        """The first node of the span that holds each crossover: a row for side a, and one for b."""
        return np.array([self.span_of(side.survey, side.seq) for side in (self.a, self.b)])

    @cached_property
    def _span_starts(self) -> Ints:
        return np.asarray(self.nodes.survey[::2] * 2**32 + self.nodes.seq[::2])

    def _within_span(self, survey: Ints, seq: Ints) -> tuple[Ints, Floats]:
        """The node before each sample, and its share of the way to the next."""
        node = self.span_of(survey, seq)
        first, last = self.nodes.seq[node], self.nodes.seq[node + 1]
        return node, (seq - first) / np.maximum(last - first, 1)

    def span_of(self, survey: Ints, seq: Ints) -> Ints:
        """The first node of the span that holds each sample."""
        after = np.searchsorted(self._span_starts, survey.astype(int) * 2**32 + seq, "right")
        return np.asarray(2 * (after - 1))

    def interpolation(
        self, survey: Ints, seq: Ints, following: Ints, fraction: Floats
    ) -> sparse.csr_array:
        """The matrix that takes node values to places on tracks, just as `mistie.levelled` does."""
        columns, weights = [], []
        for sample, weight in ((seq, 1 - fraction), (following, fraction)):
            node, share = self._within_span(survey, sample)
            columns += [node, node + 1]
            weights += [weight * (1 - share), weight * share]
        rows = np.tile(np.arange(len(seq), dtype=np.int32), 4)
        entries = (np.concatenate(weights), (rows, np.concatenate(columns, dtype=np.int32)))
        return sparse.csr_array(entries, shape=(len(seq), len(self.nodes.seq))).copy()

    def at_samples(self, survey: Ints, seq: Ints) -> sparse.csr_array:
        node, share = self._within_span(survey, seq)
        weights, columns = np.c_[1 - share, share].ravel(), np.c_[node, node + 1].ravel()
        rows = columns.astype(np.int32), 2 * np.arange(len(seq) + 1, dtype=np.int32)
        at = sparse.csr_array((weights, *rows), shape=(len(seq), len(self.nodes.seq)))
        at.eliminate_zeros()
        return at

    def with_reasons(self, reason: np.ndarray) -> "Network":
        """Unlike `replace`, it keeps what is cached, none of which depends on the reasons."""
        vars(changed := copy(self))["reason"] = reason
        return changed

    def residual(self, correction: Floats) -> Floats:
        """The mis-ties that remain once `correction` is added."""
        return np.asarray(self.mistie + self.at_a @ correction - self.at_b @ correction)

    def groups(self, used: Bools) -> Ints:
        """For each survey, the group that these crossovers join it to."""
        return self.groups_joined(self.a.survey[used], self.b.survey[used])

    def groups_joined(self, a: Ints, b: Ints) -> Ints:
        """For each survey, its group if each of `a` joins that of `b`.

        Group 0 has the most samples. Fixed surveys are all on one datum, and so in one group.
        """
        count, fixed = len(self.surveys), np.flatnonzero(self.anchors)
        pairs = np.sort(np.r_[a, fixed[1:]].astype(int) * count + np.r_[b, fixed[:-1]].astype(int))
        pairs = pairs[np.diff(pairs, prepend=-1) != 0]
        links = (np.ones(len(pairs)), np.divmod(pairs, count))
        _, group = connected_components(sparse.coo_array(links, shape=(count, count)), False)
        size = np.bincount(group, self._samples)
        return np.asarray(np.argsort(np.argsort(-size, kind="stable"))[group])

    @cached_property
    def _samples(self) -> Floats:
        return np.asarray(np.bincount(self.nodes.survey, self.nodes.samples, len(self.surveys)))

    @cached_property
    def averages(self) -> sparse.csr_array:
        """Takes node values to the mean over each survey's samples, leaving out its tie lines."""
        nodes = self.nodes
        weight = nodes.samples * (nodes.family == nodes.survey)
        weight /= np.bincount(nodes.survey, weight)[nodes.survey]
        return sparse.csr_array((weight, (nodes.survey, np.arange(len(weight)))))

    def survey_means(self, at_nodes: Floats) -> Floats:
        return np.asarray(self.averages @ at_nodes)
