"""One contract for every design, and what each refuses."""

import itertools
import math
import pickle
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from builders import analyze
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from cacetest import InputError, designs

N = 8
BLOCKS = np.array(list("abababbb"))
CLUSTERS = np.array([5, 1, 5, 1, 2, 3, 4, 4])
EVERY = np.array(list(itertools.product([False, True], repeat=N)))


def is_balanced(z):
    return z.sum() == 4 and abs(z @ (np.arange(N) - 3.5)) <= 2


def rerandomize(generator):
    while not is_balanced(z := generator.permutation(N) < 4):
        pass
    return z


def treats(labels, counts):
    return np.all([EVERY[:, labels == name].sum(1) == k for name, k in counts.items()], axis=0)


CHANCES = np.array([0.2, 0.5, 0.5, 0.9, 1, 0, 0.2, 0.3])
WHOLE_CLUSTERS = (EVERY[:, [0, 1, 6]] == EVERY[:, [2, 3, 7]]).all(1)
LEADS = EVERY[:, [0, 1, 4, 5, 6]]
BALANCED = np.array([is_balanced(z) for z in EVERY])
# Each design, with a number proportional to the probability of each row of EVERY.
CASES = {
    "complete": (designs.Complete(N, 3), EVERY.sum(1) == 3),
    "coins": (designs.Bernoulli(N, 0.3), np.where(EVERY, 0.3, 0.7).prod(1)),
    "own coins": (designs.Bernoulli(N, CHANCES), np.where(EVERY, CHANCES, 1 - CHANCES).prod(1)),
    "blocked": (
        designs.Blocked(BLOCKS, treated={"b": 4, "a": 1}),
        treats(BLOCKS, {"a": 1, "b": 4}),
    ),
    "blocked, rounded at random": (
        designs.Blocked(BLOCKS, probabilities={"a": 0.5, "b": 0.4}),
        treats(BLOCKS, {"a": 1, "b": 2}) | treats(BLOCKS, {"a": 2, "b": 2}),
    ),
    "paired": (
        designs.Paired(np.arange(N) % 4),
        treats(np.arange(N) % 4, dict.fromkeys(range(4), 1)),
    ),
    "clustered": (designs.Clustered(CLUSTERS, 2), WHOLE_CLUSTERS & (LEADS.sum(1) == 2)),
    "blocked and clustered": (
        designs.BlockedClustered(BLOCKS, CLUSTERS, treated={"a": 1, "b": 2}),
        WHOLE_CLUSTERS & (LEADS[:, [0, 2]].sum(1) == 1) & (LEADS[:, [1, 3, 4]].sum(1) == 2),
    ),
    "listed": (designs.Listed(EVERY[BALANCED]), BALANCED),
    "sampled": (designs.Sampled(N, rerandomize, accepts=is_balanced), BALANCED),
}


def numbers(rows):
    return rows @ 2 ** np.arange(N)[::-1]


@pytest.mark.parametrize("name", CASES)
class TestContract:
    @pytest.fixture
    def design(self, name):
        return CASES[name][0]

    @pytest.fixture
    def law(self, name):
        return CASES[name][1] / CASES[name][1].sum()

    def test_draws_follow_the_law(self, design, law):
        counts = np.bincount(numbers(design.draw(4000, rng=1)), minlength=len(law))
        assert not counts[law == 0].any()
        assert stats.chisquare(counts[law > 0], 4000 * law[law > 0]).pvalue > 1e-4

    def test_a_seed_repeats_a_draw(self, design):
        assert design.draw(rng=1).shape == (design.n,) == (N,)
        assert_array_equal(design.draw(5, rng=2), design.draw(5, rng=2))

    def test_counts_and_enumerates(self, design, law):
        if isinstance(design, designs.Sampled):
            assert design.count() is None
            with pytest.raises(InputError, match="cannot be listed"):
                design.enumerate()
            return
        assignments, probabilities = design.enumerate()
        assert design.count() == len(assignments) == np.count_nonzero(law)
        assert_allclose(np.bincount(numbers(assignments), probabilities, len(law)), law)

    def test_probabilities(self, design, law):
        error = 4 * math.sqrt(0.25 / 2000) if isinstance(design, designs.Sampled) else 1e-12
        assert_allclose(design.probabilities(), law @ EVERY, atol=error)

    def test_accepts_just_what_it_can_produce(self, design, law):
        for z, chance in zip(EVERY, law, strict=True):
            if chance:
                design.check(z.astype(int))
            else:
                with pytest.raises(InputError, match=r"could not have produced|inside cluster"):
                    design.check(z)
        with pytest.raises(InputError, match="8 units"):
            design.check([0, 1])

    def test_is_immutable_and_pickles(self, design):
        for copy in (design, pickle.loads(pickle.dumps(design))):
            assert_array_equal(copy.draw(3, rng=1), design.draw(3, rng=1))
            with pytest.raises(AttributeError):
                copy.n = 3
            for codes in (copy.blocks, copy.clusters):
                assert codes is None or not codes.flags.writeable
            copy.probabilities()[:] = 7
            assert copy.probabilities().max() <= 1

    @pytest.mark.parametrize("n_draws", [9, 3000])
    def test_analyze_draws_from_it(self, design, law, n_draws):
        seen = []

        def record(z, d, y):
            seen.append(int(z @ 2**y))
            return 0.0

        observed = EVERY[np.argmax(law * EVERY.std(1))]
        data = {"Z": observed, "y": np.arange(N)[::-1]}
        result = analyze(data, design=design, statistic=record, n_draws=n_draws)
        certain = numbers(design.probabilities() == 1)
        assert law[np.add(seen, certain)].all()
        assert result.exact == ((design.count() or math.inf) <= n_draws)
        if result.exact:
            assert set(Counter(seen).values()) == {1}


