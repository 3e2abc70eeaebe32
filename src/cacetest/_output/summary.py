"""The summary of a result, for a terminal and for a notebook, and its table with notes."""

from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cacetest._analysis.notes import MLE_DEPARTS, SEPARATOR
from cacetest._multiplicity.adjustments import Q_VALUES
from cacetest._output import escape, estimates, wording
from cacetest._output.digits import count, p_value, percent
from cacetest._output.estimates import Sets
from cacetest._output.heterogeneity import table as differences
from cacetest._output.table import Table, html_block, wrap

if TYPE_CHECKING:
    from cacetest._analysis.result import Result, TrialFacts

Facts = list[tuple[str, str]]

_MARKS = {
    estimates.DEPARTS: (
        "CACE, the maximum-likelihood estimate, departs from Wald here, because it is held to what "
        "the exclusion restriction and monotonicity allow. That can bias it, so report Wald too."
    ),
    estimates.DISAGREES: (
        "The p-value and the interval disagree here. The p-value asks whether any outcome changed, "
        "and the interval how large the average effect is."
    ),
}


def to_text(
    result: "Result", sets: Sets | None, *, q_values: bool = False, heterogeneity: bool = False
) -> str:
    def listed(facts: Facts) -> str:
        return "".join(wrap(fact, f"{label:<12}") + "\n" for label, fact in facts)

    table = estimates.table(result, sets, q_values=q_values)
    parts = [
        wording.title(result) + "\n",
        listed(trial_facts(result)),
        table.to_text(),
        listed(findings(result, table, sets)),
        differences(result).to_text() if heterogeneity else "",
        listed(cautions(result, sets)),
    ]
    return "\n".join(filter(None, parts))


def to_html(result: "Result", sets: Sets | None) -> str:
    table = estimates.table(result, sets)
    return html_block(
        f"<p><strong>{escape.html(wording.title(result))}</strong></p>",
        html_facts(trial_facts(result)),
        table.to_html(),
        html_facts(findings(result, table, sets) + cautions(result, sets)),
    )


def html_facts(facts: Facts) -> str:
    style = 'style="text-align: left; vertical-align: top"'
    rows = (
        f"<tr><th {style}>{label}</th><td {style}>{escape.html(fact)}</td></tr>\n"
        for label, fact in facts
    )
    return f'<table class="facts">\n{"".join(rows)}</table>'


def annotated(result: "Result", sets: Sets | None, *, q_values: bool = False) -> Table:
    """The table with the notes that it needs to stand alone in a paper."""
    table = estimates.table(result, sets, q_values=q_values)
    notes = [
        _legend(result, table),
        *([wording.intervals(result, sets)] if sets else []),
        wording.test(result),
        wording.rejection(result),
        wording.p_values(result),
        f"Rejected: {wording.rule(result)}.",
        *[wording.Q_VALUES] * q_values,
        f"{wording.draws(result)}.",
    ]
    flagged = [f"{label}: {fact}" for label, fact in cautions(result, sets)]
    return replace(table, notes=[" ".join(notes), *flagged])


def trial_facts(result: "Result") -> Facts:
    trial = result.trial
    facts = [("Design", f"{count(trial.n, 'unit')}; {wording.design(result)}")]
    (control, treatment), (n_control, n_treatment) = trial.counts, wording.arm_sizes(result)
    if result._comparisons:
        facts += _arm_facts(result)
    elif trial.noncompliance == "none":
        arms = f"{n_treatment:,} assigned to treatment, {n_control:,} to control"
        taken = "assumed to be full" if result.options.received is None else "full"
        facts += [("Arms", arms), ("Compliance", taken)]
    else:
        for label, arm, n in ("Treatment", treatment, n_treatment), ("Control", control, n_control):
            lost = f" and {n - sum(arm):,} lost with receipt unknown" * (n > sum(arm))
            facts.append((label, f"{n:,} assigned, of whom {arm[1]:,} were treated{lost}"))
        raw = treatment[1] / max(sum(treatment), 1) - control[1] / max(sum(control), 1)
        weighted = "weighted " * (abs(raw - trial.compliance) > 1e-9)
        share = f"{percent(trial.compliance)} ({weighted}difference in take-up between the arms)"
        facts.append(("Compliance", f"{share}; {trial.noncompliance} non-compliance"))
    return facts + [("" if i else "Coding", coding) for i, coding in enumerate(trial.codings)]


