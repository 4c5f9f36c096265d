"""The equation linearised about a wave, in the frame in which that stands still.

Vectors are rows, as in `_sectors`.
"""

import numpy as np

from .._arrays import Array
from ._equation import terms
from ._fft import dealiased
from ._group import turn_and_shift
from ._integrate import to_field
from ._orbit import Orbit, frequencies, lookup
from ._sectors import Sector, sectors


class Linearised:
    """Its `matrix` on the modes |m| <= top, and the `sectors` that this keeps apart."""

    def __init__(self, wave: Orbit, top: int) -> None:
        self.wave, at = wave, terms(wave.parameters)
        # A mode couples most strongly to its mirror image about the wave's own.
        top += 2 * abs(int(wave.m[np.abs(wave.coefficients).argmax()]))
        self.m = m = np.arange(-top, top + 1)
        self.state = lookup(wave, m, np.full(len(m), wave.n[0]))
        points = dealiased(len(m), at.degree)
        a, b = np.fft.fft(at.linearisation(to_field(self.state[None], points)[0]), norm="forward")
        b[0] += at.conjugate
        turning = frequencies(wave)[0, 0] - (m - wave.m[0]) * wave._angle / wave.T
        direct = a[m - m[:, None]] + np.diag(at.symbol(m) - 1j * turning)
        images = np.stack([direct + b[m + m[:, None]], 1j * (direct - b[m + m[:, None]])], axis=1)
        self.matrix = images.reshape(-1, len(m)).view(float)
        self.neutral = turn_and_shift(at.group, self.state).view(float)
        self.sectors = sectors(wave, top)

    def quotient(self, sector: Sector) -> tuple[Array, Array, float]:
        """The matrix of a sector without its neutral directions, and the rows of its basis.

        The third is how fast those directions change, which would be 0 for an exact wave.
        """
        sizes = np.maximum(np.linalg.norm(self.neutral, axis=1), 1e-9 * np.linalg.norm(self.state))
        _, singular, right = np.linalg.svd(self.neutral / sizes[:, None] @ sector.basis.T)
        rank, rows = int((singular > 1e-7).sum()), right @ sector.basis
        inside = rows @ self.matrix @ rows.T
        return inside[rank:, rank:], rows[rank:], float(np.linalg.norm(inside[:rank, :rank]))