def test_a_design_does_not_see_later_changes_to_its_input():
    rows, chances = EVERY[BALANCED].copy(), CHANCES.copy()
    listed, coins = designs.Listed(rows), designs.Bernoulli(N, chances)
    rows[:], chances[:] = False, 0.5
    assert_array_equal(listed.enumerate().assignments, EVERY[BALANCED])
    assert_allclose(coins.probabilities(), CHANCES)


def test_large_designs_are_counted_but_not_listed():
    assert designs.Complete(1000, 400).count() == math.comb(1000, 400)
    assert designs.Paired(np.arange(400) // 2).count() == 2**200
    with pytest.raises(InputError, match="Draw some instead"):
        designs.Complete(10**6, 500_000).enumerate()


def test_a_long_enumeration_comes_in_stretches(monkeypatch):
    data = {"Z": np.arange(13) % 2, "y": np.random.default_rng(0).normal(size=13)}
    whole = analyze(data, statistic="itt")
    monkeypatch.setattr("cacetest._engine.assignments.STRETCH", 1)
    pd.testing.assert_frame_equal(analyze(data, statistic="itt").table, whole.table)


def test_rerandomization_narrows_the_null_distribution():
    rng = np.random.default_rng(0)
    x = rng.normal(size=60)

    def sample(generator):
        while abs(x[z := generator.permutation(60) < 30].mean() - x.mean()) > 0.03:
            pass
        return z

    design = designs.Sampled(60, sample)
    assert np.ptp(design.probabilities()) == 0
    data = {"Z": design.draw(rng=1), "y": x}
    options = {"statistic": "itt", "method": "paper", "keep_draws": True, "n_draws": 499}
    assert abs(analyze(data, design=design, **options).null_draws).max().item() <= 0.06
    assert abs(analyze(data, **options).null_draws).max().item() > 0.5


def test_a_sampling_function_with_unequal_probabilities_is_weighted():
    chances = np.repeat([0.2, 0.8], 50)
    design = designs.Sampled(100, lambda generator: generator.random(100) < chances)
    assert_allclose(design.probabilities(), chances, atol=4.5 * math.sqrt(0.16 / 2000))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: designs.Complete(8, 9), "9 of 8 units"),
        (lambda: designs.Complete(8, 0), "only one arm"),
        (lambda: designs.Complete(8, 2.5), "whole number"),
        (lambda: designs.Bernoulli(3, [0.5, 1.5, 0.5]), "row 1"),
        (lambda: designs.Bernoulli(3, [0.5, np.nan, 0.5]), "row 1"),
        (lambda: designs.Bernoulli(3, [0.5, 0.5]), "3 of them"),
        (lambda: designs.Blocked(BLOCKS), "either"),
        (lambda: designs.Blocked(BLOCKS, probabilities=[0.5, 0.5]), "name"),
        (lambda: designs.Blocked(BLOCKS, probabilities={"a": 0.5}), "block 'b'"),
        (lambda: designs.Blocked(BLOCKS, treated={"a": 1, "b": 1, "c": 1}), "no block 'c'"),
        (lambda: designs.Blocked(BLOCKS, treated=4), "in block 'a'"),
        (lambda: designs.Blocked(["a", None, "a"], treated=1), "row 1"),
        (lambda: designs.Paired([1, 1, 2, 2, 2]), "Pair 2"),
        (lambda: designs.BlockedClustered(BLOCKS, np.arange(N) // 4, treated=1), "more than one"),
        (lambda: designs.Listed([0, 1, 1]), "matrix"),
        (lambda: designs.Listed([[0, 2], [1, 0]]), "not 2"),
        (lambda: designs.Listed(EVERY, clusters=CLUSTERS), "inside cluster"),
        (lambda: designs.Sampled(3, lambda generator: [0, 1]), "3 values"),
        (lambda: designs.Sampled(2, lambda generator: [0, 1]), "always"),
        (lambda: designs.Sampled(99, lambda _: np.random.default_rng().random(99) < 0.5), "seed"),
    ],
)
def test_impossible_designs_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
