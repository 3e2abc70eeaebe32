"""The paper's simulations and JTPA tables, computed again with `method="paper"`."""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from cacetest._analyze import quietly
from cacetest._base.arrays import Floats
from cacetest._planning import procedure
from cacetest._planning.examples import JTPA_PERIODS, load_example
from cacetest._planning.experiment import Comparison
from cacetest._planning.heart import SEVERITY, heart_trial
from cacetest._planning.trial import Trial
from cacetest._validation import printed
from cacetest._validation.findings import ALPHA, Finding, Run, share_of

N_DRAWS = 999
JTPA_DRAWS = 99_999
DEFAULT = "cace"
# The default method runs too where power is far enough from 1 to tell the methods apart.
_WITH_DEFAULT = ("combined/0.1/alt", "combined/0.3/alt1")
SCATTERED = "single/0.1/alt1"


class PaperScenario(NamedTuple):
    """A trial that the paper simulated, and the rejection rates that it reports."""

    trial: Trial
    printed: dict[str, float]  # by procedure


def _scenarios() -> Iterator[tuple[str, PaperScenario]]:
    for section, years, procedures, table in (
        ("single", 1, printed.SINGLE_PROCEDURES, printed.SINGLE),
        ("multiple", 3, printed.MULTIPLE_PROCEDURES, printed.MULTIPLE),
        ("combined", 3, printed.COMBINED_PROCEDURES, printed.COMBINED),
    ):
        for (compliance, hypothesis, correlation), counts in table.items():
            name = f"{section}/{compliance}/{hypothesis}" + (f"/{correlation}" if years > 1 else "")
            trial = heart_trial(SEVERITY[hypothesis], compliance, correlation, years)
            rates = (count / printed.REPLICATIONS for count in counts)
            yield name, PaperScenario(trial, dict(zip(procedures, rates, strict=True)))


SCENARIOS = dict(_scenarios())
NAMES = (*SCENARIOS, "jtpa")


def reproduce(names: Iterable[str], run: Run) -> tuple[pd.DataFrame, Floats | None]:
    """Return the findings and, if its scenario ran, the ITT and CACE p-values of the scatter."""
    findings: list[Finding] = []
    scatter = None
    for name in names:
        run.announce(name)
        if name == "jtpa":
            findings += _jtpa(run.seed)
            continue
        trial, figures = SCENARIOS[name]
        procedures = procedure.parse(
            [*figures, DEFAULT] if name.startswith(_WITH_DEFAULT) else figures
        )
        comparison = Comparison(trial, procedures, {"n_draws": run.n_draws or N_DRAWS})
        smallest = np.array([each.p_values.min(axis=1) for each in run.repeat(name, comparison)])
        for each, p_values in zip(procedures, smallest.T, strict=True):
            rate = share_of(p_values <= ALPHA)
            figure = figures.get(each.name, math.nan)
            findings.append(Finding(name, each.name, "rejects any", *rate, figure))
        if name == SCATTERED:
            scatter = smallest[:, :2]
            lower = share_of(scatter[:, 1] < scatter[:, 0])
            findings.append(Finding(name, "cace/paper", "p below ITT's", *lower))
    return pd.DataFrame(findings), scatter


def _jtpa(seed: int) -> Iterator[Finding]:
    data = load_example("jtpa-periods")
    groups = list(product(("female", "male"), JTPA_PERIODS))
    names = [f"jtpa/{sex}/{period}" for sex, period in groups]
    arms = [data[column] == arm for column in ("Z", "D") for arm in (0, 1)]
    for (measure, figures), units in zip(printed.JTPA_EMPLOYED.items(), arms, strict=True):
        for name, (sex, period), figure in zip(names, groups, figures, strict=True):
            employed = data[period][units & (data["sex"] == sex)].mean()
            yield Finding(name, "employed", measure, employed, printed=figure)

    for statistic, measures in printed.JTPA_TESTS.items():
        table = quietly(
            data,
            assigned="Z",
            received="D",
            outcomes=JTPA_PERIODS,
            by="sex",
            statistic=statistic,
            method="paper",
            n_draws=JTPA_DRAWS,
            rng=seed,
        ).table
        for measure, figures in measures.items():
            for name, value, row in zip(names, table[measure], printed.JTPA_TEST_ROWS, strict=True):
                yield Finding(name, f"{statistic}/paper", measure, value, printed=figures[row])
