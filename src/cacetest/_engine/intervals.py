"""Confidence sets: the complier effects t that a randomized Anderson-Rubin test accepts.

The test is of Y - tD. Its difference between the arms is linear in t and its variance quadratic,
so the draws for Y, D and Y + D serve every t (Imbens and Rosenbaum 2005). For the effect of
assignment, Z takes the place of D.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cacetest._base.arrays import Bools, ColumnArrays, Floats
from cacetest._base.limits import check_memory
from cacetest._core.invert import Inversion
from cacetest._core.statistic import Difference, Variance
from cacetest._engine.assignments import Assignments
from cacetest._engine.draws import LoopInput, draw
from cacetest._engine.moments import MomentsBuilder
from cacetest._estimation.hypotheses import hypotheses
from cacetest._estimation.sample import Sample
from cacetest._multiplicity.nominal import rank
from cacetest._multiplicity.pvalues import PValues
from cacetest._multiplicity.tail import Tail
from cacetest._parallel.threads import Workers
from cacetest._spec.options import Options
from cacetest._spec.plan import Plan

EFFECTS = ("cace", "itt")
MOST_DRAWS = 99_999
WEAK = 10.0  # a first-stage F statistic below this
_EDGE = math.pi / 2 - 1e-6  # stands for infinity, at which the ties of D alone would come back
_GRID = np.linspace(-_EDGE, _EDGE, 97)


class ConfidenceSet(NamedTuple):
    """From `lower` to `upper`, without any gap: one row of `Result.conf_int`."""

    lower: float = math.nan
    upper: float = math.nan
    shape: str = "undefined"
    gap_lower: float = math.nan
    gap_upper: float = math.nan


class _Setting(NamedTuple):
    """One row of `Inversion`'s settings, for a standardized outcome y and receipt d."""

    centre: float
    width: float
    n: float
    yy: float
    yd: float
    dd: float

    @staticmethod
    def of(n: int, yy: float, yd: float, dd: float) -> "_Setting":
        """Angle 0 is at the slope of y on d, and a half turn takes in the likely effects."""
        if dd <= 1e-14:
            return _Setting(0.0, 1.0, n, yy, yd, dd)
        left = yy - yd * yd / dd
        return _Setting(
            yd / dd, math.sqrt((left if left > 1e-12 * yy else yy or 1) / dd), n, yy, yd, dd
        )


class _Test(NamedTuple):
    """The test of one row of the table."""

    row: int
    scale: float  # of the outcome
    is_strong: bool  # in its first stage
    setting: _Setting
    differences: tuple[int, int, int]  # the numbers that y, d and y + d have among the moments


def confidence_sets(
    sample: Sample,
    options: Options,
    plan: Plan,
    effect: str,
    alpha: float,
    kinds: Iterable[bool],
    workers: Workers,
) -> dict[bool, ColumnArrays]:
    """The sets for one of `EFFECTS`, from one pass of draws. A kind is True if simultaneous."""
    builder = MomentsBuilder(sample, variances=plan.studentized)
    tests = _prepare(sample, effect, builder)
    drawn = _Draws(sample, options, plan, tests, builder, workers) if tests else None
    tables = {}
    for simultaneous in kinds:
        sets = [ConfidenceSet()] * len(sample.family)
        if drawn is not None:
            level = drawn.joint_level(alpha) if simultaneous and len(tests) > 1 else alpha
            inversion = drawn.inversion(level)
            workers.run(inversion)
            for test, inside, ends in zip(tests, inversion.inside, inversion.ends, strict=True):
                sets[test.row] = _confidence_set(test, inside > 0, ends)
        columns = map(np.array, zip(*sets, strict=True))
        tables[simultaneous] = dict(zip(ConfidenceSet._fields, columns, strict=True))
    return tables


