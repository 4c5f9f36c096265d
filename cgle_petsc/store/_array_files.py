"""The arrays in other programs' files. Of each, only what is asked for is ever read."""

import re
import shutil
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from math import prod
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

import h5py
import numpy as np
import scipy
from numpy.lib import format as npy

from .._arrays import Array
from .._errors import InputError

_HDF5 = b"\x89HDF"
_PARTS = {("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary")}
_NO_VALUES = b"This is a netCDF dimension but not"


@dataclass(frozen=True)
class Stored:
    """An array of numbers. An index is a slice or rising integers for each of its first axes."""

    shape: tuple[int, ...]
    read: Callable[[tuple[Any, ...]], Array]

    def __getitem__(self, index: Any) -> Array:
        index = index if isinstance(index, tuple) else (index,)
        return self.read((*index, *[slice(None)] * (len(self.shape) - len(index))))

    @property
    def is_complex(self) -> bool:
        return bool(np.iscomplexobj(self[(slice(1),) * len(self.shape)]))

    @property
    def axes(self) -> tuple[int, ...]:
        """The lengths of those that are longer than 1."""
        return tuple(length for length in self.shape if length != 1)

    def squeezed(self) -> "Stored":
        def read(index: tuple[Any, ...]) -> Array:
            given = iter(index)
            return self.read(tuple(0 if length == 1 else next(given) for length in self.shape))

        return Stored(self.axes, read)

    def transposed(self) -> "Stored":
        return Stored(self.shape[::-1], lambda index: self.read(index[::-1]).T)


def joined(real: Stored, imaginary: Stored) -> Stored:
    return Stored(real.shape, lambda index: real[index] + 1j * imaginary[index])


def mapped(stream: IO[bytes], index: Any, **layout: Any) -> Array:
    """Part of a raw array. The map is dropped at once, or its pages would add up in memory."""
    return np.array(np.memmap(stream, mode="r", **layout)[index])


@contextmanager
def opened_arrays(path: Path) -> Iterator[dict[str, Stored]]:
    """By name, without axes of length 1. NAME_real and NAME_imag become NAME."""
    with ExitStack() as stack:
        stream = stack.enter_context(open(path, "rb"))
        kind = _format(path)
        with _blamed(path):
            if kind == "hdf5":
                found = _of_hdf5(stack.enter_context(h5py.File(path, "r")), "", set())
            elif kind == "netcdf":
                found = _of_netcdf(path, stack)
            elif kind == "npz":
                found = _of_npz(stack.enter_context(zipfile.ZipFile(stream)), stack)
            elif kind == "matlab":
                found = _of_matlab(path)
            else:
                found = _of_npy("A", stream, lambda: stream)
            arrays = {
                name: replace(each, read=_blamed(path)(each.read)).squeezed()
                for name, each in found
                if prod(each.shape) > 1
            }
        yield _paired(arrays)


def _format(path: Path) -> str:
    with open(path, "rb") as stream:
        start = stream.read(516)
    if _HDF5 in (start[:4], start[512:]):  # MATLAB's newer files have a header before it
        return "hdf5"
    if start.startswith(b"CDF"):
        return "netcdf"
    if start.startswith(b"PK"):
        return "npz"
    return "matlab" if path.suffix.lower() == ".mat" else "npy"


def stored_text(path: Path, name: str) -> str:
    """The text of this name beside the arrays, or among the file's attributes; empty if none."""
    kind, value = _format(path), None
    with _blamed(path):
        if kind == "hdf5":
            with h5py.File(path, "r") as file:
                value = file.attrs.get(name)
        elif kind == "netcdf":
            import netCDF4

            with netCDF4.Dataset(path) as file:
                value = vars(file).get(name)
        elif kind == "npz":
            with np.load(path) as file, suppress(KeyError, ValueError):  # none, or a pickle
                value = file[name][()]
        elif kind == "matlab":
            value = scipy.io.loadmat(path, variable_names=[name], squeeze_me=True).get(name)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str) else ""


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
    """The parts may also lie along a last axis of length 2."""
    by_lower = {name.lower(): name for name in arrays}
    for name, each in list(arrays.items()):
        if match := re.fullmatch(r"(.*)[_./](re|real)", name, re.IGNORECASE):
            other = by_lower.get((name[: match.start(2)] + "imag"[: len(match[2])]).lower())
            if other and arrays[other].shape == each.shape:
                arrays[match[1]] = joined(arrays.pop(name), arrays.pop(other))
        elif each.shape[2:] == (2,):
            arrays[name] = Stored(each.shape[:2], partial(_along_last, each))
    return arrays


def _along_last(array: Stored, index: tuple[Any, ...]) -> Array:
    return np.asarray(array[index] @ [1, 1j])


