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
from ..solvers import _petsc
from ..store._journal_file import Record
from ..store._results import FOLDER_FORMAT, MANIFEST, Results
from ._ranks import mpi_version

# PETSc options that only print, and so may differ between the runs of one folder.
_ONLY_PRINT = re.compile(r"monitor|view|converged_reason|^(log|info|options|malloc|help|version)")


def versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("numpy", "scipy", "numba", "pyfftw", "h5py")}
    found = {"cgle_petsc": VERSION, **_petsc.versions(), "MPI": mpi_version()}
    return {**found, "Python": platform.python_version(), **packages}


def _effective(options: dict[str, str]) -> dict[str, str | float]:
    def value(text: str) -> str | float:
        try:
            return float(text)
        except ValueError:
            return text

    return {
        f"-{name}": value(text) for name, text in options.items() if not _ONLY_PRINT.search(name)
    }


def _differences(old: Record, new: Record) -> list[str]:
    return [
        f"{key} was {old.get(key, 'not given')} and is now {new.get(key, 'not given')}"
        for key in sorted(old.keys() | new.keys())
        if old.get(key) != new.get(key)
    ]


def register(folder: Path, study: Study, ranks: int) -> Record:
    """Add this run, and any new seeds, to the folder's manifest; returns the run's record."""
    petsc_options = _petsc.user_options()
    route = [leg.as_mapping() for leg in study.route]
    settings = {"route": route, **asdict(study.options), **_effective(petsc_options)}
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
        manifest = {"format_version": FOLDER_FORMAT, "settings": settings, "seeds": {}, "runs": []}
    # An option that a later release adds counts as having had its default.
    differences = _differences({**asdict(type(study.options)()), **manifest["settings"]}, settings)
    for seed in study.seeds:
        legs = [leg.as_mapping() for leg in seed.legs]
        entry = {"fingerprint": seed.fingerprint, "legs": legs, "navigate": seed.navigate}
        stored = manifest["seeds"].setdefault(seed.name, {"source": seed.source, **entry})
        if changed := _differences({key: stored[key] for key in entry}, entry):
            differences = differences or [f"for seed {seed.name}, {changed[0]}"]
    if differences:
        raise InputError(
            f"{folder} holds results made with other settings ({'; '.join(differences)}); "
            "nothing was changed, so choose another folder with --out"
        )
    run = {
        "started": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "ranks": ranks,
        "config": study.text,
        "petsc_options": petsc_options,
        "versions": versions(),
    }
    manifest["runs"].append(run)
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")
    return run
