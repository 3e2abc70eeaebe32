"""The table of the tests that subgroups differ."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from cacetest._base.arrays import ColumnArrays
from cacetest._estimation.heterogeneity import Homogeneity, homogeneity_tests
from cacetest._estimation.sample import Sample
from cacetest._multiplicity.adjustments import ADJUSTMENTS, adjust

LARGE_SAMPLE = "large-sample"


def heterogeneity_table(
    samples: Mapping[Hashable | None, Sample], outcomes: Sequence[Hashable]
) -> ColumnArrays:
    """A row for each outcome of each arm, adjusted over all the rows by Holm's method."""
    table: ColumnArrays = {}
    if None not in samples:
        table["arm"] = np.fromiter((arm for arm in samples for _ in outcomes), object)
    table["outcome"] = np.fromiter((outcome for _ in samples for outcome in outcomes), object)
    tests = [test for sample in samples.values() for test in homogeneity_tests(sample)]
    table |= dict(zip(Homogeneity._fields, map(np.array, zip(*tests, strict=True)), strict=True))
    notes, adjusted = table.pop("note").astype(object), table["p_nominal"].copy()
    is_tested = ~np.isnan(adjusted)
    adjusted[is_tested] = adjust(adjusted[is_tested])[ADJUSTMENTS["holm"].column]
    method = np.full(len(tests), LARGE_SAMPLE, object)
    return table | {"p_adjusted": adjusted, "method": method, "note": notes}
