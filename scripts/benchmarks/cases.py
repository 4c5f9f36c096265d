"""Our solver's side of the benchmark. Each function runs in a process of its own."""

import time
import timeit
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from measure import Measurement, OutOfTime, timed

import cgle_petsc as cgle
from cgle_petsc import _stop
from cgle_petsc.domain._subspace import Subspace
from cgle_petsc.fields._orbit import Orbit
from cgle_petsc.fields._resolution import fitted
from cgle_petsc.fields._space import Space
from cgle_petsc.kernels._fft import Transform
from cgle_petsc.kernels._threads import set_threads
from cgle_petsc.problems._resolve import solve_in
from cgle_petsc.solvers import _newton
from cgle_petsc.solvers._newton import Solver
from cgle_petsc.solvers._policy import Policy
from cgle_petsc.solvers._vector import Frame, scales_of

RESIDUAL = 1e-9


def fft_floor() -> float:
    """The seconds that the FFTs of one product take at 128 x 128 modes, zero rows skipped."""
    in_t, in_x = Transform(127, 256), Transform(256, 256)
    transforms = in_t.to_grid, in_x.to_grid, in_x.to_modes, in_t.to_modes
    return min(timeit.repeat(lambda: [each() for each in transforms], number=20, repeat=50)) / 20


def orbit_at(folder: Path, R: float) -> Path:
    """The last orbit of a stored route at this R, refined."""
    table = cgle.load_branch(folder)
    before = table[table.event.isna() & (table.R < R)].iloc[-1]
    *_, last = cgle.follow(cgle.load_point(folder / before.file), R=R)
    cgle.save(cgle.converge(last.orbit), folder / f"R{R:g}.h5")
    return folder / f"R{R:g}.h5"


def plain_space(orbit: Orbit, size: tuple[int, int] | None = None) -> Space:
    """No symmetry: the default resolution of a branch, or the paper's rectangle of this size."""
    space = fitted(orbit, Subspace(), 1e-4)
    return Space(*size, space.centre) if size else space


def perturbed(orbit: Orbit, size: float, seed: int = 0) -> Orbit:
    """Every coefficient, and (phi, S, T), changed at random by about this share of itself."""
    random = np.random.default_rng(seed)
    noise = random.normal(size=(*orbit.coefficients.shape, 2)) @ [1, 1j] / np.sqrt(2)
    phi, S, T = size * random.normal(size=3)
    moved = {"phi": orbit.phi + phi, "S": orbit.S + S, "T": orbit.T * (1 + T)}
    return replace(orbit, coefficients=orbit.coefficients * (1 + size * noise), **moved)


def error_of(generator: tuple[float, float, float], exact: Orbit) -> float:
    return float(np.abs(np.subtract(generator, (exact.phi, exact.S, exact.T))).max())


def newton_step(
    file: Path, size: tuple[int, int] | None, step: str, preconditioner: str, threads: int = 1
) -> tuple[int, Measurement]:
    """The unknowns, and one Newton step to 1e-9 with its residual and its preconditioner."""
    set_threads(threads)
    orbit = cgle.load(file)
    space = plain_space(orbit, size)
    with Solver() as solver:
        orbit = solve_in(solver, orbit, space)[0]
    frame = Frame(space, None, scales_of(orbit))
    x = frame.vector(perturbed(orbit, 1e-3))
    with Solver(step, preconditioner) as solver:
        problem = solver.pose(frame, orbit.parameters, None)

        def work() -> dict[str, Any]:
            problem.refresh()
            x[0] = np.nextafter(x[0], 1)  # so that no residual is remembered
            before = solver.work.linear_iterations
            problem.solve_linear(x, problem.system.residual(x).copy(), 1e-9)
            return {"newton": 1, "linear": solver.work.linear_iterations - before}

        return len(x) - 1, timed(work, 4)


def as_general(file: Path, out: Path) -> Path:
    """An orbit of the paper's equation, in a form that misses the tuned kernels."""
    orbit = cgle.load(file)
    equation = cgle.Equation("A_t = R*A + (1 + i*nu)*A_xx - (1 + i*re(mu))*|A|^2*A")
    assert isinstance(equation.terms, str)  # no table has re()
    cgle.save(replace(orbit, parameters=equation.at(R=orbit.R, nu=orbit.nu, mu=orbit.mu)), out)
    return out


def flame_search(minutes: float) -> list[tuple[float, float]]:
    """The T and the |S| of each orbit that a search of the Kuramoto-Sivashinsky equation finds."""
    parameters = cgle.Equation.named("kuramoto-sivashinsky").at(L=22)
    found = cgle.find_orbits(parameters, minutes=minutes, random_seed=0)
    return [(each.T, abs((each.S + 11) % 22 - 11)) for each in found if each.speed is None]


