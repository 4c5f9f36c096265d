"""Fields in the formats of other programs: reading simulations, and writing orbits."""

import io
import json
import zipfile
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import InputError
from .._files import write_atomically
from ..model._equation import ParameterSet, as_mapping, terms
from ..model._fft import fast_size
from ..model._integrate import places
from ..model._orbit import Orbit, facts, frequencies
from ._text_columns import read_complex

FIELD_SUFFIXES = ".nc", ".mat", ".npz", ".csv"
_TEXT = ".csv", ".txt", ".tsv", ".dat"
_HDF5 = b"\x89HDF"


def is_field_file(path: Path) -> bool:
    return path.suffix.lower() in FIELD_SUFFIXES


def write_field(
    path: Path, orbit: Orbit, x: ArrayLike | None = None, t: ArrayLike | None = None
) -> None:
    """A[t, x]. By default x covers the domain, and t one period with its end."""
    length = terms(orbit.parameters).width
    if x is None:
        x = places(orbit.parameters, fast_size(max(64, len(orbit.m))) + bool(orbit._group.wall))
    if t is None:
        heavy = np.abs(orbit.coefficients) > 1e-3 * np.abs(orbit.coefficients).max()
        turns = np.abs(frequencies(orbit)[heavy]).max() * orbit.T / np.pi
        t = np.linspace(0, orbit.T, fast_size(max(64, turns)) + 1)
    x, t = (np.atleast_1d(np.asarray(axis, float)) for axis in (x, t))
    A, suffix, buffer = orbit.field(x, t), path.suffix.lower(), io.BytesIO()
    about: dict[str, Any] = {
        **facts(orbit),
        "length": length,
        "equation": json.dumps(as_mapping(orbit.parameters.equation)),
    }
    if suffix == ".csv":
        table = np.stack([*np.meshgrid(t, x, indexing="ij"), A.real, A.imag], -1).reshape(-1, 4)
        np.savetxt(buffer, table, "%.17g", ",", header="t,x,A_real,A_imag", comments="")
    elif suffix == ".npz":
        np.savez(buffer, A=A, x=x, t=t, **about)
    elif suffix == ".mat":
        scipy.io.savemat(buffer, {"A": A, "x": x, "t": t, **about})
    else:
        buffer = io.BytesIO(_netcdf(A, x, t, about))
    write_atomically(path, buffer.getvalue())


def _netcdf(A: Array, x: Array, t: Array, about: dict[str, Any]) -> bytes:
    """NetCDF has no complex numbers."""
    buffer = io.BytesIO()
    with scipy.io.netcdf_file(buffer, "w", version=2) as file:
        for name, axis in (("t", t), ("x", x)):
            file.createDimension(name, len(axis))
            file.createVariable(name, "d", (name,))[:] = axis
        for name, part in (("A_real", A.real), ("A_imag", A.imag)):
            file.createVariable(name, "d", ("t", "x"))[:] = part
        for name, value in about.items():
            file._attributes[name] = value if isinstance(value, str) else np.float64(value)
        file.flush()
        return buffer.getvalue()


