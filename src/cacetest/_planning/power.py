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
    """Estimate power by simulating a trial many times and analyzing each copy.

    All the procedures see the same simulated trials, so their differences are more precise than
    their Monte Carlo errors suggest.

    Parameters
    ----------
    trial : cacetest.simulation.Trial
        The population and the design.
    procedures : str or iterable of str, optional
        Names of the form "statistic[/method][/adjustment]", such as "cace", "cace/paper" or
        "itt/holm". The statistics and methods are those of `analyze`, and a list of statistics is
        written "itt+score". The adjustment is "min-p" (Westfall-Young, the default), "bonferroni",
        "holm", "hochberg", "hommel", "unadjusted" or, for the q-values, "bh" or "sharpened".
        By default the CACE test, its published form [1]_ and two ITT tests are compared.
    alpha : float, default 0.05
        The family-wise error rate or, for the q-values, the false discovery rate.
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        The direction of the effects that the tests look for.
    n_replications : int, default 1000
        The number of simulated trials.
    n_draws : int, optional
        The draws in each analysis: by default 999, and more for a large family or a small alpha.
    rng : int or numpy.random.Generator, optional
        A seed or a generator. The results depend on it, and not on where the work is done.
    executor : concurrent.futures.Executor, optional
        Where to run the replications, such as a Dask client's ``get_executor()``.
    n_workers : int, optional
        Without an executor, the number of local processes: by default one for each core.

    Returns
    -------
    PowerResult
        Its `table` has the rate at which each procedure rejects any, all and each of the
        hypotheses, with its Monte Carlo error.

    Raises
    ------
    InputError
        If an argument is not valid, or the study exceeds the limits on draws or memory.
    concurrent.futures.BrokenExecutor
        If a worker process dies.

    See Also
    --------
    power_curve : Power at several sizes, effects or shares of compliers.
    sample_size, detectable_effect : The size or the effect that reaches a given power.

    References
    ----------
    .. [1] Lee, Forastiere, Miratrix and Pillai, "More Powerful Multiple Testing in Randomized
       Experiments with Non-Compliance", arXiv:1605.07242.

    Examples
    --------
    A large effect is all but certain to be found. A real study needs more replications.

    >>> import cacetest
    >>> from cacetest.simulation import Outcome, Trial
    >>> trial = Trial(400, outcomes=Outcome.normal(effect=1.5), compliance=0.6)
    >>> result = cacetest.power(trial, procedures="cace", n_replications=10, n_workers=1, rng=1)
    >>> result.table.set_index("rejects")["power"].to_dict()
    {'any': 1.0, 'all': 1.0, 'y1': 1.0}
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
    """Estimate power at several values of one of `n`, `effect` and `compliance`.

    Parameters
    ----------
    trial : cacetest.simulation.Trial
        The trial, which supplies everything that does not vary.
    n : iterable of int, optional
        Numbers of units.
    effect : iterable of float, optional
        Complier effects on the first outcome that has one. The other outcomes' effects change in
        proportion.
    compliance : iterable of float, optional
        Shares of compliers.
    rejects : str, default "any"
        What counts as success: rejecting "any" or "all" of the hypotheses with a real effect, or
        the one of this name.
    procedures : str or iterable of str, optional
        As in `power`.
    **options
        `alpha`, `alternative`, `n_replications`, `n_draws`, `rng`, `executor` and `n_workers`, as
        in `power`.

    Returns
    -------
    pandas.DataFrame
        A row for each procedure and point, with the columns `procedure`, `n`, `effect`,
        `compliance`, `power` and `mc_error`. Its `attrs` hold `varies` (the name of the column that
        does), `rejects`, `alpha`, `seed` and `warnings`.

    Raises
    ------
    InputError
        Unless exactly one of `n`, `effect` and `compliance` is given, or if a value makes the trial
        impossible.

    See Also
    --------
    cacetest.plots.power_curve : Draw the curve.

    Examples
    --------
    >>> import cacetest
    >>> from cacetest.simulation import Outcome, Trial
    >>> trial = Trial(100, outcomes=Outcome.normal(effect=0.5), compliance=0.8)
    >>> quick = {"n_replications": 10, "n_workers": 1, "rng": 1}
    >>> curve = cacetest.power_curve(trial, n=[20, 1000], procedures="itt", **quick)
    >>> curve["n"].tolist(), (curve["power"] > 0.8).tolist()
    ([20, 1000], [False, True])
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
