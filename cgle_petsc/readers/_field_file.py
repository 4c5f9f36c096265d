"""Finding the field, its x and its times among the arrays of a user's file."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..domain._sampling import Sampling, is_even, sampling_at
from ..equation._equation import ParameterSet, from_mapping, terms
from ..flow._ramp import Ramp
from ._arrays import format_of, opened_arrays
from ._columns import columns_of, field_in
from ._names import axis_of
from ._stored import Contents, Stored
from ._text import text_columns

SUFFIXES = ".npy", ".npz", ".mat", ".nc", ".h5", ".hdf5", ".csv", ".txt", ".tsv", ".dat"
_OF_ARRAYS = ".npy", ".npz", ".nc", ".h5", ".hdf5"
_LISTED = 12  # arrays, in a message


@contextmanager
def opened_fields(path: Path) -> Iterator["FieldFile"]:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    kind = format_of(path)
    if kind == "text" and path.suffix.lower() not in _OF_ARRAYS:
        with text_columns(path) as columns:
            yield FieldFile(path, Contents(field_in(columns)))
    else:
        with opened_arrays(path, kind) as contents:
            yield FieldFile(path, contents)


@dataclass(frozen=True)
class FileField:
    """A profile or a table, and the arrays that may be its axes."""

    path: Path
    values: Stored
    x: Stored | None
    guessed_x: str = ""
    """The name of that array, if it is not called x. Then it may be in any unit, or no x at all."""

    @property
    def is_table(self) -> bool:
        return len(self.values.shape) > 1

    def sampling(self, parameters: ParameterSet) -> Sampling | None:
        """If the file has an x. It is checked against the equation's domain."""
        x, at = self.x[:].real if self.x else np.zeros(1), terms(parameters)
        if not np.diff(x).any():  # or its coordinate was never filled in
            return None
        try:
            return sampling_at(x, at.width, at.ends)
        except InputError as error:
            if not self.guessed_x:
                raise InputError(f"{self.path}: {error}") from None
            if not is_even(x):
                doubt = f"{self.guessed_x} is not taken for x, since {error}"
                warnings.warn(f"{self.path}: {doubt}; the points count as even", stacklevel=2)
            return None


