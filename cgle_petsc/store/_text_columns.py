"""Columns of numbers in a text file, as people and spreadsheets save them."""

import csv
import re
from array import array
from cmath import isfinite
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal, InvalidOperation
from functools import partial
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from .._arrays import Array
from .._errors import InputError
from .._files import decoded_lines
from ..model._resonator import Resonances
from ._array_files import Stored, joined, mapped

_COMMENT = re.compile(r"%|\"?sep=|\"?#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's #DIV/0!
_NUMBER = re.compile(r"[-+.(]*\d[-+\d.,eEij)]*")
_PLAIN = str.maketrans({",": ".", "_": "?", "\N{MINUS SIGN}": "-"})
_AXES = {"x": "x", "t": "t", "time": "t", "times": "t"}
_EVEN = 1e-3  # of the spacing: what a spreadsheet's rounding may leave of a repeated coordinate


def _cells(path: Path) -> Iterator[tuple[int, str, list[str]]]:
    """Each line that is neither blank nor a comment: its number, its text and its cells."""
    every = ((k, line.strip()) for k, line in enumerate(decoded_lines(path), 1))
    lines = ((k, line) for k, line in every if line.strip(',;"\t ') and not _COMMENT.match(line))
    first = list(islice(lines, 20))
    last = re.sub(r'"[^"]*"', "0", first[-1][1]) if first else ""
    # A comma between digits is a decimal one only if something else separates the columns.
    separator = next((each for each in ";\t|" if each in last), "")
    separator = separator or ("," if "," in last and not re.search(r"\d +[-+\d]", last) else " ")
    for number, line in chain(first, lines):
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        yield number, line, cells


def _number(cell: str) -> float | complex:
    plain = cell.translate(_PLAIN)
    try:
        return float(plain)
    except ValueError:
        if not re.search("[ij]", plain.lower()):  # a spreadsheet's (1.5) is negative
            raise
        return complex(re.sub(r"[iI]\b", "j", plain).replace(" ", "").replace("+-", "-"))


def _named_parts(names: list[str]) -> list[int]:
    starts = (re.compile(rf"(?<![a-z]){word}") for word in ("re(?!mark)", "im"))
    return [k for start in starts for k, name in enumerate(names) if start.search(name)]


def _named_axes(names: list[str]) -> dict[str, int]:
    words = (re.split("[^a-z]", name)[0] for name in names)
    return {_AXES[word]: k for k, word in enumerate(words) if word in _AXES}


def _header(cells: list[str]) -> tuple[list[str], set[int]]:
    """The names in use, and the other columns: any beside t, x and the two parts of A."""
    names = [cell.casefold() for cell in cells]
    used = {*_named_parts(names), *_named_axes(names).values()}
    ignored = set(range(len(names))) - used if len(used) == 4 else set()
    return [name for k, name in enumerate(names) if k not in ignored], ignored


@contextmanager
def _columns(path: Path) -> Iterator[tuple[list[str], Stored]]:
    """The header's names in lower case, if there is one, and the rows, which wait on the disk."""
    names, count, width, kinds = list[str](), 0, 0, set[type]()
    ignored: set[int] = set()
    with TemporaryFile() as spool:
        try:
            for number, line, cells in _cells(path):
                try:
                    row = [_number(cell) for k, cell in enumerate(cells) if k not in ignored]
                except ValueError:
                    if count or any(map(_NUMBER.fullmatch, cells)):
                        raise InputError(
                            f"{path}, line {number}: not a row of numbers: {line[:60]!r}"
                        ) from None
                    if len(_named_parts(names)) != 2:  # a row of units may follow the header
                        names, ignored = _header(cells)
                    continue
                if len(row) != (width := width or len(row)) or not all(map(isfinite, row)):
                    raise InputError(
                        f"{path}, line {number}: not {width} finite numbers, as the first row is"
                    )
                spool.write(array("d", [part for z in row for part in (z.real, z.imag)]))
                kinds.update(map(type, row))
                count += 1
        except csv.Error:
            raise InputError(f"{path}: damaged, or not a text file") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        if not count:
            raise InputError(f"{path} holds no rows of numbers")
        if 1 < len(names) != width:
            raise InputError(
                f"{path}: the header names {len(names)} columns, but {width} are filled"
            )
        spool.flush()
        read = partial(mapped, spool, dtype=complex, shape=(count, width))
        rows = Stored((count, width), read if complex in kinds else lambda index: read(index).real)
        yield names * (len(names) > 1), rows


@contextmanager
def text_arrays(path: Path) -> Iterator[dict[str, Stored]]:
    """The field A, with its x and t as far as they are given."""
    with _columns(path) as (names, rows):
        count, width = rows.shape
        if rows.is_complex and (width > 3 or not names):
            yield _of_complex_cells(rows)
            return
        parts = _parts(path, names, width, rows.is_complex)
        axes = _axes(path, names, [k for k in range(width) if k not in parts])
        columns = [Stored((count,), partial(_column, rows, k)) for k in parts]
        values = joined(*columns) if len(columns) > 1 else columns[0]
        places = {name: rows[:, k].real for name, k in axes.items()}
        if "t" in places and np.ptp(places["t"]):
            yield _gridded(path, values, places["t"], places["x"])
        else:
            yield {"A": values, **{key: _held(places[key]) for key in places if key == "x"}}


def _column(rows: Stored, k: int, index: tuple[Array]) -> Array:
    return rows[index[0], k]


def _held(values: Array) -> Stored:
    return Stored(values.shape, values.__getitem__)


def _of_complex_cells(rows: Stored) -> dict[str, Stored]:
    """One value to a cell. A first column that is real and rising holds t, or a profile's x."""
    first, (count, width) = rows[:, 0], rows.shape
    if width == 1 or count == 1 or first.imag.any() or (np.diff(first.real) <= 0).any():
        return {"A": rows.squeezed()}
    field = Stored((count, width - 1), lambda at: rows[at[0], 1:][..., at[1]])
    return {"A": field.squeezed(), "t" if width > 2 else "x": _held(first.real)}


def _parts(path: Path, names: list[str], width: int, is_complex: bool) -> list[int]:
    """The columns of the real and the imaginary part: as the header says, or else the last two."""
    if is_complex:
        return [width - 1]
    parts = _named_parts(names) if names else [width - 2, width - 1]
    if len(set(parts)) != 2 or min(parts) < 0:
        raise InputError(
            f"{path} needs a column with the real part, and one with the imaginary part"
        )
    return parts


def _axes(path: Path, names: list[str], others: list[int]) -> dict[str, int]:
    """The columns of t and x: as the header says, or else in that order."""
    called = _named_axes(names)
    rest = [k for k in others if k not in called.values()]
    if len(others) > 2 and len(called) < 2:
        raise InputError(f"{path}: beside the two parts of A, the columns must be t and x")
    if len(others) == 1:
        return {"x": others[0]}
    return {**dict(zip((n for n in "tx" if n not in called), rest, strict=False)), **called}


def _gridded(path: Path, values: Stored, t: Array, x: Array) -> dict[str, Stored]:
    """A[t, x] from a value for each pair, in any order."""
    order = np.lexsort((x, t))
    t, x = t[order], x[order]
    starts = np.flatnonzero(np.diff(t, prepend=-np.inf))
    counts = np.diff(starts, append=len(t))
    points = int(np.median(counts))
    if (odd := starts[counts != points]).size:
        raise InputError(
            f"{path}: the time {t[odd[0]]:g} has {(t == t[odd[0]]).sum()} rows, and others have "
            f"{points}; is a row lost, or are the times rounded?"
        )
    x, order = x.reshape(-1, points), order.reshape(-1, points)
    if (gaps := np.abs(x - x[0]).max(axis=1) > _EVEN * np.ptp(x[0]) / points).any():
        raise InputError(f"{path}: the time {t[starts[gaps][0]]:g} has other x than the first")
    field = Stored(order.shape, lambda index: values[order[index]])
    return {"A": field, "t": _held(t[starts]), "x": _held(x[0])}


def read_symbol(path: Path) -> tuple[Array, Array]:
    """Mode numbers, and a complex value for each."""
    with _columns(path) as (names, stored):
        rows, parts = stored[:], _parts(path, names, stored.shape[1], False)
    if rows.shape[1] != 3 or np.iscomplexobj(rows):
        raise InputError(f"{path} needs three columns: m, and the real and the imaginary part")
    return np.delete(rows, parts, axis=1)[:, 0], rows[:, parts] @ [1, 1j]


def read_dispersion(path: Path) -> Resonances:
    with _columns(path) as (_, stored):
        rows = stored[:]
    if np.iscomplexobj(rows):
        raise InputError(f"{path}: mode numbers and frequencies must be real")
    if rows.shape[1] != 2:
        raise InputError(
            f"{path} has {rows.shape[1]} columns; it needs two: mode number, and frequency in Hz"
        )
    whole = np.abs(rows - np.rint(rows)).max(axis=0) < 1e-6
    if not whole[first := int(np.abs(rows).max(axis=0).argmin())]:
        raise InputError(f"{path}: the mode numbers must be whole")
    return Resonances(rows[:, first], rows[:, 1 - first], _last_digit(path, 1 - first))


def _last_digit(path: Path, column: int) -> float:
    """The worth of the last digit in the median row, since some rows lose their trailing zeros."""
    exponents = []
    for _, _, cells in _cells(path):
        with suppress(InvalidOperation, IndexError):  # a header
            exponents.append(Decimal(cells[column].translate(_PLAIN)).as_tuple().exponent)
    powers = sorted(each for each in exponents if isinstance(each, int))
    return 10.0 ** powers[len(powers) // 2] if powers else 0.0
