"""The data behind each row of a result's table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from cacetest._base.arrays import Bools
from cacetest._data.family import TableRow
from cacetest._estimation.contrast import Contrast
from cacetest._estimation.outcome import AdjustedOutcome
from cacetest._estimation.sample import Sample
from cacetest._estimation.subset import Subset


@dataclass(frozen=True)
class Hypothesis:
    """The claim that assignment changes one outcome for no unit of one subgroup."""

    row: TableRow
    subgroup: Contrast  # with the units whose outcome is missing
    missing: Bools | None  # which records those are, if there are any
    contrast: Contrast  # without them, and without any that are left alone in a block
    outcome: AdjustedOutcome | None  # None if there are no values

    @property
    def subset(self) -> Subset:
        return self.contrast.subset

    def under_null(self, effects: Sequence[float]) -> AdjustedOutcome | None:
        """What the null holds fixed, or None if it does not vary and so cannot be tested."""
        if self.outcome is None:
            return None
        outcome = self.outcome.less_effect(effects[self.row.column])
        return outcome if outcome.scaled.scale else None

    def note(self, tested: AdjustedOutcome | None) -> str:
        """Why it cannot be tested as usual, given what `under_null` returned."""
        if self.outcome is None:
            return "the outcome is missing for every unit" if self.subgroup.subset.n else "no units"
        has_covariates = self.contrast.regression is not None
        if tested is None:
            if self.subset.n == 1:
                return "only one unit has a value"
            if np.all(self.outcome.y == self.outcome.y[0]):
                return "the outcome is constant"
            if has_covariates:
                return "the covariates leave nothing of the outcome"
            return "the outcome is constant once the null effect is taken out"
        if not self.subset.has_both_arms:
            return f"no {'control' if self.subset.n_treated else 'treated'} unit has a value"
        if np.isnan(self.contrast.attenuation):
            if has_covariates:
                return "the covariates determine assignment"
            return "no block has a value in both arms"
        return ""


def hypotheses(sample: Sample) -> Iterator[Hypothesis]:
    """In the order of the result's table, and one at a time, since each holds several vectors."""
    for group, rows in groupby(sample.family, key=lambda row: row.group):
        subgroup = Contrast(Subset(sample, sample.members(group)))
        complete = _comparable(subgroup)
        for row in rows:
            values, contrast = sample.outcomes[row.column], complete
            missing = np.isnan(subgroup.subset.take(values))
            if has_missing := missing.any():
                contrast = _comparable(Contrast(subgroup.subset.where(~missing)))
            y = contrast.subset.take(values)
            outcome = AdjustedOutcome(contrast, y) if len(y) else None
            yield Hypothesis(row, subgroup, missing if has_missing else None, contrast, outcome)


def _comparable(contrast: Contrast) -> Contrast:
    """Leave out the rows that are alone in their blocks, unless all are."""
    blocks = contrast.blocks
    if blocks is None or blocks.is_lone.all() or not blocks.is_lone.any():
        return contrast
    return Contrast(contrast.subset.where(~blocks.is_lone[blocks.of_record]))
