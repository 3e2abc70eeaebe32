"""Compare measured rejection rates with those of another simulation."""

import numpy as np
import pandas as pd

from cacetest._base.errors import InputError, listing
from cacetest._io.read import read
from cacetest._multiplicity.adjustments import ADJUSTMENTS

REPLICATIONS = 2_000
TOLERANCE = 3.5  # standard errors

_COLUMNS = ("compliance", "hypothesis", "correlation", "statistic", "adjustment", "recomputed")


def standard_errors_apart(
    rates: pd.Series, n_replications: int, others: pd.Series, other_replications: int
) -> pd.Series:
    """The two-sample z statistic for proportions; missing where either rate is."""
    total = n_replications + other_replications
    pooled = (rates * n_replications + others * other_replications) / total
    error = np.sqrt(pooled * (1 - pooled) * (1 / n_replications + 1 / other_replications))
    return (rates - others).abs() / np.where(error > 0, error, 1)


def load(path: str) -> pd.DataFrame:
    """Read an independent recomputation, keyed by this study's scenarios and procedures."""
    table = read(path)
    if absent := [column for column in _COLUMNS if column not in table]:
        raise InputError(f"The reference file needs the columns {listing(absent, len(_COLUMNS))}.")
    if not all(pd.api.types.is_numeric_dtype(table[name]) for name in ("compliance", "recomputed")):
        raise InputError("The reference file's compliance and recomputed columns must be numbers.")
    rows = []
    for compliance, hypothesis, correlation, statistic, adjustment, rate in zip(
        *(table[column] for column in _COLUMNS), strict=True
    ):
        if adjustment not in ADJUSTMENTS:
            raise InputError(f"The reference file has an unknown adjustment, {adjustment!r}.")
        section = "multiple" if compliance == 1 else "combined"
        scenario = f"{section}/{float(compliance)}/{hypothesis}/{correlation}"
        rows.append((scenario, f"{statistic}/paper/{adjustment}".removesuffix("/min-p"), rate))
    return pd.DataFrame(rows, columns=["scenario", "procedure", "recomputed"])


def compare(findings: pd.DataFrame, reference: pd.DataFrame, n_replications: int) -> pd.DataFrame:
    """Add the columns `recomputed` and `errors_apart`."""
    both = findings.merge(reference, how="left", on=["scenario", "procedure"])
    apart = standard_errors_apart(both["value"], n_replications, both["recomputed"], REPLICATIONS)
    return both.assign(errors_apart=apart)
