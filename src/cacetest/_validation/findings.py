"""What both studies share: how a scenario is run, and how its figures are kept and shown."""

import math
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cacetest._base.errors import unknown
from cacetest._output.table import Table
from cacetest._parallel.replicate import Experiment, Replicator
from cacetest._planning.experiment import mc_error

T = TypeVar("T")

ALPHA = 0.05
MARK = "!"  # before a figure that fails a comparison


class Finding(NamedTuple):
    """One figure, and a row of the CSV output."""

    scenario: str
    procedure: str
    measure: str
    value: float
    mc_error: float = math.nan
    replications: int = 0
    printed: float = math.nan  # in the paper


@dataclass(frozen=True)
class Run:
    """The settings that all the scenarios of a study share."""

    replicator: Replicator
    n_replications: int
    seed: int
    n_draws: int | None = None  # None leaves it to the scenario
    announce: Callable[[str], None] = lambda scenario: None

    def repeat(self, scenario: str, experiment: Experiment[T], share: float = 1) -> list[T]:
        """Streams are keyed by name, so figures do not depend on which other scenarios run."""
        key = zlib.crc32(scenario.encode())
        return self.replicator.repeat(
            experiment, math.ceil(share * self.n_replications), self.seed, key
        )


def share_of(happened: ArrayLike) -> tuple[float, float, int]:
    """The share of the replications in which something happened, its error, and their number."""
    share, times = float(np.mean(np.asarray(happened))), np.size(happened)
    return share, float(mc_error(share, times)), times


def select(names: Sequence[str], patterns: Iterable[str] | None) -> list[str]:
    """The names that match a shell-style pattern, or lie under it as under a folder."""
    chosen = set(names) if patterns is None else set()
    for pattern in patterns or ():
        matches = [n for n in names if fnmatchcase(n, pattern) or fnmatchcase(n, f"{pattern}/*")]
        if not matches:
            raise unknown("scenario", pattern, names)
        chosen.update(matches)
    return [name for name in names if name in chosen]


def under(findings: pd.DataFrame, section: str) -> pd.DataFrame:
    return findings[findings["scenario"].str.startswith(f"{section}/")]


def tabulate(
    title: str, scenarios: Iterable[str], across: Iterable[str], cells: Iterable[str]
) -> str:
    """A titled Markdown table, with rows and columns in the order in which they first come."""
    rows: dict[str, dict[str, str]] = {}
    for scenario, column, cell in zip(scenarios, across, cells, strict=True):
        rows.setdefault(scenario.partition("/")[2], {})[column] = cell
    columns = list(dict.fromkeys(column for row in rows.values() for column in row))
    body = [[name, *(row.get(column, "") for column in columns)] for name, row in rows.items()]
    return f"### {title}\n\n{Table(['scenario', *columns], body).to_markdown().rstrip()}"
