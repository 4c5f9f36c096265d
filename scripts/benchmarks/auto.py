"""AUTO-07p on the same branches, with the same symmetry, and the least mesh for our accuracy."""

import subprocess
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from cases import error_of
from measure import Measurement, command, timed

import cgle_petsc as cgle
from cgle_petsc.fields._orbit import Orbit, with_generator
from cgle_petsc.fields._space import Space

LIBRARY = Path("/usr/lib/auto-07p/lib")
ACCURACY = 1e-4  # in (phi, S, T), unless our own error is larger
FINE = cgle.Options(tail=1e-7, max_step=0.1)
PATIENCE = 600  # seconds


@dataclass(frozen=True)
class Mesh:
    """The highest m, and AUTO's NTST, NCOL and DSMAX."""

    top: int
    intervals: int
    degree: int
    step: float


@cache
def _program(folder: Path) -> Path:
    source, objects = Path(__file__).with_name("orbit.f90"), sorted(LIBRARY.glob("*.o"))
    words = ["gfortran", "-O3", "-march=native", "-fopenmp", source, *objects, "-o", "auto"]
    subprocess.run(words, cwd=folder, check=True)
    return folder / "auto"


def _standing(orbit: Orbit, space: Space) -> Orbit:
    """A reflection holds in AUTO's frame only if that does not travel, so S goes into phi."""
    subspace = space.subspace
    if not subspace.parity or subspace.glide:
        return orbit
    if abs(np.exp(1j * subspace.stride * orbit.S) - 1) > 1e-6:
        raise NotImplementedError("orbit.f90 cannot hold this orbit's reflection")
    return with_generator(orbit, orbit.phi + subspace.offset * orbit.S, 0)


def _write_orbit(path: Path, orbit: Orbit, space: Space, top: int) -> tuple[int, int]:
    """For orbit.f90. Gives the number of unknown modes, and the turns that were taken off phi."""
    subspace, m = space.subspace, np.arange(-top, top + 1)
    parity = subspace.parity * (not subspace.glide)
    m = m[(m - subspace.offset) % subspace.stride == 0]
    own = m[m >= (parity < 0)] if parity else m
    source = 1 + np.searchsorted(own, np.abs(m) if parity else m)
    weight = (
        np.where(m, np.where(m < 0, parity, 1) / np.sqrt(2), parity > 0) if parity else 1 + 0 * m
    )
    if parity < 0 and 0 in m:
        raise NotImplementedError("orbit.f90 takes an odd field only if it lacks m = 0")
    # In the frame that turns with the field, the solution is smoothest.
    turns = round((orbit._mean_frequency * orbit.T + orbit.phi) / (2 * np.pi))
    series = np.zeros((len(own), len(orbit.n)), complex)
    held = np.isin(own, orbit.m)
    series[held] = orbit.coefficients[own[held] - orbit.m[0]]
    series /= np.sqrt(orbit.R) * weight[-len(own) :, None]
    start = np.log(orbit.R), np.log(orbit.T), orbit.phi - 2 * np.pi * turns, orbit.S
    lines = [len(m), len(orbit.n), orbit.nu, orbit.mu, *start], m, source, weight, orbit.n - turns
    text = "".join(" ".join(map(str, line)) + "\n" for line in lines)
    path.write_text(text + "\n".join(f"({z.real}, {z.imag})" for z in series.ravel()) + "\n")
    return len(own), turns


def _run(
    folder: Path,
    start: Orbit,
    space: Space,
    exact: Orbit,
    mesh: Mesh,
    cap: float,
    events: bool = False,
) -> Measurement:
    """From `start` to the R of `exact`. Its error is infinite unless it gets there in time."""
    start = _standing(start, space)
    unknowns, turns = _write_orbit(folder / "orbit.txt", start, space, mesh.top)
    free = 3 if space.subspace.parity and not space.subspace.glide else 4
    span = np.log(exact.R / start.R)
    constants = {
        **{"NDIM": 2 * unknowns, "NBC": 2 * unknowns, "NINT": free - 1, "NPAR": 11, "JAC": 1},
        **{"IPS": 7 if events else 4, "ISP": 2 * events, "ILP": int(events), "ISW": 1, "IRS": 0},
        **{"ICP": list(range(1, free + 1)), "UZSTOP": f"{{1: {np.log(exact.R)}}}", "NMX": 1000},
        **{"NTST": mesh.intervals, "NCOL": mesh.degree, "IAD": 2},
        **{"DS": np.clip(span / 2, -0.05, 0.05), "DSMIN": 1e-7, "DSMAX": mesh.step, "IADS": 1},
        **{"EPSL": 1e-4, "EPSU": 1e-4, "EPSS": 1e-3, "ITNW": 7, "NWTN": 3, "ITMX": 8},
        **{"NPR": 3000, "IID": 0, "IIS": 0, "MXBF": 0, "THL": "{11: 0}"},
    }
    (folder / "fort.2").write_text("".join(f"{k} = {v}\n" for k, v in constants.items()))
    (folder / "fort.7").write_text("")
    run = command(["env", "-C", folder, "timeout", cap, _program(folder)])
    rows = [line.split() for line in (folder / "fort.7").read_text().splitlines()]
    rows = [row for row in rows if row[0] != "0"]
    if not (rows and abs(float(rows[-1][4]) - np.log(exact.R)) < 1e-3):
        return replace(run, error=np.inf, failure=run.failure or "it did not get there")
    # It stops only near the value, which is no error of the orbit.
    if (reached := float(np.exp(float(rows[-1][4])))) != exact.R:
        exact = list(cgle.follow(exact, R=reached, options=FINE))[-1].orbit
    exact = _standing(exact, space)
    log_T, phi, S = [*map(float, rows[-1][1 - free :]), exact.S][:3]
    return replace(run, error=error_of((phi + 2 * np.pi * turns, S, np.exp(log_T)), exact))


def side_by_side(folder: Path, file: int | Path, R: float, mesh: Mesh) -> list[Measurement]:
    """Our run and AUTO's without bifurcations, and the two with them.

    AUTO's fails unless the mesh keeps the accuracy, and neither of the next coarser ones does.
    """
    first, *_, last = cgle.follow(cgle.load(file), R=R)
    start, space = first.orbit, last._state.space
    exact = list(cgle.follow(start, R=R, options=FINE))[-1].orbit
    allowed = max(ACCURACY, error_of((last.orbit.phi, last.orbit.S, last.orbit.T), exact))

    def ours(stability: str) -> dict[str, float]:
        *_, end = cgle.follow(start, R=R, options=cgle.Options(stability=stability))
        return {"error": error_of((end.orbit.phi, end.orbit.S, end.orbit.T), exact)}

    run = partial(_run, folder, start, space, exact)
    plain, watched = run(mesh, PATIENCE), run(mesh, PATIENCE, events=True)
    fewer_modes = replace(mesh, top=mesh.top - max(space.subspace.stride, mesh.top // 8))
    coarser = fewer_modes, replace(mesh, intervals=mesh.intervals * 4 // 5)
    if any(run(each, plain.wall).error <= allowed for each in coarser):
        plain.failure = "a coarser mesh would do"
    for each in (plain, watched):
        each.failure = each.failure or "it missed the accuracy" * (each.error > allowed)
    return [timed(partial(ours, "ends"), 2), plain, timed(partial(ours, "events"), 2), watched]
