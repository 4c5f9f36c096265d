"""The entry point of cgle-petsc."""

import argparse
import io
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from importlib import import_module

from .._errors import CgleError, InputError, explain
from .._launcher import launcher_claim
from .._start import own_the_process
from . import _chaos, _explore, _fields, _orbits, _results, _search, _study
from ._arguments import BAD_INPUT, FAILED, OK, STOPPED, split_petsc_options

_SHARED = {"run", "curve", "search", "explore"}  # among ranks
_SOLVING = {*_SHARED, "import", "verify", "growth", "switch"}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "cgle-petsc",
        description="Relative periodic orbits of the complex Ginzburg-Landau equation.",
        epilog="To begin: cgle-petsc init, then cgle-petsc run study.yaml",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="show the versions in use")
    commands = parser.add_subparsers(dest="command", metavar="SUBCOMMAND")
    for module in (_study, _explore, _search, _fields, _chaos, _orbits, _results):
        module.add_commands(commands)
    return parser


def _show_versions() -> int:
    from .._version import VERSION

    print(f"cgle_petsc {VERSION}")
    from ..jobs._manifest import versions

    print("\n".join(f"{name} {text}" for name, text in versions().items() if name != "cgle_petsc"))
    return OK


def _my_place(words: list[str]) -> tuple[int, int]:
    """The rank and the number of ranks, as MPI has them. It is asked only under a launcher."""
    claim = launcher_claim()
    if not (claim and claim.parallel):
        return 0, 1
    from ..jobs import _ranks

    rank, size = _ranks.rank(), _ranks.size()
    if (claim.rank, claim.size or size) != (rank, size) and _SHARED & set(words[:1]):
        called = f"rank {claim.rank} of {claim.size}" if claim.size else f"rank {claim.rank}"
        raise CgleError(
            f"the launcher calls this process {called}, but to MPI it is rank {rank} of {size}. "
            "Use the mpiexec of the MPI that PETSc was built with, or srun --mpi=pmix; if there "
            "is no launcher, unset PMI_RANK and PMIX_RANK"
        )
    return rank, size


def _dispatch(words: list[str], rank: int) -> int:
    parser = _parser()
    with ExitStack() as quiet:
        if rank:
            quiet.enter_context(redirect_stdout(io.StringIO()))
            quiet.enter_context(redirect_stderr(io.StringIO()))
        arguments = parser.parse_args(words)
        if not (arguments.version or arguments.command):
            parser.print_help()
            return BAD_INPUT
    if rank and arguments.command not in _SHARED:
        return OK  # the other commands are for one process
    if arguments.version:
        return _show_versions()
    if arguments.command in _SOLVING:
        from ..jobs import _ranks
        from ..solvers._options import check_options

        if arguments.command in _SHARED:
            _ranks.from_first(check_options)
        else:
            check_options()
    return int(arguments.run(arguments))


def _report(error: BaseException, rank: int, size: int) -> int:
    """Tell of an error once. One that other ranks know nothing of ends the whole job."""
    code, alone = BAD_INPUT if isinstance(error, InputError) else FAILED, size != 1
    if size > 1:
        from ..jobs._ranks import is_shared

        alone = not is_shared(error)
    if not isinstance(error, CgleError | OSError | MemoryError):
        if size == 1:
            raise error
        if alone or not rank:
            traceback.print_exception(error)
    elif alone or not rank:
        where = f" on rank {rank}" if rank else ""
        print(f"error{where}: {explain(error)}", file=sys.stderr)
    if alone:  # an orderly end would wait for the others, which wait for this one
        sys.stdout.flush()
        sys.stderr.flush()
        with suppress(Exception):  # MPICH's mpiexec notices only the loss of a rank that joined
            import_module("mpi4py.MPI")
        os._exit(code)
    return code


def main(words: list[str] | None = None) -> int:
    """Run a subcommand and give its exit code. Under MPI only the first rank reports."""
    # Parallel work is ranks and --threads. Threads inside BLAS would only oversubscribe.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ[name] = "1"
    own_the_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    ours, petsc_options = split_petsc_options(sys.argv[1:] if words is None else words)
    claim = launcher_claim()
    rank, size = (claim.rank, 0) if claim and claim.parallel else (0, 1)  # 0 is not known yet
    try:
        with _with_options(petsc_options, warn=ours[:1] not in (["run"], ["curve"]) and not rank):
            rank, size = _my_place(ours)
            code = _dispatch(ours, rank)
    except SystemExit as leaving:
        code = int(leaving.code or OK)
    except KeyboardInterrupt:
        return STOPPED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except Exception as error:
        code = _report(error, rank, size)
    # mpiexec ends the job when any rank fails, which could cut the first rank's message short.
    return OK if rank else code


@contextmanager
def _with_options(words: list[str], warn: bool) -> Iterator[None]:
    """A study asks all its ranks which options were not used, and needs no `warn`."""
    if not words:
        yield
        return
    from ..solvers import _petsc

    with _petsc.given(words):
        yield
        if warn:
            _petsc.warn_unused(_petsc.unused_options())
