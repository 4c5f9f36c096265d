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
from ..model._equation import ParameterSet, from_mapping, terms
from ._array_files import Stored, opened_arrays, stored_text
from ._text_columns import text_arrays

TEXT_SUFFIXES = ".csv", ".txt", ".tsv", ".dat"
_TIMES = "t", "time", "times"
_EVEN = 1e-2  # of the spacing in x


@contextmanager
def opened_fields(path: Path) -> Iterator["FieldFile"]:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    with (text_arrays if path.suffix.lower() in TEXT_SUFFIXES else opened_arrays)(path) as arrays:
        yield FieldFile(path, arrays)


@dataclass(frozen=True)
class FieldFile:
    path: Path
    arrays: dict[str, Stored]

    def _called(self, *names: str) -> list[str]:
        return [key for key in self.arrays if key.rpartition("/")[2].casefold() in names]

    def _pick(self, name: str | None, fitting: list[str], remedy: str) -> Stored:
        if (name := name and name.lstrip("/")) in self.arrays or (not name and len(fitting) == 1):
            return self.arrays[name or fitting[0]]
        held = ", ".join(f"{key} {each.shape}" for key, each in self.arrays.items()) or "no array"
        raise InputError(f"{self.path} holds {held}; {f'there is no {name}' if name else remedy}")

    def field(self, name: str | None = None) -> Stored:
        """A profile or a table. Unless it is named, it is the one that suits x and t best."""
        arrays, axes = self.arrays, self._called("x", *_TIMES)
        keys = [key for key in arrays if key not in axes and len(arrays[key].shape) <= 2]
        for axis in (arrays[key].shape for key in axes if len(arrays[key].shape) == 1):
            keys = [key for key in keys if axis[0] in arrays[key].shape] or keys
        if len(keys) > 1 and not name:
            usual = [key for key in self._called("a") if key in keys and arrays[key].is_complex]
            keys = usual or [key for key in keys if arrays[key].is_complex] or keys
            keys = [key for key in keys if len(arrays[key].shape) == 2] or keys
        return self._pick(name, keys, "name the field with --array")

    def parameters(self) -> ParameterSet | None:
        """Those that `simulate` and `export` write beside a field, if the file has them."""
        if self.path.suffix.lower() in TEXT_SUFFIXES:
            return None
        equation, values = (stored_text(self.path, name) for name in ("equation", "parameters"))
        if not (equation.startswith("{") and values.startswith("{")):  # another program's notes
            return None
        try:
            return from_mapping(json.loads(equation)).at(**json.loads(values))
        except (ValueError, TypeError, KeyError) as error:
            warnings.warn(f"{self.path}: its equation cannot be used: {error}", stacklevel=2)
            return None

    def times(self, name: str | None = None) -> Array:
        lists = [key for key in self._called(*_TIMES) if len(self.arrays[key].shape) == 1]
        return self._pick(name, lists, "name the times with --times, or give --dt")[:]

    def x(self, field: Stored, parameters: ParameterSet) -> Array | None:
        """If the file has one for this field. It is checked against the equation's domain."""
        at, path = terms(parameters), self.path
        for x in (self.arrays[key] for key in self._called("x")):
            if len(x.shape) != 1 or x.shape[0] not in field.shape:
                continue
            steps = np.diff(values := x[:].real)
            if not steps.any():  # a coordinate that was never filled in
                continue
            span, step = steps.sum(), steps.mean()
            if not np.isclose([span + step, span], at.width, 1e-3, 0).any():
                raise InputError(
                    f"{path}: its x has the period {span + step:.6g}, but the length is "
                    f"{at.width:.6g}"
                )
            if np.abs(values - values[0] - step * np.arange(len(values))).max() > 10 * _EVEN * step:
                raise InputError(f"{path}: its x is not equally spaced")
            if at.group.wall and not is_closed(values, parameters):
                raise InputError(f"{path}: between walls, x must include both ends")
            return values
        return None

    def profile(self, field: Stored, parameters: ParameterSet) -> Array:
        """The values of a list, without a repeated end."""
        x, values = self.x(field, parameters), field[:]
        closed = x is not None and is_closed(x, parameters)
        return values[:-1] if closed and not parameters.equation._group.wall else values


def is_closed(x: Array, parameters: ParameterSet) -> bool:
    """Whether it includes both ends."""
    return bool(abs(x[-1] - x[0] - terms(parameters).width) < abs(x[1] - x[0]) / 2)
