"""One outcome of a simulated trial: its distribution in each stratum and arm."""

from dataclasses import KW_ONLY, dataclass
from typing import Self

from cacetest._base.checks import finite
from cacetest._base.errors import InputError, shown
from cacetest._planning import checks
from cacetest._planning.distributions import ROUNDING, Categorical, Distribution, Normal


@dataclass(frozen=True)
class Outcome:
    """The distributions of one outcome, in each principal stratum.

    Assignment changes only the outcomes of compliers, which is the exclusion restriction.

    Parameters
    ----------
    control : Normal, LogNormal or Categorical
        The distribution among compliers who are not treated.
    treated : Normal, LogNormal or Categorical, optional
        That among compliers who are treated. By default treatment changes nobody's value.
    never_takers, always_takers : Normal, LogNormal or Categorical, optional
        Those in the other strata. By default never-takers are like untreated compliers, and
        always-takers like treated ones.
    missing : float, default 0
        The share of values that are missing, at random and alike in both arms.

    Raises
    ------
    InputError
        If a distribution is of another type, or `missing` is not a proportion.

    See Also
    --------
    Outcome.binary, Outcome.normal : Shorter ways to describe the commonest outcomes.

    Examples
    --------
    Treatment lowers the compliers' grade of illness, and never-takers are the most ill:

    >>> from cacetest.simulation import Categorical, Outcome
    >>> grade = Outcome(
    ...     Categorical([0.25, 0.5, 0.25]),
    ...     treated=Categorical([0.5, 0.5, 0.0]),
    ...     never_takers=Categorical([0.1, 0.1, 0.8]),
    ... )
    >>> grade.effect
    -0.5
    """

    control: Distribution
    _: KW_ONLY
    treated: Distribution | None = None
    never_takers: Distribution | None = None
    always_takers: Distribution | None = None
    missing: float = 0.0

    def __post_init__(self) -> None:
        for name in ("control", "treated", "never_takers", "always_takers"):
            given = getattr(self, name)
            if not isinstance(given, Distribution) and (given is not None or name == "control"):
                raise InputError(
                    f"{name} must be a Normal, LogNormal or Categorical, not {shown(given)}."
                )
        checks.settle(self, missing=checks.share("missing", self.missing))

    @classmethod
    def binary(
        cls,
        base_rate: float,
        *,
        effect: float = 0.0,
        never_takers: float | None = None,
        always_takers: float | None = None,
        missing: float = 0.0,
    ) -> Self:
        """Describe an outcome of zeros and ones by its rates.

        Parameters
        ----------
        base_rate : float
            The rate among compliers who are not treated.
        effect : float, default 0
            What treatment adds to the compliers' rate.
        never_takers, always_takers : float, optional
            The rates in the other strata: by default those of untreated and of treated compliers.
        missing : float, default 0
            The share of values that are missing at random.

        Returns
        -------
        Outcome
            An outcome whose distributions are `Categorical`.

        Raises
        ------
        InputError
            If a rate, or ``base_rate + effect``, lies outside 0 to 1.

        Examples
        --------
        >>> from cacetest.simulation import Outcome
        >>> Outcome.binary(0.5, effect=0.25, never_takers=0.1).treated.probabilities
        (0.25, 0.75)
        """

        def coin(name: str, rate: float) -> Categorical:
            return Categorical([1 - checks.share(name, rate), rate])

        control = coin("base_rate", base_rate)
        rate = base_rate + finite("effect", effect)
        if not -ROUNDING <= rate <= 1 + ROUNDING:
            raise InputError(
                f"A base rate of {base_rate:g} and an effect of {effect:g} give treated compliers "
                f"a rate of {rate:g}. Choose an effect from {-base_rate:g} to {1 - base_rate:g}."
            )
        return cls(
            control,
            treated=coin("effect", min(max(rate, 0.0), 1.0)),
            never_takers=None if never_takers is None else coin("never_takers", never_takers),
            always_takers=None if always_takers is None else coin("always_takers", always_takers),
            missing=missing,
        )

    @classmethod
    def normal(
        cls,
        mean: float = 0.0,
        *,
        effect: float = 0.0,
        sd: float = 1.0,
        never_takers: float | None = None,
        always_takers: float | None = None,
        missing: float = 0.0,
    ) -> Self:
        """Describe a normal outcome by its means.

        Parameters
        ----------
        mean : float, default 0
            The mean among compliers who are not treated.
        effect : float, default 0
            What treatment adds to each complier's value.
        sd : float, default 1
            The standard deviation within every stratum and arm.
        never_takers, always_takers : float, optional
            The means in the other strata: by default those of untreated and of treated compliers.
        missing : float, default 0
            The share of values that are missing at random.

        Returns
        -------
        Outcome
            An outcome whose distributions are `Normal`.

        Raises
        ------
        InputError
            If a number is not finite, `sd` is not positive, or `missing` is not a proportion.

        Examples
        --------
        >>> from cacetest.simulation import Outcome
        >>> Outcome.normal(100, effect=5, sd=15).treated
        Normal(mean=105.0, sd=15.0)
        """
        control = Normal(mean, sd=sd)
        return cls(
            control,
            treated=Normal(control.mean + finite("effect", effect), sd=sd),
            never_takers=None if never_takers is None else Normal(never_takers, sd=sd),
            always_takers=None if always_takers is None else Normal(always_takers, sd=sd),
            missing=missing,
        )

    @property
    def effect(self) -> float:
        """The complier average causal effect (CACE), or local average treatment effect (LATE)."""
        return self._treated.mean - self.control.mean

    @property
    def _treated(self) -> Distribution:
        return self.treated or self.control

    @property
    def _is_affected(self) -> bool:
        """Whether the sharp null is false, as it can be with no effect on the mean."""
        return self._treated != self.control
