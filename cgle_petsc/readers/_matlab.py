"""MATLAB's files before version 7.3, and Octave's text files. Both are read whole."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy

from .._arrays import Array
from .._files import decoded_lines
from ._stored import Contents, held

_OCTAVE_KEY = re.compile(r"[#%] *(\w+): *(.*)")
_OCTAVE_NUMBERS = re.compile(r"(float |u?int\d+ )?(complex )?matrix|(double_)?range")


def matlab_contents(path: Path) -> Contents:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # every string or other object comes by the same name
        variables = _variables(path)
    contents = Contents()
    for name, value in _leaves("", variables):
        if isinstance(value, np.ndarray) and value.dtype.kind in "iufc":
            contents.arrays[name] = held(value)
        elif isinstance(value, str):
            contents.texts[name] = value
    return contents


def _variables(path: Path) -> dict[str, Any]:
    """One that SciPy cannot read is left out, unless it can read none."""
    with open(path, "rb") as stream:
        try:
            return dict(scipy.io.loadmat(stream, simplify_cells=True))
        except Exception:  # each kind of variable has failures of its own
            found: dict[str, Any] = {}
            for part in _parts(stream):
                with suppress(Exception):
                    found.update(scipy.io.loadmat(part, simplify_cells=True))
            if all(name.startswith("__") for name in found):
                raise
            return found


def _parts(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """A file for each variable. After the header, each begins with its type and its size."""
    stream.seek(0)
    header = stream.read(128)
    while tag := stream.read(8):
        size = int.from_bytes(tag[4:], "little" if header.endswith(b"IM") else "big")
        yield BytesIO(header + tag + stream.read(size))


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """What lies within structs, which come as dictionaries."""
    if not isinstance(value, dict):
        yield name, value
        return
    for key, each in value.items():
        if not key.startswith("__"):
            yield from _leaves(f"{name}/{key}".lstrip("/"), each)


def octave_contents(path: Path) -> Contents:
    contents, variables = Contents(), _octave_variables(path)

    def take(prefix: str) -> bool:
        """Add the next variable, with all that it holds. False at the end of the file."""
        if not (variable := next(variables, None)):
            return False
        keys, lines = variable
        name, kind = prefix + keys["name"], keys["type"].removeprefix("global ")
        if _OCTAVE_NUMBERS.fullmatch(kind):
            contents.arrays[name] = held(_octave_array(kind, keys, " ".join(lines)))
        elif kind.endswith("string"):
            contents.texts[name] = "\n".join(lines)
        elif kind.endswith(("struct", "cell")):
            count = int(keys["length"]) if "length" in keys else prod(_shape(keys, lines))
            for _ in range(count):
                take(f"{name}/")
        return True

    while take(""):
        pass
    return contents


def _octave_variables(path: Path) -> Iterator[tuple[dict[str, str], list[str]]]:
    """Each one's keys, from the comments that begin with its name, and its other lines."""
    keys, lines = dict[str, str](), list[str]()
    for line in decoded_lines(path):
        if match := _OCTAVE_KEY.match(line):
            if match[1] == "name":
                if keys:
                    yield keys, lines
                keys, lines = {}, []
            keys[match[1]] = match[2].strip()
        elif line.strip() and not line.startswith("#"):
            lines.append(line)
    yield keys, lines


def _shape(keys: dict[str, str], lines: list[str]) -> list[int]:
    if "ndims" in keys:
        return [int(word) for word in lines[0].split()[: int(keys["ndims"])]]
    return [int(keys["rows"]), int(keys["columns"])]


def _octave_array(kind: str, keys: dict[str, str], text: str) -> Array:
    """With `ndims`, the text begins with the shape, and the first index runs fastest."""
    values = np.array(re.sub(r"[(,)]", " ", text).replace("NA", "nan").split(), float)
    if kind.endswith("range"):
        return octave_range(*values[:3])
    values = values[int(keys.get("ndims", 0)) :]
    values = values.view(complex) if "complex" in kind else values
    return values.reshape(_shape(keys, [text]), order="F" if "ndims" in keys else "C")


def octave_range(first: float, limit: float, step: float) -> Array:
    """Octave stores first:step:limit by those three numbers."""
    return np.asarray(first + step * np.arange(int((limit - first) / step + 1e-9) + 1))
