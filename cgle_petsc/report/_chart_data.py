"""What the page's charts show: the points in columns, and a likeness of each stored solution."""

import base64
import shlex
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array, energies
from .._errors import InputError
from ..domain._basis import Basis
from ..equation._equation import terms
from ..fields._orbit import ONSETS, Orbit, is_on_circle, is_wave, spatial_modes
from ..fields._rectangle_orbit import RectangleOrbit
from ..problems._state import CODIMENSION_ONE
from ..store._columns import COUNTS, HOPF_COLUMNS, Record
from ..store._orbit_file import opened, orbit_in, stability_in
from ._diagram import Diagram, label_of
from ._draw_diagram import PALETTE
from ._draw_orbit import left_edge
from ._draw_rectangle import pixels

_BYTES = 6_000_000  # of all the likenesses together, before they are encoded
_MOST_EVENTS, _MOST_POINTS, _ON_A_BRANCH = 2500, 1500, 150  # that get one
_TIMES, _DECADES = 48, 16  # rows of a picture; the range of a spectrum
_TEXTS = "point", "branch", "event", "detail", "symmetry", "certain", "mark", "label", "joint"


class Origin(NamedTuple):
    """Where a solution is stored, from the page's folder, and the commands that lead to it."""

    file: str = ""
    commands: str = ""
    meaning: str = ""
    """What the commands do."""


def chart_data(
    diagram: Diagram, folder: Path, origin: Callable[[Record], Origin], marked: list[Record]
) -> Record | None:
    """None if there is nothing to draw.

    The `marked` rows have the name of their `mark`, and a `label` to write beside it.
    """
    if not (diagram.rows or diagram.curves):
        return None
    rows: list[Record] = []
    places: dict[object, int] = {}

    def number(row: Record) -> int:
        key = id(row) if row.get("joint") else (row["branch"], row["point"], row.get("file"))
        if places.setdefault(key, len(rows)) == len(rows):
            rows.append(row)
        return places[key]

    marks, events = list(map(number, marked)), list(map(number, diagram.events))
    runs = [
        {**run._asdict(), "stability": run.stability, "rows": list(map(number, run.rows))}
        for run in diagram.runs
    ]
    curves = [{**each._asdict(), "rows": list(map(number, each.rows))} for each in diagram.curves]
    axes = {name: diagram.column(rows, name) for name in diagram.quantities}
    more = {name: [row.get(name) for row in rows] for name in (*_TEXTS, *COUNTS, *HOPF_COLUMNS)}
    origins = [Origin() if row.get("joint") else origin(row) for row in rows]
    files, commands, meanings = zip(*origins, strict=True)
    return {
        "axes": {k: _brief(v) for k, v in axes.items() if any(each is not None for each in v)},
        "parameters": diagram.equation.names,
        "wraps": {name: diagram.wrap(name) for name in ("phi", "S")},
        "columns": {**more, "file": files, "commands": commands, "meaning": meanings},
        "runs": runs,
        "events": events,
        "marks": marks,
        "curves": curves,
        "usual": {"diagram": diagram.telling_axes(), "plane": diagram.curves and diagram.plane()},
        "labels": {kind: label_of(kind) for kind in set(more["event"]) if kind},
        "palette": PALETTE.split(),
        "solutions": _solutions(folder, rows, files),
    }


def quoted(*words: object) -> str:
    return shlex.join(map(str, words))


def _brief(values: Any) -> list[float | None]:
    return [None if value is None else float(f"{value:.7g}") for value in values]


def _thinned(files: list[str], most: int) -> list[str]:
    chosen = np.unique(np.linspace(0, len(files) - 1, min(most, len(files))).round().astype(int))
    return [files[k] for k in chosen]


