"""Describe a trial and check it, without testing any effect on an outcome."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

from cacetest._analysis.baseline import read_baseline
from cacetest._analysis.checks import ComparedSample, run_checks
from cacetest._analysis.description import Description as Description
from cacetest._analysis.means import tabulate, weighting_notes
from cacetest._base.checks import seed_from, whole
from cacetest._base.errors import shown
from cacetest._columns.column import Columns
from cacetest._data.comparisons import ArmComparison, encode_comparisons
from cacetest._estimation.sample import arrange
from cacetest.designs import Design

Names = Hashable | Sequence[Hashable] | None

ALPHA = 0.05  # of the bounds' confidence intervals


def describe(
    data: Any,
    *,
    assigned: Hashable,
    received: Hashable | Mapping[Any, Hashable] | None = None,
    outcomes: Names = None,
    indices: Mapping[str, Any] | None = None,
    control: Hashable | None = None,
    by: Names = None,
    subgroups: Mapping[str, Any] | None = None,
    covariates: Names = None,
    weights: Hashable | None = None,
    blocks: Names = None,
    clusters: Names = None,
    design: Design | None = None,
    assigned_level: Hashable | None = None,
    received_level: Hashable | None = None,
    n_draws: int = 9_999,
    rng: Any = 0,
) -> Description:
    """Tabulate a trial, and check its balance, its attrition and who its compliers are.

    It counts assignment by receipt, estimates the strata and averages the outcomes. Covariates get
    standardized differences, one joint randomization test [1]_, and their means in each compliance
    stratum [2]_. Missing outcomes get a test of the response rates, and Lee's bounds [3]_.

    Shares and means are weighted by any sampling weights and, where the design gives units unequal
    chances of treatment, by the inverse chances. Counts are never weighted.

    Parameters
    ----------
    data, assigned, received, outcomes, indices, control, by, subgroups, weights
        As in `analyze`, but `outcomes` may be left out.
    covariates
        Baseline columns, for `balance` and `profiles`. They adjust nothing here.
    blocks, clusters, design, assigned_level, received_level
        As in `analyze`.
    n_draws
        The number of re-randomizations for the tests of balance and of response. If the design
        has no more assignments than this, they are all enumerated.
    rng
        A seed or a NumPy generator, or None for a fresh seed. The default is fixed, so that the
        same data always get the same description. The notes of the tables state the seed.

    Returns
    -------
    Description
        Print it for the tables, or use its frames `strata`, `means`, `balance`, `attrition` and
        `profiles`, and the joint p-value `balance_p`.

    Raises
    ------
    InputError
        If the data cannot be read as a trial.

    References
    ----------
    .. [1] Hansen and Bowers (2008), "Covariate balance in simple, stratified and clustered
       comparative studies", Statistical Science 23.
    .. [2] Marbach and Hangartner (2020), "Profiling compliers and noncompliers for
       instrumental-variable analysis", Political Analysis 28.
    .. [3] Lee (2009), "Training, wages, and sample selection: estimating sharp bounds on treatment
       effects", Review of Economic Studies 76.

    Examples
    --------
    >>> import cacetest
    >>> data = cacetest.load_example("heart")  # synthetic
    >>> found = cacetest.describe(data, assigned="Z", received="D", outcomes="year1")
    >>> print(f"{found.strata['compliers'][0]:.0%}")
    29%

    Lee's bounds, where a third of the controls and no one else is lost:

    >>> data = {"Z": [1, 1, 1, 0, 0, 0], "y": [3, 5, 9, 1, 3, None]}
    >>> row = cacetest.describe(data, assigned="Z", outcomes="y").attrition.iloc[0]
    >>> print(f"{row['lower']:.1f} to {row['upper']:.1f}")
    2.0 to 5.0
    """
    n_draws, seed, columns = whole("n_draws", n_draws), seed_from(rng), Columns(data)
    comparisons = encode_comparisons(
        columns,
        assigned=assigned,
        received=received,
        outcomes=outcomes,
        indices=indices,
        control=control,
        by=by,
        subgroups=subgroups,
        covariates=covariates,
        weights=weights,
        blocks=blocks,
        clusters=clusters,
        design=design,
        assigned_level=assigned_level,
        received_level=received_level,
    )
    strata, means = tabulate(comparisons)
    checks = run_checks(
        [_arranged(comparison, n_draws) for comparison in comparisons],
        read_baseline(columns, comparisons[0].trial.names["covariates"]),
        alpha=ALPHA,
        n_draws=n_draws,
        seed=seed,
    )
    return Description(
        strata=strata,
        means=means,
        balance=checks.balance,
        balance_p=checks.balance_p,
        attrition=checks.attrition,
        profiles=checks.profiles,
        notes=tuple(_notes(comparisons)),
        _checks=checks,
    )


def _arranged(comparison: ArmComparison, n_draws: int) -> ComparedSample:
    is_listable = comparison.trial.layout.count_up_to(n_draws) is not None
    sample = arrange(comparison.trial, within_blocks=True, may_collapse=not is_listable)
    return ComparedSample(comparison.arm, sample, comparison.units)


def _notes(comparisons: list[ArmComparison]) -> Iterator[str]:
    """A note that does not hold for every comparison names its arm."""
    first = comparisons[0].trial
    yield from (f"{coding}." for coding in first.codings)
    if first.names.get("control") is not None:
        yield f"Each arm is compared with {shown(first.names['control'])} on its own."
    by_arm = {arm: weighting_notes(trial) for arm, trial, _ in comparisons}
    shared = [note for note in weighting_notes(first) if all(note in n for n in by_arm.values())]
    for arm, notes in by_arm.items():
        yield from (f"For arm {shown(arm)}: {note}" for note in notes if note not in shared)
    yield from shared
    yield from first.warnings
