"""Balance, attrition and complier profiles as tables, for `describe` and for the report."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cacetest._analysis.baseline import Covariate, Term
from cacetest._base.arrays import Bools, Ints
from cacetest._engine.checks import DesignTests
from cacetest._engine.intervals import WEAK
from cacetest._estimation.attrition import Attrition, attrition
from cacetest._estimation.balance import Balance, balance
from cacetest._estimation.pooled import PooledArms
from cacetest._estimation.profiles import Profile, profile
from cacetest._estimation.sample import Sample
from cacetest._parallel.threads import Workers

Record = dict[str, Any]

FEW_ROWS = 30  # effective units or clusters in a stratum, below which its standard error is rough
_SMALL = 20_000_000  # draws x units, below which a second thread costs about what it saves
_TERM = ["covariate", "level", "subgroup"]
_ATTRITION = [
    *("outcome", "subgroup", "response_z0", "response_z1", "p_response", "complete_case"),
    *("lower", "upper", "lower_se", "upper_se", "ci_lower", "ci_upper"),
]


class ComparedSample(NamedTuple):
    """One arm and control, as they are analyzed."""

    arm: Hashable | None  # None without `control`
    sample: Sample
    units: Ints  # [unit of the comparison]: its row of the data


@dataclass(frozen=True, kw_only=True, eq=False)
class Checks:
    """The three tables, and what their notes must say. `balance` and `profiles` share rows."""

    balance: pd.DataFrame
    attrition: pd.DataFrame
    profiles: pd.DataFrame
    balance_p_by_arm: dict[Hashable, float]  # empty without covariates
    alpha: float  # of the bounds' intervals
    n_draws: int
    seed: int
    is_enumerated: bool  # whether every test used all the assignments, and so no seed
    has_noncompliers: bool
    is_weak: bool  # whether some profile rests on a weak first stage
    has_small_stratum: bool  # of never-takers or always-takers
    has_withheld: bool  # whether anything in `balance` or `profiles` was kept from the reader

    @property
    def balance_p(self) -> float:
        """Several comparisons' draws have no joint distribution, so Bonferroni joins them."""
        each = self.balance_p_by_arm.values()
        return min(1.0, len(each) * min(each)) if each else np.nan

    @property
    def incomplete(self) -> pd.DataFrame:
        """The rows of `attrition` for the outcomes that are missing anywhere."""
        rows = self.attrition
        is_short = (rows["response_z0"] < 1) | (rows["response_z1"] < 1)
        return rows[rows["outcome"].isin(rows["outcome"][is_short])]


def run_checks(
    compared: Sequence[ComparedSample],
    baseline: Sequence[Covariate],
    *,
    alpha: float,
    n_draws: int,
    seed: int,
    n_threads: int | None = None,
    withhold: bool = False,
) -> Checks:
    """With `withhold`, leave out each label and figure that would be a single unit's."""
    bounds: list[Record] = []
    terms = _TermRows(withhold)
    balance_p, is_enumerated = {}, True
    for each in compared:
        is_small = n_draws * len(each.units) < _SMALL
        tests = DesignTests(each.sample, n_draws, seed, Workers(1 if is_small else n_threads))
        is_enumerated &= tests.n_assignments is not None
        if baseline:
            balance_p[each.arm] = tests.balance_p()
        hypotheses = defaultdict(list)  # by subgroup
        for row, p in zip(each.sample.family, tests.response_p(), strict=True):
            hypotheses[row.group].append((row, p))
        for group, label in enumerate(each.sample.groups.labels):
            pooled = PooledArms(each.sample, each.sample.members(group))
            names = {"arm": each.arm, "subgroup": label}
            for row, p in hypotheses[group]:
                y = pooled.subset.take(each.sample.outcomes[row.column])
                figures = _attrition(attrition(pooled, y, alpha), p, withhold)
                bounds.append(names | {"outcome": row.outcome} | figures)
            if baseline:
                terms.add(names, pooled, _terms(baseline, each, pooled.subset.records))

    def frame(rows: list[Record], columns: list[str]) -> pd.DataFrame:
        return pd.DataFrame(rows, columns=["arm"] * (compared[0].arm is not None) + columns)

    return Checks(
        balance=frame(terms.rows, [*_TERM, *Balance._fields]),
        attrition=frame(bounds, _ATTRITION),
        profiles=frame(terms.rows, [*_TERM, *Profile._fields]),
        balance_p_by_arm=balance_p,
        alpha=alpha,
        n_draws=n_draws,
        seed=seed,
        is_enumerated=is_enumerated,
        has_noncompliers=any(any(each.sample.noncompliers) for each in compared),
        is_weak=terms.is_weak,
        has_small_stratum=terms.has_small_stratum,
        has_withheld=terms.has_withheld,
    )


