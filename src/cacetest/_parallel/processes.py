"""A pool of worker processes that asks nothing of the calling program.

`ProcessPoolExecutor` either forks, which is unsafe in a program with threads, or imports the
caller's script again, which needs a `__main__` guard. These workers are fresh interpreters that
import only what a task needs. Each is driven by a thread, through its standard input and output.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, ParamSpec, TypeVar, cast

P = ParamSpec("P")
T = TypeVar("T")

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class LocalProcesses(ThreadPoolExecutor):
    """Run tasks that have no side effects in other processes, or failing that in threads.

    A task that a worker cannot load or finish, such as one that holds a lambda, runs in the
    driving thread. If the task itself is at fault, it raises there with a whole traceback.
    """

    def __init__(self, n_workers: int) -> None:
        super().__init__(n_workers, thread_name_prefix="cacetest")
        self._workers = [_Worker() for _ in range(n_workers)]
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._stopping = False

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        return super().submit(self._run, partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stop at once, giving up unfinished tasks, so that Ctrl-C is answered promptly."""
        self._stopping = True
        super().shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.kill()
        super().shutdown(wait=True)
        for worker in self._workers:
            worker.close()

    def _run(self, task: Callable[[], T]) -> T:
        worker = self._idle.get()
        try:
            answers = worker.ask(task)
        finally:
            self._idle.put(worker)
        if answers:
            return cast(T, answers[0])
        if self._stopping:
            raise RuntimeError("The pool has been shut down.")
        return task()


class _Worker:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        # In a frozen or embedding program, sys.executable may be that program and not Python.
        if not os.path.basename(sys.executable or "").lower().startswith("python"):
            return
        with contextlib.suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | _ONE_THREAD,
            )

    def ask(self, task: Callable[[], Any]) -> list[Any]:
        """Return a list that holds the task's result, or an empty one."""
        if self._process is None:
            return []
        assert self._process.stdin
        assert self._process.stdout
        try:
            # Pickled twice, so that a task the worker cannot load leaves the stream in step.
            pickle.dump(pickle.dumps(task), self._process.stdin)
            self._process.stdin.flush()
        except (pickle.PicklingError, AttributeError, TypeError, OSError):
            return []
        try:
            return cast(list[Any], pickle.load(self._process.stdout))
        except (pickle.UnpicklingError, EOFError, ValueError):
            self.kill()
            return []

    def kill(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def close(self) -> None:
        if self._process is not None:
            with contextlib.suppress(OSError), self._process:
                self._process = None


def serve() -> None:
    """Answer tasks until the parent closes the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a task prints must not reach the answers
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        task = pickle.load(sys.stdin.buffer)
        try:
            answer = pickle.dumps([pickle.loads(task)()])
        except Exception:
            answer = pickle.dumps([])
        answers.write(answer)
        answers.flush()
