"""Dependence between the outcomes of one unit, applied to their normal scores."""

from collections.abc import Sequence

import numpy as np

from cacetest._base.arrays import Floats
from cacetest._base.checks import finite
from cacetest._base.errors import InputError, unknown
from cacetest._planning.distributions import ROUNDING

STRUCTURES = ("zero", "partial", "perfect")

Correlation = str | float | Sequence[Sequence[float]]


def checked(correlation: Correlation, size: int) -> Correlation:
    """Return an immutable copy of a correlation that `size` outcomes can have."""
    if isinstance(correlation, str):
        if correlation not in STRUCTURES:
            raise unknown("correlation structure", correlation, STRUCTURES)
        return correlation
    try:
        matrix = np.array(correlation, dtype=float)
    except (TypeError, ValueError):
        raise InputError("correlation must be a name, a number or a matrix of numbers.") from None
    if matrix.ndim == 0:
        common, least = finite("correlation", correlation), -1 / max(size - 1, 1)
        if not least <= common <= 1:
            raise InputError(
                f"A correlation shared by {size} outcomes lies between {least:.3g} and 1, "
                f"not at {common:g}."
            )
        return common
    if matrix.shape != (size, size):
        raise InputError(f"The correlation matrix must be {size} by {size}, one row an outcome.")
    if not (np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)):
        raise InputError("The correlation matrix must be symmetric, with ones on its diagonal.")
    if not np.isfinite(matrix).all() or np.linalg.eigvalsh(matrix)[0] < -ROUNDING:
        raise InputError("No outcomes can have these correlations: an eigenvalue is negative.")
    return tuple(tuple(row) for row in matrix.tolist())


def correlate(scores: Floats, correlation: Correlation, rng: np.random.Generator) -> Floats:
    """Turn independent rows of standard normal scores, one for each outcome, into related ones."""
    size, n = scores.shape
    if correlation == "zero":
        return scores
    if correlation == "perfect":
        return np.broadcast_to(scores[0], scores.shape)
    if correlation == "partial":
        # The paper's appendix B: each outcome copies an earlier one or stays, all equally likely.
        scores = scores.copy()
        for row in range(1, size):
            scores[row] = scores[rng.integers(row + 1, size=n), np.arange(n)]
        return scores
    matrix = np.array(np.broadcast_to(correlation, (size, size)), dtype=float)
    np.fill_diagonal(matrix, 1)
    # The symmetric root is unique and, unlike Cholesky's, exists for perfect correlation too.
    values, vectors = np.linalg.eigh(matrix)
    root: Floats = (vectors * np.sqrt(np.where(values > ROUNDING, values, 0))) @ vectors.T
    return root @ scores
