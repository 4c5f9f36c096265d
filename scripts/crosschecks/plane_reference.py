"""An equation on a rectangle in plain NumPy. It imports nothing of the package.

A field is its values A[y, x] on a periodic grid. Between walls that has twice the length.
"""

from itertools import product

import numpy as np

_PARITY = {"periodic": 0, "zero-flux": 1, "zero": -1}


class Plane:
    """A_t = symbol(kx, ky) A + nonlinear(plane, A), on so many points in x and y."""

    def __init__(self, symbol, nonlinear, widths, ends, points, real=False):
        self.nonlinear, self.real = nonlinear, real
        self.parities = [_PARITY[each] for each in ends]
        self.periods = [L * (2 if p else 1) for L, p in zip(widths, self.parities, strict=True)]
        self.axes = [L * np.arange(n) / n for L, n in zip(self.periods, points, strict=True)]
        self.x, self.y = np.meshgrid(*self.axes)
        sides = zip(self.periods, points, strict=True)
        self.kx, self.ky = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n, L / n) for L, n in sides))
        self.symbol = symbol(self.kx, self.ky) + 0j * self.kx

    def filtered(self, factors, A):
        return np.fft.ifft2(factors * np.fft.fft2(A))

    def dx(self, A):
        return self.filtered(1j * self.kx, A)

    def dy(self, A):
        return self.filtered(1j * self.ky, A)

    def mean(self, A):
        return A.mean(axis=(-2, -1), keepdims=True)

    def rate(self, A):
        return self.filtered(self.symbol, A) + self.nonlinear(self, A)

    def shifted(self, A, phi, S, Sy):
        return self.filtered(np.exp(1j * (phi + self.kx * S + self.ky * Sy)), A)

    def advance(self, A, time, steps):
        """By the exponential Runge-Kutta scheme of Cox and Matthews, with its weights as means
        over a circle."""
        h = time / steps
        z = h * self.symbol + np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)[:, None, None]
        half, whole, e = np.exp(h * self.symbol / 2), np.exp(h * self.symbol), np.exp(z)
        tops = (
            -4 - z + e * (4 - 3 * z + z * z),
            2 + z + e * (z - 2),
            e * (4 - z) - 4 - 3 * z - z * z,
        )
        first, middle, last = (h * (top / z**3).mean(axis=0) for top in tops)
        q = h * ((np.exp(z / 2) - 1) / z).mean(axis=0)

        def term(v):
            values = np.fft.ifft2(v)
            return np.fft.fft2(self.nonlinear(self, values.real if self.real else values))

        v = np.fft.fft2(A)
        for _ in range(steps):
            a = half * v + q * (of_v := term(v))
            b = half * v + q * (of_a := term(a))
            c = half * a + q * (2 * (of_b := term(b)) - of_v)
            v = whole * v + first * of_v + 2 * middle * (of_a + of_b) + last * term(c)
        return np.fft.ifft2(v).real if self.real else np.fft.ifft2(v)

    def functions(self, cutoffs):
        """Orthonormal over the reals: the products of the sines and cosines that obey the ends."""
        sides = []
        for place, L, parity, cutoff in zip(
            (self.x, self.y), self.periods, self.parities, cutoffs, strict=True
        ):
            angles = [2 * np.pi * m * place / L for m in range(cutoff + 1)]
            sides.append(
                [*map(np.cos, angles * (parity >= 0)), *map(np.sin, angles[1:] * (parity <= 0))]
            )
        found = np.array([a * b / np.linalg.norm(a * b) for a, b in product(*sides)])
        return found if self.real else np.concatenate([found, 1j * found])

    def eigenvalues(self, action, A, cutoffs):
        """Those of the derivative of an action at A."""
        functions, size = self.functions(cutoffs), 1e-5 * np.linalg.norm(A)
        images = np.concatenate(
            [
                (action(A + size * part) - action(A - size * part)) / (2 * size)
                for part in np.array_split(functions, 1 + len(functions) // 16)
            ]
        )
        rows, images = (each.reshape(len(each), -1) for each in (functions, images))
        return np.linalg.eigvals((rows.conj() @ images.T).real)

    def moving_rate(self, A, frequency, speed, speed_y):
        """In the frame of a wave."""
        return self.rate(A) - 1j * frequency * A + speed * self.dx(A) + speed_y * self.dy(A)
