"""How balance, attrition and the compliers were examined, in sentences fit for a paper."""

from cacetest._analysis.checks import Checks
from cacetest._output.checks import ATTRITION, BALANCE, PROFILES, confidence, draws, tables


def sentences(checks: Checks) -> dict[str, list[str]]:
    """By heading, for the checks that have a table."""
    wording = {BALANCE: _balance, ATTRITION: _attrition, PROFILES: _profiles}
    return {title: wording[title](checks) for title in tables(checks)}


def _balance(checks: Checks) -> list[str]:
    summed = ", summed over the subgroups" * (checks.balance["subgroup"].nunique() > 1)
    said = [
        "The covariates' means were weighted as the outcomes' were, and their differences were "
        "divided by the root of the arms' average variance.",
        "Balance was tested jointly by the Mahalanobis distance between the arms (Hansen and "
        f"Bowers 2008){summed}, in a randomization test on {draws(checks)}.",
    ]
    if len(checks.balance_p_by_arm) > 1:
        said.append("Each arm was tested against control, and Bonferroni's rule joined the tests.")
    return said


def _attrition(checks: Checks) -> list[str]:
    return [
        "Response rates were compared by a two-sided randomization test of their studentized "
        f"difference, on {draws(checks)}.",
        "We bounded the effect of assignment among units that would respond in either arm by "
        "trimming the excess respondents from each tail of the arm with the higher rate (Lee "
        "2009). This assumes that assignment moves response in one direction only, and uses no "
        "covariates.",
        f"The {confidence(checks)} confidence interval is for that effect (Imbens and Manski "
        "2004), with delta-method standard errors that allow for the design, and Student's "
        "quantiles.",
    ]


def _profiles(checks: Checks) -> list[str]:
    return [
        "The baseline means of never-takers and always-takers were estimated from the units seen "
        "to be so, and those of compliers by subtracting these from the mean of the whole trial "
        "(Marbach and Hangartner 2020). This assumes that no unit defies its assignment.",
        "Standard errors are by the delta method, and allow for the design.",
    ]
