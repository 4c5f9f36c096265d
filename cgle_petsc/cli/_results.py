"""The subcommands that show results: `tables`, `plot` and `report`."""

import argparse
from dataclasses import fields

from .._errors import InputError
from ._arguments import OK, Commands, add_command, number, path, positive, whole

_KINDS = {
    "field": "ORBIT: Re A, Im A and |A| over several periods in x and t",
    "curves": "ORBIT: A in the complex plane at several times",
    "profile": "ORBIT: |A|^2 against x",
    "comb": "ORBIT: the power of each mode, in dB; for a resonator in dBm at the through port",
    "pulse": "ORBIT: a resonator's power in W against the time",
    "dispersion": "STUDY: the D_int of a resonator's file, with its fit",
    "spectra": "ORBIT ...: spatial and temporal spectra",
    "multipliers": "ORBIT: Floquet multipliers and the unit circle",
    "convergence": "ORBIT: GMRES with each preconditioner",
    "path": "SEED_DIR: T, S and phi against the parameter",
    "steps": "SEED_DIR: the parameter, T, S and phi against the step",
    "coefficient": "SEED_DIR: one coefficient along the path",
    "bifurcation": "DIR ...: the branches and events of seeds, studies or explorations",
    "power": "DIR ...: the same, with the mean of |A|^2 against the parameter; over any sweep",
    "plane": "DIR ...: the curves of events, in the plane of their two parameters",
    "movie": "SEED_DIR: the orbit along its path, as .gif or .mp4; or one ORBIT on a rectangle",
    "paths": "DIR: T against the parameter for all seeds",
    "dimensions": "DIR: unstable dimensions at the start and the end",
}


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "tables", _tables, "cgle-petsc tables results/seeds")
    parser.add_argument("folder", type=path, metavar="DIR", help="a result folder")
    parser.add_argument("--markdown", action="store_true", help="print Markdown")
    parser = add_command(
        commands,
        "plot",
        _plot,
        "cgle-petsc plot field results/quick/seed-09/end.h5 --out field.pdf",
        "cgle-petsc plot bifurcation results/quick/seed-09",
    )
    kinds = "\n".join(f"  {kind:12} {text}" for kind, text in _KINDS.items())
    parser.description = f"{parser.description}\n\nkinds, and what each is drawn from:\n{kinds}"
    add = parser.add_argument
    add("kind", choices=_KINDS, metavar="KIND")
    add("sources", nargs="+", metavar="SOURCE", help="an orbit file or seed id, or a folder")
    add("--out", type=path, metavar="FILE", help="a .png, .pdf or .svg file; default KIND.png")
    add("--periods", type=whole(1, 20), default=2, metavar="N", help="for field; default 2")
    add(
        "--mode", type=int, nargs=2, metavar=("M", "N"), help="for coefficient; default the largest"
    )
    add("--units", choices=("THz", "nm", "m"), help="for comb; a resonator's default is THz")
    add = parser.add_argument_group("for bifurcation, power and plane").add_argument
    for axis in "xy":
        columns = "a parameter, T, mean_square, peak, phi, S, frequency, speed, or one in Hz or W"
        add(f"--{axis}", default="", metavar="COLUMN", help=columns)
        add(f"--{axis}lim", type=number, nargs=2, metavar=("LOW", "HIGH"), help="that axis' range")
    add("--colour", "--color", choices=("stability", "dimension", "symmetry"), default="")
    add("--branches", nargs="+", default=[], metavar="NAME", help="numbers of branches, or seeds")
    add("--width", type=positive, metavar="INCHES", help="default 3.4, a journal's column")
    parser = add_command(commands, "report", _report, "cgle-petsc report results/seeds")
    parser.add_argument("folder", type=path, metavar="DIR", help="a result folder, finished or not")


def _tables(arguments: argparse.Namespace) -> int:
    """Print the paper's Tables 1 to 3 for a result folder, and the paths that seeds share."""
    from ..report._paper_tables import all_tables
    from ..store._results import Results

    tables = all_tables(Results(arguments.folder))
    print("\n\n".join(t.as_markdown() if arguments.markdown else t.as_text() for t in tables))
    return OK


def _plot(arguments: argparse.Namespace) -> int:
    """Draw a figure or a movie."""
    from ..report._draw_diagram import View
    from ..report._plot import Choices, plot

    out = arguments.out or path(f"{arguments.kind}.{'gif' if arguments.kind == 'movie' else 'png'}")
    if not 2 <= (arguments.width or 2) <= 30:
        raise InputError("--width must be from 2 to 30 inches")
    view = View(*(getattr(arguments, item.name) for item in fields(View)))
    choices = Choices(arguments.periods, arguments.mode, view, arguments.width, arguments.units)
    plot(arguments.kind, arguments.sources, out, choices)
    print(f"wrote {out}")
    return OK


def _report(arguments: argparse.Namespace) -> int:
    """Write DIR/report.html, one self-contained page of tables and figures."""
    from ..report._page import write_exploration_page, write_page
    from ..store._connections import Connections
    from ..store._exploration import is_exploration
    from ..store._results import Results

    if is_exploration(arguments.folder):
        print(f"wrote {write_exploration_page(Connections(arguments.folder))}")
    else:
        print(f"wrote {write_page(Results(arguments.folder))}")
    return OK
