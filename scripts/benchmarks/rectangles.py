"""A Newton step on a square, by one or more ranks, and by plain Newton-Krylov shooting.

The orbit is a piece of the paper's equation's chaos at R = 36, closed up by force. Run under
mpiexec, this file times one step and prints its figures as JSON.
"""

import json
import pickle
import resource
import sys
import time
from pathlib import Path

import numpy as np
import scipy.fft
from scipy.sparse.linalg import LinearOperator, gmres

import cgle_petsc as cgle
from cgle_petsc._team import Team
from cgle_petsc.domain._axis import Axis
from cgle_petsc.domain._rectangle import Rectangle
from cgle_petsc.fields._rectangle_field import given_state
from cgle_petsc.fields._rectangle_orbit import generator_of, mean_motion_of
from cgle_petsc.fields._rectangle_space import RectangleSpace
from cgle_petsc.jobs import _ranks
from cgle_petsc.search._rectangle_starts import closed_by_force
from cgle_petsc.solvers._newton import Solver
from cgle_petsc.solvers._rectangle_system import RectangleFrame
from cgle_petsc.solvers._vector import scales_of

R, NU, MU, T = 36, -7, 5, 0.06
LINE = "A_t = R*A + (1 + i*nu)*(A_xx + A_yy) - (1 + i*mu)*|A|^2*A"
USUAL, LARGE = (32, 47), (54, 85)  # the cutoff in x and y, and Nt: 0.4 and 2 million unknowns
TOLERANCE = 1e-6
_SHOOTING_STEPS, _MOST_ITERATIONS = 200, 1000  # the steps give the period to 1e-5


def save_orbit(file: Path) -> None:
    at = cgle.Equation(LINE, ("2*pi", "2*pi")).at(R=R, nu=NU, mu=MU)
    noise = np.zeros((96, 96), complex)
    noise[:4, :4] = np.random.default_rng(0).normal(size=(4, 8)).view(complex)
    A = cgle.integrate(np.fft.ifft2(noise, norm="forward"), [0, 1, 1 + T], at, tolerance=1e-3)
    phi = np.angle(np.vdot(A[2], A[1]))
    orbit = closed_by_force(at, *given_state(at, A[1]), np.array([phi, 0, 0, T]))
    file.write_bytes(pickle.dumps(orbit))


def _megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def newton_step(file: Path, cutoff: int, Nt: int, team: Team) -> dict[str, float]:
    """The Jacobian, the preconditioner and one linear solve."""
    orbit, moves = pickle.loads(file.read_bytes()), np.ones(3, bool)
    window = (generator_of(orbit)[:3] + T * mean_motion_of(orbit, moves) * (1, 0, 0)) / (2 * np.pi)
    basis = Rectangle(Axis(cutoff), Axis(cutoff))
    frame = RectangleFrame(
        RectangleSpace(basis, tuple(moves), Nt, tuple(window)), None, scales_of(orbit)
    )
    libraries, x = _megabytes(), frame.vector(orbit)
    with Solver(team=team) as solver:
        newton = solver.pose(frame, orbit.parameters, None)
        right = newton.system.residual(x).copy()
        team.gathered(0)
        start = time.perf_counter()
        newton.solve_linear(x, right, TOLERANCE)
        step, part = time.perf_counter() - start, newton.system.part(x)
        seconds = {}
        for name, action in (("product", newton.system.apply), ("sweep", newton._precondition)):
            start = time.perf_counter()
            for _ in range(5):
                action(part, np.empty_like(part))
            seconds[name] = (time.perf_counter() - start) / 5
    megabytes = max(team.gathered(_megabytes()))
    sizes = {"unknowns": len(x), "megabytes": megabytes, "beside_libraries": megabytes - libraries}
    return {"step": step, **seconds, "iterations": solver.work.linear_iterations, **sizes}


def shooting_step(file: Path, cutoff: int) -> dict[str, float]:
    """GMRES on the bordered monodromy matrix, each product an integration of the linearisation."""
    orbit, n = pickle.loads(file.read_bytes()), 4 * cutoff
    m = np.fft.fftfreq(n, 1 / n)
    kept = (np.abs(m) <= cutoff) & (np.abs(m[:, None]) <= cutoff)
    symbol, h = R - (1 + 1j * NU) * (m**2 + m[:, None] ** 2), T / _SHOOTING_STEPS
    half, x = kept * np.exp(h * symbol / 2), 2 * np.pi * np.arange(n) / n
    start, fields = time.perf_counter(), []

    def advance(v, term):
        for k in range(_SHOOTING_STEPS):  # Runge-Kutta with an integrating factor
            a = term(4 * k, v)
            b = term(4 * k + 1, half * (v + h / 2 * a))
            c = term(4 * k + 2, half * v + h / 2 * b)
            d = term(4 * k + 3, half * (half * v + h * c))
            v = half * (half * (v + h / 6 * a) + h / 3 * (b + c)) + h / 6 * kept * d
        return v * np.exp(1j * orbit.phi)

    def nonlinear(_, v):
        A = scipy.fft.ifft2(v)
        fields.append((-2 * (1 + 1j * MU) * abs(A) ** 2, -(1 + 1j * MU) * A * A))
        return kept * scipy.fft.fft2(fields[-1][0] / 2 * A)

    def linearised(stage, v):
        V, (a, b) = scipy.fft.ifft2(v), fields[stage]
        return kept * scipy.fft.fft2(a * V + b * V.conj())

    def motions(v):
        rows = np.array([1j * v, 1j * m * v, 1j * m[:, None] * v, symbol * v + nonlinear(0, v)])
        rows = np.ascontiguousarray(rows[:, kept]).view(float)
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    first = kept * scipy.fft.fft2(orbit.field(x, [0], y=x)[0])
    last = advance(first, nonlinear)
    rows, columns, residuals = motions(first), motions(last), []

    def product(z):
        v = np.zeros_like(first)
        v[kept] = z[:-4].view(complex)
        moved = (advance(v, linearised) - v)[kept].view(float)
        return np.append(moved + z[-4:] @ columns, rows @ z[:-4])

    right = np.append((last - first)[kept].view(float), np.zeros(4))
    tolerance = {"tol" if scipy.__version__ < "1.12" else "rtol": TOLERANCE}
    gmres(
        LinearOperator((len(right),) * 2, product, dtype=float),
        right,
        restart=_MOST_ITERATIONS,
        maxiter=1,
        atol=0,
        callback=residuals.append,
        callback_type="pr_norm",
        **tolerance,
    )
    return {"step": time.perf_counter() - start, "iterations": len(residuals)}


if __name__ == "__main__":
    found = newton_step(Path(sys.argv[1]), *map(int, sys.argv[2:]), _ranks.team_of(_ranks.size()))
    if not _ranks.rank():
        print(json.dumps(found))
