from dataclasses import replace

import numpy as np
import pytest
from helpers import PAPER

import cgle_petsc as cgle
from cgle_petsc.domain._subspace import Subspace
from cgle_petsc.equation._equation import terms
from cgle_petsc.equation._line import line_along
from cgle_petsc.fields._resolution import fitted
from cgle_petsc.fields._space import Space
from cgle_petsc.kernels._sweep import second_pass
from cgle_petsc.kernels._threads import set_threads
from cgle_petsc.problems._resolve import solve_in
from cgle_petsc.solvers._coarse_grid import CoarseGrid
from cgle_petsc.solvers._newton import Solver
from cgle_petsc.solvers._policy import Policy
from cgle_petsc.solvers._pulse import pulse_for
from cgle_petsc.solvers._system import BorderedSystem
from cgle_petsc.solvers._vector import Frame, unit

CAVITY = {"A": "-(loss + 15*i)", "A_xx": "i", "|A|^2 A": "i", "1": 8}
FLAT, PEAK = "(0.04 - 0.54*i)", "(2.4 + 4.9*i)"
LASER = {"A": "-0.1*loss", "A_xx": "0.08 + 0.5*i", "|A|^2 A": "0.5 + i", "|A|^4 A": "-0.1 - 0.1*i"}


@pytest.fixture(scope="module")
def small():
    """A solution on so few modes that its Jacobian can be dense."""
    orbit = cgle.load(1)
    space = replace(fitted(orbit, Subspace(), 1e-2), Nx=16, Nt=8)
    with Solver() as solver:
        orbit = solve_in(solver, orbit, space)[0]
    return orbit, space


def dense_jacobian(system, x):
    """By finite differences, in all the unknowns."""
    columns = [
        (system.residual(x + h).copy() - system.residual(x - h)) / 2e-6
        for h in 1e-6 * np.eye(len(x))
    ]
    return np.transpose(columns)[:-4]


def frame_in(space, name):
    return Frame(space, line_along(name, PAPER, terms(PAPER)))


def displaced(orbit, space, size, name="R"):
    x = frame_in(space, name).vector(orbit)
    x[:-1] += size * np.random.default_rng(0).normal(size=len(x) - 1) / np.sqrt(len(x))
    return x


@pytest.mark.parametrize("name", ["R", "nu", "mu"])
def test_the_scaled_jacobian_equals_finite_differences(small, name):
    orbit, space = small
    x, system = displaced(orbit, space, 0.3, name), BorderedSystem(space, orbit.parameters)
    system.pose(frame_in(space, name), orbit.parameters, unit(len(x), -1))
    expected, v, out = dense_jacobian(system, x), np.cos(np.arange(len(x))), np.empty(len(x))
    system.linearise(x)
    system.apply(v, out)
    np.testing.assert_allclose(out[:-4], expected @ v, atol=1e-6)


@pytest.mark.parametrize("preconditioner", ["sweep", "block_diagonal"])
@pytest.mark.parametrize("along_branch", [False, True])
def test_the_papers_step_is_the_dense_pseudo_inverse(small, preconditioner, along_branch):
    orbit, space = small
    x = displaced(orbit, space, 0.02)
    row = (unit(len(x), -1) + unit(len(x), -4)) / np.sqrt(2) if along_branch else None
    with Solver("paper", preconditioner) as solver:
        problem = solver.pose(frame_in(space, "R"), orbit.parameters, row)
        F = problem.system.residual(x).copy()
        step = problem.solve_linear(x, F, 1e-12)
        matrix = np.vstack(
            [dense_jacobian(problem.system, x), row if along_branch else unit(len(x), -1)]
        )
    np.testing.assert_allclose(step, np.linalg.pinv(matrix) @ F[:-3], atol=1e-8)


def test_the_bordered_step_nears_the_papers_as_the_residual_falls(small):
    orbit, space = small
    gaps = []
    for size in (1e-3, 1e-5):
        x, steps = displaced(orbit, space, size), []
        for step in ("bordered", "paper"):
            with Solver(step) as solver:
                problem = solver.pose(frame_in(space, "R"), orbit.parameters, None)
                steps.append(problem.solve_linear(x, problem.system.residual(x).copy(), 1e-11))
        gaps.append(np.linalg.norm(steps[0] - steps[1]) / np.linalg.norm(steps[1]))
    assert gaps[0] < 1e-2
    assert gaps[0] / gaps[1] == pytest.approx(100, rel=0.1)


@pytest.mark.parametrize("step", ["bordered", "paper"])
@pytest.mark.parametrize("preconditioner", ["sweep", "block_diagonal"])
def test_every_method_follows_a_branch_to_the_same_orbit(step, preconditioner):
    options = cgle.Options(step=step, preconditioner=preconditioner)
    *_, end = cgle.follow(cgle.load(15), R=16.5, options=options)
    *_, expected = cgle.follow(cgle.load(15), R=16.5)
    assert cgle.compare(end.orbit, expected.orbit, tolerance=1e-5).relation == "same"


