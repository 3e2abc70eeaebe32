"""What one would use without cacetest. Each tests the ITT and returns step-down min-p p-values."""

import functools
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from shapes import Shape

CHUNK = 2**21  # entries of the assignment matrix that are held at once


def step_down(values: Any) -> Any:
    """From [hypothesis, draw] with the observed first."""
    distance = abs(values - values.mean(axis=1, keepdims=True))
    tails = np.empty(distance.shape, np.int64)
    for tail, row in zip(tails, distance, strict=True):
        order = np.argsort(row)
        tail[order] = len(row) - np.searchsorted(row[order], row[order] - 1e-9)
    order = np.argsort(-tails[:, 0])
    raw = (np.minimum.accumulate(tails[order]) <= tails[order, :1]).mean(axis=1)
    adjusted = np.empty(len(raw))
    adjusted[order[::-1]] = np.maximum.accumulate(raw[::-1])
    return adjusted


def _columns(shape: Shape) -> tuple[Any, int]:
    """[unit, column]: each group's outcomes, then each group's indicator; and the group count."""
    y = shape.data[shape.options["outcomes"]].to_numpy(float)
    if "by" not in shape.options:
        return np.column_stack([y, np.ones(len(y))]), 1
    inside = pd.get_dummies(shape.data[shape.options["by"]]).to_numpy(float)
    return np.column_stack([*(y * own[:, None] for own in inside.T), inside]), inside.shape[1]


def _differences(treated: Any, control: Any, groups: int) -> Any:
    """[hypothesis, draw] from each arm's totals [draw, column]."""
    means = [
        arm[:, :-groups].reshape(len(arm), groups, -1) / arm[:, -groups:, None]
        for arm in (treated, control)
    ]
    return (means[0] - means[1]).reshape(len(treated), -1).T


def _shuffled_totals(z: Any, columns: Any, n_draws: int, rng: np.random.Generator) -> Any:
    block = np.tile(z.astype(float), (min(n_draws, max(1, CHUNK // len(z))), 1))
    totals = [block[:1] @ columns]
    for start in range(0, n_draws, len(block)):
        part = block[: n_draws - start]
        totals.append(rng.permuted(part, axis=1, out=part) @ columns)
    return np.concatenate(totals)


def shuffle(shape: Shape, n_draws: int) -> Any:
    """(a) Shuffle the units in chunks, and multiply."""
    columns, groups = _columns(shape)
    z = shape.data["Z"].to_numpy()
    treated = _shuffled_totals(z, columns, n_draws, np.random.default_rng(1))
    return step_down(_differences(treated, columns.sum(axis=0) - treated, groups))


def shuffle_clusters(shape: Shape, n_draws: int) -> Any:
    """(a) Shuffle the units or clusters within blocks, with inverse-probability weights."""
    columns, groups = _columns(shape)
    data, rng = shape.data, np.random.default_rng(1)
    sums, rows = columns, data[["Z", shape.options["blocks"]]]
    if "clusters" in shape.options:
        clusters = data[shape.options["clusters"]]
        sums, rows = (
            pd.DataFrame(columns).groupby(clusters).sum().to_numpy(),
            rows.groupby(clusters).first(),
        )
    z, blocks = rows["Z"].to_numpy(), pd.factorize(rows[shape.options["blocks"]])[0]
    treated = control = 0.0
    for block in np.unique(blocks):
        own, p = blocks == block, z[blocks == block].mean()
        totals = _shuffled_totals(z[own], sums[own], n_draws, rng)
        treated, control = treated + totals / p, control + (sums[own].sum(0) - totals) / (1 - p)
    return step_down(_differences(treated, control, groups))


def hypergeometric(shape: Shape, n_draws: int) -> Any:
    """(b) Draw how many of each cell of identical units are treated."""
    columns, groups = _columns(shape)
    z = shape.data["Z"].to_numpy()
    keys = columns @ 2.0 ** np.arange(columns.shape[1])  # the columns are all binary
    _, first, cell, sizes = np.unique(keys, True, True, True)
    counts = np.random.default_rng(1).multivariate_hypergeometric(sizes, z.sum(), n_draws)
    treated = np.vstack([np.bincount(cell, z), counts]) @ columns[first]
    return step_down(_differences(treated, columns.sum(axis=0) - treated, groups))


def sign_flips(shape: Shape, n_draws: int) -> Any:
    """Flip each pair's difference with one random bit, and multiply."""
    data, rng = shape.data.sort_values([shape.options["blocks"], "Z"]), np.random.default_rng(1)
    y = data[shape.options["outcomes"]].to_numpy()
    gaps = y[1::2] - y[::2]
    totals, step = [gaps.sum(axis=0, keepdims=True)], max(1, CHUNK // 8 // len(gaps))
    for start in range(0, n_draws, step):
        random = rng.integers(256, size=(min(step, n_draws - start), len(gaps) // 8), dtype="u1")
        totals.append(np.unpackbits(random, axis=1).astype(float) @ gaps)
    return step_down((2 * np.concatenate(totals) - totals[0]).T)


def scipy_test(shape: Shape, n_draws: int) -> Any:
    """(c) `scipy.stats.permutation_test`, batched, with a matrix product as its statistic."""
    from scipy.stats import permutation_test

    columns, groups = _columns(shape)

    def statistic(z: Any, axis: int) -> Any:
        treated = np.atleast_2d(z) @ columns
        found.append(_differences(treated, columns.sum(axis=0) - treated, groups))
        return found[-1][0] if z.ndim > 1 else found[-1][0, 0]

    found: list[Any] = []
    z = shape.data["Z"].to_numpy(float)
    settings = {"permutation_type": "pairings", "vectorized": True, "batch": CHUNK // len(z)}
    permutation_test((z,), statistic, n_resamples=n_draws, rng=1, **settings)
    return step_down(np.hstack(found))


COIN = """
suppressMessages(library(coin))
arguments <- commandArgs(TRUE)
data <- read.csv(arguments[1])
data$Z <- factor(data$Z)
model <- as.formula(paste(paste(setdiff(names(data), "Z"), collapse = "+"), "~ Z"))
draws <- approximate(nresample = as.integer(arguments[2]))
run <- function() pvalue(independence_test(model, data, distribution = draws), method = "step-down")
cat(min(replicate(3, system.time(run())[["elapsed"]])))
"""


@functools.cache
def has_coin() -> bool:
    command = ["Rscript", "-e", "library(coin)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def coin_seconds(shape: Shape, n_draws: int) -> float:
    """(d) R's coin with its step-down max-T, timed inside R so that starting R does not count."""
    columns, groups = _columns(shape)
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "coin.R"), Path(folder, "data.csv")
        script.write_text(COIN)
        table = pd.DataFrame(columns[:, :-groups]).add_prefix("y").assign(Z=shape.data["Z"])
        table.to_csv(data, index=False)
        command = ["Rscript", str(script), str(data), str(n_draws)]
        return float(subprocess.run(command, capture_output=True, check=True).stdout)
