"""A field as a user gives it: values, a formula in x, or a file."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..model._equation import ParameterSet
from ..model._formula_field import formula_state
from ..model._integrate import to_modes
from ..search._data import checked_simulation
from ..search._snapshots import Snapshots, numbers, readings, without_repeat
from ..store._array_files import Stored
from ..store._import import TEXT_SUFFIXES, FieldFile, is_closed, opened_fields

_SUFFIXES = ".npy", ".npz", ".mat", ".nc", ".h5", ".hdf5", *TEXT_SUFFIXES


def names_file(field: object) -> bool:
    return isinstance(field, os.PathLike) or (
        isinstance(field, str) and field.lower().endswith(_SUFFIXES)
    )


def state_of(field: Any, parameters: ParameterSet, tolerance: float = 1, time: float = 0) -> Array:
    """Its a_m. Values are at equally spaced x. The rest is as for `formula_state`."""
    if names_file(field):
        with opened_fields(Path(field).expanduser()) as file:
            if len((stored := file.field()).shape) > 1:
                raise InputError(f"{file.path} holds a table, and not one profile")
            field = file.profile(stored, parameters)
    if isinstance(field, str):
        return formula_state(parameters, field, tolerance, time)
    values, wall = numbers(field, "the field"), parameters.equation._group.wall
    if values.ndim != 1 or len(values) < 1 + 2 * abs(wall):
        raise InputError(f"the field must be a list of values in x, not of shape {values.shape}")
    if wall < 0 and np.abs(values[[0, -1]]).max() > 0.1 * np.abs(values).max():
        raise InputError("between zero ends the field must vanish at its first and its last point")
    return np.asarray(to_modes(values[None].astype(complex), wall)[0])


def last_state(file: FieldFile, field: Stored, parameters: ParameterSet) -> Array:
    """The a_m of a table's last row."""
    wall, x = parameters.equation._group.wall, file.x(field, parameters)
    data = readings(field, file.times(), wall, 1)[0]
    if x is None:
        data = without_repeat(data)
    else:
        data = replace(data, closed=is_closed(x, parameters) and not wall)
    return np.asarray(data[np.array([len(data) - 1])][0])


def simulation_in(
    file: FieldFile, field: Stored, parameters: ParameterSet, times: str | None, dt: float | None
) -> Snapshots:
    """A table of a file, read in the one way that solves the equation."""
    wall, x = parameters.equation._group.wall, file.x(field, parameters)
    ways = readings(field, dt or file.times(times), wall)
    if x is not None:
        closed = is_closed(x, parameters) and not wall
        ways = [replace(way, closed=closed) for way in ways if way.points == len(x)] or ways
    return checked_simulation(ways, parameters)
