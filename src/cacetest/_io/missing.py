"""Apply the user's codes for missing values to a table that has been read."""

import re
from typing import Any

import numpy as np
import pandas as pd

from cacetest._base.arrays import Bools
from cacetest._base.precision import comparable
from cacetest._base.spellings import clean, number
from cacetest._io.cells import Rules


def without_codes(frame: pd.DataFrame, rules: Rules, *, stored_text: bool) -> pd.DataFrame:
    """Also trims the padded strings of the binary formats, if `stored_text`."""
    readings = (
        number(word, rules.decimal or ("," if "," in word else ".")) for word in rules.missing
    )
    codes = [code for code in readings if code is not None]
    days = [
        word[:10] for word in rules.missing if re.fullmatch(r"\d{4}-\d\d-\d\d( 00:00:00)?", word)
    ]
    columns = {}
    for name, values in frame.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            levels = values.cat.categories
            unwanted = levels.isin(rules.missing) | _is_code(pd.Series(levels), codes)
            values = values.cat.remove_categories(levels[unwanted])
        elif values.dtype.kind in "iuf" and codes:
            values = values.mask(_is_code(values, codes))
        elif days and (values.dtype.kind == "M" or pd.api.types.infer_dtype(values) == "date"):
            values = values.mask(values.astype(str).str[:10].isin(days))
        elif stored_text and pd.api.types.infer_dtype(values) == "string":
            values = values.map({cell: clean(cell) for cell in values.dropna().unique()})
            values = values.mask(values.isin(["", *rules.missing]))
        columns[name] = values
    return pd.DataFrame(columns, copy=False)


def _is_code(values: "pd.Series[Any]", codes: list[int | float]) -> Bools:
    found: Bools = values.isin(codes).to_numpy(bool)
    if values.dtype.kind == "f":
        stored = values.to_numpy(getattr(values.dtype, "numpy_dtype", None), na_value=np.nan)
        for code in codes:
            found = found | (comparable(stored, code) == code)
    return found
