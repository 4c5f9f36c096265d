"""The subcommands on single orbits: `verify`, `growth`, `compare` and `switch`."""

import argparse
import json
from dataclasses import asdict
from typing import Any, cast

from .._errors import InputError
from ._arguments import (
    FAILED,
    OK,
    ORBIT_HELP,
    Commands,
    add_command,
    path,
    positive,
    refuse_existing,
)


def add_commands(commands: Commands) -> None:
    parser = add_command(
        commands, "verify", _verify, "cgle-petsc verify results/quick/seed-09/end.h5"
    )
    parser.add_argument("file", help=ORBIT_HELP)
    parser.add_argument(
        "--out",
        type=path,
        metavar="FILE",
        help="for the refined orbit, or its field as with export",
    )
    parser = add_command(
        commands, "growth", _growth, "cgle-petsc growth 1 --transverse --out growth.csv growth.png"
    )
    parser.add_argument("file", help=ORBIT_HELP)
    parser.add_argument("--transverse", action="store_true", help="across the line, not along it")
    parser.add_argument(
        "--out",
        type=path,
        nargs="+",
        default=[],
        metavar="FILE",
        help="a .csv file for the table; a .png, .pdf or .svg file for the figure",
    )
    parser = add_command(
        commands, "compare", _compare, "cgle-petsc compare 9 results/quick/seed-09/start.h5"
    )
    parser.add_argument("first", metavar="A", help=ORBIT_HELP)
    parser.add_argument("second", metavar="B", help=ORBIT_HELP)
    parser.add_argument("--tolerance", type=positive, default=1e-3, help="default 1e-3")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser = add_command(
        commands,
        "switch",
        _switch,
        "cgle-petsc switch results/study/seed-08/path/000212.h5 --out new",
    )
    parser.add_argument("event", type=path, help="the file of an event, as listed in events.csv")
    parser.add_argument(
        "--out", type=path, required=True, metavar="DIR", help="a folder for the new orbits"
    )


def _verify(arguments: argparse.Namespace) -> int:
    """Check an orbit file: residual, decay, refinement, time integration, symmetries, multipliers.

    The exit code is 1 if a check fails.
    """
    from ..fields._orbit import decimal, is_on_circle, summary
    from ..jobs._manifest import versions
    from ..problems._verify import verify
    from ..solvers._floquet import floquet
    from ..store._checked_file import EITHER_WAY, doubt, write_checked
    from ..store._export import is_field_file, write_field
    from ..store._orbit_file import opened, orbit_in, orbit_path
    from ..symmetry._symmetry import symmetries

    if arguments.out:
        refuse_existing(arguments.out)
    with opened(orbit_path(arguments.file)) as file:
        orbit, stored = orbit_in(file), file.attrs.get("unstable_dimension")
    print(f"{orbit.parameters}, {summary(orbit, 6)}")
    checks, refined = verify(orbit)
    for check in checks:
        verdict = "ok" if check.passed else "FAILED"
        print(
            f"{check.name:18} {verdict:7}{check.value:8.1e}  limit {check.limit:.0e}  {check.note}"
        )
    found = symmetries(orbit)
    for symmetry in found:
        centre = symmetry.centre
        about = "" if centre is None else f" about x = {decimal(centre, 1 / orbit._k, 6)}"
        print(f"{'symmetry':18} {symmetry}{about}, defect {symmetry.defect:.1e}")
    if not found:
        print(f"{'symmetry':18} none")
    if refined is None:
        return FAILED
    stability = floquet(refined.orbit)
    count = stability.unstable_dimension
    agrees = stored is None or stored == count or is_on_circle(orbit)  # either side will do
    print(
        f"{'unstable dimension':18} {count}"
        + ("" if agrees else f"  FAILED: the file says {stored}")
    )
    warning = doubt(stability, at_event=is_on_circle(refined.orbit))
    print(f"{'neutral error':18} {stability.neutral_error:.1e}  {warning}".rstrip())
    if mark := refined.orbit._mark:
        print(f"{'event':18} {mark.kind}; {EITHER_WAY if is_on_circle(orbit) else mark.detail}")
    if stability.growth_rates is None:
        for multiplier in stability.multipliers[: count + 2]:
            print(f"{'multiplier':18} {multiplier:.6g}  modulus {abs(multiplier):.6g}")
    else:
        print(
            "\n".join(
                f"{'growth rate':18} {rate:.6g}" for rate in stability.growth_rates[: count + 2]
            )
        )
    if arguments.out and is_field_file(arguments.out):
        write_field(arguments.out, refined.orbit)
    elif arguments.out:
        provenance = {"refined_from": arguments.file, "versions": versions()}
        write_checked(arguments.out, refined, stability, provenance)
    return OK if agrees and all(check.passed for check in checks) else FAILED


