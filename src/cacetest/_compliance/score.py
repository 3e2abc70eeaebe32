"""The complier score, cross-fitted: each outcome weighted by the chance of being a complier.

Under the null an outcome Y is a fixed trait, so w = P(D = 1 | Z = 1, X, Y) - P(D = 1 | Z = 0, X, Y)
is the chance of being a complier, and can be learnt from receipt. The score is w (Y - m), where m
is the compliers' mean given X. The draws hold it fixed, so a unit's own assignment must play no
part in its score: w is fitted to receipt in the other folds of the trial.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cacetest._base.arrays import Floats, Ints
from cacetest._compliance.tiling import Tiling, logit_of
from cacetest._core.distinct import signatures
from cacetest._core.linear import pack
from cacetest._core.logit import LogitMode
from cacetest._core.parallel import Together
from cacetest._core.score import CrossFit
from cacetest._estimation.bins import MASS_SHARE
from cacetest._estimation.outcome import GRID, AdjustedOutcome, midranks
from cacetest._estimation.subset import Scaled, dot
from cacetest._parallel.threads import Workers

FOLDS = 10
SMALL_BLOCK = 20  # rows. One row's assignment says much about the others', so they share a fold.
KNOTS = 5  # of the broken line in the outcome's rank
# Ridge penalties on the logit's coefficients. That of a covariate grows with their number.
INTERCEPT, OUTCOME, COVARIATE = 0.04, 0.5, 4.0


def complier_scores(
    outcome: AdjustedOutcome,
    on_ranks: Sequence[bool],
    noncompliers: tuple[bool, bool],
    workers: Workers,
) -> list[Scaled]:
    """The score of the outcome or of its ranks, as `on_ranks` asks, net of the covariates."""
    subset, regression = outcome.subset, outcome.contrast.regression
    y = _less_block_effects(outcome)
    ranks = midranks(y, subset.mass)
    covariates = np.empty((0, len(y))) if regression is None else regression.basis
    features = _features(outcome, ranks / subset.n)
    terms = np.vstack([np.ones(len(y)), covariates, features])
    penalty = np.repeat(
        [INTERCEPT, max(COVARIATE, len(covariates)), OUTCOME], [1, len(covariates), len(features)]
    )

    tiling = Tiling([~subset.z, subset.z])
    x = pack(terms, tiling.records)
    defied = tiling.spread(subset.z != subset.d)
    logits: list[LogitMode | None] = [
        logit_of([tiling.arm(arm, x, defied)], penalty) if noncompliers[1 - arm] else None
        for arm in (0, 1)
    ]
    workers.run(Together(logit for logit in logits if logit is not None))

    values = [subset.standardize(ranks).values if ranked else y for ranked in on_ranks]
    fit = CrossFit(
        x,
        tiling.first_tiles[1],
        np.where(tiling.records < 0, -1, _folds(outcome, ranks)[tiling.records]),
        subset.rows[tiling.records],
        tiling.spread(subset.unit_weights),
        np.array([tiling.spread(each) for each in values]),
        logits[0],
        logits[1],
        1 + len(covariates),
    )
    workers.run(fit)
    return [AdjustedOutcome(outcome.contrast, tiling.gather(row)).scaled for row in fit.scores]


def _less_block_effects(outcome: AdjustedOutcome) -> Floats:
    """Take out each block's mean, shrunk by the share of its variance that is not noise."""
    y, subset, blocks = outcome.scaled.values, outcome.subset, outcome.contrast.blocks
    if blocks is None or not subset.sample.within_blocks:
        return y
    within, sizes = blocks.demean(y), np.bincount(blocks.of_record).astype(float)
    noise = dot(within, within) / max(subset.n - len(sizes), 1)
    excess = dot(y - within, y - within) - (len(sizes) - 1) * noise
    signal = sizes * max(excess, 0) / (subset.n - dot(sizes, sizes) / subset.n)
    shrinkage = (signal / (signal + noise + 1e-300))[blocks.of_record]
    return np.asarray(np.round((y - shrinkage * (y - within)) / GRID) * GRID)


def _features(outcome: AdjustedOutcome, quantile: Floats) -> Floats:
    """[term, record]: the levels, or else a broken line in the rank and any very common value."""
    if outcome.levels.is_exact:
        return np.asarray(outcome.levels.codes == np.arange(outcome.levels.size)[:, None], float)
    tents = np.maximum(1 - abs(quantile * (KNOTS - 1) - np.arange(KNOTS)[:, None]), 0)
    values, counts = np.unique(outcome.y, return_counts=True)
    if counts.max() < max(MASS_SHARE * len(quantile), 3):
        return np.asarray(tents)
    return np.vstack([tents, outcome.y == values[counts.argmax()]])


def _folds(outcome: AdjustedOutcome, ranks: Floats) -> Ints:
    """Each record's fold. Parts that were assigned together are dealt out in order of outcome.

    The folds therefore depend on neither the seed nor the order of the data's rows.
    """
    subset, blocks = outcome.subset, outcome.contrast.blocks
    begins = np.diff(subset.rows, prepend=-1) > 0
    if blocks is not None:
        is_large = (blocks.size >= SMALL_BLOCK)[blocks.of_record]
        begins &= is_large | (np.diff(blocks.of_record, prepend=-1) > 0)
    part = np.cumsum(begins, dtype=np.int64) - 1
    level = np.unique(ranks, return_inverse=True)[1].astype(np.int64)
    traits = [subset.weight, None if blocks is None else (ranks - blocks.demean(ranks)).round(6)]
    codes = [np.unique(trait, return_inverse=True)[1] for trait in traits if trait is not None]
    fixed = _fingerprints(part, [level, *codes])
    random = _fingerprints(part, [4 * level + 2 * subset.z + subset.d])
    mean_level = np.bincount(part, level) / np.bincount(part)
    order = np.lexsort([random, fixed, mean_level])

    # Parts that tie are now in order of assignment, which must not decide their folds. They are
    # shuffled by numbers that look random, but follow from the data.
    places = np.arange(len(order), dtype=np.int64)
    shuffle = _fingerprints(places, [places + int(random.sum() >> np.uint64(8))])
    tie = np.cumsum(np.append(False, fixed[order][1:] != fixed[order][:-1]))
    fold = np.empty(len(order), np.int64)
    fold[order[np.lexsort([shuffle, tie])]] = places % FOLDS
    return np.asarray(fold[part])


def _fingerprints(part: Ints, columns: Sequence[Ints]) -> NDArray[np.uint64]:
    """For each part, a hash of its records' values that does not depend on their order."""
    hashes = np.zeros((2, part[-1] + 1), np.uint64)
    for number, column in enumerate(columns):
        signatures(part, len(columns) * column.astype(np.int64) + number, hashes)
    return np.asarray(hashes[0])
