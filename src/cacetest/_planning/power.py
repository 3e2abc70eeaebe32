"""Power at one point and along a curve."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from cacetest._base.errors import InputError
from cacetest._planning import defaults, procedure, sample
from cacetest._planning.result import PowerResult
from cacetest._planning.study import StudyOptions, check_event, open_study
from cacetest._planning.trial import Trial


def power(
    trial: Trial,
    *,
    procedures: str | Iterable[str] = procedure.DEFAULT,
    alpha: float = defaults.ALPHA,
    alternative: str = defaults.ALTERNATIVE,
    n_replications: int = defaults.N_REPLICATIONS,
    n_draws: int | None = None,
    rng: int | np.random.Generator | None = None,
    executor: Executor | None = None,
    n_workers: int | None = None,
) -> PowerResult:
    """Simulate a trial many times and count how often each procedure rejects.

    Parameters
    ----------
    trial
        A `cacetest.simulation.Trial`.
    procedures
        Names of the form "statistic[/method][/adjustment]", such as "cace", "cace/paper" or
        "itt/holm". The adjustment is "min-p" (the default), "bonferroni", "holm", "hochberg",
        "hommel" or "unadjusted".
    alpha, alternative
        As in `analyze`.
    n_replications
        The number of simulated trials.
    n_draws
        The draws in each analysis: by default 999, and more for a large family or a small alpha.
    rng
        A seed or a generator. The results depend on it, and not on where the work is done.
    executor
        Any `concurrent.futures.Executor`, such as a Dask client's `get_executor()`.
    n_workers
        Without an executor, the number of local processes: by default one for each core.
    """
    with open_study(
        trial,
        procedures,
        alpha=alpha,
        alternative=alternative,
        n_replications=n_replications,
        n_draws=n_draws,
        rng=rng,
        executor=executor,
        n_workers=n_workers,
    ) as study:
        return study.run(trial)


def power_curve(
    trial: Trial,
    *,
    n: Iterable[int] | None = None,
    effect: Iterable[float] | None = None,
    compliance: Iterable[float] | None = None,
    rejects: str = defaults.REJECTS,
    procedures: str | Iterable[str] = procedure.DEFAULT,
    **options: Unpack[StudyOptions],
) -> pd.DataFrame:
    """Compute power for several values of one of `n`, `effect` and `compliance`.

    `effect` is that on the first affected outcome; the others' effects change in proportion.
    `rejects` is "any", "all" or the name of one hypothesis. Other arguments are those of `power`.

    The frame has one row for each procedure and point, and the columns `procedure`, `n`, `effect`,
    `compliance`, `power` and `mc_error`. Its `attrs` hold `varies` (the name of the column that
    does), `rejects`, `alpha`, `seed` and `warnings`.
    """
    axes = {"n": n, "effect": effect, "compliance": compliance}
    given = {name: values for name, values in axes.items() if values is not None}
    if len(given) != 1:
        raise InputError("Give a list of values for exactly one of n, effect and compliance.")
    [(varies, values)] = given.items()
    points: list[Any] = list(values) if isinstance(values, Iterable) else []
    if not points:
        raise InputError(f"Give {varies} a list of values, one for each point of the curve.")

    with open_study(trial, procedures, **options) as study:
        trials = [
            trial._with_effect(point) if varies == "effect" else replace(trial, **{varies: point})
            for point in points
        ]
        check_event(trial, rejects)
        sample.check_size(max(trials, key=lambda each: each.n))
        results = [study.run(each) for each in trials]
    rows = [
        {"procedure": each.name, "n": result.trial.n, "effect": round(result.trial.effect, 12)}
        | {"compliance": result.trial.compliance, varies: point}
        | dict(zip(("power", "mc_error"), result._rate(each.name, rejects), strict=True))
        for each in study.procedures
        for point, result in zip(points, results, strict=True)
    ]
    curve = pd.DataFrame(rows)
    warnings = tuple(
        f"At {varies} = {point:g}: {warning}"
        for point, result in zip(points, results, strict=True)
        for warning in result.warnings
    )
    curve.attrs.update(
        varies=varies, rejects=rejects, alpha=study.alpha, seed=study.seed, warnings=warnings
    )
    return curve
