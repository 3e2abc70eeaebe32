import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from cacetest._estimation.bins import cut

RNG = np.random.default_rng(0)


def test_up_to_ten_values_are_their_own_levels():
    y = RNG.integers(10, size=500) ** 2.0
    levels = cut(y, None)
    assert levels.is_exact
    assert_array_equal(levels.codes, np.sqrt(y))


def test_more_are_cut_into_octiles():
    y = RNG.normal(size=800)
    assert_array_equal(cut(y, None).codes, pd.qcut(y, 8, labels=False))


def test_a_mass_point_has_a_bin_of_its_own_wherever_it_lies():
    for y in (RNG.exponential(size=1000), RNG.normal(size=1000)):
        y[:200] = 0
        codes = cut(y, None).codes
        assert_array_equal(codes == codes[0], y == 0)
        assert sorted(np.bincount(codes)) == [100] * 8 + [200]


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.tuples(st.integers(-30, 30), st.integers(1, 40)), min_size=1, max_size=80))
def test_counts_stand_for_copies(pairs):
    y, count = np.array(pairs, float).T
    levels = cut(y, count)
    copies = cut(np.repeat(y, count.astype(int)), None)
    assert_array_equal(np.repeat(levels.codes, count.astype(int)), copies.codes)
    assert_array_equal(np.unique(levels.codes), np.arange(levels.size))
    assert levels.size <= 12


def test_a_negated_outcome_is_cut_in_the_same_places():
    for n in range(30, 130):
        y = np.round(RNG.exponential(8, size=n))
        codes, mirrored = cut(y, None), cut(-y, None)
        assert (
            len(set(zip(codes.codes, mirrored.codes, strict=True))) == codes.size == mirrored.size
        )
