"""Recording what made a result, and refusing to mix results of different settings."""

import json
import platform
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime, timezone
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._files import write_atomically
from .._version import VERSION
from ..config._study import Study, read_study
from ..equation._equation import PAPER, as_mapping, from_mapping
from ..problems._options import watched_onsets
from ..solvers import _petsc
from ..store._columns import Record
from ..store._orbit_file import format_for
from ..store._results import MANIFEST, STATUS, Results, SeedResult
from ._ranks import mpi_version, size


def versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("numpy", "scipy", "numba", "pyfftw", "h5py")}
    found = {"cgle_petsc": VERSION, **_petsc.versions(), "MPI": mpi_version()}
    return {**found, "Python": platform.python_version(), **packages}


def effective_options() -> dict[str, str | float]:
    """The PETSc options that can affect a result."""

    def value(text: str) -> str | float:
        try:
            return float(text)
        except ValueError:
            return text

    return {
        f"-{name}": value(text)
        for name, text in _petsc.user_options().items()
        if not _petsc.only_prints(name)
    }


def differences(old: Record, new: Record) -> list[str]:
    return [
        f"{key} was {old.get(key, 'not given')} and is now {new.get(key, 'not given')}"
        for key in sorted(old.keys() | new.keys())
        if old.get(key) != new.get(key) and not (key[0] == "-" and _petsc.only_prints(key))
    ]


def run_record(config: str) -> Record:
    return {
        "started": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "ranks": size(),
        "config": config,
        "petsc_options": _petsc.user_options(),
        "versions": versions(),
    }


def register(folder: Path, study: Study) -> Record:
    """The folder's manifest, with this run and any new seeds, legs and stability added."""
    route = [leg.as_mapping() for leg in study.route]
    settings = {"route": route, **asdict(study.options), **effective_options()}
    if (folder / MANIFEST).exists():
        manifest = Results(folder).manifest
    elif (
        any(folder.glob("seed-*"))
        or (folder / "summary.csv").exists()
        or (folder / "report.html").exists()
    ):
        raise InputError(
            f"{folder} holds results but no {MANIFEST}; choose another folder with --out"
        )
    else:
        manifest = {"format_version": 1, "settings": settings, "seeds": {}, "runs": []}
        version = format_for(study.equation, has_onsets=bool(watched_onsets(study.options)))
        if version > 1:
            manifest.update(format_version=version, equation=as_mapping(study.equation))
    # An option that a later release adds counts as having had its default.
    old = {**asdict(type(study.options)()), **manifest["settings"]}
    allowed: Record = {"route": route} if _extends(route, old["route"]) else {}
    if old["stability"] == "ends":
        allowed["stability"] = settings["stability"]
    conflicts, growing = differences({**old, **allowed}, settings), []
    if (equation := from_mapping(manifest.get("equation") or as_mapping(PAPER))) != study.equation:
        conflicts = [f"the equation was {equation}"]
    for stored in manifest["seeds"].values() if old["stability"] != settings["stability"] else ():
        stored["walked"] = old["stability"]
    for seed in study.seeds:
        legs = [leg.as_mapping() for leg in seed.legs]
        entry = {"fingerprint": seed.origin.fingerprint, "legs": legs, "navigate": seed.navigate}
        stored = manifest["seeds"].setdefault(seed.name, {"source": seed.origin.source, **entry})
        if _extends(legs, stored["legs"]):
            growing.append((SeedResult(folder / f"seed-{seed.name}"), stored, len(stored["legs"])))
            stored["legs"] = legs
        if changed := differences({key: stored[key] for key in entry}, entry):
            conflicts = conflicts or [f"for seed {seed.name}, {changed[0]}"]
    if conflicts:
        raise InputError(
            f"{folder} holds results made with other settings ({'; '.join(conflicts)}); "
            "nothing was changed, so choose another folder with --out"
        )
    for result, stored, count in growing:
        _reopen(result, stored, count)
    manifest["settings"].update(allowed)
    manifest["runs"].append(run_record(study.text))
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")
    return manifest


def _extends(legs: list[Any], stored: list[Any]) -> bool:
    return len(legs) > len(stored) and legs[: len(stored)] == stored


def _reopen(result: SeedResult, stored: Record, count: int) -> None:
    """A seed that has finished `count` legs gets more. Its end is kept under another name."""
    if result.status["status"] != "finished":
        return
    if count:
        with suppress(InputError):  # then the journal leads there again
            taken = read_study(result.folder / "recipe.yaml").route
            stored["done"] = {
                "legs": count,
                "point": result.status["end_point"],
                "recipe": list(map(asdict, taken)),
            }
    write_atomically(result.folder / STATUS, json.dumps({**result.status, "status": "waiting"}))
    with suppress(FileNotFoundError):
        (result.folder / "end.h5").rename(result.folder / f"end-of-leg-{count}.h5")
