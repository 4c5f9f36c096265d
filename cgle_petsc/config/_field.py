"""A field as a user gives it: values, a formula in x, or a file."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..model._equation import ParameterSet
from ..model._integrate import formula_state, to_modes
from ..search._data import numbers
from ..store._exchange import read_profile

_SUFFIXES = ".npy", ".npz", ".mat", ".nc", ".h5", ".hdf5", ".csv", ".txt", ".tsv", ".dat"


def names_file(field: object) -> bool:
    return isinstance(field, os.PathLike) or (
        isinstance(field, str) and field.lower().endswith(_SUFFIXES)
    )


def state_of(field: Any, parameters: ParameterSet) -> Array:
    """Its a_m. Values are at equally spaced x."""
    if names_file(field):
        path = Path(field).expanduser()
        if (field := read_profile(path, parameters)) is None:
            raise InputError(f"{path} holds a table, and not one profile")
    if isinstance(field, str):
        return formula_state(parameters, field)
    values, wall = numbers(field, "the field"), parameters.equation._group.wall
    if values.ndim != 1 or len(values) < 1 + 2 * abs(wall):
        raise InputError(f"the field must be a list of values in x, not of shape {values.shape}")
    if wall < 0 and np.abs(values[[0, -1]]).max() > 0.1 * np.abs(values).max():
        raise InputError("between zero ends the field must vanish at its first and its last point")
    return np.asarray(to_modes(values[None].astype(complex), wall)[0])
