"""A field as a user gives it: values, a formula in x, or a file."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..domain._rectangle import Rectangle
from ..domain._sampling import guessed_sampling
from ..equation._equation import ParameterSet, terms
from ..fields._formula_field import formula_state
from ..fields._orbit import Orbit, spatial_modes
from ..fields._rectangle_field import given_state, places_of
from ..readers._field_file import SUFFIXES, FieldFile, FileField, opened_fields
from ..readers._plane_file import last_plane
from ..search._data import checked_simulation
from ..search._snapshots import Snapshots, numbers, readings
from ..search._soliton import soliton

SOLITON = "soliton"
_PLACED = 1e-4  # of the length; a point of a file that lies further off is elsewhere
_INTERPOLATED = 1e-3  # a larger error of interpolation, over the field's peak, gets a warning


def names_file(field: object) -> bool:
    return isinstance(field, os.PathLike) or (
        isinstance(field, str) and field.lower().endswith(SUFFIXES)
    )


def state_of(field: Any, parameters: ParameterSet, tolerance: float = 1, time: float = 0) -> Array:
    """Its a_m. Values are at equally spaced x, and a sweep's file gives its last row.

    The rest is as for `formula_state`.
    """
    if isinstance(field, Orbit):
        raise InputError("a solution serves as a field only on a rectangle; give its values")
    if names_file(field):
        with opened_fields(Path(field).expanduser()) as file:
            if (stored := file.field()).is_table and not file.ramp():
                raise InputError(f"{file.path} holds a table, and not one profile")
            return last_state(file, stored, parameters)
    group = parameters.equation._group
    if isinstance(field, str) and field == SOLITON and field not in parameters.equation.names:
        return np.asarray(spatial_modes(soliton(parameters), 0)[0])
    if isinstance(field, str):
        state = formula_state(parameters, field, tolerance, time)
    else:
        group.ends.check_values(values := numbers(field, "the field"))
        state = group.ends.to_modes(values[None].astype(complex))[0]
    if not group.real:
        return state
    group.check_real(group.ends.to_values(state[None], 2 * len(state)))
    return group.imposed(state)


def last_state(
    file: FieldFile, field: FileField, parameters: ParameterSet, times: str | None = None
) -> Array:
    """The a_m of a profile, or of a table's last row."""
    ends = terms(parameters).ends
    if field.is_table:
        data = readings(field.values, file.times(field, times), ends, 1)[0]
        rows = data.field(np.array([len(data) - 1]))
    else:
        rows = numbers(field.values[:], "the field")[None]
    if not (sampling := field.sampling(parameters)):
        sampling = guessed_sampling(rows, ends)
        if sampling.remark:
            warnings.warn(f"{file.path} has no x; by its values, {sampling.remark}", stacklevel=2)
    values = sampling.usual(rows[-1:])
    error = np.abs(sampling.rougher(rows[-1:]) - values).max() if sampling.rougher else 0
    if error > _INTERPOLATED * np.abs(values).max():
        message = f"its uneven x is too coarse, so the field may be off by {error:.1g}"
        warnings.warn(f"{file.path}: {message}", stacklevel=2)
    return state_of(values[0], parameters)


def simulation_in(
    file: FieldFile, field: FileField, parameters: ParameterSet, times: str | None, dt: float | None
) -> Snapshots:
    """A table of a file, read in the one way that solves the equation."""
    if file.ramp():
        raise InputError(f"{file.path} is a sweep, and solves the equation at no fixed parameters")
    ways = readings(field.values, dt or file.times(field, times), terms(parameters).ends)
    if field.x and (sampling := field.sampling(parameters)):
        along_x = [way for way in ways if (way.points,) == field.x.shape]
        ways = [replace(way, sampling=sampling) for way in along_x] or ways
    return checked_simulation(ways, parameters)


def rectangle_state(
    field: Any, parameters: ParameterSet, tolerance: float = np.inf
) -> tuple[Rectangle, Array]:
    """Its basis and state. A file gives its last time."""
    if names_file(field):
        field, *given, _ = last_plane(path := Path(field).expanduser())
        usual = places_of(parameters, *field.shape[::-1])
        for letter, own, wanted in zip("xy", given, usual, strict=False):
            if own.shape != wanted.shape or not np.allclose(own, wanted, 0, _PLACED * wanted[-1]):
                raise InputError(
                    f"{path}: its {letter} must be equally spaced from 0 to {wanted[-1]:.6g}"
                )
    return given_state(parameters, field, tolerance)