def _prepare(sample: Sample, effect: str, builder: MomentsBuilder) -> list[_Test]:
    tests, previous = [], None
    for row, hypothesis in enumerate(hypotheses(sample)):
        subset, contrast, outcome = hypothesis.subset, hypothesis.contrast, hypothesis.outcome
        if outcome is None or not outcome.scaled.scale or not subset.has_both_arms:
            continue
        if contrast is not previous:  # outcomes without missing values share these
            previous, taken = contrast, subset.z if effect == "itt" else subset.d
            d = contrast.align(contrast.residual(taken - subset.total(taken) / subset.n))
            of_d = builder.add(contrast, d)
            is_strong = effect == "itt" or contrast.first_stage_f >= WEAK
        y = contrast.align(outcome.scaled.values)
        differences = builder.add(contrast, y), of_d, builder.add(contrast, y + d, mean=False)
        products = (subset.total(product) / subset.n for product in (y * y, y * d, d * d))
        setting = _Setting.of(subset.n, *products)
        tests.append(_Test(row, outcome.scaled.scale, is_strong, setting, differences))
    return tests


class _Draws:
    """The differences and variances of all the tests, in every draw."""

    def __init__(
        self,
        sample: Sample,
        options: Options,
        plan: Plan,
        tests: list[_Test],
        builder: MomentsBuilder,
        workers: Workers,
    ) -> None:
        count = sample.layout.count_up_to(options.n_draws)
        assignments = Assignments(sample, min(options.n_draws, MOST_DRAWS), options.seed, count)
        needed = 64 * len(tests) * assignments.size
        check_memory(needed, f"{len(tests):,} confidence sets", "Lower `n_draws`")
        kinds = [Difference, Difference, *[Variance] * 3 * plan.studentized]
        columns = np.array([test.differences for test in tests], np.int64).T[[0, 1, 0, 1, 2]]
        loop_input = LoopInput(
            assignments.assigner,
            builder.finish(np.full(len(builder), -np.inf)),
            None,
            [kind(False, sample.noncompliers) for kind in kinds],
            np.ascontiguousarray(columns[: len(kinds)]),
            options.seed,
        )
        self._values = draw(loop_input, assignments, workers, None)
        self._values[np.isnan(self._values)] = 0
        self._tail, self._chances = (
            Tail(plan.side, plan.centred, assignments.exact),
            assignments.chances,
        )
        self._tests, self._workers = tests, workers

        # The Wald estimates join the grid, so that even the narrowest set is found.
        self._settings = np.array([test.setting for test in tests], float)
        (centre, width), (y, d) = self._settings.T[:2], self._values[:2, :, 0]
        rise, run = y - centre * d, width * d
        is_finite = abs(run) > 1e-5 * abs(rise)
        self._estimates = np.arctan(np.divide(rise, run, out=np.zeros(len(run)), where=is_finite))

    def inversion(self, alpha: float) -> Inversion:
        angles = np.array([np.sort(np.append(_GRID, estimate)) for estimate in self._estimates])
        rule = self._tail.rule(self._values.shape[2], self._chances)
        return Inversion(self._values, self._settings, angles, rule, alpha, not self._tail.exact)

    def joint_level(self, alpha: float) -> float:
        """The min-p cutoff at the estimates or, if any of those is unreliable, Bonferroni's."""
        bonferroni = alpha / len(self._tests)
        if not all(test.is_strong for test in self._tests):
            return bonferroni
        values = self.inversion(alpha).statistics(self._estimates)
        nominal = rank(values, np.full(len(values), 1e-9), self._tail, self._chances, self._workers)
        return max(bonferroni, PValues(nominal, self._workers, stepdown=False).cutoff(alpha))


def _confidence_set(test: _Test, inside: Bools, angles: Floats) -> ConfidenceSet:
    if not inside.any():
        return ConfidenceSet(shape="empty")
    centre, width = test.setting[:2]
    changes = angles[:-1][inside[1:] != inside[:-1]]
    ends = [(centre + width * math.tan(angle)) * test.scale for angle in changes]
    ends = [-math.inf] * int(inside[0]) + ends + [math.inf] * int(inside[-1])
    open_ends = int(inside[0]) + int(inside[-1])
    if len(ends) == 2:
        return ConfidenceSet(ends[0], ends[1], ("interval", "ray", "whole line")[open_ends])
    # Of several gaps only the widest is reported, which can only add to the coverage.
    gap = max(zip(ends[1:-1:2], ends[2::2], strict=True), key=lambda gap: gap[1] - gap[0])
    return ConfidenceSet(ends[0], ends[-1], "two rays" if open_ends == 2 else "union", *gap)
