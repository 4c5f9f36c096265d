"""Trying the user's PETSc options before any computing."""

import re

from .._errors import InputError
from ..model._parameters import Parameters
from ..model._space import Space
from ._newton import Solver
from ._petsc import petsc, slepc, unused_options
from ._product import configure_eigensolver


def probe_options(preconditioner: str) -> list[str]:
    """The options that setting up our solvers leaves unused; a bad value raises `InputError`.

    Options that print something are read only by a solve, so they cannot be judged yet.
    """
    PETSc = petsc()
    eps = slepc().EPS().create(PETSc.COMM_SELF)
    try:
        with Solver(preconditioner=preconditioner) as solver:
            solver.pose(Space(8, 8), Parameters(1, 0, 0), "", None)
        configure_eigensolver(eps, 100)
    except PETSc.Error as error:
        cause = str(error).strip().splitlines()[-1].removeprefix("[0] ")
        raise InputError(f"PETSc refuses an option: {cause}") from None
    finally:
        eps.destroy()
    return [name for name in unused_options() if not re.search("view|reason|options", name)]
