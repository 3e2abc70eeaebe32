"""Replications give the same results wherever they run."""

import os
import signal
import subprocess
import sys
import time
import traceback
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import cacetest
from cacetest._cli import main
from cacetest._parallel.processes import LocalProcesses
from cacetest.simulation import Outcome, Trial

TRIAL = Trial(200, outcomes=[Outcome.binary(0.3, effect=0.25)] * 2, compliance=0.5)
ENV = os.environ | {"PYTHONPATH": str(Path(cacetest.__file__).parent.parent)}
OPTIONS = {"procedures": ["cace", "itt/holm"], "n_replications": 30, "n_draws": 99, "rng": 1}


@pytest.fixture(scope="module")
def alone():
    return cacetest.power(TRIAL, n_workers=1, **OPTIONS).table


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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
    done = subprocess.run([sys.executable, script], env=ENV, capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["started", "1.0", "1.0"], "")


def test_what_cannot_reach_a_worker_runs_in_this_process():
    with LocalProcesses(1) as pool:
        worker = pool.submit(os.getpid).result()
        assert worker != os.getpid()
        assert pool.submit(lambda: os.getpid()).result() == os.getpid()
        assert pool.submit(print, "noise", flush=True).result() is None
        assert pool.submit(os.read, 0, 1).result() == b""
        assert pool.submit(os.getpid).result() == worker


def test_a_worker_that_cannot_start_says_why_and_is_done_without(monkeypatch, capfd):
    monkeypatch.setattr("cacetest._parallel.processes._START", "import absent_package")
    with LocalProcesses(1) as pool:
        assert [pool.submit(os.getpid).result() for _ in range(2)] == [os.getpid()] * 2
    assert "absent_package" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("error", "kind"),
    [("KeyError('lost')", KeyError), ("KeyError('lost', lambda: 0)", RuntimeError)],
)
def test_an_error_in_a_worker_is_raised_with_its_traceback(error, kind):
    """Were the task run again in this process, it would succeed."""
    code = f"import os\ndef fragile():\n if os.getpid() != {os.getpid()}: raise {error}\nfragile()"
    with LocalProcesses(1) as pool:
        with pytest.raises(kind, match="lost") as caught:
            pool.submit(exec, code, {}).result()
        assert "in fragile" in "".join(traceback.format_exception(caught.value))
        assert pool.submit(os.getpid).result() != os.getpid()


def test_a_worker_that_dies_is_an_error():
    with LocalProcesses(1) as pool:
        for _ in range(2):
            with pytest.raises(BrokenExecutor, match="ended unexpectedly"):
                pool.submit(os._exit, 3).result()


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_busy_worker_ends_with_its_parent(name):
    task = "import time\nprint('busy', flush=True)\nwhile time.process_time() < 60: pass"
    task += "\nprint('orphan', flush=True)"
    code = (
        "from cacetest._parallel.processes import LocalProcesses\n"
        f"LocalProcesses(1).submit(exec, {task!r}).result()"
    )
    with subprocess.Popen([sys.executable, "-c", code], env=ENV, stderr=subprocess.PIPE) as parent:
        assert parent.stderr.readline() == b"busy\n"
        parent.send_signal(getattr(signal, name))
        # The worker shares this pipe, which therefore closes only when the worker has ended.
        assert parent.stderr.read() == b""


def test_shutting_down_abandons_a_long_task():
    with LocalProcesses(1) as pool:
        pool.submit(os.getpid).result()
        future = pool.submit(time.sleep, 3600)
        while not future.running():
            time.sleep(0.01)
    assert isinstance(future.exception(), RuntimeError)
