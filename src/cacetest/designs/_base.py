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
    """Every assignment, one in each row, and its probability."""

    assignments: Bools
    probabilities: Floats


class Design(ABC):
    """An assignment mechanism for `n` units, in the order of the data's rows. It never changes."""

    n: int
    _blocks: Labels | None = None
    _clusters: Labels | None = None
    _index: Any = None  # of the pandas Series that its probabilities came from

    @property
    def blocks(self) -> Ints | None:
        """Each unit's block, numbered in order of appearance."""
        return None if self._blocks is None else self._blocks.codes

    @property
    def clusters(self) -> Ints | None:
        """Each unit's cluster, numbered in order of appearance."""
        return None if self._clusters is None else self._clusters.codes

    def draw(self, size: int | None = None, rng: Any = None) -> Bools:
        """One random assignment, or `size` of them in rows. True means treated."""
        count = 1 if size is None else whole("size", size)
        check_memory(24 * count * self.n, f"{count:,} assignments", "Draw fewer at a time")
        drawn = self._draw(count, np.random.default_rng(seed_from(rng)))
        return drawn[0] if size is None else drawn

    @abstractmethod
    def count(self) -> int | None:
        """The number of possible assignments, or None if it is not known."""

    def enumerate(self) -> Enumeration:
        """All the possible assignments, with their probabilities."""
        count = self._count_up_to(DRAWS)
        if count is None:
            raise InputError(f"The assignments of {self} cannot be listed. Draw some instead.")
        check_memory(2 * count * (self.n + 24), f"{count:,} assignments", "Draw some instead")
        return self._list(0, count)

    @abstractmethod
    def probabilities(self) -> Floats:
        """Each unit's probability of being assigned to treatment."""

    def check(self, assigned: Any) -> None:
        """Raise `InputError` if the design could not have produced this assignment."""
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