def converge(file: Path, size: float, step: str, preconditioner: str, cap: float) -> Measurement:
    """Newton's method from a perturbed orbit, with no symmetry used."""
    exact = cgle.load(file)
    space = plain_space(exact)
    guess = Frame(space).vector(perturbed(exact, size))
    with Solver(step, preconditioner) as solver:
        problem = solver.pose(Frame(space), exact.parameters, None)

        def work() -> dict[str, Any]:
            problem.refresh()
            before, deadline = replace(solver.work), timeit.default_timer() + cap
            try:
                with _stop.stop_when(lambda: "time" * (timeit.default_timer() > deadline)):
                    x = problem.correct(guess, Policy(RESIDUAL, 20)).x
            except _stop.Stopped:
                raise OutOfTime(f"not converged within the cap of {cap:g} s") from None
            found = Frame(space).orbit(x, exact.parameters)
            return {
                "newton": solver.work.newton_iterations - before.newton_iterations,
                "linear": solver.work.linear_iterations - before.linear_iterations,
                "error": error_of((found.phi, found.S, found.T), exact),
            }

        return timed(work)


def continuation(file: Path, R: float) -> Measurement:
    orbit = cgle.load(file)
    return timed(lambda: list(cgle.follow(orbit, R=R)) and {})


def curve_cost(seed: int, kind: str, R: float, mu: float) -> tuple[float, float]:
    """The seconds for a point of an event's curve, and for an ordinary step from that event."""
    options = cgle.Options(stability="ends" if kind == "fold" else "events")
    points = cgle.follow(cgle.load(seed), R=R, options=options)
    event = next(point for point in points if point.event and point.event.kind == kind)

    def each(points: Callable[[], Iterator[cgle.Point]]) -> float:
        return timed(lambda: list(points()) and {}).wall / (len(list(points())) - 1)

    return each(lambda: cgle.follow_event(event, mu=mu)), each(lambda: cgle.follow(event, R=R))


def unstable_dimension(file: Path) -> Measurement:
    orbit = cgle.load(file)
    return timed(lambda: {"error": cgle.stability(orbit).neutral_error})


def memory_along_a_branch() -> tuple[int, float, float]:
    """The points of a finely stepped branch, and the megabytes after a fifth and all of them."""
    points = cgle.follow(cgle.load(15), R=20, options=cgle.Options(max_step=0.001))
    sizes = [psutil.Process().memory_info().rss / 2**20 for _ in points]
    return len(sizes), sizes[len(sizes) // 5], sizes[-1]


def compare_steps(file: Path, size: float, tries: int) -> list[str]:
    """The exact Moore-Penrose step beside phase conditions, both with the sweep."""
    orbit = cgle.load(file)
    space = plain_space(orbit)
    with Solver() as solver:
        orbit = solve_in(solver, orbit, space)[0]
    guesses = [Frame(space).vector(perturbed(orbit, size, seed)) for seed in range(tries)]
    steps, cells = [], []
    for step in ("bordered", "paper"):
        with Solver(step) as solver:
            problem = solver.pose(Frame(space), orbit.parameters, None)
            steps.append(
                problem.solve_linear(guesses[0], problem.system.residual(guesses[0]).copy(), 1e-9)
            )
            counts = []
            for guess in guesses:
                before = replace(solver.work)
                problem.refresh()
                try:
                    x = problem.correct(guess, Policy(RESIDUAL, 10, radius=1)).x
                except cgle.ConvergenceError:
                    continue
                found = Frame(space).orbit(x, orbit.parameters)
                if error_of((found.phi, found.S, found.T), orbit) < 1e-5:
                    newton = solver.work.newton_iterations - before.newton_iterations
                    counts.append(
                        (newton, solver.work.linear_iterations - before.linear_iterations)
                    )
            means = np.mean(counts, axis=0) if counts else (np.nan, np.nan)
            cells.append(f"{len(counts)}/{tries}, {means[0]:.1f}, {means[1]:.0f}")
    return [f"{np.linalg.norm(steps[0] - steps[1]) / np.linalg.norm(steps[1]):.0e}", *cells]


def visits() -> Measurement:
    """The orbits are the seeds, and points of their branches near R = 16."""
    orbits = []
    for number in range(1, 16):
        branch = cgle.follow(cgle.load(number), R=17, options=cgle.Options(max_step=0.01))
        orbits += [point.orbit for point in islice(branch, 17)]
    x, t = np.arange(64) * np.pi / 32, np.arange(100_000) * 0.002
    A = cgle.integrate(
        3 + np.cos(x) + 1j * np.sin(2 * x), t, cgle.load(1).parameters, tolerance=1e-3
    )

    def work() -> dict[str, Any]:
        cgle.visits(A, t, (2 * orbits)[:250])
        return {}

    return timed(work)


def rough_and_exact_steps(file: Path) -> tuple[float, float]:
    """The least CPU seconds for 16 points of a branch, in alternating tries."""
    orbit, usual = cgle.load(file), _newton.ROUGH_TAIL
    seconds: dict[float, list[float]] = {usual: [], 0: []}
    for _ in range(12):
        for tail, tries in seconds.items():
            _newton.ROUGH_TAIL = tail
            start = time.process_time()
            list(islice(cgle.follow(orbit, R=2 * orbit.R), 16))
            tries.append(time.process_time() - start)
    return min(seconds[usual]), min(seconds[0])
