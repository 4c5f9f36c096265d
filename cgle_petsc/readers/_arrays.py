"""Opening a file of named arrays, whichever format it has."""

import re
import shutil
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache, partial
from math import prod
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from .._errors import InputError
from ._hdf5 import hdf5_contents
from ._matlab import matlab_contents, octave_contents
from ._names import Parts, cartesian, parts_among, stem_of
from ._stored import Axis, Contents, Stored, mapped, numbers_in

_HDF5 = b"\x89HDF"
_OCTAVE_TEXT = re.compile(rb"^[#%] name: .*\n[#%] type: ", re.MULTILINE)
_LONGEST_TEXT = 10**7  # characters; the equation's table of a symbol is among them


def format_of(path: Path) -> str:
    """By the first bytes. It is "text" for anything that has no other mark."""
    with open(path, "rb") as stream:
        start = stream.read(1024)
    if _HDF5 in (start[:4], start[512:516]):  # MATLAB's newer files have a header before it
        return "hdf5"
    if start.startswith((b"Octave-1-", b"\x1f\x8b")):
        raise InputError(f"{path}: unzip it, or if it is Octave's own binary, save it with -v7")
    marks = {"netcdf": (b"CDF\1", b"CDF\2", b"CDF\5"), "npz": b"PK\3", "npy": b"\x93NUMPY"}
    for kind, mark in marks.items():
        if start.startswith(mark):  # type: ignore[arg-type]
            return kind
    if _OCTAVE_TEXT.search(start):
        return "octave"
    is_binary = not start or b"\0" in start or start.startswith(b"MATLAB")
    return "matlab" if is_binary and path.suffix.lower() == ".mat" else "text"


@contextmanager
def opened_arrays(path: Path, kind: str) -> Iterator[Contents]:
    """The arrays have no axes of length 1, and the two parts of a complex one are joined."""
    with ExitStack() as stack:
        with _blamed(path):
            contents = _contents(path, kind, stack)
        arrays = {
            name: replace(each, read=_blamed(path)(each.read)).squeezed()
            for name, each in contents.arrays.items()
            if prod(each.shape) > 1
        }
        yield Contents(_paired(arrays), contents.texts)


def _contents(path: Path, kind: str, stack: ExitStack) -> Contents:
    match kind:
        case "hdf5":
            return hdf5_contents(path, stack)
        case "netcdf":
            return _of_netcdf(path, stack)
        case "npz":
            return _of_npz(stack.enter_context(zipfile.ZipFile(path)), stack)
        case "matlab":
            return matlab_contents(path)
        case "octave":
            return octave_contents(path)
    stream = stack.enter_context(open(path, "rb"))  # noqa: SIM115
    (array,) = _of_npy(stream, lambda: stream)
    return Contents({"A": array})


@contextmanager
def _blamed(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: damaged, or an array in it is too large to hold") from None
    except Exception as error:  # each reader has failures of its own
        if getattr(error, "errno", None) and getattr(error, "filename", None) != str(path):
            raise InputError(f"{path}: cannot be read: {error}") from None
        raise InputError(
            f"{path}: damaged, or not a .npy, .npz, .mat, NetCDF or HDF5 file of plain arrays"
        ) from None


def _paired(arrays: dict[str, Stored]) -> dict[str, Stored]:
    """NAME_real and NAME_imag, or NAME_abs and NAME_phase, become NAME.

    The two parts may also lie along an axis.
    """
    stems, paired = defaultdict[str, list[str]](list), dict(arrays)
    for name, each in arrays.items():
        if joined := _along_an_axis(each):
            paired[name] = joined
        elif (stem := stem_of(name)) is not None:
            stems[stem].append(name)
    for stem, names in stems.items():
        parts = parts_among([f"{name.removeprefix(stem)} {arrays[name].unit}" for name in names])
        if not parts or (stem or "A") in arrays:
            continue
        first, second = arrays[names[parts.first]], arrays[names[parts.second]]
        if first.shape == second.shape:
            paired = {name: each for name, each in paired.items() if name not in names}
            paired[stem or "parts"] = first.joined(second, parts.join)
    return paired


def _along_an_axis(array: Stored) -> Stored | None:
    """One whose entries have the names of the parts; or else the last of three, if it has two."""
    named = ((k, parts_among(axis.names)) for k, axis in enumerate(array.axes))
    usual = (2, Parts(0, 1, cartesian) if array.shape[2:] == (2,) else None)
    for axis, parts in (*named, usual):
        if parts:
            return array.layer(axis, parts.first).joined(
                array.layer(axis, parts.second), parts.join
            )
    return None


def _of_netcdf(path: Path, stack: ExitStack) -> Contents:
    """The classic formats; NetCDF-4 is HDF5."""
    import netCDF4

    file, contents = stack.enter_context(netCDF4.Dataset(path)), Contents()
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    variables = file.variables.items()
    # The library would give zeros for what has been cut off.
    if sum(each.size * each.dtype.itemsize for _, each in variables) > path.stat().st_size:
        raise EOFError
    labels = {
        name: tuple(b"".join(row).decode(errors="replace") for row in each[:])
        for name, each in variables
        if each.dtype == "S1" and each.ndim == 2 and len(each) == 2
    }
    for name, variable in variables:
        axes = tuple(Axis(each, (each,), labels.get(each, ())) for each in variable.dimensions)
        for each in numbers_in(variable, variable.__getitem__, vars(variable)):
            contents.arrays[name] = replace(each, axes=axes)
    contents.add_texts(vars(file))
    return contents


def _of_npz(archive: zipfile.ZipFile, stack: ExitStack) -> Contents:
    @cache
    def extracted(member: str) -> IO[bytes]:
        """A copy on the disk, from which any part can be read. Making it tests the checksum."""
        copy = stack.enter_context(TemporaryFile())  # noqa: SIM115
        with archive.open(member) as stream:
            shutil.copyfileobj(stream, copy)
        copy.flush()
        return copy

    contents = Contents()
    for member in (name for name in archive.namelist() if name.endswith(".npy")):
        with archive.open(member) as stream:
            shape, _, kind = _npy_header(stream)
            if kind.kind in "US" and not shape and kind.itemsize < _LONGEST_TEXT:
                stream.seek(0)
                contents.add_texts({member[:-4]: npy.read_array(stream).item()})
            for each in _of_npy(stream, partial(extracted, member)):
                contents.arrays[member[:-4]] = each
    return contents


def _npy_header(stream: IO[bytes]) -> Any:
    """The shape, whether the first index runs fastest, and the dtype."""
    stream.seek(0)
    is_first_version = npy.read_magic(stream)[0] == 1
    read: Any = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    return read(stream)


def _of_npy(stream: IO[bytes], whole: Callable[[], IO[bytes]]) -> Iterator[Stored]:
    shape, by_columns, kind = _npy_header(stream)
    order = "F" if by_columns else "C"
    layout = {"dtype": kind, "shape": shape, "offset": stream.tell(), "order": order}
    item = np.broadcast_to(np.zeros((), kind), shape)
    return numbers_in(item, lambda index: mapped(whole(), index, **layout), {})
