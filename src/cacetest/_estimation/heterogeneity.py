"""A large-sample test that the complier effect is the same in all the `by` groups.

If one effect t fits them all, assignment changes the mean of Y - tD in none of them, whatever their
compliance. The statistic is the least over t of the Anderson-Rubin statistic for that claim, which
is Hansen's J for the continuously updated estimator. It tends to chi-square with one degree of
freedom less than there are groups. Since the covariance is estimated, it is referred to Hotelling's
T-squared instead, with degrees of freedom matched as by Pustejovsky and Tipton (2018).
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cacetest._base.arrays import Floats
from cacetest._base.errors import listing
from cacetest._estimation.covariance import Decomposition, Terms, products
from cacetest._estimation.f_distribution import f_tail
from cacetest._estimation.hypotheses import Hypothesis, hypotheses
from cacetest._estimation.sample import Sample
from cacetest._estimation.subset import Subset

MOST_GROUPS = 200
FEW_DF = 10.0  # below which the reference distribution is doubtful
FEW_EVENTS = 10  # in an arm of a group, below which its variance is often far too small
WEAK_F = 10.0  # of the first stage
_EDGE = math.pi / 2 - 1e-7  # the angle that stands for an infinite effect
_GRID, _ZOOM, _ZOOMS = 65, 17, 4  # points in the first search and in each later one, and how many
_RIDGE = 1e-12  # keeps a covariance regular where Y - tD is constant


class Homogeneity(NamedTuple):
    """The test for one outcome."""

    n_groups: int  # that could be compared
    statistic: float = math.nan
    df: float = math.nan  # of the denominator of the F distribution
    p_nominal: float = math.nan
    note: str = ""


class _Group(NamedTuple):
    """One group's effects of assignment on the outcome and on receipt."""

    effects: Floats  # [variable], with the outcome in units of `scale`
    terms: Terms
    influence: Terms
    scale: float
    is_weak: bool
    has_few_events: bool


def homogeneity_tests(sample: Sample) -> Iterator[Homogeneity]:
    """One for each outcome."""
    n_levels = len(sample.groups.labels) - len(sample.groups.masks)
    for column in range(len(sample.outcomes)):
        if n_levels > MOST_GROUPS:
            yield Homogeneity(0, note=f"at most {MOST_GROUPS} groups can be compared")
            continue
        rows = [row for row in sample.family if row.column == column and row.group < n_levels]
        groups = {
            each.row.subgroup: _group(each) for each in hypotheses(replace(sample, family=rows))
        }
        test = _test([group for group in groups.values() if group is not None])
        notes = [test.note] * bool(test.note)
        if left_out := [label for label, group in groups.items() if group is None]:
            notes.append(f"the test leaves out {listing(left_out)} for want of a standard error")
        yield test._replace(note="; ".join(notes))


def _group(hypothesis: Hypothesis) -> _Group | None:
    """None if the outcome is missing or constant, or an arm has too few units or clusters."""
    contrast, outcome = hypothesis.contrast, hypothesis.outcome
    if outcome is None or not outcome.scaled.scale or not hypothesis.subset.has_both_arms:
        return None
    itt, first_stage = contrast.effect(outcome.scaled.values), contrast.first_stage
    if not contrast.standard_error(itt.residuals) > 0:
        return None
    parts = Decomposition(contrast)
    return _Group(
        effects=np.array([itt.estimate, first_stage.estimate]),
        terms=parts.terms([itt.residuals, first_stage.residuals]),
        influence=parts.influence(),
        scale=outcome.scaled.scale,
        is_weak=not contrast.first_stage_f >= WEAK_F,
        has_few_events=_has_few_events(hypothesis.subset, outcome.y),
    )


def _has_few_events(subset: Subset, y: Floats) -> bool:
    """Whether the outcome is binary, and one of its values is scarce in an arm."""
    is_low, is_high = y == y.min(), y == y.max()
    cells = (value & arm for value in (is_low, is_high) for arm in (subset.z, ~subset.z))
    return bool((is_low | is_high).all()) and min(map(subset.units, cells)) < FEW_EVENTS


