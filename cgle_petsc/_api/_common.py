"""What the public functions share."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from .._arrays import Array
from .._errors import InputError
from ..model._equation import ParameterSet
from ..model._integrate import formula_state, to_modes
from ..problems._options import Options, check_parameters
from ..problems._orbits import Orbits
from ..search._data import numbers
from ..solvers._newton import Solver
from ..solvers._options import check_options

PathLike = str | os.PathLike[str]
DEFAULTS = Options()
_blas = cache(ThreadpoolController)


@contextmanager
def posed(options: Options) -> Iterator[Orbits]:
    with Solver(options.step, options.preconditioner) as solver:
        yield Orbits(solver, options)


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


def initial_state(field: str | ArrayLike, parameters: ParameterSet) -> Array:
    """The a_m of a formula in x, or of values at equally spaced x."""
    if isinstance(field, str):
        return formula_state(parameters, field)
    if (values := numbers(field, "the field")).ndim != 1 or not len(values):
        raise InputError(f"the field must be a list of values in x, not of shape {values.shape}")
    return np.asarray(to_modes(values[None])[0])
