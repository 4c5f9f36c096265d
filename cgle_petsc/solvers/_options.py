"""Trying the user's PETSc options on two small problems, before any computing."""

from dataclasses import replace

import numpy as np

from .._errors import CgleError, ConvergenceError, InputError
from ..domain._subspace import PLANE, Subspace
from ..equation._equation import Parameters
from ..fields._space import Space
from ..fields._waves import plane_wave
from ._newton import Solver
from ._petsc import only_prints, petsc, unused_options, user_options, without
from ._policy import Policy
from ._product import leading_eigenvalues
from ._vector import Frame

_passed: list[dict[str, str]] = [{}]


def check_options() -> None:
    """Raise `InputError`, with its name, for an option that PETSc refuses or that misleads it."""
    if (options := user_options()) in _passed:
        return
    printing = [name for name in options if only_prints(name)]
    with without(printing):
        if cause := _fault():
            names = [name for name in options if name not in printing]
            culprits = [name for name in names if not _fault([name])]
            culprits = culprits or [n for n in names if _fault([o for o in names if o != n])]
            listed = " ".join(f"-{name} {options[name]}".strip() for name in culprits or names)
            raise InputError(f"the PETSc option {listed} cannot be used here: {cause}")
    for name in printing:
        with without([other for other in printing if other != name]):
            if cause := _fault(solve=False):
                raise InputError(
                    f"the PETSc option -{name} {options[name]} cannot be used: {cause}"
                )
    _passed.append(options)


def doubtful_options() -> list[str]:
    """Those that the check has left unused. Options that print cannot be judged by it."""
    return [name for name in unused_options() if not only_prints(name)]


def _fault(left_out: list[str] | None = None, solve: bool = True) -> str:
    try:
        with without(left_out or []):
            _try_newton(solve)
            if solve:
                _try_eigenvalues()
    except (petsc().Error, SystemError) as error:  # slepc4py 3.23 wraps the first in the second
        return str(error.__cause__ or error).strip().splitlines()[-1].removeprefix("[0] ")
    except (CgleError, RuntimeError, TypeError, AttributeError) as error:
        return f"on a test problem, {error}"
    return ""


def _try_newton(solve: bool) -> None:
    wave = plane_wave(Parameters(2, -1, 1), 1)
    frame = Frame(Space(4, 1, subspace=Subspace(PLANE, 1, steady=True)))
    guess = frame.vector(replace(wave, coefficients=1.01 * wave.coefficients))
    with Solver() as solver:
        problem = solver.pose(frame, wave.parameters, None)
        if solve:
            problem.correct(guess, Policy(1e-10))
            problem.solve_linear(guess, np.cos(np.arange(len(guess))), 1e-6)


def _try_eigenvalues() -> None:
    """Of a matrix that is not normal, with real and complex ones on both sides of the circle."""
    random, sizes = np.random.default_rng(0), np.geomspace(5, 0.01, 30)
    blocks = np.kron(np.diag(sizes), [[0.6, 0.8], [-0.8, 0.6]])
    blocks[:2, :2] = [[6, 0], [0, -1.2]]
    basis = np.eye(60) + 0.05 * random.normal(size=(60, 60))
    found = np.abs(leading_eigenvalues([basis @ blocks @ np.linalg.inv(basis)]))
    expected = np.sort([6, 1.2, *np.repeat(sizes[1:][sizes[1:] > 1], 2)])[::-1]
    if (found > 1).sum() != len(expected) or not np.allclose(found[: len(expected)], expected):
        raise ConvergenceError("SLEPc gives wrong eigenvalues")
