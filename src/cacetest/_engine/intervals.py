"""Confidence sets: the complier effects t that a randomized Anderson-Rubin test accepts.

The test is of Y - tD. Its difference between the arms is linear in t and its variance quadratic,
so the draws for Y, D and Y + D serve every t (Imbens and Rosenbaum 2005). For the effect of
assignment, Z takes the place of D.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cacetest._base.arrays import Bools, ColumnArrays, Floats, Ints
from cacetest._base.limits import check_memory
from cacetest._core.statistic import Difference, Variance
from cacetest._engine.assignments import Assignments
from cacetest._engine.family import draw
from cacetest._engine.moments import MomentsBuilder
from cacetest._estimation.hypotheses import hypotheses
from cacetest._estimation.sample import Sample
from cacetest._multiplicity.pvalues import PValues
from cacetest._multiplicity.tail import Tail
from cacetest._parallel.threads import Workers
from cacetest._spec.options import Options
from cacetest._spec.plan import Plan

EFFECTS = ("cace", "itt")
MOST_DRAWS = 99_999
WEAK = 10.0  # a first-stage F statistic below this
GRID = 96
EDGE = math.pi / 2 - 1e-6  # stands for infinity, at which the ties of D alone would come back
BISECTIONS = 32


class ConfidenceSet(NamedTuple):
    """From `lower` to `upper`, without any gap: one row of `Result.conf_int`."""

    lower: float = math.nan
    upper: float = math.nan
    shape: str = "undefined"
    gap_lower: float = math.nan
    gap_upper: float = math.nan


class _Setting(NamedTuple):
    """The size and spread of one hypothesis's standardized outcome y and receipt d."""

    number: int
    scale: float
    n: int
    products: tuple[float, float, float]  # the means of y y, y d and d d
    is_strong: bool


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
    tests = _tests(sample, options, plan, effect, workers)
    tables = {}
    for simultaneous in kinds:
        level = _joint_level(tests, alpha, workers) if simultaneous and len(tests) > 1 else alpha
        sets = [ConfidenceSet()] * len(sample.family)
        for test in tests:
            sets[test.setting.number] = test.invert(level)
        columns = map(np.array, zip(*sets, strict=True))
        tables[simultaneous] = dict(zip(ConfidenceSet._fields, columns, strict=True))
    return tables


def _tests(
    sample: Sample, options: Options, plan: Plan, effect: str, workers: Workers
) -> list["_AndersonRubin"]:
    builder, settings = MomentsBuilder(sample, variances=plan.studentized), []
    for number, hypothesis in enumerate(hypotheses(sample)):
        subset, contrast, outcome = hypothesis.subset, hypothesis.contrast, hypothesis.outcome
        if outcome is None or not outcome.scaled.scale or not subset.has_both_arms:
            continue
        taken = subset.z if effect == "itt" else subset.d
        y = outcome.aligned
        d = contrast.align(contrast.residual(taken - subset.total(taken) / subset.n))
        for values in (y, d, y + d):
            builder.add(contrast, values)
        yy, yd, dd = (subset.total(product) / subset.n for product in (y * y, y * d, d * d))
        is_strong = effect == "itt" or contrast.first_stage_f >= WEAK
        settings.append(_Setting(number, outcome.scaled.scale, subset.n, (yy, yd, dd), is_strong))
    if not settings:
        return []

    count = sample.layout.count_up_to(options.n_draws)
    assignments = Assignments(sample, min(options.n_draws, MOST_DRAWS), options.seed, count)
    needed = 112 * len(settings) * assignments.size
    check_memory(needed, f"{len(settings):,} confidence sets", "Lower `n_draws`")
    moments = builder.finish(np.full(3 * len(settings), -np.inf))
    draws = np.empty((1 + plan.studentized, len(settings), 3, assignments.size))
    for kind, values in zip((Difference, Variance), draws, strict=False):
        kernel, flat = kind(False, sample.noncompliers), values.reshape(-1, assignments.size)
        draw(assignments, moments, None, kernel, flat, options.seed, workers)
    tail = Tail(plan.side, plan.centred, assignments.exact)
    return [
        _AndersonRubin(draws[:, i], setting, tail, assignments.chances)
        for i, setting in enumerate(settings)
    ]


