"""Kinds of arguments that several subcommands share.

Modules here import the numerical code only when a command runs, so that help is instant.
"""

import argparse
import math
import os
import re
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from .._errors import InputError

if TYPE_CHECKING:
    from ..equation._equation import Equation, ParameterSet

Commands: TypeAlias = "argparse._SubParsersAction[Any]"
OK, FAILED, BAD_INPUT, STOPPED = 0, 1, 2, 3
_PAPERS = {"R": 16, "nu": -7, "mu": 5}
_SETTINGS = "length", "ends", "real"
ORBIT_HELP = "an orbit file, or the id of a shipped seed"
TABLE_HELP = "a .npy, .npz, .mat, NetCDF, HDF5 or CSV file with A[t, x]"


def add_command(
    commands: Commands, name: str, run: Callable[[argparse.Namespace], int], *examples: str
) -> argparse.ArgumentParser:
    """A subcommand that is described by the docstring of `run`."""
    description = re.sub(r"\n +", "\n", run.__doc__ or "").strip()
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=description.partition("\n")[0],
        description=description,
        epilog="example:\n" + "\n".join(f"  {example}" for example in examples),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    # Before Python 3.13, argparse takes a number such as -5e8 for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.set_defaults(run=partial(_with_plain_warnings, run))
    return parser


def _with_plain_warnings(
    run: Callable[[argparse.Namespace], int], arguments: argparse.Namespace
) -> int:
    """The package's warnings are lines for the user, without a place in the source."""

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        print(f"warning: {message}", file=sys.stderr, flush=True)

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show
        return run(arguments)


def number(text: str) -> float:
    try:
        value = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")
    return value


def positive(text: str) -> float:
    if number(text) <= 0:
        raise argparse.ArgumentTypeError(f"{text} is not positive")
    return number(text)


def whole(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return parse


def duration(text: str) -> float:
    """Seconds, from 90, 90s, 30m, 1.5h or 1:30:00."""
    if match := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d)", text):
        return positive(str(3600 * int(match[1]) + 60 * int(match[2]) + int(match[3])))
    if match := re.fullmatch(r"([\d.]+)([smh]?)", text):
        return positive(match[1]) * {"m": 60, "h": 3600}.get(match[2], 1)
    raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 90s, 30m, 2h or 1:30:00")


def path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def assignment(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not (name and sign and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE, as in R=16")
    return name.strip(), value


def add_equation(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the equation")
    group.add_argument(
        "--equation",
        metavar="NAME|FILE|FORMULA",
        help="paper (the default), textbook, cubic-quintic, swift-hohenberg, lugiato-lefever, "
        "kuramoto-sivashinsky, haus, a study file, or a formula such as 'u_t = u_xx + r*u - u^3'",
    )
    group.add_argument(
        "--length", metavar="L", help="for a formula: its domain's, or Lx,Ly; default 2*pi"
    )
    group.add_argument("--ends", help="for a formula: periodic (the default), zero-flux or zero")
    group.add_argument(
        "--real", action="store_const", const=True, help="for a formula: its field is real"
    )
    group.add_argument(
        "--parameters",
        type=assignment,
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="as in b=2 c=-1.2 L=8*pi",
    )
    for name, default in _PAPERS.items():
        group.add_argument(f"--{name}", type=number, help=f"in the paper's; default {default}")


def stated_parameters(
    arguments: argparse.Namespace, usual: "ParameterSet | None" = None
) -> "ParameterSet | None":
    """None if the command line says nothing of the equation."""
    said = any(getattr(arguments, name) is not None for name in (*_PAPERS, *_SETTINGS, "equation"))
    return parameters_of(arguments, usual) if said or arguments.parameters else None


def equation_of(
    arguments: argparse.Namespace, usual: "ParameterSet | None"
) -> "tuple[Equation, dict[str, float]]":
    """With the values that come with it."""
    from ..config._equation import stated
    from ..equation._equation import PAPER, named_values

    equation, values = (usual.equation, named_values(usual)) if usual else (PAPER, {})
    settings = {key: value for key in _SETTINGS if (value := getattr(arguments, key)) is not None}
    if arguments.equation or settings:
        other, given = stated(arguments.equation or "", settings)
        equation, values = other, {**values, **given} if other == equation else given
    return equation, values


def parameters_of(
    arguments: argparse.Namespace, usual: "ParameterSet | None" = None
) -> "ParameterSet":
    """What the command line leaves unsaid is as in the `usual` ones, or else the paper's."""
    from ..config._equation import assigned, located
    from ..equation._equation import PAPER, line_only

    equation, values = equation_of(arguments, usual)
    if arguments.command != "simulate":
        line_only(equation, f"`{arguments.command}`")
    flags = [(name, getattr(arguments, name)) for name in _PAPERS]
    typed = [(name, repr(value)) for name, value in flags if value is not None]
    values.update(assigned(equation, typed + arguments.parameters))
    return located(equation, {**_PAPERS, **values} if equation == PAPER else values)


def add_names(parser: argparse.ArgumentParser) -> None:
    """Those of the arrays in a user's file."""
    add = parser.add_argument
    add("--array", metavar="NAME", help="of the field, if the file has several tables")
    add("--times", metavar="NAME", help="of the times, if that is not t or time")


def add_table(parser: argparse.ArgumentParser) -> None:
    add_names(parser)
    add = parser.add_argument
    add("--dt", type=positive, help="the time between two rows, if the file has no times")


def add_aim(parser: argparse.ArgumentParser, meaning: str) -> None:
    for name, kind in (("phi", number), ("S", number), ("T", positive)):
        parser.add_argument(f"--{name}", type=kind, help=meaning)


def aim_of(arguments: argparse.Namespace) -> tuple[float, float, float] | None:
    aim = arguments.phi, arguments.S, arguments.T
    if 0 < aim.count(None) < 3:
        raise InputError("to aim at an orbit, give all of --phi, --S and --T")
    return None if None in aim else aim


def split_petsc_options(words: list[str]) -> tuple[list[str], list[str]]:
    """Our arguments, and PETSc's, which start with a single dash and a letter."""

    def is_option(word: str) -> bool:
        return bool(re.match(r"-[A-Za-z]", word)) and word != "-h"

    ours: list[str] = []
    theirs: list[str] = []
    for before, word in zip(["", *words], words, strict=False):
        is_value = is_option(before) and not word.startswith("--") and word != "-h"
        is_ours = word.endswith((".yaml", ".yml", ".h5")) and not before.startswith("-options_file")
        (theirs if is_option(word) or (is_value and not is_ours) else ours).append(word)
    return ours, theirs


def refuse_existing(*files: Path) -> None:
    for file in files:
        if file.exists():
            raise InputError(f"{file} exists already, and is left as it is")
