"""AUTO-07p on the same branches, with the same symmetry, and the least mesh for our accuracy."""

import subprocess
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from cases import error_of
from measure import Measurement, command, timed

import cgle_petsc as cgle
from cgle_petsc.model._orbit import Orbit, mean_frequency, with_generator
from cgle_petsc.model._space import Space

LIBRARY = Path("/usr/lib/auto-07p/lib")
ACCURACY = 1e-4  # in (phi, S, T), unless our own error is larger
PATIENCE = 200  # times our own run without bifurcations


@dataclass(frozen=True)
class Mesh:
    """The highest m, and AUTO's NTST, NCOL and DSMAX."""

    top: int
    intervals: int
    degree: int
    step: float = 0.5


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
    turns = round((mean_frequency(orbit) * orbit.T + orbit.phi) / (2 * np.pi))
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
    start, exact = _standing(start, space), _standing(exact, space)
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
    if not (rows and abs(float(rows[-1][4]) - np.log(exact.R)) < 1e-4):
        return replace(run, error=np.inf, failure=run.failure or "it did not get there")
    log_T, phi, S = [*map(float, rows[-1][1 - free :]), exact.S][:3]
    return replace(run, error=error_of((phi + 2 * np.pi * turns, S, np.exp(log_T)), exact))


def _least_mesh(folder: Path, branch: list[Orbit], space: Space, error: float, cap: float) -> Mesh:
    """The fastest that keeps this error over the last few steps of a finely solved branch."""
    before = exact = branch[-1]
    for orbit, earlier in zip(branch[-2:-6:-1], branch[-3::-1], strict=False):
        if not earlier.R < orbit.R < before.R:  # AUTO must set out clear of any fold
            break
        before = orbit
    before = branch[-2] if before is exact else before

    @cache
    def trial(mesh: Mesh) -> Measurement:
        return _run(folder, before, space, exact, mesh, cap)

    def holds(mesh: Mesh) -> bool:
        return mesh.intervals > 1 and trial(mesh).error <= error

    stride, best = space.subspace.stride, []
    for degree in (4, 6):
        mesh = Mesh(best[0].top if best else space.Nx // 2, space.Nt // degree + 2, degree)
        for _ in range(4):
            if holds(mesh):
                break
            mesh = replace(mesh, top=mesh.top + stride, intervals=mesh.intervals * 3 // 2)
        while holds(less := replace(mesh, top=mesh.top - stride * (1 + mesh.top // 12 // stride))):
            mesh = less
        while holds(less := replace(mesh, intervals=mesh.intervals * 5 // 6)):
            mesh = less
        best.append(mesh)
    return min(best, key=lambda mesh: (not holds(mesh), trial(mesh).cpu))


def side_by_side(folder: Path, file: int | Path, R: float) -> tuple[Mesh, list[Measurement]]:
    """AUTO's mesh; then our run and AUTO's without bifurcations, and the two with them."""
    first, *_, last = cgle.follow(cgle.load(file), R=R)
    start, space = first.orbit, last._state.space
    fine = cgle.follow(start, R=R, options=cgle.Options(tail=1e-7, max_step=0.1))
    branch = [point.orbit for point in fine if not point.event]
    exact = branch[-1]
    error = max(ACCURACY, error_of((last.orbit.phi, last.orbit.S, last.orbit.T), exact))

    def ours(stability: str) -> dict[str, float]:
        *_, end = cgle.follow(start, R=R, options=cgle.Options(stability=stability))
        return {"error": error_of((end.orbit.phi, end.orbit.S, end.orbit.T), exact)}

    plain, watched = (timed(partial(ours, stability), 2) for stability in ("ends", "events"))
    cap = PATIENCE * plain.wall
    mesh = _least_mesh(folder, branch, space, error, cap / 8)
    # The fastest step that stays on the branch. A try is given up once it is slower than the best.
    best = Measurement(cap, cap, 0, failure=f"it did not stay on the branch within {cap:.0f} s")
    for tried in (replace(mesh, step=step) for step in (0.05, 0.1, 0.15, 0.25, 0.5)):
        run = _run(folder, start, space, exact, tried, best.wall)
        if run.error < 10 * error and run.cpu < best.cpu:
            mesh, best = tried, run
    theirs = _run(folder, start, space, exact, mesh, 3 * best.wall + 1, events=True)
    if theirs.error >= 10 * error:
        theirs.failure = theirs.failure or "it ended on another branch"
    return mesh, [plain, best, watched, theirs]
