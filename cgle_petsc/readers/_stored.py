"""An array in a file, of which only what is asked for is ever read."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import IO, Any, NamedTuple

import numpy as np

from .._arrays import Array

_COMPOUNDS = {("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary")}


class Axis(NamedTuple):
    """What a file itself says of one axis of an array."""

    label: str = ""
    coordinates: tuple[str, ...] = ()
    """The names of the arrays that are attached to it."""
    names: tuple[str, ...] = ()
    """Those of its entries, if its coordinate is text, such as ("re", "im")."""


@dataclass(frozen=True)
class Stored:
    """An array of numbers. An index is a slice or rising integers for each of its first axes."""

    shape: tuple[int, ...]
    read: Callable[[tuple[Any, ...]], Array]
    axes: tuple[Axis, ...] = ()
    """Empty if the file says nothing of them."""
    unit: str = ""

    def __getitem__(self, index: Any) -> Array:
        index = index if isinstance(index, tuple) else (index,)
        return self.read((*index, *[slice(None)] * (len(self.shape) - len(index))))

    @property
    def is_complex(self) -> bool:
        """Whether its last row has an imaginary part. Dedalus gives |A|^2 a complex type too."""
        first = self[(slice(1),) * len(self.shape)]
        return bool(
            np.iscomplexobj(first)
            and self[tuple(slice(n - 1, n) for n in self.shape[:-1])].imag.any()
        )

    def squeezed(self) -> "Stored":
        """Without the axes of length 1."""

        def read(index: tuple[Any, ...]) -> Array:
            given = iter(index)
            return self.read(tuple(0 if length == 1 else next(given) for length in self.shape))

        axes = (axis for axis, length in zip(self.axes, self.shape, strict=False) if length != 1)
        shape = tuple(length for length in self.shape if length != 1)
        return Stored(shape, read, tuple(axes), self.unit)

    def transposed(self) -> "Stored":
        return Stored(self.shape[::-1], lambda index: self.read(index[::-1]).T, self.axes[::-1])

    def layer(self, axis: int, k: int) -> "Stored":
        """Its entry k along one axis."""
        shape = self.shape[:axis] + self.shape[axis + 1 :]
        axes = self.axes[:axis] + self.axes[axis + 1 :]
        return Stored(shape, lambda index: self[(*index[:axis], k, *index[axis:])], axes)

    def joined(self, other: "Stored", join: Callable[[Array, Array], Array]) -> "Stored":
        return replace(self, read=lambda index: join(self[index], other[index]))


@dataclass
class Contents:
    """What a file holds, by name. A name within a group or a struct has slashes."""

    arrays: dict[str, Stored] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)

    def add_texts(self, attributes: Mapping[str, Any]) -> None:
        for name, value in attributes.items():
            if isinstance(value, bytes | str):
                self.texts[name] = text_of(value)


def text_of(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def held(values: Array) -> Stored:
    """An array that is in memory."""
    return Stored(values.shape, lambda index: _widened(np.asarray(values[index])))


def _widened(values: Array) -> Array:
    return values.astype(np.result_type(values, np.float64))


def mapped(stream: IO[bytes], index: Any, **layout: Any) -> Array:
    """Part of a raw array. The map is dropped at once, or its pages would add up in memory."""
    return np.array(np.memmap(stream, mode="r", **layout)[index])


def numbers_in(
    item: Any, read: Callable[[Any], Array], attributes: Mapping[str, Any]
) -> Iterator[Stored]:
    """The array with the item's shape and dtype, if that is one of numbers.

    Packed numbers are unpacked, and missing ones become NaN, by the conventions of NetCDF.
    """
    parts = sorted(item.dtype.names or (), key=str.lower, reverse=True)
    if item.dtype.kind not in "iufc" and tuple(map(str.lower, parts)) not in _COMPOUNDS:
        return

    def plain(values: Array) -> Array:
        marks = [attributes[key] for key in ("_FillValue", "missing_value") if key in attributes]
        missing = np.isin(values, marks) if marks and values.dtype.kind != "c" else False
        if attributes.get("_Unsigned") in ("true", b"true"):
            values = values.view(values.dtype.str.replace("i", "u"))
        scale, offset = attributes.get("scale_factor", 1.0), attributes.get("add_offset", 0.0)
        return np.where(
            missing, np.nan, _widened(values) * np.ravel(scale)[0] + np.ravel(offset)[0]
        )

    def unpacked(index: tuple[Any, ...]) -> Array:
        values = np.asarray(read(index))
        return plain(values[parts[0]]) + 1j * plain(values[parts[1]]) if parts else plain(values)

    yield Stored(item.shape or (), unpacked, unit=text_of(attributes.get("units", "")))
