"""Put the engine's findings into a `Result`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cacetest._analysis.cautions import cautions
from cacetest._analysis.kept import KeptData
from cacetest._analysis.notes import row_notes
from cacetest._analysis.result import Result, TrialFacts
from cacetest._base.arrays import ColumnArrays, Floats
from cacetest._base.version import __version__
from cacetest._data.trial import TrialData
from cacetest._engine.family import Findings
from cacetest._estimation.contrast import Contrast
from cacetest._estimation.subset import Subset
from cacetest._multiplicity.adjustments import adjust


def assemble(trial: TrialData, study: KeptData, findings: Findings, *, keep_draws: bool) -> Result:
    options, p, size = study.options, findings.p, findings.values.shape[1]
    imputed = study.plan.compliance_model is not None
    estimates = _by_field(findings.counts) | _by_field(findings.estimates)
    tested = np.array(findings.tested, np.int64)

    def spread(values: Any, otherwise: Any = np.nan) -> NDArray[Any]:
        """From the tested hypotheses to all of them."""
        full = np.full(len(findings.estimates), otherwise)
        full[tested] = values
        return full

    table: ColumnArrays = {
        "outcome": np.fromiter((row.outcome for row in trial.family), object),
        "subgroup": np.fromiter((row.subgroup for row in trial.family), object),
    }
    table |= {name: estimates[name] for name in ("n", "compliance", "itt", "wald", "cace")}
    # A constant outcome is no evidence against its null; a missing one says nothing at all.
    untested = np.where(estimates["n"] > 0, 1.0, np.nan)
    nominal = np.empty(0) if p is None else p.nominal
    error = 0.0 if p is None or findings.exact else p.error(correlated=imputed)
    table["p_nominal"] = spread(nominal, untested)
    table["p_adjusted"] = spread(nominal if p is None else p.adjusted, untested)
    table["mc_error"] = spread(error, untested * 0)
    table |= {name: spread(values, untested) for name, values in adjust(nominal).items()}
    table["n_missing"] = estimates["n_missing_treated"] + estimates["n_missing_control"]
    table["note"] = np.array(list(row_notes(findings)), object)
    for name in ("control_mean", "complier_control_mean", "itt_se", "wald_se"):
        table[name] = estimates[name]

    draws: Floats | None = None
    with np.errstate(over="ignore"):
        diagnostics: ColumnArrays = {
            "statistic": spread(findings.values[:, 0] * findings.units),
            "centre": spread(0 if p is None else p.centre * findings.units),
            "n_undefined": spread(0 if p is None else p.undefined, 0),
            "r_hat": spread(np.nan if findings.r_hat is None else findings.r_hat),
        }
        if keep_draws:
            draws = np.full((len(findings.estimates), size), np.nan)
            draws[tested] = np.multiply(findings.values, findings.units[:, None], findings.values)
    for name in ("first_stage_f", "n_missing_treated", "n_missing_control", "n_informative"):
        diagnostics[name] = estimates[name]

    return Result(
        options=options,
        trial=_facts(trial, study),
        n_draws=size if findings.exact else size - 1,
        exact=findings.exact,
        imputed=imputed,
        cutoff=0.0 if p is None else p.cutoff(options.alpha),
        warnings=(*trial.warnings, *cautions(study.sample, options, study.plan, findings)),
        version=__version__,
        _plan=study.plan,
        _columns=table,
        _diagnostics=diagnostics,
        _draws=draws,
        _study=study,
    )


def _by_field(records: Sequence[NamedTuple]) -> ColumnArrays:
    columns = map(np.array, zip(*records, strict=True))
    return dict(zip(records[0]._fields, columns, strict=True))


def _facts(trial: TrialData, study: KeptData) -> TrialFacts:
    everyone, weights = Subset.everyone(study.sample), study.sample.weights
    cells = np.bincount(2 * everyone.z + everyone.d, everyone.count, 4).astype(int).tolist()
    sides = (cells[1] > 0) + (cells[2] > 0)
    analyzed = everyone if weights is None else everyone.where(weights > 0)
    return TrialFacts(
        n=everyone.n,
        counts=((cells[0], cells[1]), (cells[2], cells[3])),
        design=trial.layout.description,
        noncompliance=("none", "one-sided", "two-sided")[sides],
        compliance=Contrast(analyzed).difference(analyzed.d) if sides else 1.0,
        codings=tuple(trial.codings),
    )
