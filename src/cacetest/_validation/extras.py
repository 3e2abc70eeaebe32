"""What some scenarios add to a simulated trial, beyond what `simulation.Trial` can describe.

Each function changes the trial's columns, and returns further arguments for `analyze`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Extra = Callable[[dict[str, Any], np.random.Generator], dict[str, Any]]


def weights_by_covariate(data: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    """Unequal sampling weights that follow `x`, which is then not adjusted for."""
    data["w"] = np.exp(0.7 * data["x"])
    return {"weights": "w", "covariates": None}


def nineteen_more_covariates(data: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    noise = {f"noise{i}": rng.standard_normal(len(data["x"])) for i in range(19)}
    data |= noise
    return {"covariates": ["x", *noise]}


def correlated_in_control(data: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    """Independent standard normal outcomes become correlated .9, but only among controls."""
    control = data["Z"] == 0
    common = rng.standard_normal(np.count_nonzero(control))
    for name in (name for name in data if name.startswith("y")):
        data[name][control] = 0.9**0.5 * common + 0.1**0.5 * data[name][control]
    return {}