def _joint_level(tests: list["_AndersonRubin"], alpha: float, workers: Workers) -> float:
    """The min-p cutoff at the estimates or, if any of those is unreliable, Bonferroni's."""
    bonferroni = alpha / len(tests)
    if not all(test.setting.is_strong for test in tests):
        return bonferroni
    values = np.concatenate([test.statistics(np.array([test.estimate])) for test in tests])
    tolerance = np.full(len(tests), 1e-9)
    p = PValues(values, tolerance, tests[0].tail, tests[0].chances, workers, stepdown=False)
    return max(bonferroni, p.cutoff(alpha))


class _AndersonRubin:
    """The test as a function of an angle, with t = centre + width x tan(angle).

    The infinities are then ordinary points, and the statistic changes at about the same pace all
    the way round, so a coarse grid finds every piece of the set.
    """

    def __init__(self, draws: Floats, setting: _Setting, tail: Tail, chances: Ints | None) -> None:
        self.setting, self.tail, self.chances = setting, tail, chances
        self._y, self._d = np.nan_to_num(draws[0, :2])
        self._variances = None
        if len(draws) > 1:
            of_y, of_d, of_sum = np.nan_to_num(draws[1])
            self._variances = of_y, (of_sum - of_y - of_d) / 2, of_d
        yy, yd, dd = setting.products
        self._centre, self._width = 0.0, 1.0
        if dd > 1e-14:
            self._centre, left = yd / dd, yy - yd * yd / dd
            self._width = math.sqrt((left if left > 1e-12 * yy else yy or 1) / dd)
        rise, run = self._y[0] - self._centre * self._d[0], self._width * self._d[0]
        self.estimate = math.atan(rise / run) if abs(run) > 1e-5 * abs(rise) else 0.0

    def statistics(self, angles: Floats) -> Floats:
        """[angle, draw], for the outcome a Y - b D."""
        a = np.cos(angles)[:, None]
        b = self._centre * a + self._width * np.sin(angles)[:, None]
        yy, yd, dd = self.setting.products
        spread = np.maximum(a * a * yy - 2 * a * b * yd + b * b * dd, 0)
        spread = np.where(spread > 1e-14 * (a * a * yy + b * b * dd), spread, np.inf)
        variance = spread / self.setting.n
        if self._variances is not None:
            yy, yd, dd = self._variances
            variance = np.maximum(
                a * a * yy - 2 * a * b * yd + b * b * dd, variance / self.setting.n
            )
        return np.asarray((a * self._y - b * self._d) / np.sqrt(variance))

    def _accepts(self, angles: Floats, alpha: float) -> Bools:
        rule, step = self.tail.rule(len(self._y), self.chances), max(1, 2**15 // len(self._y))
        stretches = (angles[start : start + step] for start in range(0, len(angles), step))
        p = np.concatenate([rule.p_values(self.statistics(these), 1e-9) for these in stretches])
        return p > alpha * (1 + 1e-12)

    def invert(self, alpha: float) -> ConfidenceSet:
        angles = np.sort(np.append(np.linspace(-EDGE, EDGE, GRID + 1), self.estimate))
        inside = self._accepts(angles, alpha)
        if not inside.any():
            return ConfidenceSet(shape="empty")
        changes = np.flatnonzero(inside[1:] != inside[:-1])
        kept, rejected = angles[changes + ~inside[changes]], angles[changes + inside[changes]]
        for _ in range(BISECTIONS if len(changes) else 0):
            middle = (kept + rejected) / 2
            accepted = self._accepts(middle, alpha)
            kept, rejected = np.where(accepted, middle, kept), np.where(accepted, rejected, middle)
        ends = [(self._centre + self._width * math.tan(end)) * self.setting.scale for end in kept]
        ends = [-math.inf] * int(inside[0]) + ends + [math.inf] * int(inside[-1])
        open_ends = int(inside[0]) + int(inside[-1])
        if len(ends) == 2:
            return ConfidenceSet(ends[0], ends[1], ("interval", "ray", "whole line")[open_ends])
        # Of several gaps only the widest is reported, which can only add to the coverage.
        gap = max(zip(ends[1:-1:2], ends[2::2], strict=True), key=lambda gap: gap[1] - gap[0])
        return ConfidenceSet(ends[0], ends[-1], "two rays" if open_ends == 2 else "union", *gap)
