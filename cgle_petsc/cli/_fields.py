"""The subcommands `import` and `export`."""

import argparse
import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

from .._errors import InputError
from ._arguments import (
    FAILED,
    OK,
    ORBIT_HELP,
    TABLE_HELP,
    Commands,
    add_command,
    add_equation,
    add_table,
    parameters_of,
    path,
    positive,
    refuse_existing,
    whole,
)
from ._starts import parameters_of_profile

if TYPE_CHECKING:
    from ..equation._equation import ParameterSet
    from ..fields._orbit import Orbit
    from ..solvers._newton import Solver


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
        help=f"{TABLE_HELP}; or one profile, also as a formula in x",
    )
    add("--out", type=path, required=True, metavar="DIR", help="the folder to add to")
    add_table(parser)
    add("--T-min", type=positive, help="the shortest period to keep")
    add("--T-max", type=positive, help="the longest period to keep")
    add_equation(parser)
    parser = add_command(commands, "export", _export, "cgle-petsc export 9 --out field.nc")
    add = parser.add_argument
    add("file", help=ORBIT_HELP)
    add("--out", type=path, required=True, metavar="FILE", help="a .nc, .mat, .npz or .csv file")
    add(
        "--points",
        type=whole(1, 16_384),
        metavar="N",
        help="along a side; default enough for its modes",
    )
    add("--times", type=whole(2, 16_384), metavar="N", help="from 0 to T; default likewise")


def _import(arguments: argparse.Namespace) -> int:
    """Find the orbits that your own simulation comes near.

    The data are checked against the equation first. Each orbit becomes a file in DIR, listed in
    DIR/orbits.csv. One profile, or the last row of a sweep, gives the nearest wave, stable or not.
    The exit code is 1 if there is none.
    """
    from ..config._field import SOLITON, last_state, names_file, simulation_in, state_of
    from ..problems._options import Options
    from ..readers._field_file import opened_fields
    from ..search._profile import wave_near
    from ..search._simulation import orbits_near

    text = arguments.file
    is_formula = text == SOLITON or "x" in re.findall(r"\w+", text)
    if path(text).exists() or names_file(text) or not is_formula:
        with opened_fields(path(text)) as file:
            if (field := file.field(arguments.array)).is_table and not file.ramp():
                parameters = parameters_of(arguments, file.parameters())
                data = simulation_in(file, field, parameters, arguments.times, arguments.dt)
                for remark in data.remarks():
                    print(f"note: {remark}")
                periods = arguments.T_min, arguments.T_max
                near = partial(orbits_near, parameters=parameters, periods=periods)
                return _collect(arguments, parameters, partial(near, states=data, times=data.times))
            parameters = parameters_of_profile(arguments, file)
            state = last_state(file, field, parameters)
    else:
        parameters = parameters_of(arguments)
        state = state_of(text, parameters)
    wave = wave_near(parameters, state, Options()).told()
    return _collect(arguments, parameters, lambda _: [wave])


def _collect(
    arguments: argparse.Namespace,
    parameters: "ParameterSet",
    find: "Callable[[Solver], Iterable[Orbit]]",
) -> int:
    from ..jobs._manifest import versions
    from ..jobs._search_run import add_checked
    from ..solvers._newton import Solver
    from ..store._collection import Collection
    from ..store._lock import FolderLock, this_process

    provenance = {"imported_from": str(arguments.file), "versions": versions()}
    lock, met = FolderLock(arguments.out, [this_process()]), 0
    offered = False
    try:
        collection = Collection(arguments.out, parameters)
        with Solver() as solver:
            for orbit in find(solver):
                offered = True
                if line := add_checked(solver, collection, orbit, provenance):
                    print(line, flush=True)
                met += bool(line or collection.find(orbit))
        collection.write_table()
    finally:
        lock.release()
    print(f"{met} in the data, {collection.census()} in all; see {arguments.out / 'orbits.csv'}")
    if not (met or offered):
        print("the data fit the equation, but no near-repeat closed; try a longer simulation")
    return OK if met else FAILED


def _export(arguments: argparse.Namespace) -> int:
    """Write an orbit's field A[t, x] over one period, in the format that the suffix names."""
    import numpy as np

    from ..fields._rectangle_field import places_of
    from ..store._export import FIELD_SUFFIXES, is_field_file, write_field
    from ..store._orbit_file import orbit_path, read_orbit

    if not is_field_file(arguments.out):
        raise InputError(
            f"{arguments.out}: the name must end in one of {', '.join(FIELD_SUFFIXES)}"
        )
    refuse_existing(arguments.out)
    orbit = read_orbit(orbit_path(arguments.file))
    x = y = None
    if (points := arguments.points) and orbit.parameters.equation._is_on_rectangle:
        x, y = places_of(orbit.parameters, points, points)
    elif points:
        x = orbit._terms.places(points)
    t = arguments.times and np.linspace(0, orbit.T, arguments.times)
    write_field(arguments.out, orbit, x, t, y)
    print(f"wrote {arguments.out}")
    return OK
