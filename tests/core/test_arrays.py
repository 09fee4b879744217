"""Operations on groups of elements, beside numpy's own on each group."""

import numpy as np
from mistie.core.arrays import medians


def test_each_group_has_its_own_median_and_an_empty_one_has_zero():
    random = np.random.default_rng(0)
    values, group = random.normal(size=501).round(1), random.choice([0, 1, 2, 4, 7], 501)
    expected = [np.median(values[group == g]) if g in group else 0 for g in range(9)]
    assert medians(values, group.astype(np.int32), 9).tolist() == expected
    assert medians(np.zeros(0), np.zeros(0, int), 2).tolist() == [0, 0]
