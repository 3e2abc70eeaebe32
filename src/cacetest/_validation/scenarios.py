"""The trials of the calibration study.

Strata differ sharply in their outcomes unless a name says otherwise. That is the hard case: the
MLE's constraints bind, and the null distribution depends on how compliance is imputed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cacetest import designs
from cacetest._base.arrays import Bools
from cacetest._planning.distributions import Categorical, LogNormal, Normal
from cacetest._planning.heart import SEVERITY, heart_trial
from cacetest._planning.outcome import Outcome
from cacetest._planning.trial import Influence, Trial
from cacetest._validation import extras
from cacetest._validation.family import FamilyScenario, family_scenarios
from cacetest._validation.populations import Population, populations
from cacetest._validation.resampled import Resampling, resamplings

BOTH = ("cace", "cace/paper")
WITH_ITT = (*BOTH, "itt")
SCORES = ("score", "adaptive")
RIVALS = ("itt", "cace", "score", "rank-score", "lr", "adaptive")


@dataclass(frozen=True)
class Scenario:
    """A trial to simulate, and the procedures to analyze it with."""

    trial: Trial
    procedures: tuple[str, ...] = BOTH
    options: Mapping[str, Any] = field(default_factory=dict)  # for `analyze`
    extra: extras.Extra | None = None


ORDINAL = replace(SEVERITY["no-effect"], always_takers=Categorical([0.9, 0.05, 0.05]))
BINARY = Outcome.binary(0.2, never_takers=0.9, always_takers=0.6)
RARE = Outcome.binary(0.04, never_takers=0.004)
COIN = Outcome.binary(0.5)
NORMAL = Outcome.normal(never_takers=2, always_takers=-1)
SKEWED = Outcome(LogNormal(3, log_sd=1.5), never_takers=LogNormal(1, log_sd=1.5))
EARNINGS = Outcome(LogNormal(3, zeros=0.2), never_takers=LogNormal(0.5, zeros=0.8))
# Its effect makes controls look like compliers to a model that assumes there is none.
MISLEADING = Outcome.binary(0.02, effect=0.5, never_takers=0.98)
SHIFTED = Outcome.normal(effect=0.5, never_takers=2, always_takers=-1)

SITES = Influence(outcomes=0.2, compliance=0.5)
HOUSEHOLDS = Influence(outcomes=0.3, compliance=1)
UNEQUAL = (0.15, 0.4, 0.6, 0.85)


def _trial(*outcomes: Outcome, n: int = 600, **changes: Any) -> Trial:
    settings: dict[str, Any] = {"compliance": 0.3, "correlation": "partial"} | changes
    return Trial(n, outcomes=outcomes or ORDINAL, **settings)


def _reversed(outcome: Outcome) -> Outcome:
    return replace(outcome, control=outcome._treated, treated=outcome.control)


def _balanced_halves(rng: np.random.Generator) -> Bools:
    """Re-randomization: toss 200 coins until both halves have nearly as many treated."""
    while True:
        assigned = rng.random(200) < 0.5
        if abs(int(assigned[:100].sum()) - int(assigned[100:].sum())) <= 7:
            return assigned


def _designs() -> dict[str, dict[str, Any]]:
    """The arguments of `_trial` that make each design."""
    uneven = np.repeat(np.arange(60), np.tile([2, 3, 5, 10, 30], 12))
    # A random matrix and its complement, so that every unit is treated half of the time.
    listed = np.random.default_rng(0).random((500, 200)) < 0.5
    return {
        "bernoulli": {"design": designs.Bernoulli(600, probability=np.linspace(0.2, 0.8, 600))},
        "blocks": {"n_blocks": 10, "block_influence": SITES},
        "blocks-unequal": {"n_blocks": 4, "allocation": UNEQUAL, "block_influence": SITES},
        "pairs": {"design": designs.Paired(np.arange(600) // 2), "block_influence": SITES},
        "clusters-shared-compliance": {"cluster_size": 6, "cluster_influence": HOUSEHOLDS},
        "clusters-20-shared-compliance": {"cluster_size": 30, "cluster_influence": HOUSEHOLDS},
        "clusters-uneven": {
            "design": designs.Clustered(uneven, treated=20),
            "cluster_influence": Influence(outcomes=0.3, compliance=0.6),
        },
        "blocks-and-clusters": {
            "n_blocks": 4,
            "allocation": UNEQUAL,
            "cluster_size": 3,
            "block_influence": Influence(outcomes=0.2, compliance=0.4),
            "cluster_influence": Influence(outcomes=0.3, compliance=0.6),
        },
        "listed": {"n": 200, "design": designs.Listed(np.vstack([listed, ~listed]))},
        "sampled": {"n": 200, "design": designs.Sampled(200, _balanced_halves)},
    }


def _complete_nulls() -> dict[str, Scenario]:
    trials = {
        "compliance-5": _trial(ORDINAL, ORDINAL, ORDINAL, n=1000, compliance=0.05),
        "compliance-10-strata-alike": _trial(COIN, compliance=0.1),
        "compliance-90": _trial(BINARY, compliance=0.9),
        "two-sided-5": _trial(n=1000, compliance=0.05, always_takers=0.3),
        "two-sided-30-normal": _trial(NORMAL, always_takers=0.2),
        "n-40": _trial(ORDINAL, BINARY, n=40, compliance=0.5),
        "n-20000": _trial(n=20_000, compliance=0.05),
        "arms-1-to-9": _trial(allocation=0.1),
        "arms-9-to-1-skewed": _trial(SKEWED, allocation=0.9),
        "rare": _trial(RARE, n=1000),
        "zero-inflated-missing": _trial(replace(EARNINGS, missing=0.25)),
        "outcomes-30": _trial(*[BINARY] * 30, n=200, correlation=0.5),
        "subgroups-4": _trial(n_subgroups=4),
        "blocks-split-by-subgroups": _trial(
            replace(ORDINAL, missing=0.2), n_subgroups=2, n_blocks=20, block_influence=SITES
        ),
    }
    return {name: Scenario(trial) for name, trial in trials.items()} | {
        side: Scenario(_trial(compliance=0.1), options={"alternative": side})
        for side in ("greater", "less")
    }


def _partial_nulls() -> dict[str, Scenario]:
    trials = {
        "misleading-effect": _trial(MISLEADING, COIN, COIN, COIN, n=2000, correlation="zero"),
        "misleading-effect-reversed": _trial(_reversed(MISLEADING), BINARY),
        "two-sided-correlated": _trial(
            Outcome.normal(effect=3), ORDINAL, always_takers=0.2, correlation=0.8
        ),
        "one-subgroup-affected": _trial(MISLEADING, n_subgroups=2, affected_subgroups=1),
    }
    return {name: Scenario(trial) for name, trial in trials.items()}


def _covariates() -> dict[str, Scenario]:
    influences = {"irrelevant": Influence(), "predictive": Influence(outcomes=0.4, compliance=0.6)}
    return {
        name: Scenario(_trial(BINARY, n=300, covariate=influence))
        for name, influence in influences.items()
    }


def _weights() -> dict[str, Scenario]:
    """The weights are largest where compliance is, and the analysis does not know why."""
    leaning = Influence(outcomes=0.2, compliance=0.5)
    trials = {
        "compliance-10": _trial(compliance=0.1, covariate=leaning),
        "two-sided-normal": _trial(NORMAL, always_takers=0.2, covariate=leaning),
        "blocks-and-clusters": _trial(
            n_blocks=4, allocation=UNEQUAL, cluster_size=3, covariate=leaning
        ),
    }
    return {name: Scenario(t, extra=extras.weights_by_covariate) for name, t in trials.items()}


def _hard_for_scores() -> dict[str, Scenario]:
    """Where weights that are learnt from the trial's own receipt could most easily mislead."""
    predictive = Influence(outcomes=0.3, compliance=0.5)
    eight = Outcome(
        Categorical([1 / 8] * 8), never_takers=Categorical([k / 36 for k in range(1, 9)])
    )
    trials = {
        "n-60": (_trial(NORMAL, n=60), None),
        "clusters-20-normal": (_trial(NORMAL, cluster_size=30, cluster_influence=HOUSEHOLDS), None),
        "ties-n-200": (_trial(eight, n=200, compliance=0.15, always_takers=0.3, n_blocks=2), None),
        "covariates-20-n-200": (
            _trial(NORMAL, n=200, covariate=predictive),
            extras.nineteen_more_covariates,
        ),
    }
    return {
        f"{name}/{side}": Scenario(trial, SCORES, {"alternative": side}, extra)
        for name, (trial, extra) in trials.items()
        for side in ("two-sided", "greater", "less")
    }


