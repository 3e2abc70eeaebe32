"""Replications give the same results wherever they run."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import cacetest
from cacetest._cli import main
from cacetest._parallel.processes import LocalProcesses
from cacetest.simulation import Outcome, Trial

TRIAL = Trial(200, outcomes=[Outcome.binary(0.3, effect=0.25)] * 2, compliance=0.5)
OPTIONS = {"procedures": ["cace", "itt/holm"], "n_replications": 30, "n_draws": 99, "rng": 1}


@pytest.fixture(scope="module")
def alone():
    return cacetest.power(TRIAL, n_workers=1, **OPTIONS).table


def test_local_processes(alone):
    pd.testing.assert_frame_equal(cacetest.power(TRIAL, n_workers=2, **OPTIONS).table, alone)


def test_the_callers_executor_is_used_and_left_running(alone):
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *task):
            self.tasks += 1
            return super().submit(*task)

    with Counting(2) as executor:
        table = cacetest.power(TRIAL, executor=executor, **OPTIONS).table
        assert executor.tasks > 1
        assert executor.submit(int).result() == 0
    pd.testing.assert_frame_equal(table, alone)


def test_a_dask_cluster(alone, capsys):
    distributed = pytest.importorskip("distributed")
    command = "power --n 100 --compliance 0.5 --effect 0.5 --replications 6 --draws 99 --seed 1"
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
        table = cacetest.power(TRIAL, executor=client.get_executor(), **OPTIONS).table
        assert main([*command.split(), "--dask", cluster.scheduler_address]) == 0
    pd.testing.assert_frame_equal(table, alone)
    on_dask = capsys.readouterr().out
    assert main([*command.split(), "--workers", "1"]) == 0
    assert capsys.readouterr().out == on_dask


def test_a_script_needs_no_main_guard_and_may_define_its_own_design(tmp_path):
    script = tmp_path / "plan.py"
    script.write_text(
        "import cacetest\n"
        "from cacetest.simulation import Outcome, Trial\n"
        "print('started')\n"
        "def coins(rng): return rng.random(50) < 0.5\n"
        "for design in None, cacetest.designs.Sampled(50, coins):\n"
        "    trial = Trial(50, outcomes=Outcome.normal(effect=9), design=design)\n"
        "    result = cacetest.power(trial, n_replications=4, n_draws=99, n_workers=2, rng=1)\n"
        "    print(result.table['power'].min())\n"
    )
    env = os.environ | {"PYTHONPATH": str(Path(cacetest.__file__).parent.parent)}
    done = subprocess.run([sys.executable, script], env=env, capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["started", "1.0", "1.0"], "")


def test_what_a_worker_cannot_do_runs_in_this_process():
    with LocalProcesses(1) as pool:
        worker = pool.submit(os.getpid).result()
        assert worker != os.getpid()
        assert pool.submit(lambda: os.getpid()).result() == os.getpid()
        with pytest.raises(ValueError, match="invalid literal"):
            pool.submit(int, "one").result()
        assert pool.submit(print, "noise", flush=True).result() is None
        assert pool.submit(os.getpid).result() == worker


def test_shutting_down_abandons_a_long_task():
    with LocalProcesses(1) as pool:
        pool.submit(os.getpid).result()
        future = pool.submit(time.sleep, 3600)
        while not future.running():
            time.sleep(0.01)
    assert isinstance(future.exception(), RuntimeError)
