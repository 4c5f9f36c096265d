"""The entry point of cgle-petsc."""

import argparse
import io
import os
import sys
from contextlib import ExitStack, redirect_stderr, redirect_stdout

from .._errors import CgleError, InputError, explain
from .._launcher import launcher_rank
from . import _explore, _fields, _orbits, _results, _search, _study
from ._arguments import BAD_INPUT, FAILED, OK, STOPPED, split_petsc_options


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "cgle-petsc",
        description="Relative periodic orbits of the complex Ginzburg-Landau equation.",
        epilog="To begin: cgle-petsc init, then cgle-petsc run study.yaml",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="show the versions in use")
    commands = parser.add_subparsers(dest="command", metavar="SUBCOMMAND")
    for module in (_study, _explore, _search, _fields, _orbits, _results):
        module.add_commands(commands)
    return parser


def _show_versions() -> int:
    from .._version import VERSION

    print(f"cgle_petsc {VERSION}")
    from ..jobs._manifest import versions

    print("\n".join(f"{name} {text}" for name, text in versions().items() if name != "cgle_petsc"))
    return OK


def _dispatch(words: list[str]) -> int:
    ours, petsc_options = split_petsc_options(words)
    parser = _parser()
    with ExitStack() as quiet:
        if launcher_rank():
            quiet.enter_context(redirect_stdout(io.StringIO()))
            quiet.enter_context(redirect_stderr(io.StringIO()))
        arguments = parser.parse_args(ours)
        if not (arguments.version or arguments.command):
            parser.print_help()
            return BAD_INPUT
    if launcher_rank() and arguments.command not in ("run", "search", "explore"):
        return OK  # the other commands are for one process
    if arguments.version:
        return _show_versions()
    if not petsc_options:
        return int(arguments.run(arguments))
    from ..solvers import _petsc

    _petsc.start(petsc_options)
    code = int(arguments.run(arguments))
    if arguments.command != "run" and not launcher_rank():  # `run` asks all its ranks
        _petsc.warn_unused(_petsc.unused_options())
    return code


def main(words: list[str] | None = None) -> int:
    """Run a subcommand and give its exit code. Under MPI only the first rank reports."""
    # Parallel work is ranks and --threads. Threads inside BLAS would only oversubscribe.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ[name] = "1"
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        code = _dispatch(sys.argv[1:] if words is None else words)
    except SystemExit as leaving:
        code = int(leaving.code or OK)
    except KeyboardInterrupt:
        return STOPPED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (CgleError, OSError, MemoryError) as error:
        if not launcher_rank():
            print(f"error: {explain(error)}", file=sys.stderr)
        code = BAD_INPUT if isinstance(error, InputError) else FAILED
    # mpiexec ends the job when any rank fails, which could cut the first rank's message short.
    return OK if launcher_rank() else code
