"""What an exploration aims at: a period, a (phi, S, T), or a given orbit."""

import os
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from .._errors import InputError
from ..diagram._invariants import Row
from ..equation._equation import Equation, named_values
from ..fields._orbit import Orbit, is_wave
from ..problems._state import invariants
from ..store._orbit_file import orbit_path, read_orbit
from ..symmetry._compare import compare, generator_distance

_NEAR = 1e-3  # an orbit this near is the aim; it may have been typed with four decimals


def aim_at(
    given: float | Sequence[float] | Path | None,
    equation: Equation,
    collect: dict[str, tuple[float, ...]],
) -> dict[str, Any]:
    """The `aim` and `collect` of a region. An orbit is collected at its own parameters."""
    if given is None:
        return {"aim": None, "collect": collect}
    if isinstance(given, Path):
        orbit = read_orbit(file := Path(os.path.abspath(orbit_path(str(given)))))
        if orbit.parameters.equation != equation:
            raise InputError(f"the aim {given} solves another equation than the source")
        place = {name: (value,) for name, value in named_values(orbit.parameters).items()}
        if any(place[name] != values for name, values in collect.items()):
            raise InputError(f"the aim lies at {orbit.parameters}, and is collected there")
        facts = {key: value for key, value in invariants(orbit).items() if key not in place}
        return {"aim": {**facts, "file": str(file)}, "collect": place}
    values = [given] if isinstance(given, Real | float) else list(given)
    if len(values) not in (1, 3) or not 0 < values[-1] < float("inf"):
        raise InputError(f"an aim is a positive period, (phi, S, T) or an orbit, not {given}")
    names = ("phi", "S", "T")[-len(values) :]
    return {"aim": dict(zip(names, map(float, values), strict=True)), "collect": collect}


def is_aim(orbit: Orbit, aim: Row) -> bool:
    if "file" in aim:
        return compare(read_orbit(Path(aim["file"])), orbit, _NEAR).relation != "distinct"
    if is_wave(orbit):
        return False
    if "phi" not in aim:
        return bool(abs(orbit.T / aim["T"] - 1) < _NEAR)
    return generator_distance(orbit, aim["phi"], aim["S"], aim["T"]) < _NEAR