def _growth(arguments: argparse.Namespace) -> int:
    """Tell a solution's stability on the infinite line, or across it, by wavenumber.

    The exit code is 1 if the answer is in doubt.
    """
    from .._files import write_atomically
    from ..fields._orbit import SIDEBAND, TRANSVERSE
    from ..problems._growth_curve import COLUMNS, growth_curve
    from ..store._csv import write_csv
    from ..store._orbit_file import orbit_path, read_orbit

    for out in arguments.out:
        if out.suffix.lower() not in (".csv", ".png", ".pdf", ".svg"):
            raise InputError(f"{out}: the name must end in .csv, .png, .pdf or .svg")
        if not out.parent.is_dir():
            raise InputError(f"{out}: there is no folder {out.parent}")
    orbit = read_orbit(orbit_path(arguments.file))
    curve = growth_curve(orbit, TRANSVERSE if arguments.transverse else SIDEBAND)
    if not arguments.out:
        print(*(f"{name:>13}" for name in COLUMNS))
        for row in curve.rows:
            print(*(f"{row[name]:13.6g}" for name in COLUMNS))
    print(f"{curve}\nin doubt: {curve.doubt}" if curve.doubt else curve)
    for out in arguments.out:
        if out.suffix.lower() == ".csv":
            write_csv(out, COLUMNS, curve.rows)
        else:
            from ..report import _draw_growth, _figures

            figure = _draw_growth.growth(curve)
            write_atomically(out, _figures.rendered(figure, out.suffix[1:].lower(), 200))
        print(f"wrote {out}")
    return FAILED if curve.doubt else OK


def _compare(arguments: argparse.Namespace) -> int:
    """Tell whether two orbits are the same, conjugate or distinct, and by which group element."""
    from .._api import compare, load

    result = compare(load(arguments.first), load(arguments.second), tolerance=arguments.tolerance)
    if arguments.json:
        print(json.dumps(asdict(result), indent=1))
        return OK
    print(f"{result.relation} (distance {result.distance:.1e})")
    if result.relation == "distinct":
        print("That is a lower bound: the fields are compared only if all else agrees.")
    elif isinstance(sigma := cast(Any, result.sigma), tuple):
        image = "A" if result.relation == "same" else "(a mirrored or rotated A)"
        places = f"x + {sigma[0]:.7g}, y + {sigma[1]:.7g}, t + {result.tau:.6g}"
        print(f"B(x, y, t) = exp({result.theta:.6f} i) {image}({places})")
    else:
        x = "x" if result.relation == "same" else "-x"
        print(
            f"B(x, t) = exp({result.theta:.6f} i) A({x} + {result.sigma:.7g}, t + {result.tau:.6g})"
        )
    return OK


def _switch(arguments: argparse.Namespace) -> int:
    """Step onto the other branches at a stored event, and write an orbit file for each.

    The files serve as seeds of a new study.
    """
    from .._api import load_point, save, switch
    from ..fields._orbit import decimal, summary
    from ..symmetry._symmetry import describe, symmetries

    points = switch(load_point(arguments.event))
    files = [
        arguments.out / f"{arguments.event.stem}-branch-{k + 1}.h5" for k in range(len(points))
    ]
    refuse_existing(*files)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for point, file in zip(points, files, strict=True):
        orbit = point.orbit
        save(orbit, file)
        what = f"T = {decimal(orbit.T, orbit.T, 6)}" if orbit.frequency is None else summary(orbit)
        print(f"{file}: {orbit.parameters}, {what}, symmetry {describe(symmetries(orbit))}")
    return OK
