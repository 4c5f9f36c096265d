"""The passes through time of the sweep preconditioner, whose symbols they use."""

import numpy as np

from .._arrays import Array
from ._batch import as_batches, as_row
from ._batch_fft import multiply_transformed
from ._compiled import compiled, inlined


@compiled(fastmath=True, error_model="numpy")
def set_kicks(a: Array, b: Array, shift: complex, h: float, kick: Array) -> None:
    """C = 2 (1 + h K / 2)^-1 - 2, for K V = (a - shift) V + b conj(V), in that same form."""
    for j in range(len(kick)):
        for x in range(kick.shape[2]):
            own, tied = 1 + h / 2 * (a[j, x] - shift), h / 2 * b[j, x]
            scale = 2 / (own.real**2 + own.imag**2 - tied.real**2 - tied.imag**2)
            kick[j, 0, x], kick[j, 1, x] = scale * own.conjugate() - 2, -scale * tied


@inlined
def _convolve(kernel: Array, padded: Array, out: Array) -> None:
    """out = exp(-h d) z, four taps at a time, on real and imaginary parts interleaved.

    z lies in the middle of padded[0], with half the taps of room on either side.
    """
    z, turned, size, taps = as_row(padded), as_row(padded[1]), len(out), len(kernel)
    for i in range(taps):
        z[i], z[size + taps + i] = z[size + i], z[taps + i]
    for x in range(size // 2 + taps):
        turned[2 * x], turned[2 * x + 1] = -z[2 * x + 1], z[2 * x]
    out[:] = 0
    for j in range(0, taps, 4):
        a, b, c, d = kernel[j], kernel[j + 1], kernel[j + 2], kernel[j + 3]
        for i in range(size):
            k = 2 * j + i
            first = a.real * z[k] + b.real * z[k + 2] + c.real * z[k + 4] + d.real * z[k + 6]
            second = a.imag * turned[k] + b.imag * turned[k + 2] + c.imag * turned[k + 4]
            out[i] += first + second + d.imag * turned[k + 6]


@compiled(fastmath=True)
def first_pass(
    s: Array, kick: Array, kernel: Array, rows: Array, z: Array, overlaps: Array
) -> None:
    """Carry z through one segment, and add up what its kicks give the rows."""
    points, padded = len(z), np.empty((2, 2 * (len(z) + len(kernel))))
    k, moved = np.empty_like(z), padded[0, len(kernel) :].view(np.complex128)
    z_real, k_real, rows_real = z.view(np.float64), k.view(np.float64), rows.view(np.float32)
    for j in range(len(s)):
        for x in range(points):
            total = s[j, x] + z[x]
            k[x] = kick[j, 0, x] * total + kick[j, 1, x] * total.conjugate()
            moved[x] = z[x] + k[x]
        for i in range(len(overlaps)):
            overlap = 0.0
            for x in range(2 * points):
                overlap += rows_real[j, i, x] * k_real[x]
            overlaps[i] += overlap
        _convolve(kernel, padded, z_real)


@compiled(fastmath=True)
def second_pass(
    s: Array, kick: Array, kernel: Array, columns: Array, z: Array, amounts: Array
) -> None:
    """Sweep one segment from its solved start z, and leave the kicks in `s`."""
    points, padded = len(z), np.empty((2, 2 * (len(z) + len(kernel))))
    z_real, moved = z.view(np.float64), padded[0, len(kernel) :].view(np.complex128)
    s_real, parts = s.view(np.float64), columns.view(np.float32)
    for j in range(len(s)):
        for i in range(len(amounts)):
            amount = amounts[i]
            for x in range(2 * points):
                s_real[j, x] -= amount * parts[j, i, x]
        for x in range(points):
            total = s[j, x] + z[x]
            s[j, x] = kick[j, 0, x] * total + kick[j, 1, x] * total.conjugate()
            moved[x] = z[x] + s[j, x]
        _convolve(kernel, padded, z_real)


@compiled(fastmath=True)
def propagate(
    kick: Array, roots: Array, decay: Array, rows: Array, start: Array, sums: Array
) -> None:
    """As `first_pass` with s = 0, for a batch of starts and with transforms for the stencil."""
    z, total = as_batches(start), as_batches(sums)
    for j in range(len(kick)):
        for x in range(len(roots)):
            k = kick[j, 0, x] * z[x] + kick[j, 1, x] * np.conj(z[x])
            for i in range(len(sums)):
                total[i] = total[i] + rows[j, i, x] * k
            z[x] = z[x] + k
        multiply_transformed(start, roots, decay)


@compiled(fastmath=True)
def add_response(
    kicks: Array, place: Array, source: Array, weight: Array, response: Array, out: Array
) -> None:
    """Add to `out` the modes of the kicks, times their response."""
    for i in range(len(place)):
        out[source[i]] += weight[i] * response[source[i]] * kicks[place[i]]