def _attrition(figures: Attrition, p: float, withhold: bool) -> Record:
    rates = figures.response_z0, figures.response_z1
    if withhold and figures.fewest < 2:
        figures = Attrition(*rates)
    return figures._asdict() | {"p_response": np.nan if np.isnan(rates).any() else p}


def _terms(
    baseline: Sequence[Covariate], compared: ComparedSample, records: Ints
) -> Iterator[Term]:
    """With a value for each of these records. With covariates, each record is one unit."""
    source = compared.sample.source
    unit_of_record = np.empty(len(compared.sample.received), np.int64)
    unit_of_record[source[source >= 0]] = compared.units[source >= 0]
    for covariate in baseline:
        yield from covariate.terms(unit_of_record[records])


class _TermRows:
    """Collects the balance and the profile of each term in each subgroup."""

    def __init__(self, withhold: bool) -> None:
        self.rows: list[Record] = []
        self.is_weak = self.has_small_stratum = self.has_withheld = False
        self._withhold = withhold

    def add(self, names: Record, pooled: PooledArms, terms: Iterator[Term]) -> None:
        subset, unknown = pooled.subset, pooled.subset.sample.receipt_unknown
        has_receipt = np.ones(subset.n, bool) if unknown is None else ~unknown[subset.records]
        with_receipt = pooled.where(has_receipt)
        if with_receipt.subset.has_both_arms:
            self.is_weak |= with_receipt.contrast.first_stage_f < WEAK
        for arm in pooled.arms:
            if (stratum := arm & (subset.z != subset.d)).any():
                self.has_small_stratum |= pooled.effective_rows(stratum) < FEW_ROWS
        for covariate, level, x in terms:
            # A level may be a person's name, and a cluster one person's visits.
            if self._withhold and level and (holders := pooled.count_rows(x > 0)) < 2:
                self.has_withheld |= holders == 1
                continue
            known = ~np.isnan(x)
            measured, profiled = pooled.where(known), with_receipt.where(known[has_receipt])
            figures = balance(measured, x[known])._asdict()
            figures |= profile(profiled, x[known & has_receipt])._asdict()
            if self._withhold and (revealing := _revealing(pooled, known, has_receipt)):
                figures |= dict.fromkeys(revealing, np.nan)
                self.has_withheld = True
            self.rows.append(names | {"covariate": covariate, "level": level} | figures)


def _revealing(pooled: PooledArms, known: Bools, has_receipt: Bools) -> list[str]:
    """The figures that are one unit's value, or give it by subtraction from the others."""
    subset = pooled.subset
    fields: list[str] = []
    for arm, stratum in zip(pooled.arms, ("always_takers", "never_takers"), strict=True):
        if subset.units(arm & known) == 1:
            return [*Balance._fields, *Profile._fields]
        if subset.units(arm & known & ~has_receipt) == 1:
            fields += Profile._fields
        if 1 in (subset.units(arm & known & has_receipt & d) for d in (subset.d, ~subset.d)):
            fields += [stratum, f"{stratum}_se", "compliers", "compliers_se"]
    return fields
