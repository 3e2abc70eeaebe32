"""Measure error rates, power and coverage in the scenarios, and show them as Markdown."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cacetest._analyze import quietly
from cacetest._base.arrays import Floats
from cacetest._multiplicity.adjustments import ADJUSTMENTS
from cacetest._planning import procedure, sample
from cacetest._planning.experiment import analysis_options, mc_error
from cacetest._spec.statistics import names_in
from cacetest._validation import estimation, family, resampled
from cacetest._validation.estimation import covers
from cacetest._validation.findings import ALPHA, MARK, Finding, Run, share_of, tabulate, under
from cacetest._validation.populations import Population
from cacetest._validation.scenarios import AnyScenario, Scenario

TOLERANCE = 3  # standard errors
# The error rate of a scenario's first procedure gets all the replications. Other figures get this.
SIDE_SHARE = 0.25
ERROR = "family-wise error"
STRICT_ERROR, STRICT_ALPHA = "family-wise error at .01", 0.01
SCORE_DRAWS = 599, 1_199  # the fewest, which can resolve STRICT_ALPHA, and the most
COVERAGE = ("first set covers", "simultaneous sets cover", "first set is unbounded")

_TITLES = {
    "null": "Family-wise error: no effect on anything",
    "partial": "Family-wise error: real effects beside true nulls",
    "design": "Family-wise error: designs",
    "covariate": "Family-wise error: covariates",
    "weights": "Family-wise error: sampling weights",
    "statistic": "Family-wise error: other statistics",
    "score": "Family-wise error: the complier score and the adaptive test",
    "zero-average": "Rejection rate: a zero average effect, where the sharp null is false",
    "power": "Power",
    "gain": "Power of each statistic",
    "resampled": "Power in trials resampled from real ones",
    "coverage": "Coverage of 95% confidence sets",
    "estimation": "Estimates of effects that vary",
    "mle": "Estimators of the complier effect, with few compliers",
    **family.TITLES,
}
_LABELS = {"cace": "default", "cace/paper": "paper"}


def calibrate(scenarios: Mapping[str, AnyScenario], run: Run) -> pd.DataFrame:
    findings: list[Finding] = []
    for name, scenario in scenarios.items():
        run.announce(name)
        if isinstance(scenario, resampled.Resampling):
            findings += resampled.measure(name, scenario, run)
        elif isinstance(scenario, Population):
            findings += estimation.measure(name, scenario, run)
        elif isinstance(scenario, family.FamilyScenario):
            findings += scenario.measure(name, run)
        else:
            measure = _coverage if name.startswith("coverage/") else _rejections
            findings += measure(name, scenario, run)
    return pd.DataFrame(findings).drop(columns="printed")


def failures(findings: pd.DataFrame) -> pd.DataFrame:
    """The error rates that are too high, other than those of the paper's method."""
    return findings[_too_high(findings) & ~findings["procedure"].str.contains("/paper")]


def report(findings: pd.DataFrame) -> str:
    cells = findings["value"].map("{:.3f}".format)
    marked = findings.assign(cell=cells.mask(_too_high(findings), f"{MARK} " + cells))
    parts = [
        f"Alpha is {ALPHA}. Each heading gives the number of simulated trials. A family-wise error "
        f"rate more than {TOLERANCE} standard errors above alpha is marked {MARK}."
    ]
    for section, title in _TITLES.items():
        rows = under(marked, section)
        if len(rows) and section in ("estimation", "mle"):
            across = map("{} {}".format, rows["procedure"], rows["measure"])
            title += f" ({rows['replications'].max():,} trials)"
            parts.append(tabulate(title, rows["scenario"], across, rows["cell"]))
        elif len(rows) and section == "score":
            means = rows.groupby(["procedure", "measure"], sort=False)["value"].mean().reset_index()
            means = means.assign(scenario="score/mean", cell=means["value"].map("{:.4f}".format))
            title += f" ({rows['replications'].max():,} trials)"
            rows = pd.concat([rows, means])
            suffixes = rows["measure"].str.removeprefix(ERROR)
            parts.append(
                tabulate(title, rows["scenario"], rows["procedure"] + suffixes, rows["cell"])
            )
        elif len(rows):
            names = rows["measure"] if section == "coverage" else rows["procedure"].replace(_LABELS)
            across = map("{} ({:,})".format, names, rows["replications"])
            parts.append(tabulate(title, rows["scenario"], across, rows["cell"]))
    return "\n\n".join(parts) + "\n"


