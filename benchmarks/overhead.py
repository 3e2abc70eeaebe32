"""What a small call, and importing the package, cost."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import baselines
import shapes
from stages import split
from timing import heading, ms, row, seconds

import cacetest

IMPORTS = """
from time import perf_counter as now
began = now()
import pandas
between = now()
from cacetest import analyze
print(between - began, now() - between)
"""


def report() -> None:
    heading("1,000 units, 3 outcomes, 999 draws", "call", "compiled", "pandas", "times as fast as")
    binary = shapes.binary(1_000, compliers=0.3)
    del binary.options["by"]
    for name, shape in [("binary", binary), ("continuous", shapes.continuous(1_000, 3, 0.5, 0.3))]:
        options = shape.options | {"n_draws": 999, "rng": 1, "n_threads": 1}
        arrays = {column: shape.data[column].to_numpy() for column in shape.data}
        calls = [partial(cacetest.analyze, data, **options) for data in (shape.data, arrays)]
        frame, plain, theirs = seconds(*calls, partial(baselines.shuffle, shape, 999))
        times = split(calls[0], 100)
        compiled = 1 - times["Python"] / sum(times.values())
        row(
            name,
            ms(frame),
            f"{compiled:.0%}",
            f"{1 - plain / frame:.0%}",
            f"{theirs / frame:.1f} x (a)",
        )

    with tempfile.TemporaryDirectory() as cache:  # with bytecode, as after `pip install`
        command = [sys.executable, "-X", f"pycache_prefix={cache}", "-c", IMPORTS]
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
        runs = [subprocess.check_output(command, env=environment).split() for _ in range(7)]
    pandas, own = (min(map(float, times)) for times in zip(*runs, strict=True))
    print(f"\nImporting cacetest adds {ms(own)}, or {own / pandas:.0%}, to importing pandas.")
