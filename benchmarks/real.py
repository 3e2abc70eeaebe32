"""The analyses that people run: real trials, with their blocks, clusters and covariates."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import baselines
import numpy as np
import pandas as pd
import shapes
from shapes import Shape
from timing import DRAWS, analysis, heading, ms, row, seconds

FOLDER = Path(os.environ.get("CACETEST_SHARED", ""), "data")
SESAME_TESTS = ("body", "let", "form", "numb", "relat", "clasf")
# The file, and the arguments of `analyze`
TRIALS: dict[str, dict[str, Any]] = {
    "jtpa": {
        "outcomes": ["earnings", "any_earnings"],
        "by": "male",
        "blocks": "site",
        "covariates": [
            "age",
            "prevearn",
            "married",
            "hsorged",
            "black",
            "hispanic",
            "afdc",
            "wkless13",
        ],
    },
    "oregon_ed": {
        "outcomes": [f"any_visit_180p_{day}" for day in (180, 360, 540, 720)],
        "by": "female_list",
        "blocks": "numhh_list",
        "clusters": "household_id",
        "covariates": ["preperiod_any_visits", "birthyear_list", "english_list", "have_phone_list"],
    },
    "sesame": {
        "outcomes": [f"post{test}" for test in SESAME_TESTS],
        "blocks": "site",
        "covariates": [*(f"pre{test}" for test in SESAME_TESTS), "age"],
    },
    "jobs2": {
        "outcomes": ["employed", "depress2", "job_seek", "job_disc"],
        "by": "sex",
        "covariates": ["depress1", "econ_hard", "age", "occp", "marital", "educ"],
    },
}


def trial(name: str) -> Shape:
    roles = {"assigned": "Z", "received": "D"}
    return Shape(pd.read_csv(FOLDER / f"{name}.csv"), roles | TRIALS[name])


def two_stage_least_squares(shape: Shape) -> None:
    """pyfixest's 2SLS for each outcome and subgroup: estimates and errors, with no draws."""
    import pyfixest

    options = shape.options
    blocks = f" | {options['blocks']}" if "blocks" in options else ""
    errors = {"CRV1": options["clusters"]} if "clusters" in options else "hetero"
    for _, rows in shape.data.groupby(options.get("by", np.zeros(len(shape.data)))):
        for outcome in options["outcomes"]:
            formula = f"{outcome} ~ {' + '.join(options['covariates'])}{blocks} | D ~ Z"
            pyfixest.feols(formula, rows, vcov=errors)


def _compare(name: str, ours: Callable[[], object], **others: Callable[[], object]) -> None:
    own, *theirs = seconds(ours, *others.values())
    ratios = (
        f"{own / time:.1f} x the time of {key}"
        if key != "(a)"
        else f"{time / own:.1f} x as fast as (a)"
        for key, time in zip(others, theirs, strict=True)
    )
    row(name, ms(own), "; ".join(ratios))


def report() -> None:
    heading("analysis", "whole call", "beside")
    if FOLDER.is_dir():
        _real_trials()
    else:
        row("The real trials need CACETEST_SHARED.", "", "")
    for log_odds, compliers in (0, "half"), (-2, "a seventh"):
        few, many = (analysis(shapes.categories(levels, log_odds)) for levels in (50, 500))
        r_hat = many().diagnostics["r_hat"].max()
        name = f"10,000 units, {compliers} compliers, a covariate of 500 levels (R-hat {r_hat:.2f})"
        _compare(name, many, **{"50 levels": few})


def _real_trials() -> None:
    def peers(shape: Shape) -> dict[str, Callable[[], object]]:
        return {"2SLS": partial(two_stage_least_squares, shape)} if find_spec("pyfixest") else {}

    jtpa, oregon = trial("jtpa"), trial("oregon_ed")
    for name, shape, statistic in [
        ("JTPA: 2 outcomes by sex, blocks, 8 covariates", jtpa, "cace"),
        ("the same, adaptive", jtpa, "adaptive"),
        ("Oregon: 4 outcomes by sex, blocks, clusters, 4 covariates", oregon, "cace"),
    ]:
        shuffle = {"(a)": partial(baselines.shuffle_clusters, shape, DRAWS)}
        _compare(name, analysis(shape, statistic=statistic), **shuffle | peers(shape))
    for name, shape in [
        ("Sesame: 6 outcomes, blocks, 7 covariates", trial("sesame")),
        ("JOBS II: 4 outcomes by sex, 6 covariates, 3 of them categorical", trial("jobs2")),
    ]:
        plain = {"no covariates": analysis(shape, covariates=None)}
        _compare(name, analysis(shape), **plain | peers(shape))
    itt = analysis(oregon, statistic="itt")
    result = itt()
    _compare(
        "`conf_int` on Oregon",
        lambda: replace(result, _kept={}).conf_int(),
        **{"its ITT analysis": itt},
    )
