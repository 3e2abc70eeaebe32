from collections.abc import Sequence

from cacetest._base.arrays import Floats, Ints
from cacetest._core.assign import Assigner
from cacetest._core.parallel import Job
from cacetest._core.reobserve import Moments, Tables
from cacetest._core.statistic import Statistic

class Loop(Job):
    def __init__(
        self,
        assigner: Assigner,
        moments: Moments,
        tables: Tables | None,
        statistics: Sequence[Statistic],
        differences: Ints,
        seed: int,
        values: Floats,
        first_batch: int,
    ) -> None: ...
