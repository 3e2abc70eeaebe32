"""What every design can do."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from cacetest._base.arrays import Bools, Floats, Ints
from cacetest._base.checks import seed_from, whole
from cacetest._base.errors import InputError, shown
from cacetest._base.limits import DRAWS, check_memory
from cacetest.designs._labels import Labels


class Enumeration(NamedTuple):
    """Every assignment that a design can produce, as `Design.enumerate` returns them.

    Parameters
    ----------
    assignments : ndarray of bool, shape (count, n)
        One assignment in each row. True means treated.
    probabilities : ndarray of float, shape (count,)
        The probability of each row. They add up to 1.

    Examples
    --------
    >>> from cacetest import designs
    >>> assignments, probabilities = designs.Complete(4, 1).enumerate()
    >>> assignments.shape
    (4, 4)
    >>> probabilities.tolist()
    [0.25, 0.25, 0.25, 0.25]
    """

    assignments: Bools
    probabilities: Floats


class Design(ABC):
    """An assignment mechanism for `n` units, in the order of the data's rows.

    This is the base of every design, and is not made directly. A randomization test draws new
    assignments from the design, so it must be the one that the trial really used. A design cannot
    be changed.

    Attributes
    ----------
    n : int
        The number of units.
    blocks, clusters : ndarray of int or None
        Each unit's block and cluster, if the design has them.

    See Also
    --------
    Complete, Bernoulli, Blocked, Paired, Clustered, BlockedClustered : The usual designs.
    Listed, Sampled : Any other design, from its assignments or from a function that draws them.

    Examples
    --------
    Given a design, `analyze` checks the data against it. With so few assignments it tries them all:

    >>> import cacetest
    >>> data = {"Z": [1, 1, 1, 1, 0, 0, 0, 0], "y": [9, 8, 7, 6, 4, 3, 2, 1]}
    >>> design = cacetest.designs.Complete(8, 4)
    >>> result = cacetest.analyze(data, assigned="Z", outcomes="y", design=design)
    >>> print(f"{result.table['p_nominal'][0]:.4f}")  # 2 of the 70 assignments
    0.0286
    """

    n: int
    _blocks: Labels | None = None
    _clusters: Labels | None = None
    _index: Any = None  # of the pandas Series that its probabilities came from

    @property
    def blocks(self) -> Ints | None:
        """Each unit's block, numbered from 0 in order of appearance, or None without blocks."""
        return None if self._blocks is None else self._blocks.codes

    @property
    def clusters(self) -> Ints | None:
        """Each unit's cluster, numbered from 0 in order of appearance, or None without clusters."""
        return None if self._clusters is None else self._clusters.codes

    def draw(self, size: int | None = None, rng: Any = None) -> Bools:
        """Draw assignments at random.

        Parameters
        ----------
        size : int, optional
            The number of assignments. By default one is drawn, and returned as a vector.
        rng : int or numpy.random.Generator, optional
            A seed or a generator. By default a fresh seed is used.

        Returns
        -------
        ndarray of bool, shape (n,) or (size, n)
            True means treated.

        Raises
        ------
        InputError
            If `size` or `rng` is not valid, or the assignments would not fit in memory.

        Examples
        --------
        >>> from cacetest import designs
        >>> design = designs.Complete(10, 4)
        >>> design.draw(rng=1).shape
        (10,)
        >>> design.draw(3, rng=1).sum(axis=1).tolist()
        [4, 4, 4]
        """
        count = 1 if size is None else whole("size", size)
        check_memory(24 * count * self.n, f"{count:,} assignments", "Draw fewer at a time")
        drawn = self._draw(count, np.random.default_rng(seed_from(rng)))
        return drawn[0] if size is None else drawn

    @abstractmethod
    def count(self) -> int | None:
        """Count the possible assignments.

        Returns
        -------
        int or None
            Their number, or None if it is not known, as for `Sampled`.

        Examples
        --------
        >>> from cacetest import designs
        >>> designs.Complete(10, 5).count()
        252
        """

    def enumerate(self) -> Enumeration:
        """List all the possible assignments.

        Returns
        -------
        Enumeration
            The assignments, one in each row, and the probability of each.

        Raises
        ------
        InputError
            If their number is not known, or they would not fit in memory.

        Examples
        --------
        >>> from cacetest import designs
        >>> listed = designs.Paired(["a", "a", "b", "b"]).enumerate()
        >>> sorted(listed.assignments.astype(int).tolist())
        [[0, 1, 0, 1], [0, 1, 1, 0], [1, 0, 0, 1], [1, 0, 1, 0]]
        """
        count = self._count_up_to(DRAWS)
        if count is None:
            raise InputError(f"The assignments of {self} cannot be listed. Draw some instead.")
        check_memory(2 * count * (self.n + 24), f"{count:,} assignments", "Draw some instead")
        return self._list(0, count)

    @abstractmethod
    def probabilities(self) -> Floats:
        """Give each unit's probability of being assigned to treatment.

        Where these differ between units, the analysis weights by their inverses.

        Returns
        -------
        ndarray of float, shape (n,)
            The probabilities, in the order of the units.

        Examples
        --------
        >>> from cacetest import designs
        >>> designs.Blocked(["a", "a", "b", "b", "b", "b"], treated=1).probabilities().tolist()
        [0.5, 0.5, 0.25, 0.25, 0.25, 0.25]
        """

    def check(self, assigned: Any) -> None:
        """Check that the design could have produced an assignment.

        Parameters
        ----------
        assigned : array_like, shape (n,)
            1 or True for each treated unit, and 0 or False for each control.

        Raises
        ------
        InputError
            If it could not have. The message says what differs.

        Examples
        --------
        >>> from cacetest import designs
        >>> design = designs.Complete(4, 2)
        >>> design.check([1, 0, 0, 1])
        >>> design.check([1, 1, 1, 0])
        Traceback (most recent call last):
            ...
        cacetest.InputError: The design could not have produced this assignment: it treats 2 of ...
        """
        z = as_assignments(assigned, "The assignment")
        if z.shape != (self.n,):
            raise InputError(
                f"The design has {self.n:,} units, but the assignment has {z.size:,}. Build the "
                "design from the same rows as the data."
            )
        self._check(self._by_cluster(z))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} design of {self.n:,} units: {self}>"

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A design cannot be changed. Make a new one.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("A design cannot be changed. Make a new one.")

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """Set the fields, once, when the design is made or unpickled."""
        for value in fields.values():
            for part in value if isinstance(value, Labels) else [value]:
                if isinstance(part, np.ndarray):
                    part.flags.writeable = False
        self.__dict__.update(fields)

    def _by_cluster(self, z: Bools) -> Bools:
        """Reduce [..., unit] to [..., cluster]."""
        clusters = self._clusters
        if clusters is None:
            return z
        shared = z[..., clusters.first]
        differs = (shared[..., clusters.codes] != z).reshape(-1, self.n).any(axis=0)
        if differs.any():
            raise InputError(
                f"Assignment varies inside cluster {clusters.listing(clusters.codes[differs])}. "
                "A cluster is assigned as a whole: correct the data, or name the column that was "
                "really randomized."
            )
        return shared

    def _check_order(self, index: Any) -> None:
        """Refuse data that have the rows that the design was made from, but in another order."""
        labelled = [found.rows for found in (self._blocks, self._clusters) if found is not None]
        for own in (self._index, *labelled):
            if own is None or index is None or own.equals(index):
                continue
            if len(own) == len(index) and set(own) == set(index):
                raise InputError(
                    "The design was made from these rows in another order. Make it from the data "
                    "as they are now."
                )

    def _count_up_to(self, most: int) -> int | None:
        """The count if it is known and at most `most`."""
        count = self.count()
        return count if count is not None and count <= most else None

    def _list(self, first: int, last: int) -> Enumeration:
        """Assignments first .. last - 1, for a design that has a count."""
        raise NotImplementedError

    @abstractmethod
    def _draw(self, size: int, generator: np.random.Generator) -> Bools: ...

    @abstractmethod
    def _check(self, z: Bools) -> None:
        """`z` has one entry for each cluster, if there are clusters."""


def as_assignments(raw: Any, what: str) -> Bools:
    """A new boolean array from zeros and ones."""
    try:
        values = np.asarray(raw)
        ones: Bools = values == 1
        strange = ~(ones | (values == 0))
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of zeros and ones.") from None
    if strange.any():
        raise InputError(f"{what} must hold only 0 and 1, not {shown(values[strange][0])}.")
    return ones
