"""Columns of numbers in a text file, as people and spreadsheets save them."""

import csv
import re
from pathlib import Path

import numpy as np

from .._arrays import Array
from .._errors import InputError
from .._files import decoded

_COMMENT = re.compile(r"%|sep=|#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's #DIV/0!


def _read_columns(path: Path) -> tuple[list[str], Array]:
    """The header's names in lower case, if there is one, and the rows."""
    try:
        text = decoded(path.read_bytes()).replace("\u2212", "-")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    lines = [(k, line.strip()) for k, line in enumerate(re.split(r"\r\n|\r|\n", text), 1)]
    lines = [(k, line) for k, line in lines if line.strip(',;"\t ') and not _COMMENT.match(line)]
    last, names, rows = lines[-1][1] if lines else "", list[str](), list[list[float]]()
    # A comma between digits is a decimal one only if something else separates the columns.
    separator = next((each for each in ";\t|," if each in last), " ")
    for number, line in lines:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        cells = [cell.strip() for cell in cells]
        while not cells[-1]:
            cells.pop()
        try:
            rows.append([float(cell.replace(",", ".").replace("_", "?")) for cell in cells])
        except ValueError:
            if rows or any(re.fullmatch(r"[-+.]*\d[-+\d.,eE]*", cell) for cell in cells):
                raise InputError(
                    f"{path}, line {number}: not a row of numbers: {line[:60]!r}"
                ) from None
            names = [cell.casefold() for cell in cells]
            continue
        if len(rows[-1]) != len(rows[0]) or not np.isfinite(rows[-1]).all():
            raise InputError(
                f"{path}, line {number}: not {len(rows[0])} finite numbers, as the first row is"
            )
    if not rows:
        raise InputError(f"{path} holds no rows of numbers")
    if 1 < len(names) != len(rows[0]):
        raise InputError(
            f"{path}: the header names {len(names)} columns, but {len(rows[0])} are filled"
        )
    return names * (len(names) > 1), np.array(rows)


def read_complex(path: Path) -> tuple[Array, Array]:
    """Any other columns, and the values: as a header names their parts, or else the last two."""
    names, rows = _read_columns(path)
    parts = [rows.shape[1] - 2, rows.shape[1] - 1]
    if names:
        parts = [
            k
            for word in ("re", "im")
            for k, name in enumerate(names)
            if re.search(rf"(?<![a-z]){word}", name)
        ]
    if len(set(parts)) != 2 or min(parts) < 0:
        raise InputError(
            f"{path} needs a column with the real part, and one with the imaginary part"
        )
    return np.delete(rows, parts, axis=1), rows[:, parts[0]] + 1j * rows[:, parts[1]]


def read_dispersion(path: Path) -> tuple[Array, Array]:
    """The absolute mode numbers, and their resonances in Hz."""
    if (rows := _read_columns(path)[1]).shape[1] != 2:
        raise InputError(
            f"{path} has {rows.shape[1]} columns; it needs two: mode number, and frequency in Hz"
        )
    whole = np.abs(rows - np.rint(rows)).max(axis=0) < 1e-6
    if not whole[first := int(np.abs(rows).max(axis=0).argmin())]:
        raise InputError(f"{path}: the mode numbers must be whole")
    return rows[:, first], rows[:, 1 - first]
