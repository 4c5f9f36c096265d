"""The arrays of an HDF5 file, with what Dedalus, py-pde, NetCDF-4, MATLAB and Octave add to it."""

import json
import re
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._arrays import Array
from .._errors import InputError
from ._matlab import octave_range
from ._stored import Axis, Contents, Stored, held, numbers_in, text_of

_NO_VALUES = "This is a netCDF dimension but not"
# An older HDF5 locks the files that a file refers to, even if told not to lock that one.
_LOCKS_OTHER_FILES = h5py.version.hdf5_version_tuple < (1, 14, 4)
_MATLAB_NUMBERS = re.compile(r"double|single|u?int\d+")


def _open(path: Path) -> h5py.File:
    """Without a lock, which some file systems refuse, and a running simulation may hold."""
    return h5py.File(path, "r", locking=False)


def hdf5_contents(path: Path, stack: ExitStack) -> Contents:
    file = stack.enter_context(_open(path))
    contents = Contents(dict(_arrays(file, "", set())))
    contents.add_texts(_readable(file.attrs))
    if grid := _grid_of_py_pde(file):
        contents.arrays.setdefault("x", held(_cell_centres(grid)))
    return contents


def _readable(attributes: h5py.AttributeManager) -> dict[str, Any]:
    """Those that are text. Others may be of a type that h5py cannot read."""
    names = (name for name in attributes if attributes.get_id(name).dtype.kind in "SO")
    return {name: attributes[name] for name in names}


def _grid_of_py_pde(file: h5py.File) -> Any:
    """It describes its grid in JSON, beside a trajectory or one field. None for other files."""
    grid = None
    with suppress(KeyError, TypeError, ValueError):
        attributes = file.attrs.get("field_attributes")
        grid = json.loads(attributes)["grid"] if attributes else file["data"].attrs["grid"]
        grid = json.loads(grid) if isinstance(grid, str) else grid
    return grid if isinstance(grid, dict) and "shape" in grid else None


def _cell_centres(grid: dict[str, Any]) -> Array:
    if len(grid["shape"]) != 1:
        raise InputError(f"its grid has {len(grid['shape'])} dimensions, and not one")
    (count,) = grid["shape"]
    ((low, high),) = grid.get("bounds", [(0, count)])
    return np.asarray(low + (high - low) * (np.arange(count) + 0.5) / count)


def _arrays(group: h5py.Group, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Stored]]:
    for key in group:
        name = prefix + key
        if (item := group.get(key)) is None:
            if isinstance(link := group.get(key, getlink=True), h5py.ExternalLink):
                yield name, Stored((2, 2), partial(_lacking, name, link.filename))
            continue
        if item.id in seen or key == "#subsystem#":  # links can lead in a circle
            continue
        seen.add(item.id)
        of_octave = key == "value" and "OCTAVE_NEW_FORMAT" in group.attrs
        name = prefix[:-1] if of_octave else name
        if isinstance(item, h5py.Group):
            yield from _arrays(item, f"{name}/", seen)
        elif of_octave and item.dtype.names == ("base", "limit", "increment"):
            yield name, held(octave_range(*item[()]))
        elif isinstance(item, h5py.Dataset) and item.shape and _has_values(item):
            for each in numbers_in(item, _reader(name, item), item.attrs):
                each = replace(each, axes=tuple(map(_axis, item.dims)))
                by_columns = of_octave or "MATLAB_class" in item.attrs
                yield name, each.transposed() if by_columns else each


def _has_values(item: h5py.Dataset) -> bool:
    """NetCDF-4 keeps zeros for a dimension that has no coordinate, and MATLAB codes for text."""
    if text_of(item.attrs.get("NAME", "")).startswith(_NO_VALUES):
        return False
    return bool(_MATLAB_NUMBERS.fullmatch(text_of(item.attrs.get("MATLAB_class", "double"))))


def _axis(dimension: Any) -> Axis:
    try:
        scales = dimension.values()
    except (OSError, RuntimeError):  # a dataset that was copied without its scales
        scales = []
    paths = tuple(scale.name.lstrip("/") for scale in scales if scale.name)
    texts = (scale[()] for scale in scales if scale.dtype.kind in "SO" and scale.shape == (2,))
    return Axis(dimension.label, paths, tuple(map(text_of, next(texts, ()))))


def _reader(name: str, item: h5py.Dataset) -> Any:
    @cache
    def check() -> None:
        _check_sources(name, item)
        _load_filters(name, item)
        if not np.all(item.attrs.get("grid_space", True)):
            raise InputError(f"its {name} holds coefficients; have Dedalus save it in layout 'g'")

    def read(index: tuple[Any, ...]) -> Array:
        check()
        return np.asarray(item[index])

    return read


def _load_filters(name: str, item: h5py.Dataset) -> None:
    """Those, such as zstd, that HDF5 does not bring itself."""
    properties = item.id.get_create_plist()
    for code, _, _, title in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            import hdf5plugin  # noqa: F401  (which registers its filters)
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"its {name} is compressed by an unknown filter, {text_of(title)} {code}"
            )


def _lacking(name: str, file: str, *_: Any) -> Array:
    hint = ". If it is locked, set HDF5_USE_FILE_LOCKING=FALSE" if _LOCKS_OTHER_FILES else ""
    raise InputError(f"its {name} lies in {file}, which is missing or does not hold it{hint}")


def _check_sources(name: str, item: h5py.Dataset) -> None:
    """HDF5 itself gives zeros for a part of a virtual dataset that it cannot find."""
    own = Path(item.file.filename)
    for source in item.virtual_sources() if item.is_virtual else ():
        if "%" in source.file_name + source.dset_name:  # a pattern has no fixed parts
            continue
        file = own if source.file_name == "." else Path(source.file_name)
        places = own.parent / file, own.parent / file.name, file
        try:
            place = next(filter(Path.is_file, places), file)
            with h5py.File(place, "r") if _LOCKS_OTHER_FILES else _open(place) as part:
                is_there = source.dset_name in part
        except OSError:
            is_there = False
        if not is_there:
            _lacking(name, str(file))
