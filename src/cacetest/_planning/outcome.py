"""One outcome of a simulated trial: its distribution in each stratum and arm."""

from dataclasses import KW_ONLY, dataclass
from typing import Self

from cacetest._base.checks import finite
from cacetest._base.errors import InputError, shown
from cacetest._planning import checks
from cacetest._planning.distributions import ROUNDING, Categorical, Distribution, Normal


@dataclass(frozen=True)
class Outcome:
    """The distributions of one outcome.

    Parameters
    ----------
    control
        Compliers who are not treated.
    treated
        Compliers who are treated. By default treatment changes nobody's value.
    never_takers, always_takers
        The other strata, whom assignment does not affect. By default they are like untreated and
        treated compliers.
    missing
        The share of values that are missing, at random and alike in both arms.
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
        """A 0/1 outcome, given by rates: `base_rate + effect` is that of treated compliers."""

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
        """A normal outcome, given by means: `mean + effect` is that of treated compliers."""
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
        """The complier average causal effect."""
        return self._treated.mean - self.control.mean

    @property
    def _treated(self) -> Distribution:
        return self.treated or self.control

    @property
    def _is_affected(self) -> bool:
        """Whether the sharp null is false, as it can be with no effect on the mean."""
        return self._treated != self.control
