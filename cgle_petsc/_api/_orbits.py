"""The public functions on single orbits."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from ..domain._bloch import CELL
from ..equation._equation import line_only
from ..fields._comb import told_of_leaning
from ..fields._orbit import SIDEBAND, TRANSVERSE, Orbit
from ..fields._rectangle_orbit import RectangleOrbit
from ..problems import _growth_curve
from ..problems._options import Options
from ..problems._verify import checked_stability
from ..search._closing import converged
from ..solvers._beyond import bloch_of
from ..solvers._stability import Stability
from ..store._export import FIELD_SUFFIXES, is_field_file, write_field
from ..store._orbit_file import orbit_path, read_orbit, write_orbit
from ..symmetry import _compare, _symmetry
from ..symmetry._compare import Comparison
from ..symmetry._symmetry import Symmetry
from ._common import DEFAULTS, PathLike, one_thread, posed, usable

if TYPE_CHECKING:
    import pandas


def load(source: int | PathLike) -> Orbit:
    """A shipped seed, by its id from 1 to 15, or the orbit in a file."""
    return read_orbit(orbit_path(source))


def save(
    orbit: Orbit,
    path: PathLike,
    *,
    x: ArrayLike | None = None,
    t: ArrayLike | None = None,
    y: ArrayLike | None = None,
) -> None:
    """Write an orbit file, replacing any file of that name.

    A name that ends in .nc, .mat, .npz or .csv gets the field A[t, x] in that format instead.
    """
    if is_field_file(file := Path(path).expanduser()):
        write_field(file, orbit, x, t, y)
    elif x is None and t is None and y is None:
        write_orbit(file, orbit)
    else:
        raise InputError(f"x and t are for a file that ends in one of {', '.join(FIELD_SUFFIXES)}")


def converge(orbit: Orbit, *, options: Options = DEFAULTS) -> Orbit:
    """The solution near a guess, refined until (phi, S, log T) moves by less than 2e-5.

    It is checked by time integration. It comes over its shortest period and, if it has a
    reflection, centred on x = 0. The orbit of an event is refined as that event, so its
    parameter moves a little; a warning tells if it proves to be no such event.
    Raises `ConvergenceError` if there is no such solution.
    """
    usable(orbit.parameters)
    with one_thread(), posed(options, orbit.parameters) as problem:
        return told_of_leaning(converged(problem.solver, orbit, options).told())


def stability(orbit: Orbit, *, sideband: float = 0, transverse: float = 0) -> Stability:
    """The multipliers of a converged orbit, or a wave's growth rates, for all perturbations.

    With a `sideband` q or a `transverse` wavenumber k, those are exp(i (q x + k y)) times a
    periodic field. The result is not `certain` if the field is no solution.
    """
    usable(orbit.parameters)
    if not np.array_equal(sideband, 0) or not np.array_equal(transverse, 0):
        line_only(orbit.parameters.equation, "a sideband or a transverse wavenumber")
    bloch = CELL if isinstance(orbit, RectangleOrbit) else bloch_of(orbit, sideband, transverse)
    with one_thread():
        return checked_stability(told_of_leaning(orbit), bloch)


def growth_curve(
    orbit: Orbit, *, transverse: bool = False, wavenumbers: ArrayLike | None = None
) -> "pandas.DataFrame":
    """The largest growth rate against the sideband q, or against the `transverse` wavenumber k.

    The columns are the `wavenumber`, the `growth` and the `frequency` of the leading mode, and the
    `unstable_dimension`. The table's `attrs` tell whether the solution is `stable` to all
    wavenumbers, the `most_unstable` one with its `growth`, the `curvature` of the long waves with
    its `curvature_error`, and whether the verdict is `certain`. Given `wavenumbers` are the only
    rows, but the verdict rests on all others as well.
    """
    import pandas

    usable(orbit.parameters)
    line_only(orbit.parameters.equation, "a growth curve")
    if not isinstance(transverse, bool | np.bool_):
        raise InputError("transverse must be True or False; values of k go into `wavenumbers`")
    listed = None if wavenumbers is None else np.ravel(np.array(wavenumbers, object))
    for each in () if listed is None else listed:
        bloch_of(orbit, *((0, each) if transverse else (each, 0)))
    kind = TRANSVERSE if transverse else SIDEBAND
    with one_thread():
        curve = _growth_curve.growth_curve(told_of_leaning(orbit), kind, listed)
    if curve.doubt:
        warnings.warn(f"{curve.doubt}, so the stability is in doubt", stacklevel=2)
    table = pandas.DataFrame(curve.rows, columns=list(_growth_curve.COLUMNS))
    table.attrs.update(
        stable=curve.is_stable,
        most_unstable=curve.most_unstable,
        growth=curve.growth,
        curvature=curve.curvature,
        curvature_error=curve.curvature_error,
        certain=not curve.doubt,
    )
    return table


def symmetries(orbit: Orbit, *, tolerance: float = _symmetry.TOLERANCE) -> tuple[Symmetry, ...]:
    """Every symmetry, besides (phi, S, T), whose defect is within the tolerance."""
    return _symmetry.symmetries(orbit, tolerance)


def compare(first: Orbit, second: Orbit, *, tolerance: float = 1e-3) -> Comparison:
    """Whether two orbits are the same, conjugate or distinct, and by which group element."""
    return _compare.compare(first, second, tolerance)
