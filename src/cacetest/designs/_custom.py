"""Designs that the user supplies, as a list of assignments or as a function that draws them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cacetest._base.arrays import Bools, Floats
from cacetest._base.checks import whole
from cacetest._base.errors import InputError
from cacetest.designs._base import Design, Enumeration, as_assignments
from cacetest.designs._blockwise import Bernoulli
from cacetest.designs._labels import Labels, labels

PILOT_DRAWS = 2_000


def _clusters_of(clusters: Any, n: int) -> Labels | None:
    found = None if clusters is None else labels("cluster", clusters)
    if found is not None and len(found.codes) != n:
        raise InputError(
            f"There are {len(found.codes):,} cluster labels for {n:,} units. Give one for each."
        )
    return found


class Listed(Design):
    """A design given by its assignments, each of which was equally likely.

    This suits constrained randomization. A large random sample from any design also serves, with
    the observed assignment added to it.

    Parameters
    ----------
    assignments : array_like, shape (count, n)
        One assignment of zeros and ones in each row, among them the one that was used. A row that
        is repeated is that much more likely.
    clusters : array_like of shape (n,), optional
        Each unit's cluster, if the rows treat clusters as wholes. Standard errors and compliance
        are then by cluster.

    Raises
    ------
    InputError
        If `assignments` is not a matrix of zeros and ones with at least two different rows, or if a
        row splits a cluster.

    Examples
    --------
    >>> from cacetest import designs
    >>> design = designs.Listed([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 1]])
    >>> design.probabilities().tolist()
    [0.25, 0.25, 0.5]
    """

    _assignments: Bools

    def __init__(self, assignments: Any, *, clusters: Any = None) -> None:
        rows = as_assignments(assignments, "The list of assignments")
        if rows.ndim != 2 or (rows == rows[:1]).all():
            raise InputError(
                "The list of assignments must be a matrix with a column for each unit, and rows "
                "for at least two different assignments."
            )
        n = rows.shape[1]
        self.__setstate__({"n": n, "_assignments": rows, "_clusters": _clusters_of(clusters, n)})
        self._by_cluster(rows)

    def __str__(self) -> str:
        return f"one of {self.count():,} listed assignments"

    def count(self) -> int:
        return len(self._assignments)

    def probabilities(self) -> Floats:
        return np.asarray(self._assignments.mean(axis=0))

    def _list(self, first: int, last: int) -> Enumeration:
        rows = self._assignments[first:last].copy()
        return Enumeration(rows, np.full(len(rows), 1 / self.count()))

    def _draw(self, size: int, generator: np.random.Generator) -> Bools:
        return self._assignments[generator.integers(self.count(), size=size)]

    def _check(self, z: Bools) -> None:
        if not (self._by_cluster(self._assignments) == z).all(axis=1).any():
            raise InputError(
                "The design could not have produced this assignment: it is not in the list. If "
                "the list is a random sample from the design, add the observed assignment to it."
            )


class Sampled(Design):
    """A design given by a function that draws one assignment, such as re-randomization.

    Parameters
    ----------
    n : int
        The number of units.
    function : callable
        ``function(generator)`` returns `n` zeros and ones. It must take all its randomness from the
        `numpy.random.Generator` that it is given.
    probabilities : float or array_like of shape (n,), optional
        The units' probabilities of treatment. By default they are estimated from a pilot of 2,000
        draws, and are taken to be equal unless the pilot shows otherwise.
    accepts : callable, optional
        ``accepts(z)`` says whether the design could have produced the boolean vector `z`. Without
        it, an observed assignment is refused only if it differs in something that the pilot never
        varied.
    clusters : array_like of shape (n,), optional
        Each unit's cluster, if the function treats clusters as wholes.

    Raises
    ------
    InputError
        If the function does not return an assignment, ignores the generator, splits a cluster, or
        gives the same assignment throughout the pilot.

    See Also
    --------
    Listed : Faster, since no Python function is called for each draw.

    Examples
    --------
    Randomize again until the arms' mean ages are within two years:

    >>> import numpy as np
    >>> from cacetest import designs
    >>> age = np.arange(20, 60)
    >>> def is_balanced(z):
    ...     return bool(abs(age[z].mean() - age[~z].mean()) < 2)
    >>> def rerandomize(generator):
    ...     while not is_balanced(z := generator.permutation(40) < 20):
    ...         pass
    ...     return z
    >>> design = designs.Sampled(40, rerandomize, probabilities=0.5, accepts=is_balanced)
    >>> is_balanced(design.draw(rng=1))
    True
    """

    _function: Callable[[np.random.Generator], Any]
    _accepts: Callable[[Bools], bool] | None
    _chances: Floats
    _total: int | None  # the number treated, if it never varied

    def __init__(
        self,
        n: int,
        function: Callable[[np.random.Generator], Any],
        *,
        probabilities: Any = None,
        accepts: Callable[[Bools], bool] | None = None,
        clusters: Any = None,
    ) -> None:
        n = whole("n", n)
        if not callable(function):
            raise InputError("`function` must take a NumPy generator and return an assignment.")
        self.__setstate__(
            {
                "n": n,
                "_function": function,
                "_accepts": accepts,
                "_clusters": _clusters_of(clusters, n),
            }
        )
        once, again = (self._draw(4, np.random.default_rng(0)) for _ in range(2))
        if (once != again).any():
            raise InputError(
                "The sampling function gave different assignments from the same generator, so a "
                "seed would not repeat an analysis. Take all its randomness from the generator."
            )
        if probabilities is None:
            chances, total = self._pilot()
        else:
            chances, total = Bernoulli(n, probabilities).probabilities(), None
        self.__setstate__({"_chances": chances, "_total": total})

    def _pilot(self) -> tuple[Floats, int | None]:
        generator = np.random.default_rng(0)
        counts, totals = np.zeros(self.n), set()
        for _ in range(PILOT_DRAWS // 20):
            drawn = self._draw(20, generator)
            counts += drawn.sum(axis=0)
            totals.update(self._by_cluster(drawn).sum(axis=1).tolist())
        chances = counts / PILOT_DRAWS
        varies = (chances > 0) & (chances < 1)
        if not varies.any():
            raise InputError("The sampling function always returns the same assignment.")
        # Beyond 5 standard errors, or with twice the variance that chance gives, units differ.
        common = chances[varies].mean()
        squares = (chances[varies] - common) ** 2 * PILOT_DRAWS / (common * (1 - common))
        if squares.max() < 25 + 2 * np.log(self.n) and squares.mean() < 2 + 25 / len(squares):
            chances[varies] = common
        return chances, totals.pop() if len(totals) == 1 else None

    def __str__(self) -> str:
        return "a sampling function"

    def count(self) -> None:
        return None

    def probabilities(self) -> Floats:
        return self._chances.copy()

    def _draw(self, size: int, generator: np.random.Generator) -> Bools:
        drawn = np.empty((size, self.n), bool)
        for row in drawn:
            z = as_assignments(self._function(generator), "The sampling function's result")
            if z.shape != (self.n,):
                raise InputError(
                    f"The sampling function must return {self.n:,} values, one for each unit, "
                    f"but returned an array of shape {z.shape}."
                )
            row[:] = z
        self._by_cluster(drawn)
        return drawn

    def _check(self, z: Bools) -> None:
        by_unit = z if self.clusters is None else z[self.clusters]
        never = self._chances == ~by_unit
        if self._total not in (None, z.sum()):
            reason = f"it treats {self._total:,}, but the data treat {z.sum():,}"
        elif never.any():
            reason = f"it never puts row {np.argmax(never)} (counting from 0) in that arm"
        elif self._accepts is not None and not self._accepts(by_unit):
            reason = "`accepts` rejects it"
        else:
            return
        raise InputError(
            f"The design could not have produced this assignment: {reason}. Correct the function, "
            "or check that the rows are in its order."
        )
