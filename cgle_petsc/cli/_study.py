"""The subcommands `init`, `run` and `curve`."""

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError
from ._arguments import (
    FAILED,
    OK,
    STOPPED,
    Commands,
    add_command,
    assignment,
    duration,
    path,
    whole,
)

if TYPE_CHECKING:
    from ..config._study import Study
    from ..store._results import Results


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "init", _init, "cgle-petsc init my-study.yaml")
    parser.add_argument(
        "file", type=path, nargs="?", default=Path("study.yaml"), help="default study.yaml"
    )
    parser = add_command(
        commands,
        "run",
        _run,
        "cgle-petsc run study.yaml --out results/first",
        "mpiexec -n 15 python -m cgle_petsc.run configs/seeds.yaml -ksp_type gmres -ksp_rtol 1e-9",
    )
    parser.add_argument("config", type=path, help="the study file")
    parser.add_argument(
        "--out", type=path, metavar="DIR", help="default results/NAME, for NAME.yaml"
    )
    parser.add_argument(
        "--threads", type=whole(1, 256), default=1, metavar="N", help="per rank; default 1"
    )
    parser.add_argument(
        "--ranks-per-seed",
        type=whole(1, 65_536),
        default=1,
        metavar="N",
        help="that share each solution on a rectangle; default 1",
    )
    parser.add_argument(
        "--max-time",
        type=duration,
        metavar="TIME",
        help="save and stop after 90s, 30m, 2h or 1:30:00",
    )
    parser = add_command(
        commands,
        "curve",
        _curve,
        "cgle-petsc curve results/quick/seed-09/path/000008.h5 --to mu=4.8 --out fold",
    )
    parser.add_argument("event", type=path, help="the file of an event, as listed in events.csv")
    parser.add_argument(
        "--to", type=assignment, required=True, metavar="NAME=VALUE", help="of the second parameter"
    )
    parser.add_argument("--direction", choices=("up", "down"), help="default: toward the value")
    parser.add_argument("--out", type=path, required=True, metavar="DIR", help="a result folder")


def _init(arguments: argparse.Namespace) -> int:
    """Write a commented study file to start from."""
    template = Path(__file__).parent.parent / "data" / "study.yaml"
    try:
        with open(arguments.file, "xb") as stream:
            stream.write(template.read_bytes())
    except FileExistsError:
        raise InputError(f"{arguments.file} exists already, and is left as it is") from None
    print(f"wrote {arguments.file}; run it with: cgle-petsc run {shlex.quote(str(arguments.file))}")
    return OK


def _run(arguments: argparse.Namespace) -> int:
    """Carry the seeds of a study along its route.

    The same command resumes a run that was stopped. Options with a single dash go to PETSc and
    SLEPc. Exit codes: 0 all seeds finished, 1 some failed, 2 bad input, 3 stopped early.
    """
    from ..config._study import read_study
    from ..jobs import _ranks

    study = _ranks.from_first(lambda: read_study(arguments.config))
    folder = arguments.out or study.out or Path("results", study.path.stem)
    return _carry_out(
        study, folder, arguments.threads, arguments.max_time, arguments.ranks_per_seed
    )


def _curve(arguments: argparse.Namespace) -> int:
    """Follow a stored fold, bifurcation or Hopf point in a second parameter.

    This is a study of one leg, so it resumes and has the same exit codes. The table is curve.csv
    in the seed's folder, and `cgle-petsc plot plane DIR` draws it.
    """
    from ..config._study import curve_study

    name, value = arguments.to
    study = curve_study(arguments.event, name, value, arguments.direction)
    return _carry_out(study, arguments.out, 1, None)


def _carry_out(
    study: "Study", folder: Path, threads: int, seconds: float | None, ranks: int = 1
) -> int:
    from ..jobs._study_run import run_study
    from ..report._page import overview_image

    statuses = run_study(study, folder, threads, seconds, overview_image, _conclude, False, ranks)
    if "stopped" in statuses:
        return STOPPED
    return FAILED if "failed" in statuses else OK


def _conclude(results: "Results") -> None:
    from .. import _stop
    from ..report._page import write_page
    from ..report._paper_tables import first_table

    results.write_summary()
    print(f"\n{first_table(results).as_text()}\n")
    if _stop.reason():
        print(f"Results are in {results.folder}. Run the same command again to go on.")
    else:
        print(f"Results are in {results.folder}; open {write_page(results)}")
