from cacetest._base.arrays import Floats, Ints
from cacetest._core.parallel import Job

class Ranking(Job):
    tails: Ints
    undefined: Ints
    unsure: Ints
    centre: Floats
    def __init__(
        self,
        values: Floats,
        tolerance: Floats,
        side: int,
        centred: bool,
        weights: Ints | None,
        margin: float = 0,
    ) -> None: ...

class MinP(Job):
    counts: Ints
    unsure: Ints
    smallest: Ints
    def __init__(
        self,
        tails: Ints,
        order: Ints,
        stepdown: bool,
        weights: Ints | None,
        slack: int,
        stretches: int,
    ) -> None: ...
