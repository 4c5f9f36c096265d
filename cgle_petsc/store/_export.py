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
from ..equation._equation import ParameterSet, as_mapping, named_values, terms
from ..fields._orbit import Orbit, facts, frequencies
from ..kernels._fft import fast_size

_PIECE = 2**20  # values


class Field(NamedTuple):
    pieces: Iterable[Array]
    """Consecutive rows of A[t, x]."""
    x: Array
    t: Array
    about: Mapping[str, Any]
    real: bool = False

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
        "length": terms(parameters).width,
        "equation": json.dumps(as_mapping(parameters.equation)),
        "parameters": json.dumps(values),
    }


def write_field(
    path: Path, orbit: Orbit, x: ArrayLike | None = None, t: ArrayLike | None = None
) -> None:
    """An orbit's. By default x covers the domain, and t one period with its end."""
    if x is None:
        x = orbit._terms.places(orbit._terms.ends.points(fast_size(max(64, len(orbit.m)))))
    if t is None:
        heavy = np.abs(orbit.coefficients) >= 1e-3 * np.abs(orbit.coefficients).max()
        turns = np.abs(frequencies(orbit)[heavy]).max() * orbit.T / np.pi
        t = np.linspace(0, orbit.T, fast_size(max(64, turns)) + 1)
    x, t = (np.atleast_1d(np.asarray(axis, float)) for axis in (x, t))
    pieces = (orbit.field(x, part) for part in np.array_split(t, 1 + x.size * t.size // _PIECE))
    about = {**facts(orbit), **described(orbit.parameters)}
    write_pieces(path, Field(pieces, x, t, about, orbit.parameters.equation.real))


def write_pieces(path: Path, field: Field) -> None:
    """In the format that the suffix names."""
    with replacing(path) as partial:
        _WRITERS[path.suffix.lower()](partial, field)


def _csv(path: Path, field: Field) -> None:
    with open(path, "w") as stream:
        stream.write(f"t,x,{','.join(field.parts)}\n")
        for t, A in zip(field.t, (row for piece in field.pieces for row in piece), strict=True):
            columns = [np.full(len(A), t), field.x, *(part(A) for part in field.parts.values())]
            np.savetxt(stream, np.transpose(columns), "%.17g", ",")


def _npz(path: Path, field: Field) -> None:
    kind = "<f8" if field.real else "<c16"
    header = {"descr": kind, "fortran_order": False, "shape": (len(field.t), len(field.x))}
    with zipfile.ZipFile(path, "w") as archive:
        with archive.open("A.npy", "w", force_zip64=True) as stream:
            npy.write_array_header_1_0(stream, header)
            stream.writelines(piece.astype(kind).tobytes() for piece in field.pieces)
        for name, value in {"x": field.x, "t": field.t, **field.about}.items():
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

    large = 8 * len(field.t) * len(field.x) > 2**31
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.setncatts({k: v if isinstance(v, str) else float(v) for k, v in field.about.items()})
        for name, length in (("t", None if large else len(field.t)), ("x", len(field.x))):
            file.createDimension(name, length)
        t, x = (file.createVariable(name, "d", (name,)) for name in "tx")
        variables = [file.createVariable(name, "d", ("t", "x")) for name in field.parts]
        t[:], x[:], done = field.t, field.x, 0
        for piece in field.pieces:
            rows = slice(done, done := done + len(piece))
            for variable, part in zip(variables, field.parts.values(), strict=True):
                variable[rows] = part(piece)


def _matlab(path: Path, field: Field) -> None:
    arrays = {"A": np.vstack(list(field.pieces)), "x": field.x, "t": field.t}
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
