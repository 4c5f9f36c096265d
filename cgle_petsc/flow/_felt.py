"""What a perturbation feels on a solution: the `Coupling`s of its linearisation, over x and t."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._arrays import Array
from ..domain._basis import Basis
from ..domain._bloch import Bloch
from ..equation._couplings import Coupling
from ..equation._general import GeneralNonlinearity
from ..equation._terms import Terms
from ..fields._orbit import Orbit, listed_modes
from ..kernels._fft import fast_size
from ._over_period import OverPeriod

_NEGLIGIBLE = 1e-5  # of the sum of a field's coefficients; it changes no bound


class Felt(NamedTuple):
    couplings: list[Coupling]
    """Their fields have x along the first axis, and t along the second."""
    middle: Array
    """The (m, n) from which the modes of the solution were counted."""


def largest(sizes: Array, negligible: float) -> Array:
    """The places of all but the smallest, whose sum is negligible."""
    order = np.argsort(sizes)
    return np.asarray(order[np.cumsum(sizes[order]) > negligible])


@lru_cache(maxsize=4)
def felt_on(orbit: Orbit) -> Felt:
    """A polynomial's `constant_coupling` is left out."""
    at, (m, n, values) = orbit._terms, listed_modes(orbit)
    if not len(m):
        m, n, values = np.zeros((3, 1), int)
    sizes = np.abs(values)
    kept = largest(sizes, _NEGLIGIBLE * sizes.sum() or -1)
    numbers, values = np.array([m[kept], n[kept]]), values[kept]
    middle, spans = (numbers.min(axis=1) + numbers.max(axis=1)) // 2, np.ptp(numbers, axis=1)
    shape = [fast_size((at.nonlinearity.degree - 1) * (s + 1)) if s else 1 for s in spans]
    if isinstance(at.nonlinearity, GeneralNonlinearity):
        return _of_general(orbit, at, at.nonlinearity, numbers, values, int(middle[1]), shape[1])
    field = np.zeros(shape, complex)
    field[tuple(numbers - middle[:, None])] = values
    a, b = at.nonlinearity.linearisation(scipy.fft.ifft2(field, norm="forward"))
    return Felt([Coupling(a, np.ones_like, False), Coupling(b, np.ones_like, True)], middle)


def couplings_for(orbit: Orbit, at: Terms) -> list[Coupling]:
    """Those of `felt_on`, for the modes of the terms' `bloch`."""
    couplings = felt_on(orbit).couplings
    if not any(at.bloch):
        return couplings
    return [each._replace(weight=partial(_weight, each, at.bloch)) for each in couplings]


def _weight(coupling: Coupling, bloch: Bloch, m: Array) -> Array:
    return coupling.weight(bloch.of(m))


def _of_general(
    orbit: Orbit,
    at: Terms,
    term: GeneralNonlinearity,
    numbers: Array,
    values: Array,
    middle: int,
    times: int,
) -> Felt:
    reach = shape_reach(at, _NEGLIGIBLE**0.5, of_drive=False)
    basis = max(Basis.reaching(numbers[0]), Basis(reach // 2 + 1))
    states = np.zeros((times, basis.size), complex)
    np.add.at(states, (numbers[1] % times, basis.index(numbers[0])), values)
    states = scipy.fft.ifft(states, axis=0, norm="forward")
    over_period = OverPeriod(at, term.on_basis(basis), orbit.phi, orbit._angle, times)
    turned_back = np.exp(-4j * np.pi * middle * np.arange(times) / times)
    couplings = [
        each._replace(field=each.field.T * (turned_back if each.conjugates else 1))
        for each in over_period.couplings(states)
    ]
    return Felt(couplings, np.array([0, middle]))


def shape_reach(at: Terms, share: float, of_drive: bool = True) -> int:
    """The largest m that a coefficient, or the drive, excites by this share of its own size."""
    reach = 0
    for shape in at.nonlinearity.shapes if of_drive else at.nonlinearity.shaped_coefficients:
        m, sizes = Basis.of(shape).m, np.abs(shape)
        m, sizes = m[kept := sizes > share * sizes.max()], sizes[kept]
        responses = sizes / (np.abs(at.symbol(m) - at.symbol(0)) + at.rate)
        reach = max(reach, np.abs(m[responses > share * responses.max(initial=0)]).max(initial=0))
    return int(reach)
