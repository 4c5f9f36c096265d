"""Worker processes, by which --threads keeps its cores busy. Python's threads cannot."""

import ctypes
import os
import signal
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing.context import SpawnContext, SpawnProcess

from .._launcher import forget_launcher
from .._start import own_the_process, uncollected

_PARENT_DEATH_SIGNAL = 1  # PR_SET_PDEATHSIG


class _Worker(SpawnProcess):
    """When one dies, the pool terminates the others and waits. They would ignore SIGTERM."""

    terminate = SpawnProcess.kill


class _Context(SpawnContext):
    Process = _Worker


def _prepare(parent: int, options: dict[str, str]) -> None:
    with suppress(AttributeError, OSError):  # a worker must not write on after a kill
        ctypes.CDLL(None).prctl(_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, signal.SIG_IGN)  # the parent passes a stop on
    forget_launcher()
    os.environ.pop("PETSC_OPTIONS", None)
    own_the_process()
    with uncollected():
        import_module("..solvers._petsc", __package__).start_as_worker(options)
        import_module("..problems._orbits", __package__)


@contextmanager
def worker_pool(count: int, options: dict[str, str]) -> Iterator[Executor | None]:
    """None for no workers. Each has a PETSc of its own, with these options."""
    if not count:
        yield None
        return
    pool = ProcessPoolExecutor(count, _Context(), _prepare, (os.getpid(), options))
    try:
        for _ in range(count):
            pool.submit(int)  # a process starts only when there is a task for it
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