def read_arrays(path: Path) -> dict[str, Array]:
    """The numerical arrays of a file, by name. NAME_real and NAME_imag become NAME."""
    with open(path, "rb") as stream:
        start = stream.read(516)
        stream.seek(0)
        try:
            if _HDF5 in (start[:4], start[512:]):  # MATLAB's newer files have a header before it
                arrays = _from_hdf5(stream)
            elif start.startswith(b"CDF"):
                variables = scipy.io.netcdf_file(stream, mmap=False).variables
                arrays = {name: variable[...] for name, variable in variables.items()}
            elif path.suffix.lower() == ".mat":
                arrays = scipy.io.loadmat(stream)
            else:
                loaded = np.load(stream, allow_pickle=False)
                arrays = {"A": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
        except (
            OSError,
            ValueError,
            TypeError,
            EOFError,
            IndexError,
            zipfile.BadZipFile,
            scipy.io.matlab.MatReadError,
        ):
            raise InputError(
                f"{path}: damaged, or not a .npy, .npz, .mat, NetCDF or HDF5 file of plain arrays"
            ) from None
    arrays = {
        k: v for k, v in arrays.items() if isinstance(v, np.ndarray) and v.dtype.kind in "iufc"
    }
    for name in [name[:-5] for name in arrays if name.endswith("_real")]:
        if np.shape(arrays.get(f"{name}_imag", 0)) == arrays[f"{name}_real"].shape:
            arrays[name] = arrays.pop(f"{name}_real") + 1j * arrays.pop(f"{name}_imag")
    return arrays


def _from_hdf5(stream: Any) -> dict[str, Any]:
    arrays = {}

    def take(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape:
            values = item[()]
            if values.dtype.names == ("real", "imag"):
                values = values["real"] + 1j * values["imag"]
            arrays[name] = values.T if "MATLAB_class" in item.attrs else values

    with h5py.File(stream, "r") as file:
        file.visititems(take)
    return arrays


def read_simulation(
    path: Path, length: float, field: str | None, times: str | None, dt: float | None
) -> tuple[Array, Array]:
    """A and t. Unless they are named, they are the one table and the list called t or time."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    arrays = read_arrays(path)

    def pick(name: str | None, fitting: list[str], what: str) -> Array:
        if name in arrays or (name is None and len(fitting) == 1):
            return arrays[name or fitting[0]]
        held = ", ".join(f"{key} {value.shape}" for key, value in arrays.items()) or "no array"
        raise InputError(f"{path} holds {held}; {f'there is no {name}' if name else what}")

    def called(*names: str) -> list[str]:
        lists = (key for key, value in arrays.items() if value.size > 1)  # not the period T
        return [key for key in lists if key.rpartition("/")[2].casefold() in names]

    tables = [key for key, value in arrays.items() if value.ndim == 2 and min(value.shape) > 1]
    A = pick(
        field,
        [key for key in tables if np.iscomplexobj(arrays[key])] or tables,
        "name the field with --array",
    )
    for x in (arrays[key].ravel() for key in called("x")):
        if len(x) in A.shape:
            _check_period(path, x, length)
    if dt:
        return A, dt * np.arange(len(A))
    return A, pick(times, called("t", "time", "times"), "name the times with --times, or give --dt")


def _check_period(path: Path, x: Array, length: float) -> None:
    """An x that includes its end is told of with the other faults of the data."""
    period = len(x) * (x[-1] - x[0]) / max(len(x) - 1, 1)
    if not np.isclose([period, x[-1] - x[0]], length, 1e-3, 0).any():
        raise InputError(
            f"{path}: its x has the period {period:.6g}, but the length is {length:.6g}"
        )


def read_profile(path: Path, parameters: ParameterSet, name: str | None = None) -> Array | None:
    """The values of a file's one profile; None if it holds a table A[t, x] instead."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    arrays = _from_text(path) if path.suffix.lower() in _TEXT else read_arrays(path)
    arrays = {key: value.squeeze() for key, value in arrays.items()}
    fields = {k: v for k, v in arrays.items() if v.ndim and k.casefold() not in ("x", "t")}
    fields = {
        k: v for k, v in fields.items() if k == name or (not name and np.iscomplexobj(v))
    } or fields
    if any(value.ndim > 1 for value in fields.values()):
        return None
    if len(fields) != 1 or (name and name not in fields):
        raise InputError(f"{path} holds {', '.join(fields) or 'no profile'}; name one with --array")
    (values,), at = fields.values(), terms(parameters)
    if len(x := np.atleast_1d(arrays.get("x", []))) == len(values):
        _check_period(path, x, at.width)
        if np.ptp(np.diff(x)) > 1e-2 * abs(x[1] - x[0]):
            raise InputError(f"{path}: its x is not equally spaced")
        closed = abs(x[-1] - x[0] - at.width) < abs(x[1] - x[0]) / 2
        if at.group.wall and not closed:
            raise InputError(f"{path}: between walls, x must include both ends")
        return values[:-1] if closed and not at.group.wall else values
    return np.asarray(values)


def _from_text(path: Path) -> dict[str, Array]:
    """Beside the values there may be x, and before that t."""
    others, values = read_complex(path)
    if others.shape[1] > 2 or (others.shape[1] == 2 and np.ptp(others[:, 0])):
        raise InputError(f"{path}: a text file holds one profile, as x, A_real and A_imag")
    return {"A": values, **({"x": others[:, -1]} if others.size else {})}
