"""Writing a field A[t, x] in the formats of other programs, piece by piece."""

import errno
import json
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.lib import format as npy
from numpy.typing import ArrayLike

from .._arrays import Array
from .._files import replacing
from ..equation._equation import ParameterSet, as_mapping, named_values, widths_of
from ..fields._orbit import Orbit, facts, frequencies, is_wave
from ..fields._rectangle_field import places_of, points_for
from ..fields._rectangle_orbit import RectangleOrbit
from ..kernels._fft import fast_size

_PIECE = 2**20  # values


class Field(NamedTuple):
    pieces: Iterable[Array]
    """Consecutive rows of A[t, x], or of A[t, y, x]."""
    x: Array
    t: Array
    about: Mapping[str, Any]
    real: bool = False
    y: Array | None = None

    @property
    def axes(self) -> dict[str, Array]:
        return {"t": self.t, **({} if self.y is None else {"y": self.y}), "x": self.x}

    @property
    def parts(self) -> dict[str, Callable[[Array], Array]]:
        """The columns of a format that has no complex numbers."""
        return {"A": np.real} if self.real else {"A_real": np.real, "A_imag": np.imag}


def is_field_file(path: Path) -> bool:
    return path.suffix.lower() in FIELD_SUFFIXES


def described(parameters: ParameterSet) -> dict[str, Any]:
    values = named_values(parameters)
    return {
        **values,
        "length": widths_of(parameters),
        "equation": json.dumps(as_mapping(parameters.equation)),
        "parameters": json.dumps(values),
    }


def write_field(
    path: Path,
    orbit: Orbit,
    x: ArrayLike | None = None,
    t: ArrayLike | None = None,
    y: ArrayLike | None = None,
) -> None:
    """An orbit's. By default x and y cover the domain, and t one period with its end."""
    if isinstance(orbit, RectangleOrbit):
        usual = places_of(orbit.parameters, *points_for(orbit._groups, orbit._modes, 32))
        x, y = usual[0] if x is None else x, usual[1] if y is None else y
        t = np.linspace(0, orbit.T, 2 if is_wave(orbit) else 33) if t is None else t
    if x is None:
        x = orbit._terms.places(orbit._terms.ends.points(fast_size(max(64, len(orbit.m)))))
    if t is None:
        heavy = np.abs(orbit.coefficients) >= 1e-3 * np.abs(orbit.coefficients).max()
        turns = np.abs(frequencies(orbit)[heavy]).max() * orbit.T / np.pi
        t = np.linspace(0, orbit.T, fast_size(max(64, turns)) + 1)
    x, t = (np.atleast_1d(np.asarray(axis, float)) for axis in (x, t))
    y = None if y is None else np.atleast_1d(np.asarray(y, float))
    count = min(len(t), 1 + x.size * (1 if y is None else y.size) * t.size // _PIECE)
    pieces = (orbit.field(x, part, y) for part in np.array_split(t, max(count, 1)))
    about = {**facts(orbit), **described(orbit.parameters)}
    write_pieces(path, Field(pieces, x, t, about, orbit.parameters.equation.real, y))


def write_pieces(path: Path, field: Field) -> None:
    """In the format that the suffix names."""
    with replacing(path) as partial:
        _WRITERS[path.suffix.lower()](partial, field)


def _csv(path: Path, field: Field) -> None:
    with open(path, "w") as stream:
        stream.write(f"{','.join([*field.axes, *field.parts])}\n")
        places = [o.ravel() for o in np.meshgrid(*list(field.axes.values())[1:], indexing="ij")]
        for t, A in zip(field.t, (row for piece in field.pieces for row in piece), strict=True):
            columns = [
                np.full(A.size, t),
                *places,
                *(part(A.ravel()) for part in field.parts.values()),
            ]
            np.savetxt(stream, np.transpose(columns), "%.17g", ",")


def _npz(path: Path, field: Field) -> None:
    kind = "<f8" if field.real else "<c16"
    header = {"descr": kind, "fortran_order": False, "shape": tuple(map(len, field.axes.values()))}
    with zipfile.ZipFile(path, "w") as archive:
        with archive.open("A.npy", "w", force_zip64=True) as stream:
            npy.write_array_header_1_0(stream, header)
            stream.writelines(piece.astype(kind).tobytes() for piece in field.pieces)
        for name, value in {**field.axes, **field.about}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                npy.write_array(stream, np.asarray(value))


def _netcdf(path: Path, field: Field) -> None:
    try:
        _write_netcdf(path, field)
    except RuntimeError as error:  # which is how that library tells of a full disk
        raise OSError(errno.EIO, str(error)) from None


def _write_netcdf(path: Path, field: Field) -> None:
    """NetCDF has no complex numbers, and its classic format no fixed array above 4 GB."""
    import netCDF4

    large = 8 * np.prod(list(map(len, field.axes.values()))) > 2**31
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.setncatts(
            {k: v if isinstance(v, str) else np.float64(v) for k, v in field.about.items()}
        )
        for name, values in field.axes.items():
            file.createDimension(name, None if large and name == "t" else len(values))
        axes = [file.createVariable(name, "d", (name,)) for name in field.axes]
        variables = [file.createVariable(name, "d", tuple(field.axes)) for name in field.parts]
        for axis, values in zip(axes, field.axes.values(), strict=True):
            axis[:] = values
        done = 0
        for piece in field.pieces:
            rows = slice(done, done := done + len(piece))
            for variable, part in zip(variables, field.parts.values(), strict=True):
                variable[rows] = part(piece)


def _matlab(path: Path, field: Field) -> None:
    arrays = {"A": np.vstack(list(field.pieces)), **field.axes}
    for name in sorted(field.about, key=lambda name: not name.isascii()):
        spelt = "".join(c if c.isascii() else _in_latin(c) for c in name)
        while spelt in arrays:
            spelt += "_"
        arrays[spelt] = field.about[name]
    scipy.io.savemat(str(path), arrays, appendmat=False)


def _in_latin(letter: str) -> str:
    """MATLAB's names are ASCII, so a Greek letter is spelt out."""
    name = unicodedata.name(letter, "X").replace("LAMDA", "LAMBDA").partition(" WITH ")[0]
    word = re.split("[ -]", name)[-1]
    return word.capitalize() if letter.isupper() else word.lower()


_WRITERS = {".nc": _netcdf, ".mat": _matlab, ".npz": _npz, ".csv": _csv}
FIELD_SUFFIXES = tuple(_WRITERS)
