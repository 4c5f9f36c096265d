"""What an exploration starts from."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from .._errors import InputError
from ..diagram._leg import Leg, destination
from ..equation._equation import ParameterSet, line_only
from ..problems._options import Options
from ..store._orbit_file import orbit_path, read_orbit
from ..store._results import MANIFEST, STATUS, Results
from ._seeds import Origin, digest, folder_name, origin
from ._study import read_study


@dataclass(frozen=True)
class Start:
    """A seed, the legs that lead on from it, and the file of their end if that is known."""

    origin: Origin
    legs: tuple[Leg, ...] = ()
    navigate: bool = False
    end: Path | None = None

    @property
    def parameters(self) -> ParameterSet:
        return (
            read_orbit(self.end).parameters
            if self.end
            else destination(self.origin.parameters, self.legs)
        )

    @property
    def T(self) -> float:
        """0 if it is not known, or there is none."""
        if self.end and (orbit := read_orbit(self.end)).frequency is None:
            return orbit.T
        return 0 if self.legs else self.origin.T


def read_sources(texts: Iterable[str], parameters: ParameterSet | None) -> dict[str, Start]:
    """By name. Each text is a seed's id, an orbit file, a study file or a folder."""
    named: dict[str, Start] = {}
    for start in (start for text in texts for start in _starts(text, parameters)):
        first = next(iter(named.values()), start).origin.parameters.equation
        line_only(first, "an exploration")
        if start.origin.parameters.equation != first:
            raise InputError(f"the source {start.origin.source} solves another equation")
        name = folder_name(start.origin.source, set())
        others = "".join(repr(leg.others) for leg in start.legs if leg.others)
        named[f"{name}-{digest(repr((start.origin.fingerprint, start.legs)) + others)[:8]}"] = start
    return named


def options_of(texts: Iterable[str]) -> Options:
    """Those of the first study file among the sources."""
    files = [Path(text).expanduser() for text in texts if text.lower().endswith((".yaml", ".yml"))]
    return read_study(files[0]).options if files else Options()


def _starts(text: str, parameters: ParameterSet | None) -> list[Start]:
    path = Path(os.path.abspath(orbit_path(text)))
    if path.suffix.lower() in (".yaml", ".yml"):
        return [Start(seed.origin, seed.legs, seed.navigate) for seed in read_study(path).seeds]
    if not path.is_dir():
        shipped = text.isdecimal() and not os.path.exists(text)
        return [Start(origin(int(text) if shipped else str(path), parameters))]
    if (path / MANIFEST).exists() or (path / STATUS).exists():
        seeds = (
            [seed.folder for seed in Results(path).seeds] if (path / MANIFEST).exists() else [path]
        )
        return [start for folder in seeds for start in _of_seed(folder)]
    files = sorted(path.glob("*.h5")) or sorted(path.glob("orbits/*.h5"))
    if not files:
        raise InputError(f"the folder {path} holds no orbit files")
    return [Start(origin(str(file), parameters)) for file in files]


def _of_seed(folder: Path) -> list[Start]:
    """The two ends of a seed's route. Its recipe, if it can be read, leads to the second."""
    files = [file for file in (folder / "start.h5", folder / "end.h5") if file.exists()]
    try:
        (seed,) = read_study(folder / "recipe.yaml").seeds
    except InputError:
        return [Start(origin(str(file), None)) for file in files]
    legs = (), seed.legs
    return [Start(seed.origin, way, end=file) for way, file in zip(legs, files, strict=False)]