def _solutions(folder: Path, rows: list[Record], files: tuple[str, ...]) -> dict[str, Record]:
    """By file. Where there are too many, the events go first, and the others are thinned out."""
    events, others = dict[str, bool](), defaultdict[object, list[str]](list)
    for row, file in zip(rows, files, strict=True):
        if file and (row["event"] or row.get("mark")):
            events[file] = (
                row["event"] in CODIMENSION_ONE
                and row["event"] not in ONSETS
                and row.get("certain") is not False
            )
        elif file:
            others[row["branch"]].append(file)
    points = [file for each in others.values() for file in _thinned(each, _ON_A_BRANCH)]
    chosen, found = _thinned(list(events), _MOST_EVENTS) + _thinned(points, _MOST_POINTS), {}
    for file in dict.fromkeys(chosen):
        with suppress(InputError):  # the page must not depend on every file being there
            found[file] = _likeness(folder / file, _BYTES // len(chosen), events.get(file, False))
    return found


def _likeness(path: Path, room: int, at_event: bool) -> Record:
    """|A| or a real field, and the spectrum, as bytes on a scale of 255, and the multipliers."""
    with opened(path) as file:
        orbit, stability = orbit_in(file), stability_in(file)
    is_on_rectangle = isinstance(orbit, RectangleOrbit)
    power = energies(orbit.coefficients).sum(axis=(0, 2) if is_on_rectangle else 1)
    power = power + np.finfo(float).tiny * (orbit.m == 0)  # so that the zero field has a spectrum
    values, extent = _at_start(orbit, room) if is_on_rectangle else _over_period(orbit, power, room)
    size, equation = orbit._group.as_pictured(values), orbit.parameters.equation
    top = float(np.abs(size).max())
    with np.errstate(divide="ignore"):
        levels = 1 + np.log10(power / power.max()) / _DECADES
    seen = np.flatnonzero(levels > 0)
    found: Record = {
        "field": _encoded((1 + size / (top or 1)) / 2 if equation.real else size / (top or 1)),
        "real": equation._field if equation.real else "",
        "extent": [*extent[:3], top, values.shape[1], *extent[3:]],
        "spectrum": _encoded(levels[seen[0] : seen[-1] + 1]),
        "modes": [int(orbit.m[seen[0]]), float(power.max()), _DECADES],
    }
    if stability:
        rates = stability.growth_rates
        values = stability.multipliers if rates is None else rates
        found["multipliers" if rates is None else "rates"] = [
            _brief(values.real),
            _brief(values.imag),
        ]
        found["sides"] = stability._sides(at_event or is_on_circle(orbit)).tolist()
    return found


def _over_period(orbit: Orbit, power: Array, room: int) -> tuple[Array, list[float]]:
    """A[t, x], with the first x, the width and the period."""
    wave = is_wave(orbit)
    heavy = int(np.abs(orbit.m[power > 1e-5 * power.max()]).max())
    times = 1 if wave else min(_TIMES, int(room**0.5 / 1.3))
    points = min(max(6 * heavy, 64), max(room // times - 4, 32), 1024)
    width = terms(orbit.parameters).width
    basis = Basis.reaching(orbit.m[power > 1e-8 * power.max()])
    modes, m = spatial_modes(orbit, np.linspace(0, orbit.T, times), basis), basis.m
    start = left_edge(orbit)
    turns = np.exp(1j * orbit._k * (start + np.linspace(0, width, points)))
    values = modes @ (np.vander(turns, len(m), True) * turns[:, None] ** m[0]).T
    return values, [float(start), width, 0 if wave else orbit.T]


def _at_start(orbit: Any, room: int) -> tuple[Array, list[float]]:
    """A[y, x] at t = 0, with the first x, the width, the height and the first y."""
    x, y = pixels(orbit, int(np.clip(room**0.5, 24, 128)))
    return orbit.field(x, [0], y)[0], [float(each) for each in (x[0], np.ptp(x), np.ptp(y), y[0])]


def _encoded(shares: Array) -> str:
    return base64.b64encode(np.rint(255 * shares.clip(0, 1)).astype(np.uint8).tobytes()).decode()
