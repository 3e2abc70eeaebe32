"""The description of a trial that has yet to be run."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from cacetest._base.checks import finite, probability, whole
from cacetest._base.errors import InputError, listing, shown
from cacetest._base.limits import check_hypotheses, check_units
from cacetest._planning import checks, correlation, sample
from cacetest._planning.distributions import ROUNDING, stretched
from cacetest._planning.outcome import Outcome

if TYPE_CHECKING:
    from cacetest.designs import Design

# The other columns of a simulated trial, and the other events of a power table.
RESERVED = ("Z", "D", "block", "cluster", "subgroup", "x", "any", "all", "any true null")


@dataclass(frozen=True, kw_only=True)
class Influence:
    """The shares of variance that blocks, clusters or a covariate explain.

    Both are shares of an underlying normal score, of which the outcome or the stratum is a
    function.

    Parameters
    ----------
    outcomes : float, default 0
        The share for each outcome. For clusters and a normal outcome, this is the intraclass
        correlation within a stratum.
    compliance : float, default 0
        The share for compliance. At 1, all members of a block or cluster are in one stratum.

    Raises
    ------
    InputError
        If a share lies outside 0 to 1.

    Examples
    --------
    Households of four whose members all take the treatment, or all refuse it:

    >>> from cacetest.simulation import Influence, Outcome, Trial
    >>> alike = Influence(outcomes=0.2, compliance=1)
    >>> trial = Trial(
    ...     200, outcomes=Outcome.normal(), compliance=0.5, cluster_size=4, cluster_influence=alike
    ... )
    >>> int(trial.simulate(rng=1).groupby("cluster")["D"].nunique().max())
    1
    """

    outcomes: float = 0.0
    compliance: float = 0.0

    def __post_init__(self) -> None:
        checks.share("outcomes", self.outcomes)
        checks.share("compliance", self.compliance)


@dataclass(frozen=True)
class Trial:
    """A population and a design, from which trials can be simulated.

    Each unit is a complier, an always-taker or a never-taker. There are no defiers, which is the
    assumption of monotonicity.

    Parameters
    ----------
    n : int
        The number of units in all the arms together.
    outcomes : Outcome, or a sequence or mapping of them
        The outcomes. Unless a mapping names them, they are y1, y2 and so on.
    compliance : float, default 1
        The share of compliers.
    always_takers : float, default 0
        The share of always-takers. The remaining units are never-takers.
    correlation : float, matrix or {"zero", "partial", "perfect"}, default "zero"
        The correlation between the outcomes' normal scores within a stratum: one number for all
        pairs, a matrix, or one of the structures in appendix B of [1]_.
    allocation : float or sequence of float, default 0.5
        The share assigned to treatment, or one share for each block. Several treated arms divide
        it equally.
    n_blocks : int, default 1
        Randomize within so many blocks of nearly equal size.
    cluster_size : int, default 1
        Randomize clusters of so many units.
    design : cacetest.designs.Design, optional
        A design of `n` units, in place of the three arguments above.
    block_influence, cluster_influence : Influence, optional
        How far the members of a block or of a cluster are alike.
    covariate : Influence, optional
        Adds a standard normal covariate `x` with this influence, which the analysis adjusts for.
    n_subgroups : int, default 1
        Test every outcome in so many subgroups of nearly equal size.
    affected_subgroups : int, optional
        Treatment works only in the first so many subgroups. By default it works in all.
    n_arms : int, default 2
        The number of arms, with control. `Z` numbers them from 0, which is control, and each of the
        others is compared with it.
    affected_arms : int, optional
        Only the first so many treated arms have the outcomes' effects. By default all do.

    Raises
    ------
    InputError
        If an argument is out of range, if the arguments contradict each other, or if there are more
        units or hypotheses than an analysis accepts.

    See Also
    --------
    cacetest.power : Simulate the trial many times, and count the rejections.

    References
    ----------
    .. [1] Lee, Forastiere, Miratrix and Pillai, "More Powerful Multiple Testing in Randomized
       Experiments with Non-Compliance", arXiv:1605.07242.

    Examples
    --------
    >>> from cacetest.simulation import Outcome, Trial
    >>> outcomes = {"employed": Outcome.binary(0.5, effect=0.25), "health": Outcome.normal()}
    >>> trial = Trial(400, outcomes=outcomes, compliance=0.6, correlation=0.3, n_blocks=4)
    >>> trial.effect
    0.25
    >>> list(trial.simulate(rng=1))
    ['Z', 'D', 'employed', 'health', 'block']
    """

    n: int
    _: KW_ONLY
    outcomes: Outcome | Sequence[Outcome] | Mapping[str, Outcome]
    compliance: float = 1.0
    always_takers: float = 0.0
    correlation: "correlation.Correlation" = "zero"
    allocation: float | Sequence[float] = 0.5
    n_blocks: int = 1
    cluster_size: int = 1
    design: "Design | None" = None
    block_influence: Influence | None = None
    cluster_influence: Influence | None = None
    covariate: Influence | None = None
    n_subgroups: int = 1
    affected_subgroups: int | None = None
    n_arms: int = 2
    affected_arms: int | None = None

    def __post_init__(self) -> None:
        outcomes = _named(self.outcomes)
        checks.settle(
            self,
            n=whole("n", self.n, least=2),
            outcomes=outcomes,
            compliance=checks.share("compliance", self.compliance),
            always_takers=checks.share("always_takers", self.always_takers),
            correlation=correlation.checked(self.correlation, len(outcomes)),
            n_blocks=whole("n_blocks", self.n_blocks),
            cluster_size=whole("cluster_size", self.cluster_size),
            n_subgroups=whole("n_subgroups", self.n_subgroups),
            n_arms=whole("n_arms", self.n_arms, least=2),
        )
        check_units(self.n)
        check_hypotheses(len(outcomes) * self.n_subgroups * (self.n_arms - 1))
        if self.compliance + self.always_takers > 1 + ROUNDING:
            raise InputError(
                f"Compliers ({self.compliance:g}) and always-takers ({self.always_takers:g}) "
                "add up to more than 1. Lower one of the shares."
            )
        affected = self.affected_subgroups or 0
        if whole("affected_subgroups", affected, least=0) > self.n_subgroups:
            raise InputError(f"affected_subgroups cannot exceed n_subgroups, {self.n_subgroups}.")
        if whole("affected_arms", self.affected_arms or 0, least=0) >= self.n_arms:
            raise InputError(
                f"`affected_arms` cannot exceed the number of treated arms, {self.n_arms - 1}."
            )
        self._check_design()
        self._check_influences()

    def simulate(self, rng: int | np.random.Generator | None = None) -> pd.DataFrame:
        """Draw the data of one trial.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            A seed or a generator. By default a fresh seed is used.

        Returns
        -------
        pandas.DataFrame
            A row for each unit, with assignment in `Z`, receipt in `D` and a column for each
            outcome. `block`, `cluster`, `subgroup` and `x` follow if the trial has them.

        Raises
        ------
        InputError
            If the data would not fit in memory.

        Examples
        --------
        >>> from cacetest.simulation import Outcome, Trial
        >>> data = Trial(100, outcomes=Outcome.normal(effect=1), compliance=0.5).simulate(rng=1)
        >>> data.shape
        (100, 3)
        >>> int(data["Z"].sum())
        50
        """
        return pd.DataFrame(sample.draw(self, np.random.default_rng(rng)))

    @property
    def effect(self) -> float:
        """The complier average effect on the first outcome that has one, or 0."""
        effects = (outcome.effect for outcome in self._outcomes.values())
        return next((effect for effect in effects if effect), 0.0)

    def _with_effect(self, effect: float) -> Self:
        """Set `effect`, and change the other outcomes' effects in proportion."""
        if not self.effect:
            raise InputError(
                "The trial has no effect to vary. Give the outcomes that treatment should change "
                "an effect of any size."
            )
        factor = finite("effect", effect) / self.effect
        outcomes = {
            name: replace(outcome, treated=stretched(outcome.control, outcome._treated, factor))
            for name, outcome in self._outcomes.items()
        }
        return replace(self, outcomes=outcomes)

    @property
    def _outcomes(self) -> Mapping[str, Outcome]:
        assert isinstance(self.outcomes, Mapping)
        return self.outcomes

    @property
    def _affected_subgroups(self) -> int:
        return self.n_subgroups if self.affected_subgroups is None else self.affected_subgroups

    @property
    def _affected_arms(self) -> int:
        return self.n_arms - 1 if self.affected_arms is None else self.affected_arms

    @property
    def _hypotheses(self) -> dict[str, bool]:
        """Each hypothesis, in the order of the analysis, and whether treatment has an effect."""
        return {
            name
            + f", arm {arm}" * (self.n_arms > 2)
            + f", subgroup {subgroup}" * (self.n_subgroups > 1): (
                outcome._is_affected
                and arm <= self._affected_arms
                and subgroup <= self._affected_subgroups
                and self.compliance > 0
            )
            for arm in range(1, self.n_arms)
            for subgroup in range(1, self.n_subgroups + 1)
            for name, outcome in self._outcomes.items()
        }

    @property
    def _analysis(self) -> dict[str, Any]:
        """The arguments that tell `analyze` about a simulated trial."""
        return {
            "assigned": "Z",
            "control": 0 if self.n_arms > 2 else None,
            "received": dict.fromkeys(range(1, self.n_arms), "D") if self.n_arms > 2 else "D",
            "outcomes": list(self._outcomes),
            "by": "subgroup" if self.n_subgroups > 1 else None,
            "covariates": ["x"] if self.covariate else None,
            "blocks": "block" if self.n_blocks > 1 else None,
            "clusters": "cluster" if self.cluster_size > 1 else None,
            "design": self.design,
        }

    @property
    def _fewest_units(self) -> int:
        """Each arm needs a cluster in every block."""
        return self.n_arms * max(self.n_blocks * self.cluster_size, self.n_subgroups)

    def _check_design(self) -> None:
        if np.ndim(self.allocation) == 0:
            checks.settle(self, allocation=probability("allocation", self.allocation))
        else:
            shares = [probability("allocation", s) for s in np.ravel(self.allocation)]
            if len(shares) != self.n_blocks:
                raise InputError(f"Give one allocation, or one for each of {self.n_blocks} blocks.")
            checks.settle(self, allocation=tuple(shares))
        if self.n < self._fewest_units:
            arms = "both" if self.n_arms == 2 else f"all {self.n_arms:,}"
            raise InputError(
                f"{self.n:,} units cannot fill {arms} arms of every block and subgroup. "
                f"Use at least {self._fewest_units:,}."
            )
        if self.design is None:
            return
        from cacetest.designs import Design

        if not isinstance(self.design, Design):
            raise InputError(f"design must come from cacetest.designs, not {shown(self.design)}.")
        if self.n_arms > 2:
            raise InputError(
                "A design describes two arms. For more, give allocation, n_blocks and cluster_size."
            )
        replaced = ("allocation", "n_blocks", "cluster_size")
        if any(getattr(self, name) != getattr(Trial, name) for name in replaced):
            raise InputError("Give either a design or allocation, n_blocks and cluster_size.")
        if self.design.n != self.n:
            raise InputError(f"The design has {self.design.n:,} units, but n is {self.n:,}.")

    def _check_influences(self) -> None:
        given = [self.block_influence, self.cluster_influence, self.covariate]
        influences = [influence for influence in given if influence is not None]
        if not all(isinstance(influence, Influence) for influence in influences):
            raise InputError("Give each influence as Influence(outcomes=..., compliance=...).")
        for target in ("outcomes", "compliance"):
            if sum(getattr(influence, target) for influence in influences) > 1 + ROUNDING:
                raise InputError(f"The influences on {target} add up to more than 1.")
        if self.design is None:
            has_blocks, has_clusters = self.n_blocks > 1, self.cluster_size > 1
        else:
            has_blocks = self.design.blocks is not None
            has_clusters = self.design.clusters is not None
        if self.block_influence and not has_blocks:
            raise InputError("An influence of blocks needs blocks. Set their number, or a design.")
        if self.cluster_influence and not has_clusters:
            raise InputError(
                "An influence of clusters needs clusters. Set their size, or a design."
            )


def _named(outcomes: object) -> dict[str, Outcome]:
    if isinstance(outcomes, Outcome):
        outcomes = [outcomes]
    if isinstance(outcomes, Sequence):
        outcomes = {f"y{number}": outcome for number, outcome in enumerate(outcomes, 1)}
    if not (
        isinstance(outcomes, Mapping)
        and outcomes
        and all(isinstance(outcome, Outcome) for outcome in outcomes.values())
    ):
        raise InputError("outcomes must be one Outcome or more, such as Outcome.binary(0.3).")
    if taken := [name for name in outcomes if name in RESERVED or not isinstance(name, str)]:
        raise InputError(
            f"An outcome cannot be named {listing(taken)}. Use text other than "
            f"{listing(RESERVED, len(RESERVED))}."
        )
    return dict(outcomes)
