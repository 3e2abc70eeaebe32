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
from cacetest._base.limits import DRAWS, check_draws, check_memory
from cacetest._parallel.replicate import Replicator
from cacetest._planning import defaults, procedure
from cacetest._planning.experiment import Comparison, mc_error
from cacetest._planning.result import PowerResult
from cacetest._planning.trial import Trial

# With fewer draws beyond the smallest cutoff, alpha / hypotheses, their coarseness costs power.
_DRAWS_IN_TAIL = 10


class StudyOptions(TypedDict, total=False):
    """The arguments of `power` that the other planning functions pass on."""

    alpha: float
    alternative: str
    n_replications: int
    n_draws: int | None
    rng: int | np.random.Generator | None
    executor: Executor | None
    n_workers: int | None


@dataclass(frozen=True)
class PowerStudy:
    """The checked settings and the workers that serve every run of one call."""

    procedures: tuple[procedure.Procedure, ...]
    alpha: float
    alternative: str
    n_replications: int
    n_draws: int
    seed: int
    replicator: Replicator

    def run(self, trial: Trial, *, n_replications: int | None = None, key: int = 0) -> PowerResult:
        times = n_replications or self.n_replications
        check_memory(
            24 * times * len(self.procedures) * len(trial._hypotheses),
            f"The p-values of {times:,} replications",
            "Lower `n_replications`",
        )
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
    alpha: float = defaults.ALPHA,
    alternative: str = defaults.ALTERNATIVE,
    n_replications: int = defaults.N_REPLICATIONS,
    n_draws: int | None = None,
    rng: int | np.random.Generator | None = None,
    executor: Executor | None = None,
    n_workers: int | None = None,
) -> Iterator[PowerStudy]:
    """Check the arguments of `power`, and hold its workers until the study is over."""
    if not isinstance(trial, Trial):
        raise InputError(f"Give a cacetest.simulation.Trial, not {shown(type(trial).__name__)}.")
    alpha = probability("alpha", alpha)
    n_hypotheses = len(trial._hypotheses)
    n_draws = _enough_draws(n_hypotheses, alpha) if n_draws is None else whole("n_draws", n_draws)
    check_draws(n_draws, n_hypotheses, 1)
    with Replicator(executor, n_workers) as replicator:
        yield PowerStudy(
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


def _enough_draws(n_hypotheses: int, alpha: float) -> int:
    """999, 1,999 and so on: the fewest that put enough draws beyond the smallest cutoff."""
    thousands = _DRAWS_IN_TAIL * n_hypotheses / (1000 * alpha)
    if 1000 * thousands > DRAWS:
        raise InputError(
            f"An `alpha` of {alpha:g} calls for more than {DRAWS:,} draws, which is the limit. "
            "Raise it, or set `n_draws`."
        )
    return 1000 * math.ceil(thousands) - 1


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
