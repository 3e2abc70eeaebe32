"""Measure the bias, the error and the coverage of the estimates, where effects vary."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cacetest._analysis.result import Result
from cacetest._analyze import quietly
from cacetest._base.arrays import Bools, Floats
from cacetest._validation.findings import Finding, Run, share_of
from cacetest._validation.populations import Drawn, Population

SHARE = 0.5  # of the study's replications
N_DRAWS = 199
COVERS = "coverage"


def measure(name: str, population: Population, run: Run) -> Iterator[Finding]:
    n_draws = run.n_draws or N_DRAWS
    if name.startswith("mle/"):
        errors = np.array(run.repeat(name, _Estimators(population, n_draws), SHARE / 2))
        for estimator, column in zip(("MLE", "re-centred", "Wald"), errors.T, strict=True):
            yield from _accuracy(name, estimator, column)
        return
    trials = np.array(run.repeat(name, _Effects(population, n_draws), SHARE))
    by_estimator = zip(("ITT", "Wald"), np.moveaxis(trials, 0, 2), strict=True)
    for estimator, (errors, standard_errors, covered) in by_estimator:
        yield from _accuracy(name, estimator, errors)
        ratio = math.sqrt(np.nanmean(standard_errors**2)) / (float(np.nanstd(errors)) or math.nan)
        yield Finding(
            name, estimator, "SE / SD", ratio, ratio / (2 * len(errors)) ** 0.5, len(errors)
        )
        yield Finding(name, estimator, COVERS, *share_of(covered))


def _accuracy(name: str, estimator: str, errors: Floats) -> Iterator[Finding]:
    """Over the trials in which the estimate exists."""
    errors = errors[~np.isnan(errors)]
    if not len(errors):
        errors = np.array([math.nan])
    n, rmse = len(errors), math.sqrt(np.mean(errors**2))
    yield Finding(name, estimator, "bias", float(errors.mean()), float(errors.std() / n**0.5), n)
    yield Finding(
        name, estimator, "RMSE", rmse, float((errors**2).std() / n**0.5 / 2 / (rmse or 1)), n
    )


def covers(sets: pd.DataFrame, effects: Floats | float) -> Bools:
    """An empty or undefined set, whose ends are missing, covers nothing."""
    lower, upper, gap_lower, gap_upper = (
        sets[column].to_numpy() for column in ("lower", "upper", "gap_lower", "gap_upper")
    )
    inside = (lower <= effects) & (effects <= upper)
    return np.asarray(inside & ~((gap_lower < effects) & (effects < gap_upper)))


@dataclass(frozen=True)
class _Replication:
    """Draws a trial and analyzes it."""

    population: Population
    n_draws: int

    def run(self, rng: np.random.Generator, statistic: str) -> tuple[Drawn, Result]:
        trial = self.population.draw(rng)
        options = {"statistic": statistic, "n_draws": self.n_draws, "n_threads": 1, "rng": rng}
        return trial, quietly(trial.data, **trial.arguments, **options, progress=False)


class _Effects(_Replication):
    """For the ITT and the Wald estimate: the error, the standard error, and whether sets cover."""

    def __call__(self, rng: np.random.Generator) -> list[tuple[float, float, float]]:
        trial, result = self.run(rng, "itt")  # the sets need no imputation
        return [
            (
                result._columns[column][0] - truth,
                result._columns[f"{column}_se"][0],
                float(covers(result.conf_int(effect=effect), truth)[0]),
            )
            for column, effect, truth in (("itt", "itt", trial.itt), ("wald", "cace", trial.cace))
        ]


class _Estimators(_Replication):
    """The errors of the MLE, of the MLE less the centre of its null draws, and of Wald's ratio."""

    def __call__(self, rng: np.random.Generator) -> list[float]:
        trial, result = self.run(rng, "cace")
        mle, wald = result._columns["cace"][0], result._columns["wald"][0]
        statistic, centre = (result._diagnostics[name][0] for name in ("statistic", "centre"))
        recentred = mle * (1 - centre / statistic) if statistic else math.nan
        return [estimate - trial.cace for estimate in (mle, recentred, wald)]
