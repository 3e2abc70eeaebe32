"""The trial in the order and form that the loop wants.

A *row* is what the design randomizes, a unit or a cluster, and a *record* is one unit of a row.
Where many rows are identical, one stands for them all, and a draw then costs the same however large
the trial is.
"""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from cacetest._base.arrays import Bools, Floats, Ints
from cacetest._core.distinct import distinct, signatures
from cacetest._data.groups import Groups
from cacetest._data.trial import Trial
from cacetest.designs import Bernoulli, Design
from cacetest.designs._blockwise import Blockwise

# Drawing a count costs about as much as drawing and summing this many bits.
UNITS_PER_CELL = 8


@dataclass(frozen=True)
class Sample:
    """Rows are sorted by block, and records by row. Units left to no chance are left out."""

    design: Design
    within_blocks: bool  # whether the arms are compared within blocks: see `Subset.align`
    # For each row:
    origin: Ints  # its place among the design's rows
    block: Ints | None  # None unless the design names blocks
    assigned: Bools
    sizes: Ints | None  # how many it stands for, or None if each stands for itself
    probability: Floats
    weights: tuple[Floats, Floats] | None  # as a control and as treated, or None if all are 1
    # For each record:
    row: Ints | None  # None without clusters
    received: Bools
    outcomes: list[Floats]
    groups: Groups
    covariates: Floats | None
    # For each unit of the data:
    source: Ints  # the record that stands for it, or -1

    @property
    def others(self) -> tuple[bool, bool]:
        """Whether any never-taker was seen, and any always-taker. If not, the model has none."""
        z = self.assigned if self.row is None else self.assigned[self.row]
        return bool((z > self.received).any()), bool((z < self.received).any())

    def digest(self) -> str:
        """Hash the analyzed units in their own order. Saved results rely on it never changing."""
        units = np.flatnonzero(self.source >= 0)
        records = self.source[units]
        rows = records if self.row is None else self.row[records]
        columns: list[Any] = [self.assigned[rows], self.received[records]]
        for codes in (self.design.blocks, self.design.clusters):
            columns.append([] if codes is None else codes[units])
        columns += [self.groups.members(g)[records] for g in range(len(self.groups.labels))]
        if isinstance(self.design, Bernoulli) and self.weights is not None:
            columns.append(self.probability[rows].round(12))
        terms = [] if self.covariates is None else list(self.covariates.T)
        state = hashlib.sha256()
        for column in [*columns, *(values[records] for values in self.outcomes + terms)]:
            values = np.asarray(column, float) + 0.0  # one spelling of zero, and below of NaN
            state.update(len(values).to_bytes(8, "little"))
            state.update(np.where(np.isnan(values), np.inf, values).astype("<f8").tobytes())
        return state.hexdigest()


def arrange(trial: Trial, *, within_blocks: bool, may_collapse: bool) -> Sample:
    design, clusters = trial.design, trial.design._clusters
    found = _kinds(trial) if may_collapse and trial.covariates is None else None
    n_rows = design.n if clusters is None else len(clusters.first)
    origin = np.arange(n_rows) if found is None else found[1]
    lead = origin if clusters is None else clusters.first[origin]

    keys = [] if trial.groups.by is None else [trial.groups.by[lead]]
    if isinstance(design, Blockwise):
        block = design._block[origin]
        probability = (design._treated / design._sizes)[block]
        keys += [block] if len(design._sizes) > 1 else []
    else:
        probability = design.probabilities()[lead]
    order = np.lexsort(keys) if keys else np.arange(len(origin))
    order = order[((probability > 0) & (probability < 1))[order]]
    place = np.full(len(origin), -1)
    place[order] = np.arange(len(order))
    sizes = None if found is None else np.bincount(found[0])[order]
    source = place if found is None else place[found[0]]

    row, units = None, lead[order]
    if clusters is not None:
        stands = np.full(n_rows, -1)
        stands[origin] = place
        units = np.flatnonzero(stands[clusters.codes] >= 0)
        units = units[np.argsort(stands[clusters.codes[units]], kind="stable")]
        row = stands[clusters.codes[units]]
        twin = np.arange(design.n)
        if found is not None:
            twin, _ = distinct([source[clusters.codes], found[2]])
        record = np.full(design.n, -1)
        record[twin[units]] = np.arange(len(units))
        source = record[twin]

    return Sample(
        design=design,
        within_blocks=within_blocks,
        origin=origin[order],
        block=None if design.blocks is None else design.blocks[lead[order]],
        assigned=trial.assigned[lead[order]],
        sizes=sizes,
        probability=probability[order],
        weights=_weights(probability[order], sizes),
        row=row,
        received=trial.received[units],
        outcomes=[values[units] for values in trial.outcomes],
        groups=trial.groups.take(units),
        covariates=None if trial.covariates is None else trial.covariates[units],
        source=source,
    )


def _kinds(trial: Trial) -> tuple[Ints, Ints, Ints] | None:
    """Each row's kind, the first row of each kind and each unit's kind, if the kinds are few."""
    design, clusters = trial.design, trial.design.clusters
    if not isinstance(design, Blockwise):
        return None
    keys = [trial.assigned, trial.received, *trial.groups.keys(), *trial.outcomes]
    blocks = [design._block] if len(design._sizes) > 1 else []
    most = len(design._block) // UNITS_PER_CELL
    if clusters is None:
        found = distinct(keys + blocks, most)
        return found and (*found, found[0])
    units, _ = distinct(keys)
    contents = np.zeros((2, len(design._block)), np.uint64)
    signatures(clusters, units, contents)
    found = distinct([*contents, *blocks], most)
    return found and (*found, units)


def _weights(probability: Floats, sizes: Ints | None) -> tuple[Floats, Floats] | None:
    """Inverse probabilities, scaled so that an arm's weights add up to about its size."""
    if np.ptp(probability) < 1e-14:
        return None
    mean = np.average(probability, weights=sizes)
    return (1 - mean) / (1 - probability), mean / probability