def _arm_facts(result: "Result") -> Facts:
    trial, has_compliers = result.trial, result.trial.noncompliance != "none"

    def assigned(trial: "TrialFacts", arm: int) -> str:
        (untreated, treated), lost = trial.counts[arm], trial.receipt_unknown[arm]
        text = f"{untreated + treated + lost:,} assigned"
        text += f", of whom {treated:,} were treated" * has_compliers
        return text + f" and {lost:,} lost with receipt unknown" * bool(lost)

    facts = [("Control", f"{result.options.control}: {assigned(trial, 0)}")]
    for number, each in enumerate(result._comparisons):
        compliance = f"; compliance {percent(each.trial.compliance)}" * has_compliers
        facts.append(
            ("" if number else "Arms", f"{each.arm}: {assigned(each.trial, 1)}{compliance}")
        )
    taken = "assumed to be full" if result.options.received is None else "full"
    kind = f"{trial.noncompliance} non-compliance" if has_compliers else taken
    return [*facts, ("Compliance", kind)]


def findings(result: "Result", table: Table, sets: Sets | None) -> Facts:
    alpha, adjusted = result.options.alpha, result._columns["p_adjusted"]
    tested = count(len(adjusted), "null hypothesis", "null hypotheses")
    facts = [
        ("Rejected", f"{np.sum(adjusted <= alpha):,} of {tested} ({wording.rule(result)})"),
        ("Estimates", _legend(result, table)),
    ]
    if sets:
        facts.append(("Intervals", wording.intervals(result, sets)))
    facts += [
        ("Test", f"{wording.test(result)} {wording.rejection(result)}"),
        ("P-values", wording.p_values(result)),
    ]
    if Q_VALUES[0].title in table.header:
        facts.append(("Q-values", wording.Q_VALUES))
    if wording.n_tests(result) > 1 and result.cutoff > 0:
        meaning = "family-wise; an unadjusted p this small is rejected whatever the others are"
        facts.append(("Cutoff", f"{p_value(result.cutoff, alpha)} {meaning}"))
    return [*facts, ("Draws", wording.draws(result))]


def cautions(result: "Result", sets: Sets | None) -> Facts:
    """The notes on single rows, gathered by reason, and then the warnings."""
    letters = ",".join(estimates.marks(result, sets))
    marked = [(f"Note {letter}", text) for letter, text in _MARKS.items() if letter in letters]
    noted = defaultdict(list)
    for name, note in zip(estimates.names(result), result._columns["note"], strict=True):
        for reason in note.split(SEPARATOR):
            if reason not in ("", MLE_DEPARTS):
                noted[reason].append(name)
    notes = [("Note", f"For {wording.series(names)}, {note}.") for note, names in noted.items()]
    return marked + notes + [("Warning", warning) for warning in result.warnings]


def _legend(result: "Result", table: Table) -> str:
    meanings = {
        "Effect": "average effect, treatment minus control",
        "ITT": "average effect of being assigned to treatment",
        "CACE": "average effect of treatment on compliers",
        "Wald": "ITT divided by compliance",
        "(SE)": "robust standard error",
        "Decided by": "the statistic with the smallest p-value",
        "Missing": "units without the outcome, not counted in N",
    }
    shown = [*table.header, *" ".join(table.header).split()]
    legend = [f"{name.strip('()')}: {text}." for name, text in meanings.items() if name in shown]
    if result._comparisons:
        legend.append(f"Each arm is compared with {result.options.control}, and N counts both.")
    if covariates := result.options.covariates:
        legend.append(f"Effects and tests allow for the covariates: {wording.series(covariates)}.")
    if result.options.weights is not None:
        legend.append(f"Everything but the counts is weighted by {result.options.weights}.")
    return " ".join(legend)
