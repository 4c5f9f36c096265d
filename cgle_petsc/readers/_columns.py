"""Telling which columns hold what: by their names, or else by their order."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..equation._dispersion import Resonances
from ._names import cartesian, parts_among, role_of, unit_in_hertz
from ._stored import Stored, held
from ._text import Columns, text_columns

_IF_REAL = "a real field needs a header such as x,u"
_ALIKE = 1e-3  # of the spacing: what a spreadsheet's rounding may leave of a repeated coordinate


def field_in(columns: Columns) -> dict[str, Stored]:
    """The field A, with its x and t as far as they are given."""
    if len(columns.complex_ones) > 1 or (columns.complex_ones and not columns.has_header):
        return _of_complex_cells(columns)
    values, others = _real_field(columns) or _complex_quantity(columns)
    axes = {name: columns[k][:] for name, k in _axes(columns, others, "tx").items()}
    if list(axes) == ["t"]:  # in optics, the fast time takes the place of x
        axes = {"x": axes["t"]}
    if "t" in axes and np.ptp(axes["t"]):
        if _is_single(axes["t"]):
            raise InputError(_unclear(columns, "x, real and imag"))
        return _gridded(columns.path, values, axes["t"], axes["x"])
    return {"A": values, "x": held(axes["x"])} if "x" in axes else {"A": values}


def columns_of(path: Path, table: Array) -> Columns:
    """Those of an array, which are then read as a text file without a header is."""
    complex_ones = {k for k, column in enumerate(table.T) if column.imag.any()}
    return Columns(path, [""] * table.shape[1], False, held(table), complex_ones)


def _unclear(columns: Columns, usual: str) -> str:
    names = ", ".join(name or "no name" for name in columns.names)
    found = f"has the columns {names}" if columns.has_header else f"has {len(columns)} columns"
    return (
        f"{columns.path} {found}, and it is not clear what they hold; name them {usual} in a header"
    )


def _is_ramp(values: Array) -> bool:
    steps = np.diff(values)
    return len(steps) > 2 and steps[0] > 0 and bool(np.ptp(steps) < _ALIKE * steps[0])


def _real_field(columns: Columns) -> tuple[Stored, list[int]] | None:
    """The one column beside the named axes, if it is named by a letter, as u or u(x, t) is."""
    rest = [k for k, name in enumerate(columns.names) if role_of(name) not in ("x", "t", "index")]
    if len(rest) != 1 or len(columns) == 1 or role_of(columns.names[rest[0]]):
        return None
    if not re.fullmatch(r"[^\W\d_](\(.*\))?", columns.names[rest[0]].strip()):
        return None
    return columns[rest[0]], [k for k in range(len(columns)) if k not in rest]


def _complex_quantity(columns: Columns) -> tuple[Stored, list[int]]:
    """The one that the columns hold, and the places of the other columns."""
    used: Sequence[int]
    if len(columns.complex_ones) == 1:
        used = list(columns.complex_ones)
        values = columns[used[0]]
    elif parts := parts_among(columns.names):
        used = parts.first, parts.second
        values = columns[parts.first].joined(columns[parts.second], parts.join)
    else:
        used = len(columns) - 2, len(columns) - 1
        if len(columns) < 2 or columns.has_header:
            raise InputError(
                f"{columns.path} needs one column with the real part and one with the imaginary "
                f"part, or with the modulus and the phase; {_IF_REAL}"
            )
        if _is_ramp(columns[used[0]][:]):
            raise InputError(
                f"{columns.path}: the column that would be the real part rises evenly, as x does; "
                f"the field needs two columns, its real and its imaginary part; {_IF_REAL}"
            )
        values = columns[used[0]].joined(columns[used[1]], cartesian)
    return values, [k for k in range(len(columns)) if k not in used]


def _is_index(columns: Columns, k: int) -> bool:
    """Whether it only numbers the rows."""
    if columns.has_header:
        return role_of(columns.names[k]) == "index"
    values = columns[k][:]
    return k == 0 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _axes(columns: Columns, others: list[int], wanted: Sequence[str]) -> dict[str, int]:
    """The places of the wanted axes, of which the last is the most needed.

    Where that one is named, any column that is no axis is spare. Else they go by their order.
    """
    named = {role: [k for k in others if role_of(columns.names[k]) == role] for role in wanted}
    if any(len(places) > 1 for places in named.values()):
        raise InputError(_unclear(columns, f"{' and '.join(wanted)}, once each,"))
    axes = {role: places[0] for role, places in named.items() if places}
    unknown = [k for k in others if not role_of(columns.names[k]) or not columns.has_header]
    if len(unknown) > 1 and _is_index(columns, unknown[0]):
        unknown = unknown[1:]
    if wanted[-1] in axes and _is_single(columns[axes[wanted[-1]]][:]):
        return axes
    missing = [role for role in wanted if role not in axes]
    if len(unknown) > len(missing):
        raise InputError(_unclear(columns, f"{', '.join(wanted)}, real and imag"))
    return {**axes, **dict(zip(missing[::-1], unknown[::-1], strict=False))}


def _is_single(values: Array) -> bool:
    return len(np.unique(values)) == len(values)


def _of_complex_cells(columns: Columns) -> dict[str, Stored]:
    """One value to a cell. A first column that is real and rising holds t, or a profile's x."""
    columns.check(*range(len(columns)))
    rows, (count, width) = columns.rows, columns.rows.shape
    first = rows[:, 0]
    if width == 1 or count == 1 or first.imag.any() or (np.diff(first.real) <= 0).any():
        return {"A": rows.squeezed()}
    if len(columns.complex_ones) == 1 and width <= 3:
        values, others = _complex_quantity(columns)
        axes = {name: columns[k][:] for name, k in _axes(columns, others, "x").items()}
        return {"A": values, "x": held(axes["x"])}
    field = Stored((count, width - 1), lambda at: rows[at[0], 1:][..., at[1]])
    return {"A": field, "t": held(first.real)}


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
    if (gaps := np.abs(x - x[0]).max(axis=1) > _ALIKE * np.ptp(x[0]) / points).any():
        raise InputError(f"{path}: the time {t[starts[gaps][0]]:g} has other x than the first")
    field = Stored(order.shape, lambda index: values[order[index]])
    return {"A": field, "t": held(t[starts]), "x": held(x[0])}