def _gains() -> dict[str, Scenario]:
    """Trials that played no part in choosing the list that "adaptive" stands for."""
    paper = {
        f"paper/{name}/{correlation}": heart_trial(SEVERITY[name], 0.1, correlation, 3)
        for name in ("alt1", "alt2", "alt3")
        for correlation in ("zero", "partial", "perfect")
    }
    noisy = Outcome(Normal(), treated=Normal(0.8), never_takers=Normal(sd=3))
    others = {
        "never-takers-vary-more": _trial(noisy, n=1000),
        "covariate-predicts-compliance": _trial(
            Outcome.normal(effect=0.45), n=1000, covariate=Influence(compliance=0.55)
        ),
        "normal-strata-alike": _trial(Outcome.normal(effect=0.7), n=1000, compliance=0.2),
        "earnings": _trial(replace(EARNINGS, treated=LogNormal(4.5, zeros=0.15)), n=1000),
        "blocks-and-clusters": _trial(SHIFTED, **_designs()["blocks-and-clusters"], compliance=0.5),
    }
    known = {name: replace(scenario, procedures=RIVALS) for name, scenario in _effects().items()}
    del known["alt1"]  # which is among the paper's
    return {name: Scenario(trial, RIVALS) for name, trial in (paper | others).items()} | known


