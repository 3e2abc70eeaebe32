"""Measure what holds over a whole family: arms, the false discovery rate, and subgroups' tests."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cacetest._base.arrays import Bools
from cacetest._columns.column import Columns
from cacetest._data.trial import encode
from cacetest._estimation.heterogeneity import homogeneity_tests
from cacetest._estimation.sample import arrange
from cacetest._planning import procedure
from cacetest._planning.experiment import Comparison
from cacetest._planning.outcome import Outcome
from cacetest._planning.trial import Influence, Trial
from cacetest._validation.findings import ALPHA, Finding, Run, share_of

TITLES = {
    "arms": "Family-wise error: arms without an effect beside one with a huge effect",
    "fdr": "False discovery rate, with correlated outcomes",
    "subgroups": "Rejection rate of the test that subgroups differ",
}
ERROR, FALSE_DISCOVERIES = "family-wise error", "false discovery rate"
LEVEL, POWER = "level", "power"
SHARE, SIDE_SHARE = 0.5, 0.25  # of the study's replications; the second for what needs fewer
N_DRAWS = 399  # so that alpha / 20 is a p-value that can occur


@dataclass(frozen=True)
class ArmsScenario:
    """How often any hypothesis of the arms without an effect is rejected."""

    trial: Trial
    statistic: str

    def measure(self, name: str, run: Run) -> Iterator[Finding]:
        (rejected,), is_null = _rejections(name, self.trial, [self.statistic], run, SHARE)
        yield Finding(name, self.statistic, ERROR, *share_of(rejected[:, is_null].any(axis=1)))


@dataclass(frozen=True)
class DiscoveryScenario:
    """The mean share of the rejections that are false, which is 0 if there are none."""

    trial: Trial

    def measure(self, name: str, run: Run) -> Iterator[Finding]:
        names = ["itt/bh", "itt/sharpened"]
        share = SIDE_SHARE if any(self.trial._hypotheses.values()) else SHARE
        by_procedure, is_null = _rejections(name, self.trial, names, run, share)
        for each, rejected in zip(names, by_procedure, strict=True):
            shares = rejected[:, is_null].sum(axis=1) / np.maximum(rejected.sum(axis=1), 1)
            error = float(shares.std()) / math.sqrt(len(shares))
            yield Finding(name, each, FALSE_DISCOVERIES, float(shares.mean()), error, len(shares))


def _rejections(
    name: str, trial: Trial, names: list[str], run: Run, share: float
) -> tuple[Bools, Bools]:
    """Whether each [procedure, replication, hypothesis] was rejected, and which nulls are true."""
    experiment = Comparison(trial, procedure.parse(names), {"n_draws": run.n_draws or N_DRAWS})
    p_values = np.array([each.p_values for each in run.repeat(name, experiment, share)])
    return np.moveaxis(p_values <= ALPHA, 1, 0), ~np.array(list(trial._hypotheses.values()))


@dataclass(frozen=True)
class SubgroupScenario:
    """A trial whose groups differ in compliance, and in which never-takers fare worse.

    With clusters, the groups span them. Outcomes, compliance and the effect then vary by cluster,
    alike in all the groups, so that the groups' estimates are correlated.
    """

    n: int = 1_000
    compliance: tuple[float, ...] = (0.35, 0.85)  # in each group
    difference: float = 0.0  # by which the last group's effect exceeds the others'
    cluster_size: int = 1
    block_size: int | None = None  # in clusters
    allocation: float = 0.5
    outcome: str = "normal"  # or "skewed", or "rare" for an event

    EFFECT, RATE = 1.5, 0.02

    def measure(self, name: str, run: Run) -> Iterator[Finding]:
        p_values = np.array(run.repeat(name, self, SIDE_SHARE if self.difference else SHARE))
        measure = POWER if self.difference else LEVEL
        yield Finding(name, "heterogeneity", measure, *share_of(p_values <= ALPHA))

    def __call__(self, rng: np.random.Generator) -> float:
        n_groups, cluster = len(self.compliance), np.arange(self.n) // self.cluster_size
        n_clusters = self.n // self.cluster_size
        size = self.block_size or n_clusters
        pattern = np.tile(np.arange(size) < round(size * self.allocation), (n_clusters // size, 1))
        z = rng.permuted(pattern, axis=1).ravel()[cluster]
        group = rng.permutation(self.n) % n_groups

        shared = rng.standard_normal((3, n_clusters))[:, cluster] * (self.cluster_size > 1)

        is_complier = rng.random(self.n) < np.array(self.compliance)[group] + shared[0] / 20
        noise = rng.standard_normal(self.n)
        effect = self.EFFECT + self.difference * (group == n_groups - 1) + shared[1] / 2
        d = z & is_complier
        y = is_complier + group / 2 + shared[2] + effect * d
        y += np.exp(noise) if self.outcome == "skewed" else noise
        if self.outcome == "rare":
            y = rng.random(self.n) < self.RATE * (1 + effect * d)
        data = {"Z": z, "D": d, "y": y, "group": group}
        trial = encode(
            Columns(data | {"cluster": cluster, "block": cluster // size}),
            assigned="Z",
            received="D",
            outcomes="y",
            by="group",
            clusters="cluster" if self.cluster_size > 1 else None,
            blocks="block" if self.block_size else None,
        )
        # The test needs no draws, so the rest of the analysis is left out.
        (test,) = homogeneity_tests(arrange(trial, within_blocks=True, may_collapse=True))
        return test.p_nominal


FamilyScenario = ArmsScenario | DiscoveryScenario | SubgroupScenario


def family_scenarios() -> dict[str, FamilyScenario]:
    huge, none = Outcome.normal(effect=20, never_takers=2), Outcome.normal(never_takers=2)
    arms = Trial(
        400, outcomes=[huge] * 2, compliance=0.5, n_arms=4, affected_arms=1, allocation=0.75
    )
    alike = Influence(outcomes=0.3, compliance=0.3)
    grouped = replace(arms, n=480, n_blocks=3, cluster_size=4, cluster_influence=alike)

    def discoveries(n_affected: int, correlation: float) -> DiscoveryScenario:
        outcomes = [none] * (10 - n_affected)
        outcomes += [Outcome.normal(effect=1.2, never_takers=2)] * n_affected
        return DiscoveryScenario(
            Trial(300, outcomes=outcomes, compliance=0.6, correlation=correlation)
        )

    spanning = SubgroupScenario(cluster_size=25)
    return {
        "arms/complete": ArmsScenario(arms, "cace"),
        "arms/blocks-and-clusters": ArmsScenario(grouped, "itt"),
        "fdr/0-of-10-correlation-50": discoveries(0, 0.5),
        "fdr/5-of-10-independent": discoveries(5, 0.0),
        "fdr/5-of-10-correlation-50": discoveries(5, 0.5),
        "fdr/5-of-10-correlation-90": discoveries(5, 0.9),
        "subgroups/two-groups": SubgroupScenario(),
        "subgroups/five-groups": SubgroupScenario(compliance=(0.3, 0.45, 0.6, 0.75, 0.9)),
        "subgroups/40-spanning-clusters": spanning,
        "subgroups/10-spanning-clusters": SubgroupScenario(cluster_size=100),
        "subgroups/20-pairs-of-spanning-clusters": replace(spanning, block_size=2),
        "subgroups/blocks-of-4": SubgroupScenario(n=400, block_size=4),
        "subgroups/compliance-5-and-10": SubgroupScenario(compliance=(0.05, 0.1)),
        "subgroups/groups-of-20": SubgroupScenario(n=40),
        "subgroups/five-skewed-groups-of-40-arms-1-to-4": SubgroupScenario(
            n=200, compliance=(0.3, 0.45, 0.6, 0.75, 0.9), allocation=0.2, outcome="skewed"
        ),
        "subgroups/rare-event-arms-1-to-4": SubgroupScenario(n=500, allocation=0.2, outcome="rare"),
        "subgroups/effects-differ": SubgroupScenario(difference=0.8),
        "subgroups/effects-differ-40-spanning-clusters": replace(spanning, difference=1.6),
    }
