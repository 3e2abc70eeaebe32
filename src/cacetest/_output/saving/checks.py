"""Whether the parts of a loaded result fit together, so that it can be printed and rerun.

A fault raises ValueError, which `load` words. Whether the figures are true is for `rerun` to say.
"""

from collections.abc import Collection, Mapping
from typing import Any

from cacetest._analysis.result import Result
from cacetest._base.arrays import ColumnArrays
from cacetest._base.errors import InputError
from cacetest._output.saving.values import plain
from cacetest._output.wording import arm_sizes
from cacetest._spec.options import METHODS, SIDES, Options
from cacetest._spec.plan import (
    CROSS_FITTED,
    DIRICHLET,
    LOGIT,
    REFITTED,
    SINGLE_STEP,
    STEP_DOWN,
    Plan,
)
from cacetest._spec.statistics import CUSTOM, STATISTICS, names_in

# The columns that each table needs, under the NumPy kinds that they may have.
TABLE = {
    "OU": ("outcome", "subgroup", "note"),
    "iu": ("n", "n_missing"),
    "f": (
        *("compliance", "itt", "wald", "cace", "control_mean", "complier_control_mean"),
        *("itt_se", "wald_se", "p_nominal", "p_adjusted", "mc_error"),
        *("p_bonferroni", "p_holm", "p_hochberg", "p_hommel"),
    ),
}
DIAGNOSTICS = {"f": ("statistic", "centre", "first_stage_f")}
SETS = {"OU": ("shape",), "f": ("lower", "upper", "gap_lower", "gap_upper")}
HETEROGENEITY = {
    "OU": ("outcome", "method", "note"),
    "iu": ("n_groups",),
    "f": ("statistic", "df", "p_nominal", "p_adjusted"),
}


def check(holds: bool, fault: str) -> None:
    if not holds:
        raise ValueError(fault)


def check_columns(table: ColumnArrays, needed: Mapping[str, tuple[str, ...]]) -> None:
    for kinds, names in needed.items():
        for name in names:
            check(name in table, f"a table lacks {name!r}")
            check(table[name].dtype.kind in kinds, f"its column {name!r} has the wrong type")


def check_options(options: Options) -> None:
    check(len(options.outcomes) == len(options.null_effect) > 0, "its null effects do not fit")
    check(0 < options.alpha < 1, "its alpha is not between 0 and 1")
    choices: list[tuple[str, str, Collection[str]]] = [
        (name, getattr(options, name), known)
        for name, known in {"method": METHODS, "alternative": tuple(SIDES)}.items()
    ]
    choices += [("statistic", name, [*STATISTICS, CUSTOM]) for name in names_in(options.statistic)]
    for name, value, known in choices:
        if value not in known:
            raise InputError(
                f"Its {name} is {value!r}, which this release does not know. Upgrade cacetest."
            )


def check_plan(plan: Plan) -> None:
    check(
        bool(plan.statistics)
        and {*plan.statistics} <= {*STATISTICS, CUSTOM}
        and plan.side in SIDES.values()
        and plan.compliance_model in (None, DIRICHLET, LOGIT)
        and plan.score_fit in (None, REFITTED, CROSS_FITTED)
        and plan.adjustment in (STEP_DOWN, SINGLE_STEP),
        "its plan is not one that can be run",
    )


def check_reader_options(options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        if name in ("missing", "as_text"):
            fits = isinstance(value, list) and all(isinstance(word, str) for word in value)
        elif name == "header_row":
            fits = type(value) is int
        else:
            fits = isinstance(value, str) and "\0" not in value
        check(fits, f"its reader option {name!r} has the wrong kind of value")


def check_rows(result: Result) -> None:
    table, outcomes = result._columns, plain(result.options.outcomes)
    check(
        all(plain(outcome) in outcomes for outcome in table["outcome"]),
        "its table has an outcome that its options lack",
    )
    texts = (*table["subgroup"], *table["note"])
    check(
        len(result._plan.statistics) == 1 or "decided_by" in result._diagnostics,
        "it lacks a diagnostic",
    )
    check(all(isinstance(text, str) for text in texts), "a subgroup or a note is not text")
    check(min(arm_sizes(result)) > 0, "an arm of its trial is empty")
    lone = result._kept.get("lone", ())
    check(all(0 <= row < len(table["n"]) for row in lone), "it lists a row that it lacks")


def check_arms(result: Result) -> None:
    """The comparisons, and the tests that subgroups differ, must follow the table's rows."""
    table, options = result._columns, result.options
    arms = [each.arm for each in result._comparisons]
    check(bool(arms) == ("arm" in table) == (options.control is not None), "it lacks its arms")
    if arms:
        expected = [arm for arm in arms for _ in range(len(table["arm"]) // len(arms))]
        check(list(table["arm"]) == expected, "its arms do not fit its table")
    for each in result._comparisons:
        check_plan(each.plan)
    if (tests := result._kept.get("heterogeneity")) is not None:
        fits = len(tests["note"]) == max(len(arms), 1) * len(options.outcomes)
        is_text = all(isinstance(note, str) for note in tests["note"])
        fits &= ("arm" in tests) == bool(arms)
        check(fits and is_text and bool(options.by), "its tests of subgroups do not fit its table")
