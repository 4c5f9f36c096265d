"""The little that is asked of MPI: a message from the first rank, and a quiet wait."""

import sys
import time
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from .._errors import CgleError, InputError, explain
from .._team import ALONE, Team
from ..solvers._petsc import petsc

Value = TypeVar("Value")


@cache
def _mpi() -> Any:
    petsc()  # PETSc starts MPI, with the library that it was built for, and also ends it
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise CgleError(f"mpi4py cannot be imported ({error}); see docs/install.md") from None
    return MPI


def mpi_version() -> str:
    return " ".join(_mpi().Get_library_version().split("\n")[0].split(",")[0].split()).strip("\0")


def rank() -> int:
    return int(_mpi().COMM_WORLD.rank)


def size() -> int:
    return int(_mpi().COMM_WORLD.size)


def team_of(count: int) -> Team:
    """This rank's, when each so many consecutive ranks form one. All ranks must call it."""
    if size() % count:
        message = f"--ranks-per-seed {count} needs a multiple of {count} ranks, not {size()}"
        raise shared(InputError(f"{message}; start it with mpiexec -n {count}"))
    return Team(_mpi().COMM_WORLD.Split(rank() // count), _lose) if count > 1 else ALONE


def _lose(error: BaseException) -> None:
    """The rest of a team waits for this rank inside PETSc, and only the end of the job frees it."""
    message = f"error on rank {rank()}: {explain(error)}. The job ends; the same command resumes it"
    print(message, file=sys.stderr, flush=True)
    _mpi().COMM_WORLD.Abort(1)


def gather(value: Value) -> list[Value]:
    """Every rank's value, on every rank. A rank that comes early sleeps; MPI would spin."""
    world = _mpi().COMM_WORLD
    request = world.Ibarrier()
    pause = 1e-3
    while not request.Test():
        time.sleep(pause)
        pause = min(2 * pause, 0.05)
    return list(world.allgather(value))


def from_first(work: Callable[[], Value]) -> Value:
    """The result of work done on the first rank alone. Its exception is raised on all."""
    outcome: tuple[Any, Exception | None] = None, None
    if rank() == 0:
        try:
            outcome = work(), None
        except Exception as error:
            if size() == 1:
                raise
            outcome = None, error
    result, failure = gather(outcome)[0]
    if failure:
        raise shared(failure)
    return result


def shared(error: Exception) -> Exception:
    """Mark an error that every rank is raising, so that one message and no abort will do."""
    vars(error)["on_all_ranks"] = True
    return error


def is_shared(error: BaseException) -> bool:
    return "on_all_ranks" in vars(error)
