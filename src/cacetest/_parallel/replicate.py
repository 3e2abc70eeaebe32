"""Repeat a random experiment on any executor, with results that depend on the seed alone."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack
from typing import Self, TypeVar

import numpy as np

from cacetest._base.checks import whole
from cacetest._base.errors import InputError, shown
from cacetest._base.limits import THREADS, check_memory
from cacetest._parallel.processes import LocalProcesses
from cacetest._parallel.threads import available_threads

T = TypeVar("T")

Experiment = Callable[[np.random.Generator], T]

# Enough batches to keep a large machine busy, none so long that the others wait for it.
_FEWEST_BATCHES = 64
_LARGEST_BATCH = 50
_BYTES_EACH = 200  # about the least that a replication's result and its place in a batch take


class Replicator:
    """Holds the executor for as long as a study lasts. The caller's own is never shut down."""

    def __init__(
        self,
        executor: Executor | None = None,
        n_workers: int | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> None:
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError(f"executor must be a concurrent.futures one, not {shown(executor)}.")
        if executor is not None and n_workers is not None:
            raise InputError("Give an executor or a number of local workers, not both.")
        self._n_workers = whole("n_workers", n_workers) if n_workers is not None else None
        if self._n_workers is not None and self._n_workers > THREADS:
            raise InputError(f"`n_workers` is {self._n_workers:,}, but the limit is {THREADS:,}.")
        self._executor = executor
        self._progress = progress
        self._owned = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._owned.close()

    def repeat(self, experiment: Experiment[T], times: int, seed: int, key: int = 0) -> list[T]:
        """Run the experiment so many times, each on a stream keyed by seed, key and number."""
        check_memory(_BYTES_EACH * times, f"{times:,} replications", "Lower `n_replications`")
        # The first runs here, so that bad options are refused before any worker starts.
        results = _batch(experiment, range(1), seed, key)
        size = min(max(times // _FEWEST_BATCHES, 1), _LARGEST_BATCH)
        batches = [range(start, min(start + size, times)) for start in range(1, times, size)]
        if executor := self._ready(len(batches)):
            futures = [executor.submit(_batch, experiment, batch, seed, key) for batch in batches]
            finished = (future.result() for future in futures)
        else:
            futures = []
            finished = (_batch(experiment, batch, seed, key) for batch in batches)
        try:
            for batch_results in finished:
                results += batch_results
                if self._progress:
                    self._progress(len(results), times)
        except BaseException:
            for future in futures:
                future.cancel()
            raise
        return results

    def _ready(self, n_batches: int) -> Executor | None:
        if self._executor is None:
            n_workers = min(self._n_workers or available_threads(), n_batches)
            if n_workers > 1:
                self._executor = self._owned.enter_context(LocalProcesses(n_workers))
        return self._executor


def _batch(experiment: Experiment[T], numbers: range, seed: int, key: int) -> list[T]:
    streams = (np.random.SeedSequence(seed, spawn_key=(key, number)) for number in numbers)
    return [experiment(np.random.default_rng(stream)) for stream in streams]
