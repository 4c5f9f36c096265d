"""What the public functions share."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from .._errors import InputError
from ..equation._equation import ParameterSet
from ..problems._options import Options, check_parameters
from ..problems._orbits import Orbits
from ..problems._rectangles import problem_for
from ..solvers._newton import Solver
from ..solvers._options import check_options

PathLike = str | os.PathLike[str]
DEFAULTS = Options()
_blas = cache(ThreadpoolController)


@contextmanager
def posed(options: Options, parameters: ParameterSet) -> Iterator[Orbits]:
    with Solver(options.step, options.preconditioner) as solver:
        yield problem_for(parameters.equation, solver, options)


@contextmanager
def one_thread() -> Iterator[None]:
    """The matrices here are so small that threads inside BLAS slow them down."""
    with _blas().limit(limits=1, user_api="blas"):
        check_options()  # every computation begins here
        yield


def usable(parameters: ParameterSet) -> ParameterSet:
    if not isinstance(parameters, ParameterSet):
        raise InputError(f"give Parameters(R, nu, mu) or equation.at(...), not {parameters!r}")
    return check_parameters(parameters)
