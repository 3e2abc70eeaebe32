"""One replication: simulate a trial and analyze it in several ways."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cacetest._analyze import quietly
from cacetest._base.arrays import Floats
from cacetest._multiplicity.adjustments import ADJUSTMENTS
from cacetest._planning import sample
from cacetest._planning.procedure import Procedure
from cacetest._planning.trial import Trial


class Replication(NamedTuple):
    """What the procedures found in one simulated trial."""

    p_values: Floats  # procedures x hypotheses; NaN where there was nothing to test
    warning: str | None


@dataclass(frozen=True)
class Comparison:
    """Every procedure sees the same trial, so that their differences are measured precisely."""

    trial: Trial
    procedures: tuple[Procedure, ...]
    options: Mapping[str, Any]

    def __call__(self, rng: np.random.Generator) -> Replication:
        data = sample.draw(self.trial, rng)
        p_values = np.full((len(self.procedures), len(self.trial._hypotheses)), np.nan)
        if data["Z"].min() == data["Z"].max():
            return Replication(p_values, "One arm is empty, so nothing can be rejected.")
        options = analysis_options(self.trial, rng) | dict(self.options)
        analyses = dict.fromkeys((each.statistic, each.method) for each in self.procedures)
        results = {
            (statistic, method): quietly(data, statistic=statistic, method=method, **options)
            for statistic, method in analyses
        }
        for row, each in zip(p_values, self.procedures, strict=True):
            column = ADJUSTMENTS[each.adjustment].column
            row[:] = results[each.statistic, each.method]._columns[column]
        warnings = (str(warning) for result in results.values() for warning in result.warnings)
        return Replication(p_values, next(warnings, None))


def analysis_options(trial: Trial, rng: np.random.Generator) -> dict[str, Any]:
    # One thread, because the replications already keep every core busy.
    return trial._analysis | {"rng": int(rng.integers(2**63)), "n_threads": 1, "progress": False}


def mc_error(rate: Any, n_replications: Any) -> Any:
    """The standard error of a share of the replications."""
    return np.sqrt(rate * (1 - rate) / n_replications)
