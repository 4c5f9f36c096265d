"""The preconditioner of a wave that is a pulse on a background.

The Jacobian is D - K. D is diagonal: the linear terms, and the coupling a of the background. K is
the rest of the coupling, a V + b conj(V), which is pointwise and large only where the pulse is. On
those few points it has a low rank, so Woodbury's formula inverts the sum with one small dense
system. That also takes the border. Its cost does not grow with the height of the pulse, as the
number of the sweep's time slices does.
"""

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from .._arrays import Array
from ..equation._nonlinearity import PolynomialNonlinearity
from ..kernels._batch_fft import roots_of_unity
from ..kernels._fft import fast_size
from ._system import BorderedSystem
from ._vector import SCALARS, coefficients

_POINTS = 40  # that are kept; they span a soliton that is resolved to the last digits
# It serves if the coupling that is left out is below this share of the largest, and below this
# multiple of every entry of D. GMRES then needs about as many iterations as with the sweep.
_LEFT_OUT, _BESIDE_DIAGONAL = 0.1, 10


def pulse_for(system: BorderedSystem) -> "Pulse | None":
    """None unless the solution is such a wave, of a table of terms without conj(A)."""
    point, subspace, modes = system.point, system.space.subspace, system.space.modes
    term = point.terms.nonlinearity
    if not (subspace.steady and isinstance(term, PolynomialNonlinearity)) or term.constant_coupling:
        return None
    if len(modes.all_m) < 2 * _POINTS or system.fixed:
        return None
    # A common offset of the m turns the field and its perturbations alike, and is left out.
    harmonics, points = modes.all_m // subspace.stride, fast_size(len(modes.all_m))
    field = np.zeros(points, complex)
    field[harmonics] = point.c[modes.source] * modes.weight
    a, b = term.linearisation(np.fft.ifft(field, norm="forward"))
    background = complex(np.median(a.real), np.median(a.imag))
    a, diagonal = a - background, point.diagonal - background
    sizes = np.abs(a) + np.abs(b)
    order = np.argsort(-sizes, kind="stable")
    allowed = min(_LEFT_OUT * sizes.max(), _BESIDE_DIAGONAL * np.abs(diagonal).min())
    if not sizes[order[_POINTS]] < allowed:
        return None
    kept, own = order[:_POINTS], len(modes.m)
    waves = roots_of_unity(points)[np.outer(kept, harmonics) % points] * modes.weight
    waves[:, modes.source[own:]] += waves[:, own:]
    return Pulse(system, diagonal, waves[:, :own].copy(), a[kept] / points, b[kept] / points)


class Pulse:
    """`waves` takes coefficients to the field on the points. a and b are weighted as in a mean."""

    def __init__(
        self, system: BorderedSystem, diagonal: Array, waves: Array, a: Array, b: Array
    ) -> None:
        self._inverse, self._waves, self._a, self._b = 1 / diagonal, waves, a, b
        self._free, self._rows = system.free, system.rows[:, :-SCALARS].copy()
        # The unknowns are the coupling's value on each point, in its two parts, and the border's.
        # A row of `changes` has what one of them adds to the solution.
        responses = waves.conj() * self._inverse
        columns = system.columns.view(complex) * self._inverse
        on_points = responses @ waves.T
        fields = np.vstack([on_points, 1j * on_points, -columns @ waves.T])
        self._changes = np.vstack([responses, 1j * responses, -columns]).view(float)
        matrix = np.hstack([-self._coupled(fields), self._changes @ self._rows.T]).T
        count = 2 * len(waves)
        matrix[:count, :count] += np.eye(count)
        matrix[count:, count:] += system.rows[:, system.free]
        self._factors, self._pivots, _ = dgetrf(matrix)

    def _coupled(self, fields: Array) -> Array:
        values = self._a * fields + self._b * fields.conj()
        return np.concatenate([values.real, values.imag], axis=-1)

    def apply(self, r: Array, out: Array) -> None:
        np.multiply(coefficients(r), self._inverse, out=coefficients(out))
        border = r[self._free] - self._rows @ out[:-SCALARS]
        right = np.concatenate([self._coupled(self._waves @ coefficients(out)), border])
        amounts = dgetrs(self._factors, self._pivots, right)[0]
        out[:-SCALARS] += amounts @ self._changes
        out[-SCALARS:] = r[-SCALARS:]
        out[self._free] = amounts[2 * len(self._waves) :]
