"""The subcommands `simulate` and `visits`."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import InputError, explain
from ._arguments import (
    FAILED,
    OK,
    ORBIT_HELP,
    STOPPED,
    TABLE_HELP,
    Commands,
    add_command,
    add_equation,
    add_names,
    add_table,
    parameters_of,
    path,
    positive,
    refuse_existing,
    whole,
)
from ._starts import FIELD_HELP, start_of, start_on_rectangle

if TYPE_CHECKING:
    from .._arrays import Array
    from ..equation._equation import ParameterSet
    from ..flow._ramp import Ramp

_STREAMED = ".npz", ".nc", ".csv"
_LISTED = 20  # orbits that are printed, about one screen


def add_commands(commands: Commands) -> None:
    parser = add_command(
        commands,
        "simulate",
        _simulate,
        "cgle-petsc simulate --R 16 --nu -7 --mu 5 --time 10 --out run.npz",
        "cgle-petsc simulate --orbit 15 --noise 1e-3 --time 2 --out leaving.nc",
        "cgle-petsc simulate --equation ring.yaml --ramp detuning 0 2e9 --white-noise 1e-4 "
        "--time 300 --out sweep.npz",
    )
    add = parser.add_argument
    add("--time", type=positive, required=True, help="how long to record")
    add("--out", type=path, required=True, metavar="FILE", help="a .npz, .nc or .csv file")
    start = parser.add_mutually_exclusive_group().add_argument
    start("--field", metavar="FORMULA|FILE", help=FIELD_HELP)
    start("--orbit", help=ORBIT_HELP)
    add_names(parser)
    add(
        "--ramp",
        nargs=3,
        action="append",
        default=[],
        metavar=("NAME", "FROM", "TO"),
        help="move a parameter linearly over the --time; a driven cavity then starts empty",
    )
    add("--noise", type=positive, default=0, help="add a random field of this relative size, once")
    add(
        "--white-noise",
        type=positive,
        default=0,
        metavar="SIZE",
        help="all through the run: each mode gains the variance SIZE^2 in a time of 1",
    )
    add("--random-seed", type=whole(0, 2**63), default=0, metavar="N", help="default 0")
    add("--transient", type=positive, default=0, help="how long to run before recording")
    add("--dt", type=positive, help="between two rows; default a tenth of the field's unit of time")
    add(
        "--points",
        type=whole(4, 65_536),
        metavar="N",
        help="along a side; default enough for the field",
    )
    add("--tolerance", type=positive, default=1e-6, help="error in a unit of time; default 1e-6")
    add_equation(parser)
    parser = add_command(
        commands, "visits", _visits, "cgle-petsc visits run.npz orbits 1 2 3 --out visits"
    )
    add = parser.add_argument
    add("file", type=path, help=TABLE_HELP)
    add("orbits", nargs="+", metavar="ORBIT", help=f"{ORBIT_HELP}; a folder of orbits; or all")
    add("--out", type=path, default="visits", metavar="DIR", help="default visits")
    add("--within", type=positive, default=float("inf"), help="the farthest that counts as a stay")
    add_table(parser)
    add_equation(parser)


def _simulate(arguments: argparse.Namespace) -> int:
    """Integrate the equation in time, and write A[t, x] with a picture of it beside the file.

    If the run is stopped or the field blows up, the rows so far are written.
    """
    from .._files import write_atomically
    from .._stop import Stopped
    from ..jobs._simulate import Simulation, simulate
    from ..report._draw_chaos import space_time
    from ..report._draw_sweep import Trace, sweep_figure
    from ..report._figures import rendered

    out, picture = arguments.out, arguments.out.with_name(f"{arguments.out.stem}.png")
    if out.suffix.lower() not in _STREAMED:
        raise InputError(f"{out}: the name must end in one of {', '.join(_STREAMED)}")
    refuse_existing(out, picture)
    if not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}")
    if not 1e-12 <= arguments.tolerance <= 1e-2:
        raise InputError("the tolerance must lie between 1e-12 and 0.01")
    if start := start_on_rectangle(arguments):
        return _simulate_on_rectangle(arguments, picture, *start)
    names = "time", "dt", "transient", "noise", "white_noise", "random_seed", "points", "tolerance"
    plan = Simulation(*_ramp_and_state(arguments), *(getattr(arguments, name) for name in names))
    try:
        t, x, moduli, power, needed, cut = simulate(plan, out)
    except Stopped as stop:
        print(f"stopped by {stop}, before the first row")
        return STOPPED
    if plan.ramp.names:
        figure = sweep_figure(moduli, Trace(plan.ramp, *power))
    else:
        figure = space_time(moduli, t, plan.parameters)
    write_atomically(picture, rendered(figure, dpi=130))
    print(f"wrote {out}, with {len(t):,} times to t = {t[-1]:g} at {len(x)} points, and {picture}")
    return _ended(out, f"{needed}" if len(x) < needed else "", cut)


def _simulate_on_rectangle(
    arguments: argparse.Namespace, picture: Path, parameters: "ParameterSet", first: Any
) -> int:
    from .._files import write_atomically
    from .._stop import Stopped
    from ..equation._equation import line_only
    from ..jobs._simulate_rectangle import RectangleSimulation, simulate_on_rectangle
    from ..report._draw_chaos import snapshots
    from ..report._figures import rendered

    if arguments.ramp or arguments.white_noise:
        line_only(parameters.equation, "--ramp or --white-noise")
    names = "time", "dt", "transient", "noise", "random_seed", "points", "tolerance"
    plan = RectangleSimulation(parameters, first, *(getattr(arguments, name) for name in names))
    try:
        t, (Nx, Ny), needed, pictures, cut = simulate_on_rectangle(plan, out := arguments.out)
    except Stopped as stop:
        print(f"stopped by {stop}, before the first row")
        return STOPPED
    write_atomically(picture, rendered(snapshots(pictures, parameters), dpi=130))
    print(
        f"wrote {out}, with {len(t):,} times to t = {t[-1]:g} at {Nx} x {Ny} points, and {picture}"
    )
    return _ended(
        out, f"{needed[0]} x {needed[1]}" if Nx < needed[0] or Ny < needed[1] else "", cut
    )


def _ended(out: Path, needed: str, cut: BaseException | None) -> int:
    """`needed` are the points of the field, if the file has fewer."""
    from .._stop import Stopped

    if needed:
        print(
            f"warning: the field needs {needed} points; `import` may fail, and a run that goes on "
            "from this file starts from another field",
            file=sys.stderr,
        )
    if isinstance(cut, Stopped):
        again = ", and state the equation again" if out.suffix.lower() == ".csv" else ""
        print(f"stopped by {cut}; to go on, give the file as --field{again}")
        return STOPPED
    if cut:
        print(f"error: {explain(cut)}", file=sys.stderr)
    return FAILED if cut else OK


def _ramp_and_state(arguments: argparse.Namespace) -> "tuple[Ramp, Array | None]":
    import numpy as np

    from ..config._equation import parse_value
    from ..equation._equation import spelt
    from ..flow._ramp import Ramp
    from ..problems._options import check_parameters

    # A ramp states its parameter, so a formula or a soliton is that of its first value.
    firsts = [(name, first) for name, first, _ in arguments.ramp]
    arguments.parameters = [*(o for o in arguments.parameters if o[0] not in dict(firsts)), *firsts]
    parameters, state = start_of(arguments, arguments.orbit, arguments.tolerance)
    spans = {
        spelt(parameters.equation, name): list(map(parse_value, ends))
        for name, *ends in arguments.ramp
    }
    ramp = Ramp.of(parameters, spans, 0, arguments.time)
    check_parameters(ramp.last)
    if spans and state is None and parameters.equation._is_driven:
        state = np.zeros(3, complex)
    if spans and arguments.noise and not arguments.white_noise:
        print("note: --noise acts on the first field alone; --white-noise goes on during the run")
    return ramp, state


def _visits(arguments: argparse.Namespace) -> int:
    """Tell which of the given orbits a simulation comes near, how near, and for how long.

    DIR gets visits.csv with a row for each time, approaches.csv with one for each orbit, and
    episode.png. The simulation must solve the equation of the orbits. Its parameters are those
    that are stated, or else the file's own, or else the first orbit's.
    """
    from .._files import write_atomically
    from ..config._field import simulation_in
    from ..config._seeds import sources
    from ..jobs._visits_run import COLUMNS, run_visits
    from ..readers._field_file import opened_fields
    from ..report._draw_chaos import episode
    from ..report._figures import rendered
    from ..report._text_table import Table
    from ..store._orbit_file import orbit_path, read_orbit

    refuse_existing(
        *(arguments.out / name for name in ("visits.csv", "approaches.csv", "episode.png"))
    )
    names = [str(each) for text in arguments.orbits for each in sources(text, path)]
    orbits = {name: read_orbit(orbit_path(name)) for name in names}
    own = orbits[names[0]].parameters
    with opened_fields(arguments.file) as file:
        parameters = parameters_of(arguments, file.parameters() or own)
        if parameters.equation != own.equation:
            raise InputError("the orbits solve another equation than the simulation")
        if others := [name for name in names if orbits[name].parameters != parameters]:
            print(
                f"note: the simulation is at {parameters}, but {len(others)} of the orbits are "
                f"not, such as {others[0]} at {orbits[others[0]].parameters}. On another length, "
                "x is scaled to fit"
            )
        field = file.field(arguments.array)
        data = simulation_in(file, field, parameters, arguments.times, arguments.dt)
        for remark in data.remarks():
            print(f"note: {remark}")
        found, rows = run_visits(data, orbits, arguments.within, arguments.out)
        name = f"seed {name}" if (name := rows[0]["file"]).isdecimal() else path(name).name
        figure = episode(data, found, rows[0]["orbit"], name)
    write_atomically(arguments.out / "episode.png", rendered(figure, dpi=130))
    cells = [
        [f"{value:.4g}" if isinstance(value, float) else str(value) for value in values]
        for values in (
            ["" if row[key] is None else row[key] for key in COLUMNS[1:]] for row in rows
        )
    ]
    note = f"{len(rows)} orbits in all; see {arguments.out}"
    print(Table("The closest approaches", list(COLUMNS[1:]), cells[:_LISTED], [note]).as_text())
    return OK
