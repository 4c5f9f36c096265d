"""Each compiled kernel gives what its NumPy twin gives, on random arrays."""

import numpy as np
import pytest
from kernels import twins
from numpy.testing import assert_allclose

from cgle_petsc.equation._nonlinearity import PolynomialNonlinearity
from cgle_petsc.kernels import _modes, _pointwise, _steps, _sweep
from cgle_petsc.kernels._batch import WIDTH, batched, batches, unbatched
from cgle_petsc.kernels._batch_fft import multiply_transformed, roots_of_unity, scrambled
from cgle_petsc.kernels._overlaps import nearest_samples


@pytest.fixture
def draw():
    """Complex arrays of a shape."""
    random = np.random.default_rng(5)
    return lambda *shape: random.normal(size=(*shape, 2)).view(complex)[..., 0]


def agree(ours, theirs, error=1e-12):
    assert_allclose(ours, theirs, 0, error * np.abs(theirs).max(initial=0))


@pytest.mark.parametrize("degree", [1, 2])
def test_the_nonlinear_term(draw, degree):
    powers, A, V = tuple(draw(degree)), draw(6, 10), draw(6, 10)
    constants, order = (
        PolynomialNonlinearity(powers)._kernel_constants(),
        np.arange(10)[::-1].copy(),
    )

    _pointwise.store_and_raise(degree, stored := 0 * A, raised := A.copy())
    agree([stored, raised], [A, twins.store_and_raise(degree, A)])
    _pointwise.linearise_rows(constants, A, changes := V.copy())
    agree(changes, twins.linearise_rows(powers, A, V))
    _pointwise.couplings(constants, A, order, 2j, table := draw(6, 2, 10).copy())
    a, b = twins.couplings(powers, A[:, order])
    agree(table, np.stack([a - 2j, b], axis=1))
    _pointwise.nonlinear_groups(constants, rows := A.copy(), 10, 3)
    agree(rows, twins.nonlinear_groups(powers, A, 3))


def test_modes_and_buffers(draw):
    v, diagonal, weight = draw(4), draw(4), draw(4).real.copy()
    source, place = np.array([[2, 0, 3, 1], [7, 1, 4, 0]], np.uint32)

    _modes.scatter(v, source, weight, place, buffer := draw(9))
    agree(buffer, twins.scatter(v, source, weight, place, 9))
    arguments = draw(3, 5), np.array([[0, 1, 2], [4, 3, 2]]), draw(2, 3).real.copy()
    _modes.combine_pairs(*arguments, out := draw(3, 3))
    agree(out, twins.combine_pairs(*arguments))
    arguments = draw(4, 5), np.array([0, 1, 3, 5]), draw(4), place
    _modes.turned_samples(*arguments, out := np.zeros((4, 9), complex))
    agree(out, twins.turned_samples(*arguments, 9))
    arguments = draw(9), place, weight, source, 0.3, diagonal, v
    _modes.collect(*arguments, out := draw(4))
    agree(out, twins.collect(*arguments))
    _modes.to_slices(rows := draw(3, 8), 2, slices := draw(4, 5), 0, 3)
    agree(slices, twins.to_slices(rows, 2, 4, 5))
    _modes.from_slices(slices := draw(4, 5), 0, rows, 2)
    agree(rows[:, 2:6], twins.from_slices(slices, 3))
    arguments = np.array([-2, 0, 1, 2]), np.array([3, -1, 0, 1]), (0.4, 1.3, 0.7), draw(5), v
    agree(_modes.linear_part(*arguments), twins.linear_part(*arguments))


@pytest.mark.parametrize("points", [8, 16, 24, 32, 40, 48, 80, 96, 128, 320])
def test_the_batched_transform(draw, points):
    modes, coupling = draw(WIDTH, points), draw(2, points)
    (batch,) = room = batched(modes)
    multiply_transformed(batch, roots_of_unity(points), coupling[:, scrambled(points)].copy())
    agree(unbatched(room, WIDTH), twins.multiply_transformed(modes, *coupling))


def test_the_stages_of_a_time_step(draw):
    table, u, work = draw(_steps.ROWS, 5), draw(2, 5), draw(2, 4, 5)
    work[:, 0], modes = u, np.pad(u, ((0, 0), (0, 3)))
    for stage in range(4):
        modes[:] = np.tanh(modes.real) + 1
        _steps.stage_of_rows(stage, table, modes, work)
    expected = twins.krogstad_step(table, u, lambda state, _: np.tanh(state.real) + 1)
    agree(modes, np.pad(expected, ((0, 0), (0, 3))))


