"""The nonlinear term P(|A|^2) A and its derivative, on grids of either precision.

P comes as a tuple from `PolynomialNonlinearity`. numba compiles for each length of that tuple, so
the loop over the powers costs nothing. For each power, the highest first, it holds the real and the
imaginary part of the coefficient in P, and then those in twice its derivative.
"""

from .._arrays import Array
from ._compiled import compiled, inlined

Constants = tuple[float, ...]
_VALUE, _SLOPE, _PER_POWER = 0, 2, 4  # where each of the two begins, and their length together


@inlined
def _times(real: float, imaginary: float, z: complex) -> complex:
    return complex(real * z.real - imaginary * z.imag, real * z.imag + imaginary * z.real)


@inlined
def _polynomial(P: Constants, first: int, square: float) -> tuple[float, float]:
    real, imaginary = P[first], P[first + 1]
    for k in range(first + _PER_POWER, len(P), _PER_POWER):
        real, imaginary = real * square + P[k], imaginary * square + P[k + 1]
    return real, imaginary


@inlined
def _change(P: Constants, A: complex, V: complex) -> complex:
    """P V + 2 P' Re(conj(A) V) A."""
    square, overlap = A.real * A.real + A.imag * A.imag, A.real * V.real + A.imag * V.imag
    (a, b), (c, d) = _polynomial(P, _VALUE, square), _polynomial(P, _SLOPE, square)
    return _times(a * square, b * square, V) + _times(c * overlap, d * overlap, A)


@compiled(fastmath={"contract"})
def store_and_raise(power: int, field: Array, grid: Array) -> None:
    """Copy A from `grid` to `field`, and leave |A|^(2 power) A in its place."""
    for t in range(field.shape[0]):
        A, term = field[t], grid[t]
        for x in range(len(A)):
            A[x] = term[x]
        for _ in range(power):
            for x in range(len(A)):
                square = A[x].real * A[x].real + A[x].imag * A[x].imag
                term[x] = complex(square * term[x].real, square * term[x].imag)


@compiled(fastmath={"contract"})
def linearise_rows(P: Constants, field: Array, grid: Array) -> None:
    """Each row of `grid` is a perturbation of that row of `field`."""
    for t in range(field.shape[0]):
        A, V = field[t], grid[t]
        for x in range(len(A)):
            V[x] = _change(P, A[x], V[x])


@compiled(fastmath={"contract"})
def couplings(P: Constants, field: Array, order: Array, mean: complex, out: Array) -> None:
    """For each row of `field`, in another order, a - mean and b of the change a V + b conj(V)."""
    for t in range(len(field)):
        for x in range(len(order)):
            A = field[t, order[x]]
            square = A.real * A.real + A.imag * A.imag
            (a, b), (c, d) = _polynomial(P, _VALUE, square), _polynomial(P, _SLOPE, square)
            out[t, 0, x] = complex((a + c / 2) * square, (b + d / 2) * square) - mean
            out[t, 1, x] = _times(c / 2, d / 2, A * A)


@compiled(fastmath={"contract"})
def nonlinear_groups(P: Constants, grid: Array, points: int, group: int) -> None:
    """The first row of each group is a field, and the others are perturbations of it."""
    for first in range(0, len(grid), group):
        A = grid[first, :points].copy()  # a view would keep the loops from being vectorised
        term = grid[first]
        for row in range(first + 1, first + group):
            V = grid[row]
            for x in range(points):
                V[x] = _change(P, A[x], V[x])
        for x in range(points):
            square = A[x].real * A[x].real + A[x].imag * A[x].imag
            a, b = _polynomial(P, _VALUE, square)
            term[x] = _times(a * square, b * square, A[x])