def _too_high(findings: pd.DataFrame) -> pd.Series:
    """Mark the error rates, all under sharp nulls, that chance cannot explain."""
    alpha = findings["measure"].map({ERROR: ALPHA, STRICT_ERROR: STRICT_ALPHA})
    return findings["value"].gt(alpha + TOLERANCE * mc_error(alpha, findings["replications"]))


def _fewest_draws(n_hypotheses: int) -> int:
    """At least 199, and such that alpha / hypotheses is a p-value that can occur.

    Otherwise min-p could not reach alpha, and the shortfall would hide an excess of errors.
    """
    in_tail = max(2, math.ceil(10 / n_hypotheses))
    return round(in_tail * n_hypotheses / ALPHA) - 1


def _rejections(name: str, scenario: Scenario, run: Run) -> Iterator[Finding]:
    affected = np.array(list(scenario.trial._hypotheses.values()))
    measure, counted = ("rejects any", affected) if affected.all() else (ERROR, ~affected)
    if name.startswith("zero-average/"):  # no test promises its level there
        measure, counted = "rejects any", affected | True
    section = name.partition("/")[0]
    for number, each in enumerate(procedure.parse(scenario.procedures)):
        n_draws = _fewest_draws(len(affected))
        if section in ("score", "gain"):
            n_tests = len(affected) * len(names_in(each.statistic))
            n_draws = min(max(_fewest_draws(n_tests), SCORE_DRAWS[0]), SCORE_DRAWS[1])
        experiment = _Rejection(scenario, each, run.n_draws or n_draws)
        share = 1 if measure == ERROR and (number == 0 or section == "score") else SIDE_SHARE
        p_values = np.array(run.repeat(name, experiment, share))[:, counted]
        yield Finding(name, each.name, measure, *share_of((p_values <= ALPHA).any(axis=1)))
        if section == "score":
            rejected = (p_values <= STRICT_ALPHA).any(axis=1)
            yield Finding(name, each.name, STRICT_ERROR, *share_of(rejected))


@dataclass(frozen=True)
class _Rejection:
    """One replication: the p-values of one procedure in a simulated trial."""

    scenario: Scenario
    procedure: procedure.Procedure
    n_draws: int

    def __call__(self, rng: np.random.Generator) -> Floats:
        trial, extra, each = self.scenario.trial, self.scenario.extra, self.procedure
        data = sample.draw(trial, rng)
        options = analysis_options(trial, rng) | {"n_draws": self.n_draws, **self.scenario.options}
        if extra is not None:
            options |= extra(data, rng)
        result = quietly(data, statistic=each.statistic, method=each.method, **options)
        return result._columns[ADJUSTMENTS[each.adjustment].column]


def _coverage(name: str, scenario: Scenario, run: Run) -> Iterator[Finding]:
    n_draws = run.n_draws or _fewest_draws(len(scenario.trial._hypotheses))
    replications = np.array(run.repeat(name, _Coverage(scenario, n_draws), SIDE_SHARE))
    for measure, happened in zip(COVERAGE, replications.T, strict=True):
        yield Finding(name, "conf_int", measure, *share_of(happened))


@dataclass(frozen=True)
class _Coverage:
    """One replication: whether the confidence sets of a simulated trial cover."""

    scenario: Scenario
    n_draws: int

    def __call__(self, rng: np.random.Generator) -> tuple[bool, bool, bool]:
        trial = self.scenario.trial
        data = sample.draw(trial, rng)
        options = analysis_options(trial, rng) | dict(self.scenario.options)
        result = quietly(
            data, statistic=self.scenario.procedures[0], n_draws=self.n_draws, **options
        )
        effects = np.array([outcome.effect for outcome in trial._outcomes.values()])
        single = result.conf_int()
        joint = result.conf_int(simultaneous=True) if len(effects) > 1 else single
        unbounded = math.isinf(single["lower"].iloc[0]) or math.isinf(single["upper"].iloc[0])
        return bool(covers(single, effects)[0]), bool(covers(joint, effects).all()), unbounded