def _numbers(
    name: str, item: Any, read: Callable[[Any], Array], attributes: Mapping[str, Any]
) -> Iterator[tuple[str, Stored]]:
    """The array, if it holds numbers. Packed ones are unpacked, and missing ones become NaN."""
    fields = sorted(item.dtype.names or (), key=str.lower, reverse=True)
    if item.dtype.kind not in "iufc" and tuple(map(str.lower, fields)) not in _PARTS:
        return

    def plain(values: Array) -> Array:
        marks = [attributes[key] for key in ("_FillValue", "missing_value") if key in attributes]
        missing = np.isin(values, marks) if marks and values.dtype.kind != "c" else False
        if attributes.get("_Unsigned") in ("true", b"true"):
            values = values.view(values.dtype.str.replace("i", "u"))
        scale, offset = attributes.get("scale_factor", 1.0), attributes.get("add_offset", 0.0)
        values = values.astype(np.result_type(values, np.float64)) * np.ravel(scale)[0]
        return np.where(missing, np.nan, values + np.ravel(offset)[0])

    def unpacked(index: tuple[Any, ...]) -> Array:
        values = np.asarray(read(index))
        return plain(values[fields[0]]) + 1j * plain(values[fields[1]]) if fields else plain(values)

    yield name, Stored(item.shape or (), unpacked)


def _of_hdf5(group: h5py.Group, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Stored]]:
    for key in group:
        name = prefix + key
        if (item := group.get(key)) is None:
            if isinstance(link := group.get(key, getlink=True), h5py.ExternalLink):
                yield name, Stored((2, 2), partial(_lacking, name, link.filename))
        elif item.id not in seen:  # links can lead in a circle
            seen.add(item.id)
            if isinstance(item, h5py.Group):
                yield from _of_hdf5(item, f"{name}/", seen)
            elif isinstance(item, h5py.Dataset) and item.shape and not _is_dimension(item):
                read = partial(_read_hdf5, item, cache(partial(_check_sources, name, item)))
                for _, each in _numbers(name, item, read, item.attrs):
                    yield name, each.transposed() if "MATLAB_class" in item.attrs else each


def _is_dimension(item: h5py.Dataset) -> bool:
    """NetCDF-4 keeps an array of zeros for a dimension that has no coordinate."""
    return isinstance(name := item.attrs.get("NAME"), bytes) and name.startswith(_NO_VALUES)


def _lacking(name: str, file: str, *_: Any) -> Array:
    raise InputError(f"its {name} lies in {file}, which is missing or does not hold it")


def _check_sources(name: str, item: h5py.Dataset) -> None:
    """HDF5 itself gives zeros for a part of a virtual dataset that it cannot find."""
    own = Path(item.file.filename)
    for source in item.virtual_sources() if item.is_virtual else ():
        file = own if source.file_name == "." else Path(source.file_name)
        places = own.parent / file, own.parent / file.name, file
        if "%" not in source.file_name + source.dset_name:  # a pattern has no fixed parts
            if not (found := next(filter(h5py.is_hdf5, places), None)):
                _lacking(name, str(file))
            with h5py.File(found, "r") as part:
                if source.dset_name not in part:
                    _lacking(name, str(file))


def _read_hdf5(item: h5py.Dataset, check: Callable[[], None], index: tuple[Any, ...]) -> Array:
    check()
    return np.asarray(item[index])


def _of_netcdf(path: Path, stack: ExitStack) -> Iterator[tuple[str, Stored]]:
    import netCDF4

    file = stack.enter_context(netCDF4.Dataset(path))
    file.set_auto_maskandscale(False)
    variables = file.variables.items()
    # The library would give zeros for what has been cut off.
    if sum(each.size * each.dtype.itemsize for _, each in variables) > path.stat().st_size:
        raise EOFError
    for name, each in variables:
        yield from _numbers(name, each, each.__getitem__, vars(each))


def _of_matlab(path: Path) -> Iterator[tuple[str, Stored]]:
    """The older formats give an array whole or not at all, and hold none above 2 GB."""

    @cache
    def load(name: str) -> Array:
        return np.asarray(scipy.io.loadmat(path, variable_names=[name])[name])

    for name, shape, kind in scipy.io.whosmat(path):
        if re.match("double|single|u?int", kind):
            yield name, Stored(shape, partial(lambda key, index: load(key)[index], name))


def _of_npz(archive: zipfile.ZipFile, stack: ExitStack) -> Iterator[tuple[str, Stored]]:
    @cache
    def extracted(member: str) -> IO[bytes]:
        """A copy on the disk, from which any part can be read. Making it tests the checksum."""
        copy = stack.enter_context(TemporaryFile())  # noqa: SIM115
        with archive.open(member) as stream:
            shutil.copyfileobj(stream, copy)
        copy.flush()
        return copy

    for member in (name for name in archive.namelist() if name.endswith(".npy")):
        with archive.open(member) as stream:
            yield from _of_npy(member[:-4], stream, partial(extracted, member))


def _of_npy(
    name: str, stream: IO[bytes], whole: Callable[[], IO[bytes]]
) -> Iterator[tuple[str, Stored]]:
    stream.seek(0)
    header: Any = (
        npy.read_array_header_1_0 if npy.read_magic(stream)[0] == 1 else npy.read_array_header_2_0
    )
    shape, by_columns, kind = header(stream)
    if kind.hasobject and name == "A":
        raise TypeError
    layout = {"dtype": kind, "shape": shape, "offset": stream.tell(), "order": "CF"[by_columns]}
    item = np.broadcast_to(np.zeros((), kind), shape)
    yield from _numbers(name, item, lambda index: mapped(whole(), index, **layout), {})
