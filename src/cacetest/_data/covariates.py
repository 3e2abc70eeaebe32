"""Covariates as a matrix of numbers."""

import numpy as np
import pandas as pd

from cacetest._base.arrays import Floats
from cacetest._base.errors import InputError
from cacetest._base.limits import COVARIATES, check_memory
from cacetest._columns.coding import Remarks, categories, looks_numeric, numeric
from cacetest._columns.column import Column


def encode_covariates(columns: list[Column], remarks: Remarks) -> Floats | None:
    """[unit, term]. A category is an indicator, and so is a missing value.

    Beside its indicator, the number that stands in for a missing value does not affect a fit.
    """
    terms: list[Floats] = []
    for column in columns:
        if _is_numeric(column):
            values = numeric(column, remarks)
            missing = np.isnan(values)
            known = values[~missing]
            middle = np.sort(known)[len(known) // 2] if len(known) else 0.0
            terms.append(np.where(missing, middle, values))
        else:
            codes, names = categories(column, remarks)
            missing = codes < 0
            remarks.codings.append(f"{column.name}: {len(names):,} categories")
            _check_width(column, len(terms) + len(names) - 1)
            terms += [(codes == level).astype(float) for level in range(1, len(names))]
        if missing.any():
            terms.append(missing.astype(float))
            remarks.warnings.append(
                f"{column} is missing for {np.count_nonzero(missing):,} of {len(column):,} units. "
                "They are kept, and being missing is used as a covariate."
            )
        _check_width(column, len(terms))
    return np.column_stack(terms) if terms else None


def _is_numeric(column: Column) -> bool:
    if isinstance(column.values, pd.Categorical):
        return False
    if column.numbers is not None or column.values.dtype.kind in "mM":
        return True
    # Numbers with a stray word among them are not categories; `numeric` will name the word.
    kinds = list(map(looks_numeric, column.factor()[1]))
    words = kinds.count(0)
    return set(kinds) <= {2} or 0 < 2 * words < len(kinds) - words


def _check_width(column: Column, terms: int) -> None:
    most = min(COVARIATES, len(column) - 3)
    if terms > most:
        raise InputError(
            f"{column} brings the covariates to {terms:,} terms, one for each category, but "
            f"{len(column):,} units allow at most {max(most, 0):,}. If it holds numbers, store "
            "them as numbers; otherwise merge categories or use fewer covariates."
        )
    check_memory(5 * 8 * len(column) * terms, f"{terms:,} covariate terms", "Use fewer")
