"""Compare every list of the candidate statistics, on synthetic trials kept for this choice.

    python benchmarks/choose_adaptive.py [REPLICATIONS]

A list's loss in a trial is the power of the best single statistic there, less its own. "adaptive"
is the list whose largest loss is smallest. `cacetest validate` reports on other trials.
"""

import sys
import warnings
from itertools import combinations

import numpy as np
import pandas as pd
from timing import heading, row

import cacetest
from cacetest.simulation import Categorical, Influence, LogNormal, Normal, Outcome, Trial

CANDIDATES = ("itt", "cace", "score", "rank-score", "lr")
LISTS = [names for size in range(1, 6) for names in combinations(CANDIDATES, size)]
DRAWS, ALPHA = 399, 0.05


def _ordinal(control: list[float], treated: list[float], others: list[float]) -> Outcome:
    shares = Categorical(control), Categorical(treated), Categorical(others)
    return Outcome(shares[0], treated=shares[1], never_takers=shares[2])


FLAT, HIGH = [0.25] * 4, [0.05, 0.1, 0.25, 0.6]
TRIALS = {
    "shift, strata alike": Trial(600, outcomes=Outcome.normal(effect=0.45), compliance=0.4),
    "shift, strata apart": Trial(
        800, outcomes=Outcome.normal(effect=0.5, never_takers=1.5), compliance=0.25
    ),
    "shift, two-sided": Trial(
        800,
        outcomes=Outcome.normal(effect=-0.45, never_takers=-1, always_takers=1.5),
        compliance=0.35,
        always_takers=0.2,
    ),
    "shift, few non-compliers": Trial(200, outcomes=Outcome.normal(effect=0.35), compliance=0.9),
    "shift, covariate": Trial(
        600,
        outcomes=Outcome.normal(effect=0.4),
        compliance=0.3,
        covariate=Influence(outcomes=0.2, compliance=0.5),
    ),
    "spread": Trial(600, outcomes=Outcome(Normal(), treated=Normal(0.2, sd=1.7)), compliance=0.5),
    "skewed": Trial(
        600,
        outcomes=Outcome(LogNormal(2, log_sd=1.3), treated=LogNormal(3, log_sd=1.3)),
        compliance=0.5,
    ),
    "fewer zeros": Trial(
        800,
        outcomes=Outcome(
            LogNormal(2, zeros=0.4),
            treated=LogNormal(2.5, zeros=0.25),
            never_takers=LogNormal(1, zeros=0.7),
        ),
        compliance=0.4,
    ),
    "binary": Trial(
        800, outcomes=Outcome.binary(0.3, effect=0.25, never_takers=0.8), compliance=0.25
    ),
    "ordinal, strata alike": Trial(
        600, outcomes=_ordinal(FLAT, [0.12, 0.2, 0.3, 0.38], FLAT), compliance=0.4
    ),
    "ordinal, strata apart": Trial(
        800, outcomes=_ordinal([0.3, 0.4, 0.2, 0.1], [0.6, 0.25, 0.1, 0.05], HIGH), compliance=0.2
    ),
    "ordinal, to the middle": Trial(
        800, outcomes=_ordinal([0.5, 0.2, 0.1, 0.2], [0.25, 0.5, 0.15, 0.1], HIGH), compliance=0.2
    ),
}


def rejections(trial: Trial, seed: int) -> list[bool]:
    """One seed gives every statistic the same assignments, so any list can be joined from them."""
    data, tails = trial.simulate(seed), {}
    options = {"outcomes": "y1", "covariates": "x" if "x" in data else None, "keep_draws": True}
    for name in CANDIDATES:
        result = cacetest.analyze(
            data, assigned="Z", received="D", statistic=name, n_draws=DRAWS, rng=seed, **options
        )
        draws = result.null_draws.to_numpy()[:, 0]
        distance = draws if name == "lr" else abs(draws - result.diagnostics["centre"][0])
        tails[name] = len(draws) - np.searchsorted(np.sort(distance), distance - 1e-9)
    smallest = (np.min([tails[name] for name in names], axis=0) for names in LISTS)
    return [np.mean(each <= each[0]) <= ALPHA for each in smallest]


if __name__ == "__main__":
    warnings.simplefilter("ignore", cacetest.AnalysisWarning)
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 400)
    rates = {name: np.mean([rejections(t, s) for s in seeds], axis=0) for name, t in TRIALS.items()}
    power = pd.DataFrame(rates, index=["+".join(names) for names in LISTS])
    loss = power.loc[list(CANDIDATES)].max() - power
    heading("list", "mean power", "largest loss", "in the trial")
    for name in loss.max(axis=1).sort_values(kind="stable").index:
        figures = power.loc[name].mean(), loss.loc[name].max()
        row(name, *(f"{figure:.3f}" for figure in figures), loss.loc[name].idxmax())
