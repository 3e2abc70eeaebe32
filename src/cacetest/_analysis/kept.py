"""What a result keeps of its data, so that it can answer further questions on demand."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cacetest._analysis.heterogeneity import heterogeneity_table
from cacetest._base.arrays import ColumnArrays, Floats, Ints
from cacetest._base.limits import check_memory
from cacetest._compliance.compliers import complier_probability
from cacetest._engine.intervals import confidence_sets
from cacetest._estimation.sample import Sample
from cacetest._parallel.threads import Workers
from cacetest._spec.options import Options
from cacetest._spec.plan import Plan


class KeptComparison(NamedTuple):
    """The values behind one arm's rows of the table."""

    arm: Hashable | None  # None without `control`
    sample: Sample
    plan: Plan
    units: Ints | None  # the rows of the data that `sample.source` is for; None if all are


@dataclass(frozen=True)
class KeptData:
    """A copy of the analyzed values, so that changing the data afterwards changes no answer."""

    comparisons: tuple[KeptComparison, ...]  # in the order of the table
    options: Options
    n_units: int
    index: "pd.Index[Any] | None"
    n_threads: int | None

    @property
    def sample(self) -> Sample:
        """That of a trial with two arms."""
        (only,) = self.comparisons
        return only.sample

    def digest(self) -> str:
        digests = [each.sample.digest() for each in self.comparisons]
        return hashlib.sha256("".join(digests).encode()).hexdigest() if digests[1:] else digests[0]

    def complier_probability(self) -> Floats:
        """[unit, hypothesis]. It is missing in a comparison for which nothing was imputed."""
        workers, first = Workers(self.n_threads), self.comparisons[0]
        if first.units is None:
            return complier_probability(first.sample, self.options, first.plan, workers)
        shape = self.n_units, len(self.comparisons), len(first.sample.family)
        size = shape[0] * shape[1] * shape[2]
        check_memory(16 * size, f"{size:,} complier probabilities", "Test fewer hypotheses")
        probability = np.full(shape, np.nan)
        for number, (_, sample, plan, units) in enumerate(self.comparisons):
            if plan.compliance_model is not None:
                own = complier_probability(sample, self.options, plan, workers)
                probability[units, number] = own
        return probability.reshape(self.n_units, -1)

    def intervals(self, effect: str, alpha: float, kinds: list[bool]) -> dict[bool, ColumnArrays]:
        """A kind is True if simultaneous. Such sets share alpha equally among the comparisons."""
        workers, n_comparisons = Workers(self.n_threads), len(self.comparisons)
        by_level: dict[float, list[bool]] = {}
        for kind in kinds:
            by_level.setdefault(alpha / n_comparisons if kind else alpha, []).append(kind)
        tables: dict[bool, ColumnArrays] = {}
        for level, wanted in by_level.items():
            each = [
                confidence_sets(sample, self.options, plan, effect, level, wanted, workers)
                for _, sample, plan, _ in self.comparisons
            ]
            tables |= {kind: stacked([sets[kind] for sets in each]) for kind in wanted}
        return tables

    def heterogeneity(self) -> ColumnArrays:
        samples = {each.arm: each.sample for each in self.comparisons}
        return heterogeneity_table(samples, self.options.outcomes)


def stacked(tables: Sequence[ColumnArrays]) -> ColumnArrays:
    """The rows of one table after those of another."""
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
