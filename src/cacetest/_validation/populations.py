"""Synthetic trials whose effects vary, for checking the estimates and their errors.

An effect is the sum of a unit's own part, its block's, and a part that falls with the size of its
cluster. Sampling weights are larger where effects are, so that ignoring them would show as bias.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cacetest import designs
from cacetest._base.arrays import Bools, Floats, Ints


class Drawn(NamedTuple):
    """One trial, the arguments that describe it to `analyze`, and its true average effects."""

    data: dict[str, Any]
    arguments: dict[str, Any]
    itt: float
    cace: float


@dataclass(frozen=True, kw_only=True)
class Population:
    """A design and its units. `blocks` has each block's number of rows and of treated rows."""

    blocks: tuple[tuple[int, int], ...]
    cluster_sizes: tuple[int, ...] = ()  # each cluster has one of these, at random
    coins: bool = False  # in place of the blocks' counts, with their probabilities
    compliance: float = 0.7
    complier_lead: float = 0.5  # how far compliers lie above never-takers, untreated
    effect: float = 0.3
    variation: float = 1.0  # the size of each part of the effect
    weights: bool = False
    untidy: bool = False  # two covariates, and a fifth of the outcomes lost, most by whole rows

    def draw(self, rng: np.random.Generator) -> Drawn:
        block, assigned, chance = self._randomize(rng)
        sizes = rng.choice(self.cluster_sizes or (1,), len(block))
        cluster = np.repeat(np.arange(len(block)), sizes)
        block, z, n = block[cluster], assigned[cluster], len(cluster)

        def shared(codes: Ints) -> Floats:
            return np.asarray(rng.standard_normal(codes[-1] + 1)[codes])

        own, x = rng.standard_normal(n), rng.standard_normal((2, n))
        by_size = (np.log(sizes).mean() - np.log(sizes))[cluster]
        effect = self.effect + self.variation * (own + 0.5 * shared(block) + 0.5 * by_size)
        # Half of the units have their cluster's eagerness, and the others one of their own.
        eagerness = np.where(rng.random(n) < 0.5, rng.random(len(sizes))[cluster], rng.random(n))
        complies = eagerness < self.compliance
        y = rng.standard_normal(n) + self.complier_lead * complies + effect * (z & complies)
        data: dict[str, Any] = {"Z": z, "D": z & complies, "y": y}
        arguments: dict[str, Any] = {"assigned": "Z", "received": "D", "outcomes": "y"}
        weight = np.ones(n)
        if self.coins:
            arguments["design"] = designs.Bernoulli(n, chance[cluster])
        if len(self.blocks) > 1:
            y += shared(block)
            data["block"], arguments["blocks"] = block, None if self.coins else "block"
        if self.cluster_sizes:
            y += 0.5 * shared(cluster)
            data["cluster"], arguments["clusters"] = cluster, "cluster"
        if self.weights:
            weight = np.exp(0.35 * (own + rng.standard_normal(n)))
            data["weight"], arguments["weights"] = weight.copy(), "weight"
        if self.untidy:
            y += x[0]
            lost = (rng.random(n) < 0.05) | (rng.random(len(sizes)) < 0.15)[cluster]
            y[lost], weight[lost] = np.nan, 0
            data["x1"], data["x2"], arguments["covariates"] = *x, ["x1", "x2"]
        total = float(weight @ (effect * complies))
        return Drawn(data, arguments, total / weight.sum(), total / float(weight @ complies))

    def _randomize(self, rng: np.random.Generator) -> tuple[Ints, Bools, Floats]:
        """Each row's block, assignment and probability of treatment."""
        sizes, treated = np.array(self.blocks).T
        block = np.repeat(np.arange(len(sizes)), sizes)
        chance = (treated / sizes)[block]
        if self.coins:
            return block, rng.random(len(block)) < chance, chance
        assigned = np.empty(len(block), bool)
        place = np.arange(len(block)) - (sizes.cumsum() - sizes)[block]
        assigned[np.argsort(block + rng.random(len(block)) / 2)] = place < treated[block]
        return block, assigned, chance


def _designs() -> dict[str, Population]:
    pair, two_sizes, skewed = ((2, 1),), (4, 24), (2, 3, 4, 5, 6, 8, 11, 16, 25, 45)
    sites = ((100, 20), (100, 40), (100, 50), (100, 75))
    return {
        "complete": Population(blocks=((400, 200),)),
        "arms-1-to-4": Population(blocks=((400, 80),)),
        "coins": Population(blocks=sites, coins=True),
        "4-large-blocks": Population(blocks=sites),
        "100-pairs": Population(blocks=pair * 100),
        "100-blocks-of-3": Population(blocks=((3, 1),) * 100, variation=2),
        "60-blocks-of-6": Population(blocks=((6, 2),) * 60),
        "52-mixed-blocks": Population(blocks=((2, 1), (3, 2), (4, 2), (20, 6)) * 13),
        "60-clusters": Population(blocks=((60, 24),), cluster_sizes=two_sizes),
        "60-clusters-skewed": Population(blocks=((60, 30),), cluster_sizes=skewed),
        "50-pairs-of-clusters": Population(blocks=pair * 50, cluster_sizes=two_sizes),
        "50-pairs-of-clusters-skewed": Population(blocks=pair * 50, cluster_sizes=skewed),
        "60-clusters-in-mixed-blocks": Population(
            blocks=((2, 1), (3, 1), (4, 2), (11, 4)) * 3, cluster_sizes=two_sizes
        ),
        "16-clusters-skewed": Population(blocks=((16, 5),), cluster_sizes=skewed),
        "10-pairs-of-clusters": Population(blocks=pair * 10, cluster_sizes=two_sizes),
    }


def populations() -> dict[str, Population]:
    """By scenario name. Those under "mle" have few compliers, and so compare the estimators."""
    variants = {"": {}, "/weights": {"weights": True}, "/untidy": {"weights": True, "untidy": True}}
    named = {
        f"estimation/{name}{suffix}": replace(population, **changes)  # type: ignore[arg-type]
        for name, population in _designs().items()
        for suffix, changes in variants.items()
    }
    few = Population(blocks=((1000, 500),), compliance=0.1, complier_lead=2, variation=0)
    comparisons = {
        "no-effect": replace(few, effect=0),
        "effect-against-the-lead": replace(few, effect=-0.3),
        "effect-with-the-lead": replace(few, effect=1),
        "effect-cancels-the-lead": replace(few, effect=-2),
        "strata-alike": replace(few, effect=1, complier_lead=0),
        "strata-alike-large-effect": replace(few, effect=3, complier_lead=0),
        "compliance-30-varying-effect": replace(few, effect=1, compliance=0.3, variation=1),
    }
    return named | {f"mle/{name}": population for name, population in comparisons.items()}
