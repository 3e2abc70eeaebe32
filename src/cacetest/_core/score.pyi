from cacetest._base.arrays import Floats, Ints
from cacetest._core.logit import LogitMode
from cacetest._core.parallel import Job

class CrossFit(Job):
    scores: Floats
    def __init__(
        self,
        x: Floats,
        split: int,
        fold: Ints,
        row: Ints,
        mass: Floats,
        y: Floats,
        control: LogitMode | None,
        treated: LogitMode | None,
        regressors: int,
    ) -> None: ...
