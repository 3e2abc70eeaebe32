"""Run the compiled loop, on this machine's threads or on an executor."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from cacetest._base.arrays import Floats, Ints
from cacetest._core.assign import BATCH, Assigner
from cacetest._core.loop import Loop
from cacetest._core.reobserve import Moments, Tables
from cacetest._core.statistic import Statistic
from cacetest._engine.assignments import Assignments
from cacetest._parallel.spread import spread
from cacetest._parallel.threads import Workers


class LoopInput(NamedTuple):
    """All that any batch of draws depends on, as `Loop` takes it. It can be pickled."""

    assigner: Assigner
    moments: Moments
    tables: Tables | None
    statistics: Sequence[Statistic]
    differences: Ints  # [statistic, hypothesis]
    seed: int


def draw(
    loop_input: LoopInput, assignments: Assignments, workers: Workers, executor: Executor | None
) -> Floats:
    """Return values[statistic, hypothesis, draw], with the observed data first."""
    values = np.zeros((*loop_input.differences.shape, assignments.size))
    if executor is None or assignments.exact:  # an enumeration is too small to be worth sending
        loop = Loop(*loop_input, values, 0)
        for first, last in assignments.stretches():
            workers.run(loop, "Drawing", first, last)
    else:
        n_batches = -(-assignments.size // BATCH)
        for first, piece in spread(executor, _batches, loop_input, n_batches):
            wanted = values[..., first * BATCH : first * BATCH + piece.shape[-1]]
            wanted[...] = piece[..., : wanted.shape[-1]]
            workers.progress("Drawing", first / n_batches)
    assignments.put_observed_first(values)
    return values


def _batches(loop_input: LoopInput, first: int, last: int) -> Floats:
    """On one thread, since an executor runs as many tasks at once as it has cores."""
    values = np.zeros((*loop_input.differences.shape, (last - first) * BATCH))
    Loop(*loop_input, values, first).run(0, last - first, 1)
    return values
