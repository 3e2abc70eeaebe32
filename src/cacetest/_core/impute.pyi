from numpy import float32
from numpy.typing import NDArray

from cacetest._base.arrays import Floats, Ints
from cacetest._core.parallel import Job

CHAIN_COUNT: int
DRAWS_PER_SAMPLE: int
NEVER_COMPLIES: int
ALWAYS_COMPLIES: int

class Chains(Job):
    chances: NDArray[float32]
    traces: Floats
    def __init__(
        self,
        counts: Ints,
        groups: Ints,
        cells: Ints,
        empty: Floats,
        noncompliers: tuple[bool, bool],
        samples: int,
        seed: int,
    ) -> None: ...
    def plan(self, models: Ints, first: int, last: int, thinning: int) -> None: ...

class Imputer:
    def __init__(self, chances: NDArray[float32], largest: int) -> None: ...