def read_symbol(path: Path) -> tuple[Array, Array]:
    """Mode numbers, and a complex value for each."""
    with text_columns(path) as columns:
        values, others = _complex_quantity(columns)
        places = others if len(others) == 1 else list(_axes(columns, others, "m").values())
        if not places:
            raise InputError(f"{path} needs three columns: m, and the real and the imaginary part")
        return columns[places[0]][:], values[:]


def read_dispersion(path: Path) -> Resonances:
    with text_columns(path) as columns:
        if columns.complex_ones:
            raise InputError(f"{path}: mode numbers and frequencies must be real")
        modes, frequencies = _of_resonances(columns)
        m = columns[modes][:]
        if np.abs(m - np.rint(m)).max() > 1e-6:
            raise InputError(f"{path}: the mode numbers must be whole")
        unit = unit_in_hertz(columns.names[frequencies])
        return Resonances(m, unit * columns[frequencies][:], unit * columns.last_digit(frequencies))


def _of_resonances(columns: Columns) -> tuple[int, int]:
    """The places of the mode numbers and of the frequencies."""
    places = list(range(len(columns)))
    if len(places) > 2 and _is_index(columns, 0) and _has_whole_numbers(columns, places[1:]):
        places = places[1:]
    if len(places) == 2:
        # Mode numbers go up by 1, and are smaller than frequencies in Hz.
        modes, frequencies = sorted(
            places,
            key=lambda k: (not _has_whole_numbers(columns, [k]), np.abs(columns[k][:]).max()),
        )
        return modes, frequencies
    roles = [role_of(name) for name in columns.names]
    if roles.count("m") != 1 or roles.count("frequency") != 1:
        raise InputError(_unclear(columns, "mode and frequency, the latter in Hz,"))
    return roles.index("m"), roles.index("frequency")


def _has_whole_numbers(columns: Columns, places: list[int]) -> bool:
    """Whether one of them might hold the mode numbers, which go up or down by 1."""
    return any(np.median(np.abs(np.diff(columns.rows[:, k]))) == 1 for k in places)
