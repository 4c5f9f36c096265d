"""A field on a rectangle in a .npz or .nc file, as `simulate` and `export` write them."""

import json
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..equation._equation import ParameterSet, from_mapping


class Plane(NamedTuple):
    values: Array
    """A[y, x], at the last time."""
    x: Array
    y: Array
    parameters: ParameterSet | None


def last_plane(path: Path) -> Plane:
    if path.suffix.lower() not in (".npz", ".nc"):
        raise InputError(f"{path}: a field on a rectangle is read only from a .npz or a .nc file")
    try:
        return _of_npz(path) if path.suffix.lower() == ".npz" else _of_netcdf(path)
    except (OSError, KeyError, IndexError, ValueError, zipfile.BadZipFile) as error:
        message = f"{path}: it must hold x, y, and A[y, x] or A[t, y, x] ({error})"
        raise InputError(message) from None


def has_plane(path: Path) -> bool:
    """Whether it is such a file, and names its equation."""
    with suppress(InputError):
        parameters = last_plane(path).parameters
        return bool(parameters and parameters.equation._is_on_rectangle)
    return False


def _last(field: Any) -> Array:
    return np.asarray(field[-1] if field.ndim == 3 else field[:])


def _parameters(about: Any) -> ParameterSet | None:
    if "equation" not in about:
        return None
    equation, values = (json.loads(str(about[name])) for name in ("equation", "parameters"))
    return from_mapping(equation).at(**values)


def _of_npz(path: Path) -> Plane:
    with np.load(path) as file:
        x, y = file["x"], file["y"]  # before A, which may be large
        return Plane(_last(file["A"]), x, y, _parameters(file))


def _of_netcdf(path: Path) -> Plane:
    import netCDF4

    with netCDF4.Dataset(path) as file:
        found = file.variables
        x, y = _last(found["x"]), _last(found["y"])
        is_real = "A" in found
        values = (
            _last(found["A"]) if is_real else _last(found["A_real"]) + 1j * _last(found["A_imag"])
        )
        return Plane(values, x, y, _parameters(file.__dict__))
