"""The equation in plain NumPy, slow and dense. It imports nothing of the package.

    A_t = sum of c_j d^j A / dx^j + sum of d_j |A|^(2j) A + g conj(A) + F

A state is the vector of a_m for |m| <= top, with A = sum of a_m exp(i m k x). Between walls it is
that of the even or odd field on twice the length.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import expm

_PARITY = {"periodic": 0, "zero-flux": 1, "zero": -1}


def modes_of(state):
    top = state.shape[-1] // 2
    return np.arange(-top, top + 1)


def with_top(state, top):
    """The state, padded with zeros or cut."""
    extra = top - len(state) // 2
    return np.pad(state, extra) if extra >= 0 else state[-extra:extra]


def needed_top(state, share):
    """The largest |m| whose coefficient is more than this share of the norm."""
    heavy = np.abs(state) > share * np.linalg.norm(state)
    return int(np.abs(modes_of(state)[heavy]).max(initial=0))


@dataclass(frozen=True)
class Model:
    derivatives: dict[int, complex]
    """c_j, by the order j."""
    powers: dict[int, complex]
    """d_j, by the power j of |A|^2."""
    length: float
    conjugate: complex = 0
    drive: complex = 0
    ends: str = "periodic"
    shifts: dict[int, complex] = field(default_factory=dict)
    """What a table adds to the rates of single modes."""
    across: float = 0
    """The transverse wavenumber of perturbations, for which even derivatives are Laplacians."""

    @property
    def parity(self):
        return _PARITY[self.ends]

    @property
    def period(self):
        return self.length * (2 if self.parity else 1)

    @property
    def rotates(self):
        return not (self.drive or self.conjugate)

    @property
    def translates(self):
        return not self.parity

    @property
    def band_of_gain(self):
        """The m up to which a filter in the nonlinear term amplifies waves."""
        return 0

    @property
    def has_closed_forms(self):
        """Whether `plane_wave_rates` and sidebands serve for it."""
        return True

    def imposed(self, rows):
        return (rows + self.parity * rows[..., ::-1]) / 2 if self.parity else rows

    def grid(self, points):
        return np.arange(points) * self.period / points

    def state_of(self, values):
        """From the values at an odd number of points of `grid`."""
        return np.fft.fftshift(np.fft.fft(values)) / len(values)

    def values(self, state, x):
        return state @ np.exp(2j * np.pi / self.period * np.outer(modes_of(state), x))

    def symbol(self, m):
        k = 2 * np.pi / self.period * np.asarray(m, float)
        k = np.hypot(k, self.across) if self.across else k
        rates = sum(c * 1j**j * k**j for j, c in self.derivatives.items())
        return rates + sum(shift * (m == mode) for mode, shift in self.shifts.items())

    def _on_grid(self, states):
        """On so many points that no product is aliased."""
        m = modes_of(states)
        points = 2 ** int(np.ceil(np.log2((max(self.powers) + 1) * len(m))))
        padded = np.zeros((*states.shape[:-1], points), complex)
        padded[..., m] = states
        return np.fft.ifft(padded, norm="forward")

    def forcing(self, state):
        """All of da_m/dt but the derivatives."""
        A = self._on_grid(state)
        total = sum(d * np.abs(A) ** (2 * j) * A for j, d in self.powers.items())
        total = total + self.conjugate * A.conj() + self.drive
        return np.fft.fft(total, norm="forward")[modes_of(state)]

    def rate(self, state):
        return self.symbol(modes_of(state)) * state + self.forcing(state)

    def couplings(self, A):
        """The a and b with which the forcing changes by a V + b conj(V)."""
        square = np.abs(A) ** 2
        a = sum((j + 1) * d * square**j for j, d in self.powers.items())
        b = sum(j * d * square ** (j - 1) * A * A for j, d in self.powers.items())
        return a, b + self.conjugate

    def _forcing_of_rows(self, rows):
        """The first row is a state, and the others are perturbations of it."""
        fields = self._on_grid(rows)
        a, b = self.couplings(fields[0])
        found = np.fft.fft(a * fields + b * fields.conj(), norm="forward")[:, modes_of(rows)]
        found[0] = self.forcing(rows[0])
        return found

    def integrate(self, rows, time, steps):
        """A state and any perturbations below it, by Cox and Matthews's fourth-order scheme."""
        h, rows = time / steps, np.atleast_2d(rows).astype(complex)
        z = h * self.symbol(modes_of(rows))
        # Means over a circle avoid the cancellation at small z (Kassam and Trefethen).
        w = z[:, None] + np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
        half = h * np.mean((np.exp(w / 2) - 1) / w, axis=1)
        first = h * np.mean((-4 - w + np.exp(w) * (4 - 3 * w + w**2)) / w**3, axis=1)
        middle = h * np.mean((2 + w + np.exp(w) * (w - 2)) / w**3, axis=1)
        last = h * np.mean((-4 - 3 * w - w**2 + np.exp(w) * (4 - w)) / w**3, axis=1)
        root = np.exp(z / 2)
        for _ in range(steps):
            n0 = self._forcing_of_rows(rows)
            n1 = self._forcing_of_rows(ahead := root * rows + half * n0)
            n2 = self._forcing_of_rows(root * rows + half * n1)
            n3 = self._forcing_of_rows(root * ahead + half * (2 * n2 - n0))
            rows = root**2 * rows + first * n0 + 2 * middle * (n1 + n2) + last * n3
            rows = self.imposed(rows)
        return rows

    def perturbations(self, top):
        """Orthonormal complex rows whose real combinations are all that obey the ends."""
        rows = np.eye(2 * top + 1)
        if self.parity:
            rows = (rows + self.parity * rows[::-1])[top + (self.parity < 0) :]
            rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        return np.vstack([rows, 1j * rows])

    def motions(self, state):
        """i A and A_x, as far as they are symmetries of the equation."""
        found = []
        if self.rotates:
            found.append(1j * state)
        if self.translates:
            found.append(1j * modes_of(state) * state)
        return found

    def unsteadiness(self, state):
        """The rate at which the shape changes, relative to the norm."""
        change = self.rate(state).view(float)
        if motions := self.motions(state):
            basis = np.array(motions).view(float).T
            change = change - basis @ np.linalg.lstsq(basis, change, rcond=1e-9)[0]
        return np.linalg.norm(change) / (np.linalg.norm(state) or 1)

    def _operator(self, state, frequency, speed, sideband=0.0):
        """The matrices of V and of conj(V) in the linearisation, in a frame that moves so."""
        m = modes_of(state)
        a, b = np.fft.fft(self.couplings(self._on_grid(with_top(state, len(m)))), norm="forward")
        frame = -1j * frequency + 2j * np.pi / self.period * speed * (m + sideband)
        return a[m[:, None] - m] + np.diag(self.symbol(m + sideband) + frame), b[m[:, None] + m]

    def _frame(self, state):
        """The `motions`, the amounts of them in its rate, and those as a frequency and a speed."""
        motions = np.array(self.motions(state), complex).reshape(-1, len(state))
        rates = np.linalg.lstsq(motions.view(float).T, self.rate(state).view(float), None)[0]
        frequency = rates[0] if self.rotates else 0
        speed = -rates[-1] * self.period / (2 * np.pi) if self.translates else 0
        return motions, rates, frequency, speed

    def nearest_wave(self, state):
        """The state after some steps of Newton's method, which may or may not have converged."""
        basis = self.perturbations(len(state) // 2)
        for _ in range(8):
            motions, rates, frequency, speed = self._frame(state)
            own, tied = self._operator(state, frequency, speed)
            columns = np.vstack(
                [
                    basis @ own.T + basis.conj() @ tied.T,
                    motions * abs(tied).max() / np.linalg.norm(state),
                ]
            )
            residual = self.rate(state) - rates @ motions
            step = np.linalg.lstsq(columns.view(float).T, residual.view(float), 1e-12)[0]
            state = state - step[: len(basis)] @ basis
        return state

    def growth_rates(self, state, frequency, speed, sideband=0.0):
        """Those of a wave, but the neutral ones, by falling real part.

        With a `sideband`, perturbations have the mode numbers m + sideband, and none is neutral.
        """
        own, tied = self._operator(state, frequency, speed, sideband)
        if sideband:
            mirror = self._operator(state, frequency, speed, -sideband)[0]
            rates = np.linalg.eigvals(np.block([[own, tied], [tied.conj(), mirror.conj()]]))
        else:
            basis = self.perturbations(len(state) // 2)
            images = basis @ own.T + basis.conj() @ tied.T
            rates = _eigenvalues(basis, images, self.motions(state), np.linalg.norm(state))
        return rates[np.argsort(-rates.real)]

    def plane_wave_rates(self, amplitude, m, frequency, reach):
        """Those of amplitude * exp(i m k x) to the sidebands 1 to `reach`, in closed form."""
        a, b = self.couplings(amplitude)
        j = np.arange(1, reach + 1)
        up, down = (self.symbol(m + way * j) + a - 1j * frequency for way in (1, -1))
        root = np.sqrt((up - down.conj()) ** 2 / 4 + abs(b) ** 2)
        rates = np.append((up + down.conj()) / 2 + root, (up + down.conj()) / 2 - root)
        return rates if self.parity else np.append(rates, rates.conj())

    def multipliers(self, state, phi, S, T, steps):
        """Those of an orbit, but the neutral ones, by falling modulus; and how well it closes."""
        basis = self.perturbations(len(state) // 2)
        closing = np.exp(1j * (phi + 2 * np.pi / self.period * S * modes_of(state)))
        ends = self.integrate(np.vstack([state, basis]), T, steps) * closing
        neutral = [*self.motions(state), T * self.rate(state)]
        values = _eigenvalues(basis, ends[1:], neutral, np.linalg.norm(state))
        gap = np.linalg.norm(ends[0] - state) / np.linalg.norm(state)
        return values[np.argsort(-np.abs(values))], gap

    def slow_multipliers(self, state_at, phi, S, T, steps):
        """As `multipliers`, for an orbit that is too long to integrate and changes slowly.

        In the orbit's own frame, each step is the exponential of the matrix at its middle. The
        second result is how well A_t comes back, as it must on a solution.
        """
        start, times = state_at(0), (np.arange(steps) + 0.5) * T / steps
        basis = self.perturbations(len(start) // 2)
        frequency, speed = np.mean([self._frame(state_at(t))[2:] for t in times[::8]], axis=0)
        k = 2 * np.pi / self.period * modes_of(start)
        turning, product = 1j * (frequency - k * speed), np.eye(len(basis))
        for t in times:
            own, tied = self._operator(state_at(t) * np.exp(-turning * t), frequency, speed)
            matrix = ((basis @ own.T + basis.conj() @ tied.T) @ basis.conj().T).real
            product = product @ expm(T / steps * matrix)
        ends = product @ basis * np.exp(turning * T + 1j * (phi + k * S))
        change = np.subtract(*(state_at(t) * np.exp(-turning * t) for t in (1e-4 * T, -1e-4 * T)))
        neutral = [each / np.linalg.norm(each) for each in (*self.motions(start), change)]
        values = _eigenvalues(basis, ends, neutral, 1)
        own = np.linalg.qr((np.array(neutral) @ basis.conj().T).real.T)[0][:, -1] @ basis
        gap = abs(np.vdot(own, (own @ basis.conj().T).real @ ends).real - 1)
        return values[np.argsort(-np.abs(values))], gap


def _eigenvalues(basis, images, neutral, size):
    """Of the map that takes the basis to its images, on the quotient by the neutral directions."""
    matrix = (images @ basis.conj().T).real
    if neutral:
        _, singular, rows = np.linalg.svd((np.array(neutral) @ basis.conj().T).real)
        rest = rows[(singular > 1e-8 * size).sum() :]
        matrix = rest @ matrix @ rest.T
    return np.linalg.eigvals(matrix)