def test_a_parabola_in_time(draw):
    parts, state, out = draw(3, 2, 7), draw(7), draw(7)
    _steps.parabola_in_time(parts, -0.3, state, out)
    agree(out, twins.parabola_in_time(parts, -0.3, state))


def test_linearised_steps_start_by_stages_and_go_on_by_adams(draw):
    halves, size, points = np.array([*range(9), 10, 12, 14]), 11, 16
    table, u, coupling = draw(_steps.ROWS, size) / 2, draw(WIDTH, size), draw(12, 2, points) / 30
    work, found = batches(9, points), batches(3, 1, size)
    work[0, :size] = batched(u)[0]
    mixed = coupling[..., scrambled(points)].copy()
    _steps.linearised_steps(table, roots_of_unity(points), mixed, halves, work, found, 0)
    a, b = (dict(zip(halves, coupling[:, k], strict=True)) for k in (0, 1))
    agree(unbatched(found, WIDTH), twins.linearised_steps(table, a, b, u)[-3:])


def test_the_kicks_of_the_sweep(draw):
    a, b, kick = draw(3, 8), draw(3, 8), np.empty((3, 2, 8), np.complex64)
    _sweep.set_kicks(a, b, 1j, 0.2, kick)
    agree(twins.as_matrices(kick[:, 0], kick[:, 1]), twins.set_kicks(a - 1j, b, 0.2), 1e-6)


@pytest.mark.parametrize("width", [0, 1, 5])
def test_the_passes_of_the_sweep(draw, width):
    s, z, taps, amounts = draw(5, 16), draw(16), draw(12) / 4, draw(width).real.copy()
    kick, border = draw(5, 2, 16).astype(np.complex64), draw(5, width, 16).astype(np.complex64)

    def stencil(values):
        return sum(tap * np.roll(values, len(taps) // 2 - k) for k, tap in enumerate(taps))

    _sweep.first_pass(s, kick, taps, border, end := z.copy(), overlaps := np.zeros(width))
    kicks, expected = twins.sweep(s, kick, stencil, z)
    agree(end, expected)
    agree(overlaps, np.einsum("jix,jx->i", border.conj(), kicks).real)
    _sweep.second_pass(found := s.copy(), kick, taps, border, z.copy(), amounts)
    agree(found, twins.sweep(s - amounts @ border, kick, stencil, z)[0])


def test_a_batch_of_starts_is_swept(draw):
    z, decay, kick, rows = draw(WIDTH, 16), draw(16), draw(5, 2, 16), draw(5, 4, 16)
    factors = np.array([decay[-scrambled(16)] / 16, 0 * decay])
    room, sums = batched(z), batches(1, 4)
    _sweep.propagate(kick, roots_of_unity(16), factors, rows, room[0], sums[0])
    kicks, ends = twins.sweep(np.zeros(5), kick, lambda v: np.fft.ifft(decay * np.fft.fft(v)), z)
    agree(unbatched(room, WIDTH), ends)
    agree(unbatched(sums, WIDTH), np.einsum("jix,jwx->wi", rows, kicks))


def test_the_response_to_the_kicks(draw):
    place, source = np.array([[7, 1, 4, 0], [2, 0, 2, 1]], np.uint32)
    arguments = draw(9), place, source, draw(4).real.copy(), draw(3)
    expected = twins.add_response(*arguments, out := draw(3))
    _sweep.add_response(*arguments, out)
    agree(out, expected)


@pytest.mark.parametrize("turns", [0, 1, 2])
def test_the_nearest_samples_hold_the_nearest(draw, turns):
    states, samples = (draw(count, 5).astype(np.complex64) for count in (6, 9))
    m, shifts, owners = np.arange(-2, 3), np.arange(16) * np.pi / 8, np.zeros(9, int)
    sizes, squares = ((abs(each) ** 2).sum(axis=1).astype(float) for each in (states, samples))
    waves = np.exp(1j * np.outer(m, shifts))
    grid = samples, squares, owners, owners, np.array([waves.real, waves.imag], np.float32)
    bounds = abs(states) @ abs(samples).T
    found = nearest_samples(states, sizes, bounds, grid, np.full(1, np.inf), turns, 0.01)
    expected = twins.nearest_samples(states, samples, m, shifts, turns)
    assert {(i, *best) for i, best in enumerate(expected)} <= set(found) and len(found) < 20
