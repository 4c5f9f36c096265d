"""The orbits that a study or an exploration starts from."""

import hashlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._errors import InputError
from ..data._paper import ROWS
from ..equation._equation import ParameterSet, line_only, named_values
from ..fields._orbit import Orbit, is_wave
from ..fields._units import rescaled
from ..fields._waves import plane_wave
from ..problems._options import Options
from ..search._profile import wave_near
from ..search._rectangle_starts import lifted, settled_on_rectangle, wave_on_rectangle
from ..search._settling import settled_orbit
from ..solvers._newton import Solver
from ..store._orbit_file import orbit_path, read_orbit
from ._field import SOLITON, names_file, rectangle_state, state_of
from ._yaml import parse_number

Source = int | str | dict[str, Any]
"""A shipped seed's id, an absolute path, {"plane_wave": m}, or {"field": f} or {"profile": f}
with a formula or an absolute path."""


@dataclass(frozen=True)
class Origin:
    """Where an orbit comes from."""

    source: Source
    parameters: ParameterSet
    fingerprint: str
    T: float
    """0 if it is not known yet, or for a wave."""

    def doubt(self, unstable_dimension: int) -> str:
        """A warning if the seed's orbit, which has this dimension, is not what was asked for."""
        if not (isinstance(self.source, dict) and "field" in self.source and unstable_dimension):
            return ""
        return (
            "the field did not settle on a stable solution, so the seed is an unstable one that "
            "it came near; `profile` goes straight to the nearest wave"
        )

    def orbit(self, solver: Solver, say: Callable[[str], None]) -> Orbit:
        if not isinstance(self.source, dict):
            return _taken_to(read_orbit(orbit_path(self.source)), self.parameters)
        if self.parameters.equation._is_on_rectangle:
            return self._on_rectangle(self.source, say)
        if "field" in self.source:
            return settled_orbit(
                solver, self.parameters, state_of(self.source["field"], self.parameters), say
            )
        if "profile" in self.source:
            state = state_of(self.source["profile"], self.parameters)
            found = wave_near(self.parameters, state, Options())
            if found.warning:
                say(f"warning: {found.warning}")
            return found.wave
        return plane_wave(self.parameters, self.source["plane_wave"])

    def _on_rectangle(self, source: dict[str, Any], say: Callable[[str], None]) -> Orbit:
        ((key, field),) = source.items()
        basis, state = rectangle_state(field, self.parameters)
        if key == "field":
            return settled_on_rectangle(self.parameters, basis, state, say)
        found = wave_on_rectangle(self.parameters, basis, state, Options())
        if found.warning:
            say(f"warning: {found.warning}")
        return found.orbit


def _taken_to(orbit: Orbit, parameters: ParameterSet) -> Orbit:
    """In other units, or from the line onto a rectangle."""
    if orbit.parameters != parameters:
        line_only(orbit.parameters.equation, "taking a seed to other parameters or units")
        if parameters.equation._is_on_rectangle:
            return lifted(orbit, parameters)
    return rescaled(orbit, parameters)


def sources(entry: Any, beside: Callable[[str], Path]) -> list[Source]:
    """The seeds that one entry of `seeds` stands for."""
    for key, text in entry.items() if isinstance(entry, dict) and len(entry) == 1 else ():
        if key in ("field", "profile") and isinstance(text, str):
            return [{key: str(beside(text)) if names_file(text) else text}]
    if isinstance(entry, dict) and entry.keys() == {"plane_wave"}:
        given = entry["plane_wave"]
        numbers = [parse_number(m) for m in (given if isinstance(given, list) else [given])]
        return [{"plane_wave": int(m) if m == int(m) else m} for m in numbers]
    if not isinstance(entry, str):
        raise InputError(
            "a seed is an id, a file, a folder, `plane_wave: m`, `field: f` or `profile: f`"
        )
    if entry.casefold() == "all":
        return list(ROWS)
    path = beside(entry)
    if entry.casefold() == SOLITON and not os.path.exists(path):
        return [{"profile": SOLITON}]
    if re.fullmatch(r"[-+−]?\d[\d.,' ]*([eE]\d+)?|\.?(?i:nan)", entry):
        number = parse_number(entry)
        if number not in ROWS:
            raise InputError(f"unknown seed {entry}; the shipped seeds are 1 to {len(ROWS)}")
        return [int(number)]
    if not os.path.exists(path):
        raise InputError(
            f"unknown seed {entry!r}: not an id from 1 to {len(ROWS)}, and there is no file {path}"
        )
    if not path.is_dir():
        return [str(path)]
    if files := sorted(map(str, path.glob("*.h5"))):
        return list(files)
    raise InputError(f"the folder {path} holds no orbit files")


def origin(source: Source, parameters: ParameterSet | None) -> Origin:
    """`parameters` are those that the user has stated, if any."""
    if not isinstance(source, dict):
        orbit = read_orbit(orbit_path(source))
        orbit = _taken_to(orbit, parameters or orbit.parameters)
        period = 0.0 if is_wave(orbit) else orbit.T
        return Origin(source, orbit.parameters, fingerprint(orbit), period)
    if parameters is None:
        raise InputError("this seed needs `parameters`, as in `parameters: {R: 2, nu: -7, mu: 5}`")
    ((key, value),), content = source.items(), b""
    if key == "plane_wave":
        plane_wave(parameters, value)
    else:
        (rectangle_state if parameters.equation._is_on_rectangle else state_of)(value, parameters)
        content = Path(value).read_bytes() if names_file(value) else b""
    return Origin(source, parameters, digest(repr((source, named_values(parameters))), content), 0)


def folder_name(source: Source, taken: set[str]) -> str:
    """A name for a seed that is not among those `taken`, which are in lower case."""
    if isinstance(source, int):
        return f"{source:02d}"
    if isinstance(source, dict):
        stem = f"wave{source['plane_wave']}" if "plane_wave" in source else next(iter(source))
        stem = SOLITON if SOLITON in source.values() else stem
    else:
        path = Path(source)
        stem = f"{path.parent.name}-{path.stem}" if path.stem in ("start", "end") else path.stem
        stem = re.sub(r"[^\w.-]+", "-", stem).strip("-.")[:60] or "orbit"
        stem = f"file-{stem}" if stem.isdecimal() else stem
    names = (stem if k == 1 else f"{stem}-{k}" for k in range(1, len(taken) + 2))
    return next(name for name in names if name.casefold() not in taken)


def fingerprint(orbit: Orbit) -> str:
    scalars = (*orbit.parameters.values, orbit.phi, orbit.S, orbit.T, int(orbit.n[0]))
    return digest(repr(scalars), orbit.coefficients.tobytes())


def digest(text: str, data: bytes = b"") -> str:
    return hashlib.sha256(text.encode() + data).hexdigest()[:16]
