"""The subcommands `search` and `lyapunov`."""

import argparse
import json
import os
from dataclasses import asdict
from typing import TYPE_CHECKING

from .._errors import InputError
from ._arguments import (
    FAILED,
    OK,
    Commands,
    add_aim,
    add_command,
    add_equation,
    add_names,
    aim_of,
    path,
    positive,
    whole,
)
from ._starts import FIELD_HELP, start_of

if TYPE_CHECKING:
    from ..jobs._search_run import Search


def add_commands(commands: Commands) -> None:
    parser = add_command(
        commands,
        "search",
        _search,
        "cgle-petsc search --R 16 --nu -7 --mu 5 --minutes 10 --out orbits",
        "cgle-petsc search --phi 5.3622 --S 3.8544 --T 0.0233 --out aimed",
    )
    add_equation(parser)
    add = parser.add_argument
    add("--out", type=path, required=True, metavar="DIR", help="the folder to add to")
    add("--minutes", type=positive, default=10, help="how long to search; default 10")
    add("--count", type=whole(1, 10**6), metavar="N", help="stop when DIR holds N orbits")
    add("--symmetry", default="none", help="even, odd, reflection-shift, l=2, L/3, 'l=2 even', ...")
    add("--T-min", type=positive, help="the shortest period to keep")
    add("--T-max", type=positive, help="the longest period to keep")
    add_aim(parser, "aim at the one orbit with this (phi, S, T)")
    add("--field", metavar="FORMULA|FILE", help=FIELD_HELP)
    add_names(parser)
    add("--paper-seeds", action="store_true", help="aim at the paper's 15 start orbits")
    add("--random-seed", type=whole(0, 2**63), metavar="N", help="default: from the clock")
    parser = add_command(
        commands, "lyapunov", _lyapunov, "cgle-petsc lyapunov --R 16 --nu -7 --mu 5"
    )
    add_equation(parser)
    parser.add_argument("--time", type=positive, help="how long to average; default 5000/R")
    parser.add_argument("--field", metavar="FORMULA|FILE", help=FIELD_HELP)
    add_names(parser)
    parser.add_argument(
        "--random-seed", type=whole(0, 2**63), default=0, metavar="N", help="default 0"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def _search(arguments: argparse.Namespace) -> int:
    """Find orbits from the close returns of chaotic trajectories, or aim at a given one.

    Each distinct orbit becomes a file in DIR, listed in DIR/orbits.csv. A second run adds to
    the folder. Any number of MPI ranks can share the work.
    """
    from ..jobs import _ranks
    from ..jobs._job import say
    from ..jobs._search_run import run_search

    search = _ranks.from_first(lambda: _plan(arguments))
    before, after, reached, why = run_search(search, arguments.out, say)
    if _ranks.rank() == 0:
        print(f"{sum(after) - sum(before)} new, {after} in all; see {arguments.out / 'orbits.csv'}")
        if why:
            print(why)
        if not reached:
            print("what was aimed at was not found in time; try --symmetry or more --minutes")
    return OK if reached else FAILED


def _plan(arguments: argparse.Namespace) -> "Search":
    from ..data._paper import START
    from ..equation._equation import Parameters
    from ..jobs._search_run import Search
    from ..symmetry._names import parse_subspace

    parameters, start = start_of(arguments)
    is_formula = arguments.field and not os.path.isfile(path(arguments.field))
    if arguments.paper_seeds and parameters != Parameters(*START):
        raise InputError(f"the paper's seeds are at {Parameters(*START)}")
    return Search(
        parameters,
        parse_subspace(arguments.symmetry),
        arguments.minutes,
        arguments.random_seed,
        (arguments.T_min, arguments.T_max),
        aim_of(arguments),
        arguments.count,
        arguments.paper_seeds,
        arguments.field if is_formula else start,
    )


def _lyapunov(arguments: argparse.Namespace) -> int:
    """The Lyapunov spectrum of a typical trajectory, and the Kaplan-Yorke dimension."""
    from ..equation._equation import named_values
    from ..fields._orbit import decimal
    from ..search._lyapunov import lyapunov_spectrum

    parameters, start = start_of(arguments)
    spectrum = lyapunov_spectrum(parameters, arguments.time, arguments.random_seed, start)
    if arguments.json:
        print(json.dumps({**named_values(parameters), **asdict(spectrum)}, indent=1))
        return OK
    print(f"Lyapunov exponents at {parameters}, averaged over t = {spectrum.time:.4g}")
    for i, (value, error) in enumerate(zip(spectrum.exponents, spectrum.errors, strict=True)):
        size, note = max(map(abs, spectrum.exponents)), "  neutral" if i in spectrum.neutral else ""
        print(f"{i + 1:4d} {decimal(value, size, 3):>10} +- {decimal(error, size, 3)}{note}")
    print(f"positive, without the neutral ones: {spectrum.positive}")
    if spectrum.undecided:
        print(f"within two standard errors of zero: {spectrum.undecided}; a longer --time may tell")
    dimension = spectrum.kaplan_yorke
    text = f"above {len(spectrum.exponents)}" if dimension is None else f"{dimension:.2f}"
    print(f"Kaplan-Yorke dimension: {text}")
    return OK
