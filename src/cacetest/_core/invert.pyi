import numpy as np
from numpy.typing import NDArray

from cacetest._base.arrays import Floats
from cacetest._core.parallel import Job
from cacetest._core.tally import TailRule

class Inversion(Job):
    inside: NDArray[np.uint8]
    ends: Floats
    def __init__(
        self,
        draws: Floats,
        settings: Floats,
        angles: Floats,
        rule: TailRule,
        alpha: float,
        sampled: bool,
    ) -> None: ...
    def statistics(self, angles: Floats) -> Floats: ...
