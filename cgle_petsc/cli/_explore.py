"""The subcommands `explore` and `recipe`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError
from ._arguments import (
    FAILED,
    OK,
    STOPPED,
    Commands,
    add_aim,
    add_command,
    add_equation,
    aim_of,
    assignment,
    path,
    positive,
    stated_parameters,
    whole,
)

if TYPE_CHECKING:
    from ..jobs._explore_run import ExplorationPlan
    from ..store._connections import Connections


def add_commands(commands: Commands) -> None:
    parser = add_command(
        commands,
        "explore",
        _explore,
        "cgle-petsc explore 1 --vary R 9 20 --collect R=16 --out diagram",
        "cgle-petsc explore results/seeds --vary R 90 100 --vary mu 4.5 5.5 --out web",
        "cgle-petsc explore 6 --vary R 10 110 --vary mu 3 7 --aim other.h5 --out walk",
    )
    add = parser.add_argument
    add(
        "sources",
        nargs="+",
        metavar="SOURCE",
        help="a seed's id, an orbit or study file, or a folder",
    )
    add(
        "--vary",
        nargs=3,
        action="append",
        required=True,
        metavar=("NAME", "LOW", "HIGH"),
        help="the diagram's parameter; further ones make a web, or with an aim a walk",
    )
    add("--out", type=path, required=True, metavar="DIR", help="the folder to make or go on with")
    add("--T-max", type=positive, help="the longest period; default 3 times the source's")
    add("--minutes", type=positive, default=10, help="when to stop; default 10")
    add("--leaps", action="store_true", help="also try for branches that pass close by")
    add(
        "--collect",
        type=assignment,
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="store each distinct orbit met there, in DIR/orbits",
    )
    add_aim(parser, "steer toward the orbit with this (phi, S, T) or this T, and stop there")
    add("--aim", type=path, metavar="ORBIT", help="steer toward this orbit file, or seed's id")
    add(
        "--lines",
        type=whole(2, 100),
        default=3,
        metavar="N",
        help="of a web, in each parameter; default 3",
    )
    add(
        "--branch-points",
        choices=("diagram", "everywhere", "none"),
        default="diagram",
        help="on which lines to seek them, which is slow; default diagram",
    )
    add_equation(parser)
    parser = add_command(commands, "recipe", _recipe, "cgle-petsc recipe diagram 120 > there.yaml")
    parser.add_argument(
        "folder", type=path, metavar="DIR", help="an exploration, or a seed's folder"
    )
    parser.add_argument(
        "point", type=whole(0, 10**9), help="a number from its points.csv or branch.csv"
    )


def _plan(arguments: argparse.Namespace) -> "ExplorationPlan":
    from ..config._equation import parse_value
    from ..config._sources import options_of, read_sources
    from ..equation._equation import spelt
    from ..jobs._explore_run import planned

    starts = read_sources(arguments.sources, stated_parameters(arguments))
    if not starts:
        raise InputError(f"{arguments.sources[0]} holds no orbit yet")
    equation, ranges = next(iter(starts.values())).origin.parameters.equation, {}
    for name, low, high in arguments.vary:
        if spelt(equation, name) in ranges:
            raise InputError(f"{name} is given twice to --vary")
        ends = parse_value(low), parse_value(high)
        ranges[spelt(equation, name)] = min(ends), max(ends)
    collect: dict[str, tuple[float, ...]] = {}
    for name, text in arguments.collect:
        collect[spelt(equation, name)] = (
            *collect.get(spelt(equation, name), ()),
            parse_value(text),
        )
    return planned(
        starts,
        ranges,
        arguments.T_max,
        options_of(arguments.sources),
        arguments.minutes,
        collect=collect,
        lines=arguments.lines,
        leaps=arguments.leaps,
        aim=_aim(arguments),
        branch_points=arguments.branch_points,
    )


def _aim(arguments: argparse.Namespace) -> "float | tuple[float, float, float] | Path | None":
    if arguments.aim and (arguments.phi, arguments.S, arguments.T) != (None,) * 3:
        raise InputError("give either --aim or --phi, --S and --T")
    alone = arguments.phi is None and arguments.S is None
    return (arguments.aim or arguments.T) if alone else aim_of(arguments)


def _explore(arguments: argparse.Namespace) -> int:
    """Follow every branch that connects to an orbit, and draw the bifurcation diagram.

    It goes nearest first, and says at the end what remains. The same command goes further, and
    so does one with a wider range. Any number of MPI ranks can share the work. The exit code is
    3 after a signal, but 0 when the minutes are over.
    """
    from .. import _stop
    from ..jobs import _ranks
    from ..jobs._explore_run import run_exploration
    from ..jobs._job import say

    plan, code = _ranks.from_first(lambda: _plan(arguments)), OK

    def conclude(found: "Connections") -> None:
        from ..report._page import write_exploration_page

        nonlocal code
        if signal := _stop.reason():
            print(f"Stopped by {signal}.")
            code = STOPPED
        elif found.troubles() and not found.edges:
            code = FAILED
        print("\n".join(found.verdict()))
        print(f"Results are in {found.folder}; open {write_exploration_page(found)}")

    run_exploration(plan, arguments.out, say, conclude)
    return code


def _recipe(arguments: argparse.Namespace) -> int:
    """Print the study file that leads to a point of an exploration.

    For a point of a study, which has a file of its own, it starts there and only refines it.
    """
    from ..config._recipe import recipe_text
    from ..jobs._explore_tasks import recipe_for
    from ..problems._options import Options
    from ..store._connections import Connections
    from ..store._exploration import is_exploration
    from ..store._orbit_file import read_orbit
    from ..store._results import seed_result

    if not is_exploration(arguments.folder):
        seed = seed_result(arguments.folder)
        if arguments.point >= len(seed.rows):
            raise InputError(f"{arguments.folder} has no point {arguments.point}; see branch.csv")
        file = seed.folder / seed.rows[arguments.point]["file"]
        print(recipe_text(str(file), read_orbit(file).parameters, (), Options()), end="")
        return OK
    found = Connections(arguments.folder)
    edge, row = found.locate(arguments.point)
    print(recipe_for(found.stored, edge.source, edge.recipe(row, found.equation)), end="")
    return OK