@dataclass(frozen=True)
class FieldFile:
    path: Path
    contents: Contents

    def _lists(self, axis: str) -> list[str]:
        """The names of those that are called "x" or "t"."""
        arrays = self.contents.arrays.items()
        return [name for name, each in arrays if axis_of(name) == axis and len(each.shape) == 1]

    def _pick(self, name: str | None, fitting: list[str], remedy: str) -> Stored:
        arrays = self.contents.arrays
        if name:  # the end of a long name will do, and MATLAB's dots for slashes
            ends = {f"/{name.lstrip('/')}", f"/{name.replace('.', '/')}"}
            fitting = [key for key in arrays if f"/{key}" in ends]
            fitting = fitting or [key for key in arrays if f"/{key}".endswith(tuple(ends))]
            remedy = f"there is no {name}"
        if len(fitting) == 1:
            return arrays[fitting[0]]
        listed = [f"{key} {each.shape}" for key, each in arrays.items()]
        listed[_LISTED:] = ["..."] if listed[_LISTED:] else []
        raise InputError(f"{self.path} holds {', '.join(listed) or 'no array'}; {remedy}")

    def field(self, name: str | None = None) -> FileField:
        """Unless it is named, it is the array that suits x and t best."""
        values = self._pick(
            name, [] if name else self._fields(), "name the field with --array, or save it alone"
        )
        values[(slice(1),) * len(values.shape)]  # its own faults come before those of its axes
        if self._holds_columns(values):
            table = values[:] if values.shape[0] > values.shape[1] else values[:].T
            arrays = {**self.contents.arrays, **field_in(columns_of(self.path, table))}
            return FieldFile(self.path, Contents(arrays))._with_x(arrays["A"])
        return self._with_x(values)

    def _fields(self) -> list[str]:
        arrays = self.contents.arrays
        attached = {
            key for each in arrays.values() for axis in each.axes for key in axis.coordinates
        }
        keys = [key for key in arrays if len(arrays[key].shape) <= 2]
        keys = [key for key in keys if not axis_of(key) and key not in attached]
        for axis in (*self._lists("x"), *self._lists("t")):
            keys = [key for key in keys if arrays[axis].shape[0] in arrays[key].shape] or keys
        if len(keys) < 2:
            return keys
        keys = [key for key in keys if arrays[key].is_complex] or keys
        usual = [k for k in keys if k.rpartition("/")[2].casefold() == "a" and arrays[k].is_complex]
        keys = usual or [key for key in keys if key != "parts"] or keys
        return [key for key in keys if len(arrays[key].shape) == 2] or keys

    def _holds_columns(self, values: Stored) -> bool:
        """Whether it is too narrow for a table, and so has a profile's parts side by side."""
        if len(values.shape) != 2 or (narrow := min(values.shape)) > 3:
            return False
        return not any(self.contents.arrays[key].shape == (narrow,) for key in self._lists("t"))

    def _coordinates(self, values: Stored) -> list[tuple[str, list[str]]]:
        """For each axis, "x" or "t" if that is its name, and the arrays that are attached to it."""
        found = []
        for axis in values.axes:
            keys = [key for key in axis.coordinates if key in self.contents.arrays]
            roles = filter(None, map(axis_of, (axis.label, *axis.coordinates)))
            found.append((next(roles, ""), keys))
        return found

    def _with_x(self, values: Stored) -> FileField:
        arrays, axes = self.contents.arrays, self._coordinates(values)
        named = [key for role, keys in axes if role == "x" for key in keys] + self._lists("x")
        for key in named:
            if arrays[key].shape[0] in values.shape:
                return FileField(self.path, values, arrays[key])
        others = [keys for role, keys in axes if role != "t"]
        guesses = others[0] if len(others) == 1 else self._uneven_grids(values)
        if guesses:
            return FileField(self.path, values, arrays[guesses[0]], guesses[0])
        return FileField(self.path, values, None)

    def _uneven_grids(self, values: Stored) -> list[str]:
        """The real lists as long as a row that rise or fall throughout, but not evenly."""
        arrays, found = self.contents.arrays, []
        times = {arrays[key].shape[0] for key in self._times(values)}
        for name, each in arrays.items():
            if (
                len(each.shape) == 1
                and each.shape[0] in set(values.shape) - times
                and each is not values
            ):
                x = each[:]
                if not np.iscomplexobj(x) and len(set(np.sign(np.diff(x)))) == 1 and not is_even(x):
                    found.append(name)
        return found

    def _times(self, values: Stored) -> list[str]:
        """The names of the arrays that might hold those of a table."""
        axes = self._coordinates(values)
        roles = ("t", "") if any(role == "x" for role, _ in axes) else ("t",)
        attached = [key for role, keys in axes if role in roles for key in keys]
        return [key for key in attached if axis_of(key) == "t"] or attached or self._lists("t")

    def times(self, field: FileField, name: str | None = None) -> Array:
        remedy = "name the times with --times, or call them t; `import` and `visits` also take --dt"
        return self._pick(name, self._times(field.values), remedy)[:]

    def parameters(self) -> ParameterSet | None:
        """Those that `simulate` and `export` write beside a field, if the file has them."""
        equation, values = (self.contents.texts.get(key, "") for key in ("equation", "parameters"))
        if not (equation.startswith("{") and values.startswith("{")):  # another program's notes
            return None
        try:
            return from_mapping(json.loads(equation)).at(**json.loads(values))
        except (ValueError, TypeError, KeyError) as error:
            warnings.warn(f"{self.path}: its equation cannot be used: {error}", stacklevel=2)
            return None

    def ramp(self) -> Ramp | None:
        """That of a sweep which `simulate` wrote. Its `parameters` are those of the last row."""
        text = self.contents.texts.get("ramp", "")
        if not (text.startswith("{") and (last := self.parameters())):
            return None
        try:
            stored = json.loads(text)
            return Ramp.of(last, stored["parameters"], *stored["t"])
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise InputError(f"{self.path}: its ramp cannot be read: {error}") from None
