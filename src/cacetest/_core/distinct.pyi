from collections.abc import Sequence
from typing import Any, overload

from numpy import uint64
from numpy.typing import NDArray

from cacetest._base.arrays import Ints

@overload
def distinct(columns: Sequence[NDArray[Any]]) -> tuple[Ints, Ints]: ...
@overload
def distinct(columns: Sequence[NDArray[Any]], most: int) -> tuple[Ints, Ints] | None: ...
def signatures(owner: Ints, item: Ints, out: NDArray[uint64]) -> None: ...
