"""What others would do: single and multiple shooting, and pycont-lite on our residual."""

import time
from pathlib import Path
from typing import Any

import numpy as np
from cases import RESIDUAL, error_of, perturbed, plain_space
from measure import Measurement, OutOfTime, timed
from pycont import arclengthContinuation
from pycont.exceptions import InputError as PycontError
from scipy.sparse.linalg import LinearOperator, gmres

import cgle_petsc as cgle
from cgle_petsc._arrays import Array
from cgle_petsc.domain._basis import Basis
from cgle_petsc.domain._subspace import Subspace
from cgle_petsc.equation._line import line_along
from cgle_petsc.fields._orbit import Orbit, spatial_modes
from cgle_petsc.flow._along_orbit import natural_steps
from cgle_petsc.flow._stepper import Stepper, velocity
from cgle_petsc.problems._resolve import solve_in
from cgle_petsc.search._shooting import Guess, Shooter, typical_rate
from cgle_petsc.solvers._newton import Solver
from cgle_petsc.solvers._system import BorderedSystem
from cgle_petsc.solvers._vector import Frame, coefficients


def _shoot(guess: Orbit, top: int, steps: int) -> dict[str, Any]:
    """Inexact Newton with a line search on (a(0), phi, S, log T), with exact tangent products."""
    at, scale, turning = guess.parameters, np.sqrt(guess.R), guess._mean_frequency
    m, products = np.arange(-top, top + 1), 0

    def flow(x: Array, *vectors: Array) -> Array:
        stepper = Stepper(at, Basis(top), np.exp(x[-1]) / steps, turning)
        rows = scale * np.array([v[:-3] for v in (x, *vectors)]).view(complex)
        return stepper.advance(rows, steps) * Basis(top).phases(x[-3], x[-2]) / scale

    def tangents(state: Array) -> Array:
        return np.array([1j * state, 1j * m * state, velocity(at, scale * state) / scale]).view(
            float
        )

    def gap(x: Array) -> tuple[Array, Array]:
        end = flow(x)[0]
        return np.concatenate([end.view(float) - x[:-3], np.zeros(3)]), end

    start = spatial_modes(guess, 0, Basis(top))[0] / scale
    x = np.concatenate([start.view(float), [guess.phi, guess.S, np.log(guess.T)]])
    residual, end = gap(x)
    for iteration in range(15):
        norm = np.linalg.norm(residual)
        if norm < RESIDUAL:
            return {
                "newton": iteration,
                "linear": products,
                "generator": (x[-3], x[-2], np.exp(x[-1])),
            }
        rows, columns = tangents(x[:-3].view(complex)), tangents(end)
        # The derivative in T of the discrete map, which the velocity only approximates.
        nudge = 1e-7 * np.eye(len(x))[-1]
        columns[2] = (flow(x + nudge)[0] - flow(x - nudge)[0]).view(float) / 2e-7
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)

        def product(v: Array, x: Array = x, rows: Array = rows, columns: Array = columns) -> Array:
            nonlocal products
            products += 1
            return np.concatenate(
                [flow(x, v)[1].view(float) - v[:-3] + v[-3:] @ columns, rows @ v[:-3]]
            )

        jacobian = LinearOperator((len(x), len(x)), product, dtype=float)
        # The residual is mostly the unstable direction, so a looser solve gives a poor step.
        step = gmres(jacobian, residual, rtol=1e-5, atol=RESIDUAL / 3, restart=100, maxiter=1)[0]
        for length in 0.5 ** np.arange(8):
            with np.errstate(all="ignore"):
                residual, end = gap(x - length * step)
            if np.linalg.norm(residual) < norm:
                x = x - length * step
                break
        else:
            raise cgle.ConvergenceError(f"the line search stalled at residual {norm:.0e}")
    raise cgle.ConvergenceError("not converged in 15 Newton steps")


def shooting_steps(file: Path, error: float) -> int:
    """The number of time steps that gives about this error in (phi, S, T)."""
    exact = cgle.load(file)
    top, steps = plain_space(exact).Nx // 2 - 1, int(50 * natural_steps(exact))
    reached = error_of(_shoot(exact, top, steps)["generator"], exact)
    # The scheme is of fourth order.
    return int(steps * min(4, (reached / error) ** 0.25))


def _shoot_in_segments(guess: Orbit, top: int, steps: int) -> dict[str, Any]:
    """The search's own method: a dense Jacobian, and Levenberg-Marquardt steps."""
    density = steps / guess.T / typical_rate(guess.parameters)
    shooter = Shooter(guess.parameters, Subspace(), Basis(top), density)
    count = max(2, shooter.segments(guess.T))
    states = spatial_modes(guess, np.arange(count) * guess.T / count, Basis(top))
    found, mismatch = shooter.improve(Guess(states, guess.phi, guess.S, guess.T), RESIDUAL, 20)
    if not mismatch < RESIDUAL:
        raise cgle.ConvergenceError(f"stalled at residual {mismatch:.0e}")
    return {"generator": (found.phi, found.S, found.T)}


def shooting(file: Path, size: float, steps: int, kind: str) -> Measurement:
    exact, method = cgle.load(file), {"single": _shoot, "multiple": _shoot_in_segments}[kind]
    guess, top = perturbed(exact, size), plain_space(exact).Nx // 2 - 1

    def work() -> dict[str, Any]:
        facts = method(guess, top, steps)
        error = error_of(facts.pop("generator"), exact)
        return {**facts, "error": error, "failure": "converged to another orbit" * (error > 1e-2)}

    return timed(work)


def pycont(file: Path, R: float, cap: float) -> Measurement:
    """Continuation in R, with three fixed phase conditions to make the system square.

    pycont-lite takes no preconditioner, so the residual is divided by its linear part for it.
    """
    orbit = cgle.load(file)
    space = plain_space(orbit)
    frame = Frame(space, line := line_along("R", orbit.parameters, orbit._terms))
    with Solver() as solver:
        start = frame.vector(solve_in(solver, orbit, space)[0])
    system = BorderedSystem(space, orbit.parameters)
    system.pose(frame, orbit.parameters, None)
    system.linearise(start)
    phases, goal = system.rows[:3].copy(), line.coordinate(R)

    linear = system.point.diagonal + 1.5 * (1 + 1j * orbit.mu)

    def work() -> dict[str, Any]:
        deadline, calls = time.perf_counter() + cap, 0

        def equations(u: Array, p: float) -> Array:
            nonlocal calls
            calls += 1
            if time.perf_counter() > deadline:
                raise OutOfTime(f"not there within the cap of {cap:g} s ({calls:,} residuals)")
            x = np.append(u, p)
            return np.concatenate(
                [(coefficients(system.residual(x)) / linear).view(float), phases @ (x - start)]
            )

        settings = {
            "tolerance": 1e-7,
            "nk_maxiter": 1000,
            "param_max": goal,
            "initial_directions": "increase_p",
        }
        settings |= {"bifurcation_detection": False, "analyze_stability": False}
        try:
            result = arclengthContinuation(
                equations, start[:-1], start[-1], 1e-5, 0.5, 0.04, 1000, settings, "off"
            )
        except PycontError as error:
            return {"linear": calls, "failure": str(error)}
        reached = line.value(max(branch.p_path.max() for branch in result.branches))
        return {"linear": calls, "failure": f"stopped at R = {reached:.4g}" * (reached < R - 1e-6)}

    return timed(work)