@pytest.mark.parametrize(
    ("table", "start", "subspace"),
    [
        (CAVITY | {"A_xxx": 0.01}, f"{FLAT} + {PEAK}*sech(3.9*x)", Subspace()),
        (CAVITY, f"{FLAT} + {PEAK}*sech(3.9*x)", Subspace(parity=1)),
        (CAVITY, f"{FLAT} + {PEAK}*sech(3.9*10/pi*sin(pi*x/10))", Subspace(2, parity=1)),
        (LASER, "2*sech(2*(x - 5)) - 2*sech(2*(x + 5))", Subspace(2, offset=1)),
    ],
    ids=["drifting", "even", "train", "alternating"],
)
def test_the_preconditioner_of_a_pulse_all_but_inverts_the_dense_jacobian(table, start, subspace):
    at = cgle.Equation(table, 20).at(loss=1)
    wave = cgle.from_field(start if "1" in table else cgle.integrate(start, [0, 30], at)[-1], at)
    space = Space(192, 1, subspace=replace(subspace, steady=True))
    frame = Frame(space, line_along("loss", wave.parameters, wave._terms))
    x, system = frame.vector(wave), BorderedSystem(space, wave.parameters)
    system.pose(frame, wave.parameters, unit(len(x), -1))
    jacobian = dense_jacobian(system, x)
    system.linearise(x)
    pulse, inverse = pulse_for(system), np.empty((len(x), len(x)))
    for right, out in zip(np.eye(len(x)), inverse, strict=True):
        pulse.apply(right, out)
    inverse = inverse[:-4].T
    np.testing.assert_allclose(system.rows @ inverse, 0, atol=1e-9)
    assert np.abs(np.linalg.eigvals(jacobian @ inverse) - 1).max() < 0.5


def test_nan_ends_a_solve_with_a_clear_error_and_leaves_the_solver_usable(small):
    orbit, space = small
    x = displaced(orbit, space, 1e-3)
    with Solver() as solver:
        problem = solver.pose(frame_in(space, "R"), orbit.parameters, None)
        with pytest.raises(cgle.ConvergenceError, match="NaN"):
            problem.correct(x * np.nan, Policy(1e-10))
        with pytest.raises(cgle.ConvergenceError, match="NAN"):
            problem.solve_linear(x, x * np.nan, 1e-10)
        assert np.linalg.norm(problem.system.residual(problem.correct(x, Policy(1e-10)).x)) < 1e-10


def test_threads_give_the_same_step():
    orbit = cgle.load(5)
    space = replace(fitted(orbit, Subspace(), 1e-2), Nx=256, Nt=224)
    x, steps = frame_in(space, "R").vector(orbit), []
    for threads in (2, 1):
        set_threads(threads)
        with Solver() as solver:
            problem = solver.pose(frame_in(space, "R"), orbit.parameters, unit(len(x), -1))
            steps.append(problem.tangent(x, unit(len(x), -1), 1e-11))
    np.testing.assert_allclose(*steps, atol=1e-9)


@pytest.mark.parametrize(("roughness", "taps"), [(0, 12), (1, 48)])
def test_the_sweeps_stencil_multiplies_the_modes_by_its_factors(roughness, taps):
    """A smooth symbol needs few taps, and a table of any values all of them."""
    grid, random = CoarseGrid(Space(64, 8), 48, 16), np.random.default_rng(0)
    wanted = np.exp(-(0.4 - 3j) * (grid.m / 24) ** 2 + 1j * roughness * random.normal(size=48))
    kernel, factors = grid.stencil(wanted)
    z = random.normal(size=96).view(complex)
    expected, nothing = np.fft.ifft(factors * np.fft.fft(z)), np.zeros((1, 4, 48), np.complex64)
    second_pass(np.zeros((1, 48), complex), nothing[:, :2], kernel, nothing, z, np.zeros(4))
    assert len(kernel) == taps
    np.testing.assert_allclose(z, expected, atol=1e-12)
    np.testing.assert_allclose(factors[np.abs(grid.m) < 8], wanted[np.abs(grid.m) < 8], atol=3e-4)


@pytest.mark.parametrize("tail", [1e-3, 1e-4])
@pytest.mark.parametrize("seed", [1, 9, 15])
def test_rough_products_leave_a_tangent_within_its_tolerance(seed, tail):
    *_, last = cgle.follow(cgle.load(seed), R=17, options=cgle.Options(tail=tail))
    state = last._state
    with Solver() as solver:
        newton = solver.pose(state.frame, state.parameters, row := unit(len(state.x), -1))
        loose, tight = (newton.tangent(state.x, row, tolerance) for tolerance in (1e-4, 1e-9))
    assert np.linalg.norm(loose - tight) < 5e-4
