"""What a power simulation found."""

from dataclasses import dataclass

import pandas as pd

from cacetest._output.table import Table
from cacetest._planning.trial import Trial


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PowerResult:
    """The rejection rates that a simulation found. Print it to see the procedures side by side.

    `power`, `sample_size` and `detectable_effect` return one.

    Attributes
    ----------
    trial : cacetest.simulation.Trial
        The trial that was simulated. After a search, its `n` or `effect` is the answer.
    table : pandas.DataFrame
        The columns `procedure`, `rejects`, `power` and `mc_error`, the Monte Carlo standard error.
        For each procedure, `rejects` runs through:

        - "any" and "all": of the hypotheses with a real effect, or of them all if none has one;
        - "any true null": the family-wise error rate, if some have an effect and some have none;
        - each hypothesis by name.
    alpha : float
        The family-wise level of each analysis or, with q-values, its false discovery rate.
    alternative : str
        "two-sided", "greater" or "less".
    n_replications : int
        The number of simulated trials.
    n_draws : int
        The number of draws in each analysis.
    seed : int
        The seed that gives these figures again, as `rng`.
    warnings : tuple of str
        How often the analyses gave a warning, and the commonest one.

    Examples
    --------
    >>> import cacetest
    >>> from cacetest.simulation import Outcome, Trial
    >>> trial = Trial(100, outcomes=[Outcome.normal(effect=1), Outcome.normal()])
    >>> result = cacetest.power(trial, procedures="itt", n_replications=10, n_workers=1, rng=1)
    >>> result.table["rejects"].tolist()
    ['any', 'all', 'any true null', 'y1', 'y2']
    >>> result.n_draws, result.seed
    (999, 1)
    """

    trial: Trial
    table: pd.DataFrame
    alpha: float
    alternative: str
    n_replications: int
    n_draws: int
    seed: int
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        trial, affected = self.trial, sum(self.trial._hypotheses.values())
        arms = f" in {trial.n_arms:,} arms" * (trial.n_arms > 2)
        lines = [
            f"{trial.n:,} units{arms}, {100 * trial.compliance:g}% compliers, "
            f"complier effect {trial.effect:.4g}",
            f"Hypotheses with a real effect: {affected} of {len(trial._hypotheses)}",
            f"Rejection rates at alpha = {self.alpha:g}, {self.alternative} (Monte Carlo error)",
            "",
            side_by_side(self.table, "rejects").to_text(),
            f"{self.n_replications:,} simulated trials of {self.n_draws:,} draws, seed {self.seed}",
        ]
        return "\n".join(lines)

    def _rate(self, procedure: str, rejects: str) -> tuple[float, float]:
        table = self.table
        row = table[(table["procedure"] == procedure) & (table["rejects"] == rejects)].iloc[0]
        return float(row["power"]), float(row["mc_error"])


def side_by_side(rates: pd.DataFrame, label: str) -> Table:
    """A column for each procedure, and a row for each value of the column `label`."""
    groups = {str(name): rows for name, rows in rates.groupby("procedure", sort=False)}
    cells = [map("{:.3f} ({:.3f})".format, g["power"], g["mc_error"]) for g in groups.values()]
    labels = map(str, next(iter(groups.values()))[label])
    return Table([label, *groups], list(zip(labels, *cells, strict=True)))