def _zero_averages() -> dict[str, Scenario]:
    spread = Outcome(Normal(), treated=Normal(sd=4))
    split = Outcome(Categorical([0.05, 0.9, 0.05]), treated=Categorical([0.45, 0.1, 0.45]))
    narrowed = Outcome(
        Categorical([0.15, 0.2, 0.3, 0.2, 0.15]), treated=Categorical([0, 0.25, 0.5, 0.25, 0])
    )
    skew = Outcome(LogNormal(log_sd=0.3), treated=LogNormal(log_sd=1.2))
    trials = {
        "normal-equal-arms": _trial(spread, compliance=0.6),
        "normal-arms-1-to-9": _trial(spread, compliance=0.6, allocation=0.1),
        "normal-arms-9-to-1": _trial(spread, compliance=0.6, allocation=0.9),
        "ordinal-arms-1-to-9": _trial(split, compliance=0.6, allocation=0.1),
        "ordinal-compliance-10": _trial(
            replace(split, never_takers=ORDINAL.never_takers), n=1000, compliance=0.1
        ),
        "skewed-arms-1-to-9": _trial(skew, compliance=0.6, allocation=0.1),
        "five-points-to-the-middle": _trial(narrowed, n=2000),
    }
    ten = _trial(*[Outcome.normal()] * 10, n=1000, compliance=1, allocation=0.2, correlation="zero")
    return {name: Scenario(trial, WITH_ITT) for name, trial in trials.items()} | {
        "correlated-only-in-control": Scenario(
            ten, ("itt", "itt/holm"), extra=extras.correlated_in_control
        )
    }


def _effects() -> dict[str, Scenario]:
    def heart(outcome: Outcome) -> Trial:
        return _trial(*[outcome] * 3, n=1000, compliance=0.1, correlation="zero")

    predicted = _trial(Outcome.normal(effect=0.5), n=300, covariate=Influence(outcomes=0.6))
    trials = {
        "alt1": heart(SEVERITY["alt1"]),
        "alt1-reversed": heart(_reversed(SEVERITY["alt1"])),
        "alt3-reversed": heart(_reversed(SEVERITY["alt3"])),
        "normal-toward-never-takers": _trial(SHIFTED, n=1000),
        "normal-away-from-never-takers": _trial(_reversed(SHIFTED), n=1000),
        "strata-alike": _trial(Outcome.binary(0.3, effect=0.4), n=1000, compliance=0.15),
        "covariate-used": predicted,
    }
    return {name: Scenario(trial, WITH_ITT) for name, trial in trials.items()} | {
        "covariate-ignored": Scenario(predicted, WITH_ITT, {"covariates": None})
    }


def _intervals() -> dict[str, Scenario]:
    trials = {
        "three-outcomes": _trial(SHIFTED, SHIFTED, SHIFTED, always_takers=0.2),
        "weak-first-stage": _trial(SHIFTED, SHIFTED, compliance=0.05, always_takers=0.2),
        "n-40": _trial(SHIFTED, n=40, compliance=0.5),
        "binary": _trial(Outcome.binary(0.2, effect=0.3, never_takers=0.9)),
        "covariate": _trial(SHIFTED, n=300, covariate=Influence(outcomes=0.6)),
        **{name: _trial(SHIFTED, **design) for name, design in _designs().items()},
    }
    # The sets need no imputation, so the cheapest statistic serves.
    return {name: Scenario(trial, ("itt",)) for name, trial in trials.items()}


AnyScenario = Scenario | Population | FamilyScenario | Resampling


def all_scenarios(trials_folder: str | None = None) -> dict[str, AnyScenario]:
    """Those that resample real trials are there only if their folder is given."""
    sections = {
        "null": _complete_nulls(),
        "partial": _partial_nulls(),
        "design": {
            name: Scenario(_trial(**design), WITH_ITT) for name, design in _designs().items()
        },
        "covariate": _covariates(),
        "weights": _weights(),
    }
    nulls = {
        f"{section}/{name}": replace(scenario, procedures=SCORES)
        for section, scenarios in sections.items()
        for name, scenario in scenarios.items()
    }
    sections |= {
        "statistic": {
            "compliance-10": Scenario(_trial(compliance=0.1), ("lr", "wald", "rank")),
        },
        "score": nulls | _hard_for_scores(),
        "zero-average": _zero_averages(),
        "power": _effects(),
        "gain": _gains(),
        "coverage": _intervals(),
    }
    trials = {
        f"{section}/{name}": scenario
        for section, scenarios in sections.items()
        for name, scenario in scenarios.items()
    }
    real = {} if trials_folder is None else resamplings(trials_folder)
    return {**trials, **populations(), **family_scenarios(), **real}