def _test(groups: list[_Group]) -> Homogeneity:
    n_groups = len(groups)
    if n_groups < 2:
        return Homogeneity(n_groups, note="there are not two groups to compare")
    scales = np.array([[group.scale for group in groups], [1.0] * n_groups])
    scales[0] /= np.sort(scales[0])[n_groups // 2]
    effects = np.array([group.effects for group in groups]).T * scales
    covariance = products([group.terms for group in groups])
    covariance *= scales[:, None, :, None] * scales[None, :, None, :]

    objective = _AndersonRubin(effects, covariance)
    angle, statistic = objective.minimum()
    influence = products([group.influence for group in groups])[0, 0]
    hotelling_df, n_contrasts = objective.hotelling_df(angle, influence), n_groups - 1
    df = hotelling_df - n_contrasts + 1
    if not df >= 1:
        return Homogeneity(n_groups, note="there are too few units or clusters for so many groups")
    p = f_tail(statistic * df / (hotelling_df * n_contrasts), n_contrasts, df)
    notes = ["there are few units or clusters, so the p-value is rough"] * (df < FEW_DF)
    if any(group.has_few_events for group in groups):
        notes.append("an arm of a group has few events, so the p-value may be too small")
    if any(group.is_weak for group in groups):
        notes.append("a group's first stage is weak, so a difference is hard to detect")
    return Homogeneity(n_groups, statistic, df, p, "; ".join(notes))


class _AndersonRubin:
    """The statistic for the claim that the effect is t = tan(angle) in every group.

    It is that of cos(angle) Y - sin(angle) D, so that an infinite t is an angle like any other.
    """

    def __init__(self, effects: Floats, covariance: Floats) -> None:
        self._effects = effects  # [variable, group]
        self._covariance = covariance.copy()  # [variable, variable, group, group]
        for variable in (0, 1):
            own = self._covariance[variable, variable]
            own += _RIDGE * np.diag(np.diag(own))

    def _at(self, angles: Floats) -> tuple[Floats, Floats]:
        """The statistic at each angle, and half its slope."""
        mix = np.array([np.cos(angles), -np.sin(angles)])
        turn = np.array([mix[1], -mix[0]])
        differences = np.einsum("va,vg->ag", mix, self._effects)
        variance = np.einsum("va,wa,vwgh->agh", mix, mix, self._covariance)
        solved = np.linalg.solve(variance, differences[..., None])[..., 0]
        forms = np.einsum("ag,vwgh,ah->vwa", solved, self._covariance, solved)
        slope = np.einsum("va,vg,ag->a", turn, self._effects, solved)
        slope -= np.einsum("va,wa,vwa->a", turn, mix, forms)
        return np.einsum("ag,ag->a", differences, solved), slope

    def minimum(self) -> tuple[float, float]:
        """The angle and the statistic. The search is densest among the groups' own estimates."""
        itt, first_stage = self._effects
        own = np.arctan2(np.where(first_stage < 0, -itt, itt), abs(first_stage))
        own = np.sort(np.clip(own, -_EDGE, _EDGE))
        between = np.interp(np.linspace(0, len(own) - 1, _GRID), np.arange(len(own)), own)
        angles = np.unique(np.concatenate([np.linspace(-_EDGE, _EDGE, _GRID), own, between]))
        values, slopes = self._at(angles)
        candidates = [(float(values.min()), float(angles[values.argmin()]))]
        for valley in np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] >= 0)):
            angle = self._bottom(angles[valley], angles[valley + 1])
            candidates.append((float(self._at(np.array([angle]))[0][0]), angle))
        statistic, angle = min(candidates)
        return angle, max(statistic, 0.0)

    def _bottom(self, low: float, high: float) -> float:
        """Where the slope turns from falling to rising."""
        for _ in range(_ZOOMS):
            angles = np.linspace(low, high, _ZOOM)
            slopes = self._at(angles)[1]
            rising = max(int(np.argmax(slopes >= 0)), 1)
            low, high = angles[rising - 1 : rising + 1]
        return float(np.interp(0, slopes[rising - 1 : rising + 1], [low, high]))

    def hotelling_df(self, angle: float, influence: Floats) -> float:
        """Those of the Wishart matrix that varies as much as the contrasts' covariance does."""
        cos, sin = math.cos(angle), math.sin(angle)
        variances = np.einsum("v,w,vwgg->g", [cos, -sin], [cos, -sin], self._covariance)
        fitted = self._effects[1] / np.sqrt(
            variances
        )  # the direction that a common effect takes up
        n_groups = len(fitted)
        if not fitted.any():
            fitted = np.ones(n_groups)
        residual = np.eye(n_groups) - np.outer(fitted, fitted) / (fitted**2).sum()
        own = np.diag(residual)
        spread = (influence * (np.outer(own, own) + residual**2)).sum()
        return float(n_groups * (n_groups - 1) / spread)
