"""Example trials, built from published counts or simulated."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from cacetest._base.errors import unknown

# Units with outcome 0 and with outcome 1, by (Z, D).
_VITAMIN_A = {(0, 0): (74, 11_514), (1, 0): (34, 2_385), (1, 1): (12, 9_663)}
_INFLUENZA = {(0, 0): (1_027, 99), (0, 1): (233, 30), (1, 0): (935, 84), (1, 1): (422, 31)}

# The size of each (sex, Z, D) group, and the number employed in each period.
JTPA_PERIODS = ("months_1_6", "months_7_18", "months_19_30")
_JTPA = {
    ("female", 0, 0): (1_302, (923, 998, 904)),
    ("female", 1, 0): (902, (638, 686, 589)),
    ("female", 1, 1): (1_900, (1_387, 1_555, 1_412)),
    ("male", 0, 0): (1_093, (836, 872, 781)),
    ("male", 1, 0): (791, (559, 576, 505)),
    ("male", 1, 1): (1_416, (1_173, 1_165, 1_066)),
}
_JTPA_CORRELATION = 0.7


def _heart() -> pd.DataFrame:
    from cacetest._planning.heart import SEVERITY, heart_trial

    return heart_trial(SEVERITY["alt2"], 0.3, "partial").simulate(0).astype(np.int64)


def _expand(counts: Mapping[tuple[int, int], tuple[int, int]], outcome: str) -> pd.DataFrame:
    cells = np.array([(z, d, y) for z, d in counts for y in (0, 1)], dtype=np.int64)
    units = cells.repeat(np.ravel(list(counts.values())), axis=0)
    return pd.DataFrame(units, columns=["Z", "D", outcome])


def _jtpa_periods() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    groups = []
    for (sex, z, d), (size, employed) in _JTPA.items():
        person, period = rng.standard_normal(size), rng.standard_normal((len(employed), size))
        scores = np.sqrt(_JTPA_CORRELATION) * person + np.sqrt(1 - _JTPA_CORRELATION) * period
        # Cutting ranks, not scores, meets the published counts exactly.
        at_work = scores.argsort().argsort() < np.array(employed)[:, None]
        periods = dict(zip(JTPA_PERIODS, at_work.astype(np.int64), strict=True))
        groups.append(pd.DataFrame({"Z": z, "D": d, "sex": sex, **periods}))
    return pd.concat(groups, ignore_index=True)


class Example(NamedTuple):
    """How to build an example trial, and what to say of its source."""

    build: Callable[[], pd.DataFrame]
    description: str


EXAMPLES = {
    "heart": Example(
        _heart,
        "Synthetic. The heart trial simulated by Lee, Forastiere, Miratrix and Pillai (30% "
        "compliers, their alternative 2, partial correlation). year1, year2 and year3 grade heart "
        "attacks as none (0), mild (1) or severe (2).",
    ),
    "vitamin-a": Example(
        partial(_expand, _VITAMIN_A, "survived"),
        "Vitamin A supplements and child survival, expanded from the counts of Sommer and Zeger "
        "(1991). The outcome is survived. The trial randomized villages, which the counts do not "
        "identify, so p-values that treat children as randomized are for illustration.",
    ),
    "influenza": Example(
        partial(_expand, _INFLUENZA, "hospitalized"),
        "Encouragement to vaccinate against influenza (McDonald, Hui and Tierney 1992), expanded "
        "from published counts. The outcome is hospitalized. The trial randomized physicians, whom "
        "the counts do not identify, so p-values that treat patients as randomized are for "
        "illustration.",
    ),
    "jtpa-periods": Example(
        _jtpa_periods,
        "Synthetic. Employment in the National JTPA Study by sex in months_1_6, months_7_18 and "
        "months_19_30. Each period's counts follow the proportions of Lee, Forastiere, Miratrix "
        "and Pillai; how the periods combine within a person is simulated.",
    ),
}


def load_example(name: str) -> pd.DataFrame:
    """Build an example trial. Nothing is downloaded.

    Parameters
    ----------
    name : {"heart", "vitamin-a", "influenza", "jtpa-periods"}
        "vitamin-a" and "influenza" are real trials with one binary outcome, expanded from published
        counts. "heart" and "jtpa-periods" are synthetic, and have three outcomes each.

    Returns
    -------
    pandas.DataFrame
        A row for each unit, with assignment in `Z` and receipt in `D`. Its ``attrs["description"]``
        gives the source and explains the other columns.

    Raises
    ------
    InputError
        If there is no example of that name.

    Examples
    --------
    >>> import cacetest
    >>> data = cacetest.load_example("vitamin-a")
    >>> len(data), list(data)
    (23682, ['Z', 'D', 'survived'])
    """
    if name not in list(EXAMPLES):
        raise unknown("example", name, list(EXAMPLES))
    frame = EXAMPLES[name].build()
    frame.attrs["description"] = EXAMPLES[name].description
    return frame
