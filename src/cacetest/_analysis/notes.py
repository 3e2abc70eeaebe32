"""What must be said about single rows of a result."""

from collections.abc import Iterator

from cacetest._engine.family import Findings
from cacetest._estimation.estimates import mle_departs

SEPARATOR = "; "
MLE_DEPARTS = "the maximum-likelihood CACE departs from the Wald estimate"


def row_notes(findings: Findings) -> Iterator[str]:
    """The `note` column: first any reason why a row could not be tested as usual."""
    for reason, counts, row in zip(
        findings.notes, findings.counts, findings.estimates, strict=True
    ):
        notes = [reason] if reason else []
        if 0 < counts.n_informative < counts.n:
            notes.append(
                f"only {counts.n_informative:,} of the {counts.n:,} units inform the estimates, "
                "since the others have no one in the other arm of their block"
            )
        if mle_departs(row.cace, row.wald, row.itt):
            notes.append(MLE_DEPARTS)
        yield SEPARATOR.join(notes)
