"""The tables of balance, attrition and complier profiles, with the notes that they need."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable

import pandas as pd

from cacetest._analysis.checks import Checks
from cacetest._output import digits
from cacetest._output.labelled import labelled_table
from cacetest._output.table import Table
from cacetest._output.wording import series

BALANCE, ATTRITION, PROFILES = "Baseline balance", "Attrition", "Who the compliers are"
STRATA = {
    "compliers": "Compliers",
    "never_takers": "Never-takers",
    "always_takers": "Always-takers",
}
WITHHELD = (
    "Levels that only one unit or cluster has are left out, and so are figures that would give "
    "away one unit's value."
)


def tables(checks: Checks) -> dict[str, Table]:
    """By title, those that have something to show."""
    shown = {}
    if not checks.balance.empty:
        shown[BALANCE] = _balance(checks)
    if not checks.incomplete.empty:
        shown[ATTRITION] = _attrition(checks)
    if not checks.profiles.empty and checks.has_noncompliers:
        shown[PROFILES] = _profiles(checks)
    return shown


def term_names(rows: pd.DataFrame) -> list[str]:
    """Each row of `balance` or `profiles`, as "age" or "region: north"."""
    terms = zip(rows["covariate"], rows["level"], strict=True)
    return [f"{name}: {level}" if level else str(name) for name, level in terms]


def draws(checks: Checks) -> str:
    if checks.is_enumerated:
        return "all the design's possible assignments"
    return f"{digits.count(checks.n_draws, 'draw')} from the design with seed {checks.seed}"


def confidence(checks: Checks) -> str:
    return f"{digits.plain(100 * (1 - checks.alpha))}%"


def _balance(checks: Checks) -> Table:
    rows, decimals = checks.balance, _term_decimals(checks.profiles)
    numbers = {
        header: list(map(_mean, rows[name], rows["level"], decimals))
        for name, header in (("mean_z0", "Control"), ("mean_z1", "Treatment"))
    }
    numbers["Std. difference"] = [digits.estimate(value, 3) for value in rows["std_difference"]]
    legend = (
        "Std. difference: the treatment arm's mean less the control arm's, over the root of their "
        "average variance."
    )
    notes = [_joint_test(checks), legend, *[WITHHELD] * checks.has_withheld]
    return labelled_table(rows, {"Covariate": term_names(rows)}, numbers, notes=notes)


def _joint_test(checks: Checks) -> str:
    joint = f"Joint test of balance: p = {digits.p_value(checks.balance_p, checks.alpha)}"
    summed = ", summed over the subgroups" * (checks.balance["subgroup"].nunique() > 1)
    method = f"of the Mahalanobis distance between the arms{summed}, on {draws(checks)}"
    if len(checks.balance_p_by_arm) == 1:
        return f"{joint}, by a randomization test {method}."
    each = (
        f"{digits.p_value(p, checks.alpha)} for {arm}" for arm, p in checks.balance_p_by_arm.items()
    )
    return (
        f"{joint}, by Bonferroni's rule from {series(each)}. Each of those is a randomization "
        f"test {method}."
    )


def _attrition(checks: Checks) -> Table:
    rows, interval = checks.incomplete, f"{confidence(checks)} CI"
    sizes = rows[["complete_case", "lower", "upper", "lower_se", "upper_se"]].abs().max(axis=1)
    decimals = _decimals(rows["outcome"], sizes)
    numbers = {
        "Control": list(map(digits.percent, rows["response_z0"])),
        "Treatment": list(map(digits.percent, rows["response_z1"])),
        "p": [digits.p_value(p, checks.alpha) for p in rows["p_response"]],
        "Complete cases": list(map(digits.estimate, rows["complete_case"], decimals)),
        "Lee bounds": list(map(_stretch, rows["lower"], rows["upper"], decimals)),
        interval: list(map(_stretch, rows["ci_lower"], rows["ci_upper"], decimals)),
    }
    notes = [
        "Control, Treatment: the response rates, or shares with the outcome. p: a two-sided "
        f"randomization test that assignment changed no unit's response, on {draws(checks)}, not "
        "adjusted for multiple testing. Complete cases: the difference in means among those who "
        "responded, without covariates.",
        "Lee bounds: on the effect of assignment (ITT) among units that would respond in either "
        "arm, if assignment moves response in one direction only. They do not bound the effect on "
        "compliers, even when divided by compliance. CI: a large-sample confidence interval for "
        "the effect that is bounded.",
    ]
    labels = {"Outcome": list(map(str, rows["outcome"]))}
    spare = [interval, "Lee bounds", "Complete cases"]
    return labelled_table(rows, labels, numbers, notes=notes, spare=spare)


def _profiles(checks: Checks) -> Table:
    rows, decimals = checks.profiles, _term_decimals(checks.profiles)
    numbers = {"Everyone": list(map(_mean, rows["everyone"], rows["level"], decimals))}
    for name, header in STRATA.items():
        if name == "compliers" or rows[name].notna().any():
            cells = map(_with_error, rows[name], rows[f"{name}_se"], rows["level"], decimals)
            numbers[f"{header} (SE)"] = list(cells)
    notes = [
        "Means at baseline, with large-sample standard errors. Never-takers are seen in the "
        "treatment arm and always-takers in the control arm. If no one defies assignment, the "
        "compliers are what is left of the whole, so their estimate can lie outside a "
        "covariate's range."
    ]
    if checks.is_weak:
        notes.append(
            "Assignment hardly moves receipt in some rows (the first-stage F is below 10), so the "
            "compliers' means and standard errors there are unreliable."
        )
    if checks.has_small_stratum:
        notes.append(
            "Never-takers or always-takers are seen in few units or clusters, so two standard "
            "errors understate the uncertainty in their means."
        )
    notes += [WITHHELD] * checks.has_withheld
    labels = {"Covariate": term_names(rows)}
    return labelled_table(rows, labels, numbers, notes=notes, spare=list(numbers)[:1:-1])


def _term_decimals(profiles: pd.DataFrame) -> list[int]:
    """Three digits of a covariate's standard deviation, or of its mean if it is constant."""
    sizes = profiles["sd"].where(profiles["sd"] > 0, profiles["everyone"].abs())
    return _decimals(term_names(profiles), sizes)


def _decimals(names: Iterable[Hashable], sizes: Iterable[float]) -> list[int]:
    """A variable keeps its digits from one subgroup to the next."""
    by_name = defaultdict(list)
    for name, size in zip(names, sizes, strict=True):
        by_name[name].append(size)
    places = {name: digits.decimals_for(its_sizes) for name, its_sizes in by_name.items()}
    return [places[name] for name in names]


def _mean(value: float, level: str, decimals: int) -> str:
    return digits.percent(value) if level else digits.estimate(value, decimals)


def _with_error(value: float, error: float, level: str, decimals: int) -> str:
    if math.isnan(value):
        return digits.UNDEFINED
    spread = digits.bound(100 * error, 1) if level else digits.bound(error, decimals)
    return f"{_mean(value, level, decimals)} ({spread})"


def _stretch(low: float, high: float, decimals: int) -> str:
    if math.isnan(low) or math.isnan(high):
        return digits.UNDEFINED
    return f"{digits.bound(low, decimals)} to {digits.bound(high, decimals)}"
