"""Share out a range of work over an executor, all of it from one large input."""

import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from itertools import pairwise
from typing import Any, TypeVar

from cacetest._base.errors import InputError, shown

T = TypeVar("T")

_PIECES = 256  # on Dask, where a piece costs only its scheduling
_PIECES_WITH_INPUT = 16  # elsewhere, where each must carry the input


def check_executor(executor: object) -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"`executor` must be a concurrent.futures one, not {shown(executor)}.")


def spread(
    executor: Executor, function: Callable[[Any, int, int], T], shared: Any, size: int
) -> Iterator[tuple[int, T]]:
    """Yield (first, function(shared, first, last)) for pieces of range(size), in order."""
    # Dask's executor has no public way to its client, which alone can name an input once.
    client, n_pieces = getattr(executor, "_client", None), _PIECES_WITH_INPUT
    if client is not None:
        # The scheduler keeps a task's bytes, so unlike scattered data they outlive a worker.
        shared, n_pieces = client.submit(pickle.loads, pickle.dumps(shared), pure=False), _PIECES
    n_pieces = min(n_pieces, size)
    pieces = list(pairwise(size * i // n_pieces for i in range(n_pieces + 1)))
    futures = [executor.submit(function, shared, *piece) for piece in pieces][::-1]
    try:
        for first, _ in pieces:
            yield first, futures[-1].result()
            futures.pop()  # which frees its result
    finally:
        for future in futures:
            future.cancel()
