"""Synthetic trials for the tests of `analyze`, and a short way to call it."""

import warnings

import numpy as np
import pandas as pd

import cacetest

METHODS = ["paper", "stepdown"]
ALTERNATIVES = ["two-sided", "greater", "less"]
STATISTICS = ["cace", "itt", "wald", "lr", "rank", "posterior-median", "score", "adaptive"]
P_VALUES = ["p_nominal", "p_adjusted", "p_bonferroni", "p_holm", "p_hochberg", "p_hommel"]
UNITS_PER_CELL = {"cells": 1, "masks": 10**9}


def analyze(data, **options):
    """Analyze columns Z, D and y* with a fixed seed. Warnings stay in `result.warnings`."""
    defaults = {
        "assigned": "Z",
        "received": "D" if "D" in data else None,
        "outcomes": [name for name in data if name.startswith("y")],
        "rng": 1,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cacetest.AnalysisWarning)
        return cacetest.analyze(data, **defaults | options)


def trial(n, *, treated=0.45, compliers=0.4, always=0.0, effect=0.0, seed=0):
    """A completely randomized trial in which compliers fare better, treated or not.

    The outcomes are correlated: `y_binary`, `y_ordinal` and the continuous `score`, on whose scale
    `effect` is. `x` predicts them, and `sex` splits the trial in two.
    """
    rng = np.random.default_rng(seed)
    z = rng.permutation(np.arange(n) < round(treated * n)).astype(int)
    u, x, sex = rng.random(n), rng.normal(size=n), rng.integers(2, size=n)
    complier = u < compliers
    d = np.where(complier, z, u > 1 - always)
    score = 1.5 * (complier - 0.5) + effect * d + 0.3 * sex + 0.8 * x + 0.6 * rng.normal(size=n)
    return pd.DataFrame(
        {
            "Z": z,
            "D": d,
            "y_binary": (score + 0.3 * rng.normal(size=n) > 0).astype(int),
            "y_ordinal": np.digitize(score + 0.3 * rng.normal(size=n), [-0.7, 0.5]),
            "score": score,
            "x": x,
            "sex": sex,
        }
    )


def two_arms(treated, control):
    return pd.DataFrame({"Z": [1] * len(treated) + [0] * len(control), "y": [*treated, *control]})


def force_path(monkeypatch, path):
    monkeypatch.setattr("cacetest._estimation.sample.UNITS_PER_CELL", UNITS_PER_CELL[path])


def arms_trial(n, *, effects=(0.0, 0.0), seed=0):
    """Arms "none", "a", "b" and so on in equal shares, with these effects on those who comply."""
    rng = np.random.default_rng(seed)
    number = rng.permutation(n) % (len(effects) + 1)
    x = rng.normal(size=n)
    d = (number > 0) & (rng.random(n) < 0.7)
    y = x + rng.normal(size=n) + np.array([0, *effects])[number] * d
    return pd.DataFrame(
        {
            "Z": np.array(["none", *"abcdefgh"])[number],
            "D": d.astype(int),
            "y": y,
            "y_binary": (y + rng.normal(size=n) > 0).astype(int),
            "x": x,
            "sex": rng.choice(["f", "m"], n),
            "site": rng.integers(3, size=n),
            "w": rng.uniform(0.5, 2, n),
        }
    )
