"""What the environment says of mpiexec or srun. Only MPI can tell whether it is true."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

_OF_LAUNCHER = re.compile(r"(SLURM|PMIX?|PRTE|OMPI_(?!MCA|ALLOW)|OMPI_MCA_(ess|orte|pmix)|ORTE)")


class Claim(NamedTuple):
    rank: int
    size: int
    """0 if the environment does not say."""
    connected: bool
    """Whether there is a process manager for MPI to connect to."""

    @property
    def parallel(self) -> bool:
        return self.rank > 0 or self.size > 1


def _number(*names: str) -> int | None:
    return next((int(os.environ[n]) for n in names if os.environ.get(n, "").isdecimal()), None)


def launcher_claim() -> Claim | None:
    """None if no launcher started this process. A shell that srun started does not count."""
    if (rank := _number("OMPI_COMM_WORLD_RANK")) is not None:
        return Claim(rank, _number("OMPI_COMM_WORLD_SIZE") or 0, True)
    # A batch script and an interactive shell have step numbers too: -5 and -6, signed or not.
    step = _number("SLURM_STEP_ID", "SLURM_STEPID")
    in_step = step is not None and step < 2**31
    of_slurm = ("SLURM_STEP_NUM_TASKS", "SLURM_NTASKS") if in_step else ()
    size = _number("PMI_SIZE", *of_slurm) or 0
    if (rank := _number("PMIX_RANK", "PMI_RANK")) is not None:
        claim = Claim(rank, size, True)
    elif in_step:
        claim = Claim(_number("SLURM_PROCID") or 0, size, False)
    else:
        return None
    # The tasks of an srun inherit this variable from such a shell, but not its terminal.
    from_shell = "SLURM_PTY_PORT" in os.environ and "PMI_FD" not in os.environ
    return None if from_shell and not claim.rank and (_has_terminal() or rank is None) else claim


def _has_terminal() -> bool:
    try:
        os.close(os.open(os.ctermid(), os.O_RDONLY | os.O_NOCTTY))
    except OSError:
        return False
    return True


def forget_launcher() -> None:
    for name in filter(_OF_LAUNCHER.match, list(os.environ)):
        del os.environ[name]


@contextmanager
def hidden_if_serial() -> Iterator[None]:
    """MPI aborts when it starts among the variables of a launcher that is not waiting for it."""
    claim, before = launcher_claim(), dict(os.environ)
    own = "OMPI_COMM_WORLD_RANK" in os.environ
    if not (claim and claim.connected and (own or claim.size != 1)):
        forget_launcher()
    try:
        yield
    finally:
        os.environ.update(before)
