"""The flow of units through a trial, from assignment to analysis, with a column for each arm."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cacetest._analysis.result import Result
from cacetest._analysis.result_checks import follow_up
from cacetest._data.family import EVERYONE
from cacetest._output import digits, estimates
from cacetest._output.table import Table


class _Stage(NamedTuple):
    """One row of the table."""

    subgroup: str
    name: str
    counts: Iterable[int]  # by arm, with control first


def table(result: Result) -> Table:
    arms = ["Control", "Treatment"]
    if result._comparisons:
        control = str(result.options.control)
        arms = [control + " (control)" * (control.lower() != "control")]
        arms += [str(each.arm) for each in result._comparisons]
    later = _missing(result) if result._study is None else _followed_up(result)
    rows = []
    for subgroup, name, by_arm in (*_receipt(result), *later):
        counts = list(map(int, by_arm))
        rows.append([subgroup, name, *map(digits.count, [*counts, sum(counts)])])
    header, labels = ["Subgroup", "Units", *arms, "Total"], 1 + estimates.has_subgroups(result)
    rows = [row[2 - labels :] for row in rows]
    return Table(header[2 - labels :], rows, labels, notes=list(_notes(result)))


def _receipt(result: Result) -> Iterator[_Stage]:
    trials = [each.trial for each in result._comparisons] or [result.trial]
    arms = [(result.trial, 0), *((trial, 1) for trial in trials)]
    untreated, treated, unknown = np.array(
        [(*trial.counts[z], trial.receipt_unknown[z]) for trial, z in arms]
    ).T
    yield _Stage(EVERYONE, "Assigned", untreated + treated + unknown)
    if result.options.received is not None:
        yield _Stage(EVERYONE, "Treated", treated)
        yield _Stage(EVERYONE, "Untreated", untreated)
    if unknown.any():
        yield _Stage(EVERYONE, "Receipt unknown", unknown)


def _subgroups(result: Result) -> list[str]:
    """From the rows of the first comparison."""
    labels = result._columns["subgroup"].reshape(max(len(result._comparisons), 1), -1)[0]
    return list(labels[:: len(result.options.outcomes)])


def _followed_up(result: Result) -> Iterator[_Stage]:
    counts = follow_up(result)
    are_alike = np.array_equal(counts.followed_up, counts.analyzed)
    for subgroup, assigned, followed_up, analyzed in zip(_subgroups(result), *counts, strict=True):
        if assigned.sum() == 1:  # its row would tell of one unit
            continue
        if estimates.has_subgroups(result):
            yield _Stage(subgroup, "Assigned", assigned)
        for column, outcome in enumerate(result.options.outcomes):
            if are_alike:
                yield _Stage(subgroup, f"Followed up and analyzed: {outcome}", analyzed[column])
            else:
                yield _Stage(subgroup, f"Followed up: {outcome}", followed_up[column])
                yield _Stage(subgroup, f"Analyzed: {outcome}", analyzed[column])


def _missing(result: Result) -> Iterator[_Stage]:
    """What a saved result knows of follow-up."""
    names = "n_missing_control", "n_missing_treated"
    if not all(name in result._diagnostics for name in names):
        return
    n_comparisons, table = max(len(result._comparisons), 1), result._columns
    control, treated = (result._diagnostics[name].reshape(n_comparisons, -1) for name in names)
    for row, counts in enumerate(np.vstack([control.max(axis=0), treated]).T):
        if table["n"][row] + table["n_missing"][row] != 1:
            yield _Stage(table["subgroup"][row], f"Missing: {table['outcome'][row]}", counts)


def _notes(result: Result) -> Iterator[str]:
    if result._study is None:
        yield (
            "A saved result has no data, so this gives the units that lack each outcome. The "
            "column N of the results has those that were analyzed."
        )
        return
    weighted = " and a sampling weight above zero" * (result.options.weights is not None)
    yield (
        f"Followed up: with the outcome. Every unit with the outcome{weighted} was analyzed in the "
        "arm that it was assigned to."
    )
    if left_out := result._study.n_units - result.trial.n:
        yield f"This leaves out {digits.count(left_out, 'unit')} whose arm was not left to chance."
