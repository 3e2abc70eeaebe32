"""What a result keeps of its data, so that it can answer further questions on demand."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from cacetest._base.arrays import ColumnArrays, Floats
from cacetest._compliance.compliers import complier_probability
from cacetest._engine.intervals import confidence_sets
from cacetest._estimation.sample import Sample
from cacetest._parallel.threads import Workers
from cacetest._spec.options import Options
from cacetest._spec.plan import Plan


@dataclass(frozen=True)
class KeptData:
    """A copy of the analyzed values, so that changing the data afterwards changes no answer."""

    sample: Sample
    options: Options
    plan: Plan
    index: "pd.Index[Any] | None"
    n_threads: int | None

    def complier_probability(self) -> Floats:
        return complier_probability(self.sample, self.options, self.plan, Workers(self.n_threads))

    def intervals(self, effect: str, alpha: float, kinds: list[bool]) -> dict[bool, ColumnArrays]:
        workers = Workers(self.n_threads)
        return confidence_sets(self.sample, self.options, self.plan, effect, alpha, kinds, workers)
