"""What the two compliance models share: their inputs, their outputs and the convergence check."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from cacetest._base.arrays import Floats, Ints
from cacetest._compliance.subjects import Subjects
from cacetest._estimation.bins import Levels
from cacetest._estimation.regression import Regression

CONVERGED = 1.1  # the largest R-hat that passes
THINNINGS = (1, 4, 16, 64, 256)  # chains that have not converged go on, this much longer

# Is given each subject's index into the chances and, if it differs, its own mean chance.
Receiver = Callable[[Ints, Floats | None], None]


class Evidence(NamedTuple):
    """What a model may use to tell compliers from the others, for each subject."""

    subjects: Subjects
    outcomes: list[Levels]
    patterns: Ints | None  # which subgroups it is in
    regression: Regression | None  # has the covariates of its records


class Posterior(Protocol):
    """Several independent models, fitted together."""

    def add(self, evidence: Evidence, receiver: Receiver) -> None:
        """Receivers are called in the order of their models, at the latest by `finish`."""

    def finish(self) -> tuple[NDArray[np.float32], Floats]:
        """Return the chances [index, chain, sample] of being a complier, and each model's R-hat."""


def r_hat(traces: Floats) -> Floats:
    """The largest split R-hat (Gelman and Rubin) over the quantities of [model, quantity, ...]."""
    length = traces.shape[-1] // 2
    halves = traces[..., : 2 * length].reshape(*traces.shape[:2], -1, length)
    means = halves.sum(axis=-1) / length
    within = (
        np.square(halves - means[..., None]).sum(axis=(-2, -1)) / means.shape[-1] / (length - 1)
    )
    between = means.var(axis=-1, ddof=1)
    ratio = np.where(between > 1e-20, between / (within + 1e-300), 0)
    return np.asarray(np.sqrt(np.maximum(1, (length - 1) / length + ratio.max(axis=1))))
