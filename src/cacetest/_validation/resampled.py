"""Power in trials resampled from the treated arms of real ones, with a synthetic effect added.

A unit that took the treatment there is a complier here, and its outcome serves as the untreated
one. So compliance, covariates and outcomes go together as they really did.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cacetest._analyze import quietly
from cacetest._base.arrays import Floats
from cacetest._base.errors import InputError, listing
from cacetest._io import read
from cacetest._validation.findings import ALPHA, Finding, Run, share_of

STATISTICS = ("itt", "cace", "score", "rank-score", "lr", "adaptive")
SHARE, N_DRAWS = 0.25, 399


def _fifteen_percent_more(y: Floats, rng: np.random.Generator) -> Floats:
    return 1.15 * y


def _more_for_earners(y: Floats, rng: np.random.Generator) -> Floats:
    return np.asarray(y + 2000 * (y > 0))


def _less_depressed(y: Floats, rng: np.random.Generator) -> Floats:
    return np.maximum(y - 0.15, 1)  # the bottom of the scale


def _more_visits(y: Floats, rng: np.random.Generator) -> Floats:
    return np.maximum(y, rng.random(len(y)) < 0.1)


class Resampling(NamedTuple):
    """Where the units come from, how many are drawn, and what treatment does to a complier."""

    file: str
    outcome: str
    covariates: tuple[str, ...]
    n: int
    treated: Callable[[Floats, np.random.Generator], Floats]


_JTPA = "jtpa.csv", "earnings", ("male", "age", "prevearn", "black", "hispanic"), 3000
_OREGON = ("preperiod_any_visits", "birthyear_list", "female_list", "english_list")
_RESAMPLINGS = {
    "resampled/jtpa-earnings-times-1.15": Resampling(*_JTPA, _fifteen_percent_more),
    "resampled/jtpa-earners-plus-2000": Resampling(*_JTPA, _more_for_earners),
    "resampled/jobs2-depression": Resampling(
        "jobs2.csv", "depress2", ("depress1", "econ_hard", "age"), 900, _less_depressed
    ),
    "resampled/oregon-visits": Resampling(
        "oregon_ed.csv", "any_visit_180p_180", _OREGON, 3000, _more_visits
    ),
}


def resamplings(folder: str) -> dict[str, Resampling]:
    return {
        name: each._replace(file=str(Path(folder, each.file)))
        for name, each in _RESAMPLINGS.items()
    }


def measure(name: str, resampling: Resampling, run: Run) -> Iterator[Finding]:
    data = read(resampling.file)
    columns = ["D", resampling.outcome, *resampling.covariates]
    if absent := [column for column in ("Z", *columns) if column not in data]:
        raise InputError(f"{resampling.file!r} needs the columns {listing(absent)}.")
    units = data.loc[data["Z"] == 1, columns].dropna().astype(float)
    p_values = np.array(run.repeat(name, _Trial(resampling, units, run.n_draws or N_DRAWS), SHARE))
    for statistic, column in zip(STATISTICS, p_values.T, strict=True):
        yield Finding(name, statistic, "rejects any", *share_of(column <= ALPHA))


@dataclass(frozen=True)
class _Trial:
    """One replication: the p-value of each statistic, in the same trial."""

    resampling: Resampling
    units: pd.DataFrame
    n_draws: int

    def __call__(self, rng: np.random.Generator) -> list[float]:
        _, outcome, covariates, n, treated = self.resampling
        chosen = rng.integers(len(self.units), size=n)
        data = {name: self.units[name].to_numpy()[chosen] for name in self.units}
        data["Z"] = rng.permutation(n) % 2
        data["D"] = data["D"] * data["Z"]
        data[outcome] = np.where(data["D"], treated(data[outcome], rng), data[outcome])
        options = {"assigned": "Z", "received": "D", "outcomes": outcome, "covariates": covariates}
        settings = {"n_draws": self.n_draws, "n_threads": 1, "rng": int(rng.integers(2**63))}
        results = (quietly(data, statistic=each, **options, **settings) for each in STATISTICS)
        return [result._columns["p_nominal"][0] for result in results]
