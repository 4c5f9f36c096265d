"""Recording what made a result, and refusing to mix results of different settings."""

import json
import platform
import re
from dataclasses import asdict
from datetime import datetime, timezone
from importlib.metadata import version
from pathlib import Path

from .._errors import InputError
from .._files import write_atomically
from .._version import VERSION
from ..config._study import Study
from ..model._equation import PAPER, as_mapping, from_mapping
from ..solvers import _petsc
from ..store._columns import Record
from ..store._results import FOLDER_FORMAT, MANIFEST, Results
from ._ranks import mpi_version, size

# PETSc options that only print, and so may differ between the runs of one folder.
_ONLY_PRINT = re.compile(r"monitor|view|converged_reason|^(log|info|options|malloc|help|version)")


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
        if not _ONLY_PRINT.search(name)
    }


def differences(old: Record, new: Record) -> list[str]:
    return [
        f"{key} was {old.get(key, 'not given')} and is now {new.get(key, 'not given')}"
        for key in sorted(old.keys() | new.keys())
        if old.get(key) != new.get(key)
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
    """Add this run, and any new seeds, to the folder's manifest; returns the run's record."""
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
        if study.equation != PAPER:
            manifest.update(format_version=FOLDER_FORMAT, equation=as_mapping(study.equation))
    # An option that a later release adds counts as having had its default.
    conflicts = differences({**asdict(type(study.options)()), **manifest["settings"]}, settings)
    if (equation := from_mapping(manifest.get("equation") or as_mapping(PAPER))) != study.equation:
        conflicts = [f"the equation was {equation}"]
    for seed in study.seeds:
        legs = [leg.as_mapping() for leg in seed.legs]
        entry = {"fingerprint": seed.origin.fingerprint, "legs": legs, "navigate": seed.navigate}
        stored = manifest["seeds"].setdefault(seed.name, {"source": seed.origin.source, **entry})
        if changed := differences({key: stored[key] for key in entry}, entry):
            conflicts = conflicts or [f"for seed {seed.name}, {changed[0]}"]
    if conflicts:
        raise InputError(
            f"{folder} holds results made with other settings ({'; '.join(conflicts)}); "
            "nothing was changed, so choose another folder with --out"
        )
    run = run_record(study.text)
    manifest["runs"].append(run)
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")
    return run
