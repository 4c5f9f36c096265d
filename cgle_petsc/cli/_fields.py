"""The subcommands `import` and `export`."""

import argparse
import re

from .._errors import InputError
from ._arguments import (
    FAILED,
    OK,
    ORBIT_HELP,
    Commands,
    add_command,
    add_equation,
    parameters_of,
    path,
    positive,
    whole,
)


def add_commands(commands: Commands) -> None:
    parser = add_command(
        commands,
        "import",
        _import,
        "cgle-petsc import run.npz --R 16 --nu -7 --mu 5 --out orbits",
        "cgle-petsc import run.npy --dt 0.1 --equation study.yaml --out orbits",
        "cgle-petsc import soliton.csv --equation comb.yaml --out waves",
    )
    add = parser.add_argument
    add(
        "file",
        help="a .npy, .npz, .mat, NetCDF or HDF5 file with A[t, x]; or one "
        "profile, also as CSV or a formula in x",
    )
    add("--out", type=path, required=True, metavar="DIR", help="the folder to add to")
    add("--array", metavar="NAME", help="of the field, if the file has several tables")
    add("--times", metavar="NAME", help="of the times, if that is not t or time")
    add("--dt", type=positive, help="the time between two rows, if the file has no times")
    add("--T-min", type=positive, help="the shortest period to keep")
    add("--T-max", type=positive, help="the longest period to keep")
    add_equation(parser)
    parser = add_command(commands, "export", _export, "cgle-petsc export 9 --out field.nc")
    add = parser.add_argument
    add("file", help=ORBIT_HELP)
    add("--out", type=path, required=True, metavar="FILE", help="a .nc, .mat, .npz or .csv file")
    add("--points", type=whole(1, 16_384), metavar="N", help="in x; default enough for its modes")
    add("--times", type=whole(2, 16_384), metavar="N", help="from 0 to T; default likewise")


def _import(arguments: argparse.Namespace) -> int:
    """Find the orbits that your own simulation comes near.

    The data are checked against the equation first. Each orbit becomes a file in DIR, listed in
    DIR/orbits.csv. One profile gives the nearest wave, stable or not.
    The exit code is 1 if there is none.
    """
    from ..config._field import names_file, state_of
    from ..jobs._manifest import versions
    from ..jobs._search_run import add_checked
    from ..model._equation import terms
    from ..problems._options import Options
    from ..search._data import checked_simulation
    from ..search._profile import wave_near
    from ..search._simulation import orbits_near
    from ..solvers._newton import Solver
    from ..store._collection import Collection
    from ..store._exchange import read_profile, read_simulation
    from ..store._lock import FolderLock, this_process

    parameters, periods = parameters_of(arguments), (arguments.T_min, arguments.T_max)
    file = path(arguments.file)
    formula = not (file.exists() or names_file(arguments.file)) and "x" in re.findall(
        r"\w+", arguments.file
    )
    profile = arguments.file if formula else read_profile(file, parameters, arguments.array)
    if profile is None:
        names = arguments.array, arguments.times, arguments.dt
        data = checked_simulation(
            *read_simulation(file, terms(parameters).width, *names), parameters
        )
    else:
        waves = [wave_near(parameters, state_of(profile, parameters), Options())]
    provenance = {"imported_from": str(arguments.file), "versions": versions()}
    lock, met = FolderLock(arguments.out, [this_process()]), 0
    try:
        collection = Collection(arguments.out, parameters)
        with Solver() as solver:
            for orbit in (
                orbits_near(solver, parameters, *data, periods) if profile is None else waves
            ):
                if line := add_checked(solver, collection, orbit, provenance):
                    print(line, flush=True)
                met += bool(line or collection.find(orbit))
        collection.write_table()
    finally:
        lock.release()
    print(f"{met} in the data, {len(collection)} orbits in all; see {arguments.out / 'orbits.csv'}")
    if not met:
        print("the data fit the equation, but no near-repeat closed; try a longer simulation")
    return OK if met else FAILED


def _export(arguments: argparse.Namespace) -> int:
    """Write an orbit's field A[t, x] over one period, in the format that the suffix names."""
    import numpy as np

    from ..model._integrate import places
    from ..store._exchange import FIELD_SUFFIXES, is_field_file, write_field
    from ..store._orbit_file import orbit_path, read_orbit

    if not is_field_file(arguments.out):
        raise InputError(
            f"{arguments.out}: the name must end in one of {', '.join(FIELD_SUFFIXES)}"
        )
    if arguments.out.exists():
        raise InputError(f"{arguments.out} exists already, and is left as it is")
    orbit = read_orbit(orbit_path(arguments.file))
    x = arguments.points and places(orbit.parameters, arguments.points)
    write_field(
        arguments.out, orbit, x, arguments.times and np.linspace(0, orbit.T, arguments.times)
    )
    print(f"wrote {arguments.out}")
    return OK
