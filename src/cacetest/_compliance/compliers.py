"""Each unit's posterior probability of being a complier."""

import numpy as np

from cacetest._base.arrays import Floats
from cacetest._base.limits import check_memory
from cacetest._compliance.imputation import ImputationBuilder
from cacetest._core.reobserve import KERNELS
from cacetest._estimation.hypotheses import hypotheses
from cacetest._estimation.sample import Sample
from cacetest._parallel.threads import Workers
from cacetest._spec.options import Options
from cacetest._spec.plan import Plan


def complier_probability(sample: Sample, options: Options, plan: Plan, workers: Workers) -> Floats:
    """[unit, hypothesis]. The seed gives back the chains that the test used."""
    size = len(sample.source) * len(sample.family)
    check_memory(24 * size, f"{size:,} complier probabilities", "Test fewer hypotheses at a time")
    models = ImputationBuilder(sample, options, plan, workers, keep_strata=True)
    tested = []
    for number, hypothesis in enumerate(hypotheses(sample)):
        if (outcome := hypothesis.under_null(options.null_effect)) is not None:
            models.add(outcome)
            tested.append((number, outcome.subset.records))
    # The last row stays missing, for the units that no record stands for.
    probability = np.full((len(sample.received) + 1, len(sample.family)), np.nan)
    if tested:
        imputation = models.finish(KERNELS[-1])
        means = imputation.chances.mean(axis=(1, 2), dtype=float)
        places = iter(tested)
        for strata in imputation.strata:
            by_subject = means[np.maximum(strata.chance, 0)] if strata.mean is None else strata.mean
            by_subject = strata.chances(by_subject)
            for hypothesis_number in range(len(strata.places)):
                column, records = next(places)
                probability[records, column] = strata.by_record(by_subject, hypothesis_number)
    return probability[sample.source]
