"""Find the sample size or the effect at which a procedure reaches a target power."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Unpack

from cacetest._base.checks import probability
from cacetest._base.errors import InputError
from cacetest._planning import defaults
from cacetest._planning.distributions import longest_stretch, normal_quantile
from cacetest._planning.result import PowerResult
from cacetest._planning.study import PowerStudy, StudyOptions, check_event, open_study
from cacetest._planning.trial import Trial

MOST_UNITS = 1_000_000
_LONGEST_STRETCH = 2.0**20

# Each pass starts where the last one ended: (ratio between steps, share of the replications).
_PASSES = ((2.0, 0.1), (1.25, 0.25), (1.1, 1.0))
_FEWEST_REPLICATIONS = 50


def sample_size(
    trial: Trial,
    *,
    target: float = defaults.TARGET,
    rejects: str = defaults.REJECTS,
    procedure: str = defaults.PROCEDURE,
    **options: Unpack[StudyOptions],
) -> PowerResult:
    """Find the number of units at which a procedure has the target power.

    The search steps until it encloses the target, interpolates, and repeats with finer steps and
    more replications. Its answer has a Monte Carlo error of its own.

    Parameters
    ----------
    trial : cacetest.simulation.Trial
        The trial, with an effect and without a `design`. The search starts from its `n`.
    target : float, default 0.8
        The power to reach.
    rejects : str, default "any"
        What counts as success: rejecting "any" or "all" of the hypotheses with a real effect, or
        the one of this name.
    procedure : str, default "cace"
        One procedure, named as in `power`.
    **options
        `alpha`, `alternative`, `n_replications`, `n_draws`, `rng`, `executor` and `n_workers`, as
        in `power`.

    Returns
    -------
    PowerResult
        The answer is its ``trial.n``. Its `table` is a fresh simulation at that size, so the power
        in it can be a little above or below the target.

    Raises
    ------
    InputError
        If the trial has a `design` or no effect, if `target` is not above `alpha`, or if a million
        units do not reach it.

    See Also
    --------
    detectable_effect : Search for the effect instead.

    Examples
    --------
    The normal approximation gives about 130 units for half a standard deviation:

    >>> import cacetest
    >>> from cacetest.simulation import Outcome, Trial
    >>> trial = Trial(100, outcomes=Outcome.normal(effect=0.5))
    >>> quick = {"n_replications": 50, "n_draws": 199, "n_workers": 1, "rng": 1}
    >>> 70 < cacetest.sample_size(trial, procedure="itt", **quick).trial.n < 220
    True
    """
    with open_study(trial, [procedure], **options) as study:
        _check_goal(study, trial, target, rejects)
        if trial.design is not None:
            raise InputError(
                "A design has a fixed number of units. To search for a sample size, describe it "
                "with allocation, n_blocks and cluster_size."
            )

        def sized(root: float) -> Trial:
            clusters = math.ceil(round(root**2 / trial.cluster_size, 6))
            return replace(trial, n=clusters * trial.cluster_size)

        limits = math.sqrt(trial._fewest_units), math.sqrt(max(MOST_UNITS, trial.n))
        return _search(study, sized, math.sqrt(trial.n), limits, target, rejects)


def detectable_effect(
    trial: Trial,
    *,
    target: float = defaults.TARGET,
    rejects: str = defaults.REJECTS,
    procedure: str = defaults.PROCEDURE,
    **options: Unpack[StudyOptions],
) -> PowerResult:
    """Find the complier effect at which a procedure has the target power.

    This is the minimum detectable effect. The search multiplies all of the trial's effects by one
    positive factor, so they set the direction and the proportions.

    Parameters
    ----------
    trial : cacetest.simulation.Trial
        The trial, with an effect of any size on each outcome that treatment should change.
    target : float, default 0.8
        The power to reach.
    rejects : str, default "any"
        What counts as success: rejecting "any" or "all" of the hypotheses with a real effect, or
        the one of this name.
    procedure : str, default "cace"
        One procedure, named as in `power`.
    **options
        `alpha`, `alternative`, `n_replications`, `n_draws`, `rng`, `executor` and `n_workers`, as
        in `power`.

    Returns
    -------
    PowerResult
        The answer is its ``trial.effect``. Its `table` is a fresh simulation with that effect, so
        the power in it can be a little above or below the target.

    Raises
    ------
    InputError
        If the trial has no effect, if `target` is not above `alpha`, or if the largest effect that
        the distributions allow does not reach it.

    See Also
    --------
    sample_size : Search for the number of units instead.

    Examples
    --------
    The normal approximation gives about 0.57 standard deviations for 100 units:

    >>> import cacetest
    >>> from cacetest.simulation import Outcome, Trial
    >>> trial = Trial(100, outcomes=Outcome.normal(effect=0.5))
    >>> quick = {"n_replications": 50, "n_draws": 199, "n_workers": 1, "rng": 1}
    >>> 0.4 < cacetest.detectable_effect(trial, procedure="itt", **quick).trial.effect < 0.75
    True
    """
    with open_study(trial, [procedure], **options) as study:
        _check_goal(study, trial, target, rejects)
        stretches = [longest_stretch(o.control, o._treated) for o in trial._outcomes.values()]
        limits = 1 / _LONGEST_STRETCH, min(_LONGEST_STRETCH, *stretches)

        def stretched(factor: float) -> Trial:
            return trial._with_effect(factor * trial.effect)

        return _search(study, stretched, 1.0, limits, target, rejects)


def _check_goal(study: PowerStudy, trial: Trial, target: float, rejects: str) -> None:
    if probability("target", target) <= study.alpha:
        raise InputError(f"The target power must be above alpha, {study.alpha:g}.")
    check_event(trial, rejects)
    if not trial._hypotheses.get(rejects, any(trial._hypotheses.values())):
        raise InputError("There is no effect to detect. The trial needs compliers and an effect.")


def _search(
    study: PowerStudy,
    trial_at: Callable[[float], Trial],
    x: float,
    limits: tuple[float, float],
    target: float,
    rejects: str,
) -> PowerResult:
    """Step until two points enclose the target, interpolate, and repeat with finer steps.

    On the scales used here, the root of N and the effect, the probit of power is nearly linear.
    """
    for key, (ratio, share) in enumerate(_PASSES, 1):
        times = max(round(share * study.n_replications), _FEWEST_REPLICATIONS)
        last: tuple[float, float] | None = None
        while True:
            result = study.run(trial_at(x), n_replications=times, key=key)
            power, error = result._rate(study.procedures[0].name, rejects)
            # Half a replication each way keeps the probit finite.
            gap = normal_quantile((power * times + 0.5) / (times + 1)) - normal_quantile(target)
            if last is not None and (last[1] < 0) != (gap < 0):
                x -= gap * (x - last[0]) / (gap - last[1])
                break
            step = min(x * ratio, limits[1]) if gap < 0 else max(x / ratio, limits[0])
            if step == x:
                is_final = key == len(_PASSES)
                if power + (0 if is_final else 3 * error) < target:
                    raise _out_of_reach(result.trial, power, target)
                break
            last, x = (x, gap), step
    return study.run(trial_at(x))


def _out_of_reach(trial: Trial, power: float, target: float) -> InputError:
    return InputError(
        f"A power of {target:g} is out of reach: it is about {power:.2f} at the end of the search, "
        f"with {trial.n:,} units and an effect of {trial.effect:.3g}. Lower the target, raise the "
        "size, effect or compliance, or check the direction of the alternative."
    )
