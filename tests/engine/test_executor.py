"""Draws made on an executor are those of one machine, bit for bit."""

import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from builders import analyze, trial
from command_line import run

import cacetest
from cacetest import designs
from cacetest._engine import draws

DATA = trial(600, always=0.1).sort_values("Z", kind="stable", ignore_index=True)
DATA = DATA.assign(home=np.arange(600) // 2, site=np.arange(600) // 2 % 3, w=1 + np.arange(600) % 4)
ANALYSES = {
    "cells": {},
    "masks": {
        "outcomes": "score",
        "statistic": "posterior-median",
        "method": "paper",
        "n_draws": 300,
    },
    "everything": {
        "outcomes": ["y_binary", "score"],
        "statistic": "adaptive",
        "by": "sex",
        "covariates": "x",
        "weights": "w",
        "blocks": "site",
        "clusters": "home",
    },
}


class Pickling(ThreadPoolExecutor):
    """Threads that see only what another process would."""

    tasks = 0

    def submit(self, *task):
        self.tasks += 1
        return super().submit(*pickle.loads(pickle.dumps(task)))


def assert_same(options, executor):
    options = {"n_draws": 1100, "keep_draws": True} | options
    there, here = analyze(DATA, executor=executor, **options), analyze(DATA, **options)
    for name in ("table", "null_draws", "diagnostics"):
        pd.testing.assert_frame_equal(getattr(there, name), getattr(here, name), check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ANALYSES)
def test_any_executor_gives_the_same_bits(name):
    with Pickling(2) as executor:
        assert_same(ANALYSES[name], executor)
        assert executor.tasks > 1


@pytest.mark.parametrize(
    "options", [{"statistic": lambda z, d, y: 0}, {"design": designs.Listed([DATA.Z, 1 - DATA.Z])}]
)
def test_what_only_python_can_draw_is_refused(options):
    with ThreadPoolExecutor(1) as executor, pytest.raises(cacetest.InputError, match="`executor`"):
        analyze(DATA, executor=executor, **options)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    tombstone, batches, sizes = tmp_path / "died", draws._batches, []

    def dying_once(loop_input, first, last):
        if first == 4 and not tombstone.exists():
            tombstone.touch()
            os._exit(1)
        return batches(loop_input, first, last)

    DATA.to_csv(tmp_path / "trial.csv", index=False)
    command = "analyze --assigned Z --received D --outcomes score --draws 499 --seed 1"
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        there = run(f"{command} --dask {cluster.scheduler_address}", tmp_path / "trial.csv")
        executor = client.get_executor()
        submit = executor.submit

        def measured(function, *arguments):
            sizes.append(len(pickle.dumps(arguments)))
            return submit(dying_once, *arguments)

        monkeypatch.setattr(executor, "submit", measured)
        assert_same(ANALYSES["everything"], executor)
    assert tombstone.exists()
    assert max(sizes) < 1000 < len(pickle.dumps(DATA))  # the pieces only name the data
    assert there.out == run(command, tmp_path / "trial.csv").out != ""
