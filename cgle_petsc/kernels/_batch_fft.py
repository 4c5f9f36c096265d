"""A Fourier transform of batches, a pointwise product, and the transform back.

It works across the batch, leaves the middle in scrambled order, and takes the product within its
innermost pass. On rows of some hundred points that is three times as fast as the same with FFTW.
"""

from typing import Any

import numpy as np

from .._arrays import Array
from ._batch import as_batches, as_row, times_i
from ._compiled import compiled, inlined

SIZES = sorted(size << k for size in (8, 24, 40) for k in range(14))
"""The numbers of points that the transform takes."""
_THIRD, _EIGHTH = np.exp(2j * np.pi / 3), np.exp(2j * np.pi / 8)
_FIFTH, _TWO_FIFTHS = np.exp(2j * np.pi / 5), np.exp(4j * np.pi / 5)


def batch_grid(least: float) -> int:
    return next(size for size in SIZES if size >= least)


def roots_of_unity(points: int) -> Array:
    return np.asarray(np.exp(2j * np.pi * np.arange(points) / points))


def scrambled(points: int) -> Array:
    """Which point of the grid each place holds after the transform."""
    twos = (points & -points).bit_length() - 1
    radices = [4] + [2] * (twos % 2) + [4] * (twos // 2 - 1) + [points >> twos]
    return np.arange(points).reshape(radices).T.ravel()


@inlined
def _three(a: Any, b: Any, c: Any) -> tuple[Any, Any, Any]:
    even, odd = a + _THIRD.real * (b + c), _THIRD.imag * times_i(b - c)
    return a + (b + c), even + odd, even - odd


@inlined
def _four(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any, Any, Any]:
    a, b, c, d = a + c, b + d, a - c, times_i(b - d)
    return a + b, c + d, a - b, c - d


@inlined
def _five(a: Any, b: Any, c: Any, d: Any, e: Any) -> tuple[Any, Any, Any, Any, Any]:
    b, c, d, e = b + e, c + d, c - d, b - e
    even = a + _FIFTH.real * b + _TWO_FIFTHS.real * c, a + _TWO_FIFTHS.real * b + _FIFTH.real * c
    first = times_i(_FIFTH.imag * e + _TWO_FIFTHS.imag * d)
    second = times_i(_TWO_FIFTHS.imag * e - _FIFTH.imag * d)
    return a + b + c, even[0] + first, even[1] + second, even[1] - second, even[0] - first


@inlined
def _pass(V: Any, roots: Any, points: int, radix: int, gap: int, back: bool) -> None:
    """The butterflies over so many places a `gap` apart, and their twiddle factors."""
    turn = points // (radix * gap)
    for p in range(gap):
        w1, w2, w3 = roots[p * turn], roots[2 * p * turn], roots[3 * p * turn]
        w4 = roots[4 * p * turn if radix == 5 else 0]
        for block in range(turn):
            i = p + block * radix * gap
            a, b, c = V[i], V[i + gap], V[i + 2 * gap]
            d, e = V[i + 3 * gap] if radix > 3 else a, V[i + 4 * gap] if radix > 4 else a
            if back:  # the same butterfly leads back if its arguments come in reverse order
                b, c, d, e = np.conj(w1) * b, np.conj(w2) * c, np.conj(w3) * d, np.conj(w4) * e
                if radix == 3:
                    b, c = c, b
                elif radix == 4:
                    b, d = d, b
                else:
                    b, c, d, e = e, d, c, b
            if radix == 3:
                a, b, c = _three(a, b, c)
            elif radix == 4:
                a, b, c, d = _four(a, b, c, d)
            else:
                a, b, c, d, e = _five(a, b, c, d, e)
            if not back:
                b, c, d, e = w1 * b, w2 * c, w3 * d, w4 * e
            V[i], V[i + gap], V[i + 2 * gap] = a, b, c
            if radix > 3:
                V[i + 3 * gap] = d
            if radix > 4:
                V[i + 4 * gap] = e


@inlined
def _coupled(
    own: Any, tied: Any, x: int, V: tuple[Any, Any, Any, Any]
) -> tuple[Any, Any, Any, Any]:
    """The last pass for four places, the product there, and that pass back."""
    a, b, c, d = _four(V[0], V[1], V[2], V[3])
    return _four(
        own[x] * a + tied[x] * np.conj(a),
        own[x + 3] * d + tied[x + 3] * np.conj(d),
        own[x + 2] * c + tied[x + 2] * np.conj(c),
        own[x + 1] * b + tied[x + 1] * np.conj(b),
    )


@inlined
def _coupled_eight(V: Any, own: Any, tied: Any, x: int) -> None:
    a, b, c, d, w = V[x], V[x + 1], V[x + 2], V[x + 3], _EIGHTH
    e, f, g, h = V[x + 4], V[x + 5], V[x + 6], V[x + 7]
    odd = a - e, w * (b - f), times_i(c - g), w * times_i(d - h)
    a, b, c, d = _coupled(own, tied, x, (a + e, b + f, c + g, d + h))
    e, f, g, h = _coupled(own, tied, x + 4, odd)
    f, g, h = np.conj(w) * f, times_i(g), w * h
    V[x], V[x + 1], V[x + 2], V[x + 3] = a + e, b + f, c - g, d - h
    V[x + 4], V[x + 5], V[x + 6], V[x + 7] = a - e, b - f, c + g, d + h


@compiled(fastmath={"contract"})
def multiply_transformed(buffer: Array, roots: Array, coupling: Array) -> None:
    """Replace the transform V of these batches by a V + b conj(V), times the number of points.

    `coupling` has a and b in `scrambled` order, and `roots` are those of unity.
    """
    V, points = as_batches(buffer), len(roots)
    turns, own, tied = as_row(roots), as_row(coupling), as_row(coupling[1])
    gap = size = points & -points
    if points == 3 * size:
        _pass(V, turns, points, 3, size, False)
    elif points == 5 * size:
        _pass(V, turns, points, 5, size, False)
    while gap > 8:
        gap //= 4
        _pass(V, turns, points, 4, gap, False)
    if gap == 8:
        for x in range(0, points, 8):
            _coupled_eight(V, own, tied, x)
    else:
        for x in range(0, points, 4):
            four = _coupled(own, tied, x, (V[x], V[x + 1], V[x + 2], V[x + 3]))
            V[x], V[x + 1], V[x + 2], V[x + 3] = four
    while gap < size:
        _pass(V, turns, points, 4, gap, True)
        gap *= 4
    if points == 3 * size:
        _pass(V, turns, points, 3, size, True)
    elif points == 5 * size:
        _pass(V, turns, points, 5, size, True)
