"""Put the engine's findings into a `Result`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cacetest._analysis.cautions import cautions
from cacetest._analysis.result import Result, TrialFacts
from cacetest._analysis.study import Study
from cacetest._base.arrays import Floats
from cacetest._base.version import __version__
from cacetest._data.trial import Trial
from cacetest._engine.family import Findings
from cacetest._estimation.estimates import Estimates
from cacetest._estimation.subset import Subset
from cacetest._multiplicity.classical import adjust

Table = dict[str, NDArray[Any]]


def assemble(trial: Trial, study: Study, findings: Findings, *, keep_draws: bool) -> Result:
    options, p, size = study.options, findings.p, findings.values.shape[1]
    by_field = zip(*findings.estimates, strict=True)
    found: Table = dict(zip(Estimates._fields, map(np.array, by_field), strict=True))
    tested = np.array(findings.tested, np.int64)

    def spread(values: Any, otherwise: Any = np.nan) -> NDArray[Any]:
        """From the tested hypotheses to all of them."""
        full = np.full(len(findings.estimates), otherwise)
        full[tested] = values
        return full

    names = np.fromiter(options.outcomes, object, len(options.outcomes))
    labels = np.array(trial.groups.labels, object)
    table: Table = {"outcome": np.tile(names, len(labels)), "subgroup": labels.repeat(len(names))}
    table |= {name: found[name] for name in ("n", "compliance", "itt", "wald", "cace")}
    # A constant outcome is no evidence against its null; a missing one says nothing at all.
    untested = np.where(found["n"] > 0, 1.0, np.nan)
    nominal = np.empty(0) if p is None else p.nominal
    error = 0.0 if p is None or findings.exact else p.error(correlated=findings.imputed)
    table["p_nominal"] = spread(nominal, untested)
    table["p_adjusted"] = spread(nominal if p is None else p.adjusted, untested)
    table["mc_error"] = spread(error, untested * 0)
    table |= {name: spread(values, untested) for name, values in adjust(nominal).items()}
    table["n_missing"] = found["n_missing_treated"] + found["n_missing_control"]
    table["note"] = np.array(findings.notes, object)

    draws: Floats | None = None
    with np.errstate(over="ignore"):
        diagnostics: Table = {
            "statistic": spread(findings.values[:, 0] * findings.units),
            "centre": spread(0 if p is None else p.centre * findings.units),
            "n_undefined": spread(0 if p is None else p.undefined, 0),
            "r_hat": spread(np.nan if findings.r_hat is None else findings.r_hat),
        }
        if keep_draws:
            draws = np.full((len(findings.estimates), size), np.nan)
            draws[tested] = np.multiply(findings.values, findings.units[:, None], findings.values)
    for name in ("first_stage_f", "n_missing_treated", "n_missing_control"):
        diagnostics[name] = found[name]

    return Result(
        options=options,
        trial=_facts(trial, study),
        n_draws=size if findings.exact else size - 1,
        exact=findings.exact,
        imputed=findings.imputed,
        cutoff=0.0 if p is None else p.cutoff(options.alpha),
        warnings=(*trial.warnings, *cautions(study.sample, options, findings)),
        version=__version__,
        _columns=table,
        _diagnostics=diagnostics,
        _draws=draws,
        _study=study,
    )


def _facts(trial: Trial, study: Study) -> TrialFacts:
    everyone = Subset.everyone(study.sample)
    cells = np.bincount(2 * everyone.z + everyone.d, everyone.count, 4).astype(int).tolist()
    sides = (cells[1] > 0) + (cells[2] > 0)
    return TrialFacts(
        n=everyone.n,
        counts=((cells[0], cells[1]), (cells[2], cells[3])),
        design=str(trial.design),
        noncompliance=("none", "one-sided", "two-sided")[sides],
        compliance=everyone.difference(everyone.d) if sides else 1.0,
        codings=tuple(trial.codings),
    )
