"""Timing a piece of work in a process of its own, so that its peak memory is its own too."""

import multiprocessing
import os
import resource
import subprocess
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

from cgle_petsc import ConvergenceError


class OutOfTime(Exception):
    """A peer reached its time cap."""


@dataclass
class Measurement:
    cpu: float
    wall: float
    megabytes: float
    newton: int | None = None
    linear: int | None = None
    error: float | None = None
    failure: str = ""


def timed(work: Callable[[], dict[str, Any]], seconds: float = 1.5) -> Measurement:
    """The fastest of the runs that fit into `seconds`; the first also plans and compiles."""
    runs: list[Measurement] = []
    while len(runs) < 2 or sum(run.wall for run in runs[1:]) < seconds:
        cpu, wall = time.process_time(), time.perf_counter()
        try:
            facts = work()
        except (ConvergenceError, OutOfTime) as error:
            facts = {"failure": str(error)}
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        runs.append(Measurement(cpu, wall, megabytes, **facts))
        if wall > 6:
            break
    return min(runs, key=lambda run: run.wall)


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """The result of a call made in a fresh process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def command(words: Sequence[object]) -> Measurement:
    """A whole command. Its memory is that of its largest process."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, words)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    wall, failure = time.perf_counter() - start, f"exit code {process.returncode}" * bool(status)
    return Measurement(
        usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss / 1024, failure=failure
    )
