"""The settings that the runs of a power study share, and a single run."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from cacetest._base.arrays import Bools
from cacetest._base.checks import probability, seed_from, whole
from cacetest._base.errors import InputError, shown, unknown
from cacetest._parallel.replicate import Replicator
from cacetest._planning import procedure
from cacetest._planning.experiment import Comparison, mc_error
from cacetest._planning.result import PowerResult
from cacetest._planning.trial import Trial

# With fewer draws beyond the smallest cutoff, alpha / hypotheses, their coarseness costs power.
_DRAWS_IN_TAIL = 10


class Options(TypedDict, total=False):
    """The arguments of `power` that the other planning functions pass on."""

    alpha: float
    alternative: str
    n_replications: int
    n_draws: int | None
    rng: int | np.random.Generator | None
    executor: Executor | None
    n_workers: int | None


@dataclass(frozen=True)
class Study:
    procedures: tuple[procedure.Procedure, ...]
    alpha: float
    alternative: str
    n_replications: int
    n_draws: int
    seed: int
    replicator: Replicator

    def run(self, trial: Trial, *, n_replications: int | None = None, key: int = 0) -> PowerResult:
        times = n_replications or self.n_replications
        options = {"alpha": self.alpha, "alternative": self.alternative, "n_draws": self.n_draws}
        comparison = Comparison(trial, self.procedures, options)
        replications = self.replicator.repeat(comparison, times, self.seed, key)
        rejected = np.array([each.p_values <= self.alpha for each in replications])
        rates = {name: event.mean(axis=0) for name, event in _events(trial, rejected)}
        table = pd.DataFrame(
            [
                (each.name, name, rate[row], mc_error(rate[row], times))
                for row, each in enumerate(self.procedures)
                for name, rate in rates.items()
            ],
            columns=["procedure", "rejects", "power", "mc_error"],
        )
        return PowerResult(
            trial=trial,
            table=table,
            alpha=self.alpha,
            alternative=self.alternative,
            n_replications=times,
            n_draws=self.n_draws,
            seed=self.seed,
            warnings=_summarized([each.warning for each in replications]),
        )


@contextmanager
def open_study(
    trial: Trial,
    procedures: str | Iterable[str],
    *,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    n_replications: int = 1_000,
    n_draws: int | None = None,
    rng: int | np.random.Generator | None = None,
    executor: Executor | None = None,
    n_workers: int | None = None,
) -> Iterator[Study]:
    if not isinstance(trial, Trial):
        raise InputError(f"Give a cacetest.simulation.Trial, not {shown(type(trial).__name__)}.")
    alpha = probability("alpha", alpha)
    if n_draws is None:
        n_draws = 1000 * math.ceil(_DRAWS_IN_TAIL * len(trial._hypotheses) / (1000 * alpha)) - 1
    with Replicator(executor, n_workers) as replicator:
        yield Study(
            procedure.parse(procedures),
            alpha,
            alternative,
            whole("n_replications", n_replications),
            n_draws,
            seed_from(rng),
            replicator,
        )


def check_event(trial: Trial, rejects: str) -> None:
    if rejects not in (known := ["any", "all", *trial._hypotheses]):
        raise unknown("rejection event", rejects, known)


def _events(trial: Trial, rejected: Bools) -> Iterator[tuple[str, Any]]:
    """Name each event and say, by replication and procedure, whether it happened."""
    affected = np.array(list(trial._hypotheses.values()))
    sought = rejected[..., affected] if affected.any() else rejected
    yield "any", sought.any(axis=-1)
    yield "all", sought.all(axis=-1)
    if affected.any() and not affected.all():
        yield "any true null", rejected[..., ~affected].any(axis=-1)
    yield from zip(trial._hypotheses, np.moveaxis(rejected, -1, 0), strict=True)


def _summarized(warnings: list[str | None]) -> tuple[str, ...]:
    counts = Counter(warning for warning in warnings if warning)
    if not counts:
        return ()
    commonest, _ = counts.most_common(1)[0]
    share = f"{counts.total():,} of {len(warnings):,}"
    return (f"In {share} simulated trials the analysis gave a warning, such as: {commonest}",)
