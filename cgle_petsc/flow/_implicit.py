"""Long, implicit time steps of the linearisation about a slow orbit.

Near the onset of a pattern, a period can be thousands of times as long as the nonlinear term takes
to act, and explicit steps must follow that term. But in the frame that turns and drifts with the
orbit, the linearisation changes slowly, and all its fast modes may be strongly damped. Radau's
collocation method of order five (Hairer and Wanner, Solving Ordinary Differential Equations II,
section IV.5) damps those too, with steps that follow only the others.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigvals

from .. import _stop
from .._arrays import Array
from ..domain._basis import Basis
from ..equation._terms import Terms
from ..fields._orbit import Orbit, frequencies, mean_motion, mean_square, spatial_modes
from ..symmetry._sectors import Sector
from ._matrix import matrices_about

NODES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])  # as shares of a step
_ORDERS = np.arange(1, len(NODES) + 1)
# Row i integrates, from the start of a step to node i, the parabola through values at the nodes.
_WEIGHTS = NODES[:, None] ** _ORDERS / _ORDERS @ np.linalg.inv(np.vander(NODES, increasing=True))
_ERROR = 1 / 7200  # a step in which a mode grows or turns by z errs by this times z^6
_GONE = -30  # a mode that at every moment decays by more in a period needs no following
_MOMENTS = 12  # at which the modes are looked at; more on an orbit with many harmonics
_FEWEST = 24  # steps; a mode of the orbit is later sampled at these
_PAST_TABLE = -1e6  # the growth in one step that stands for the absence of a mode
# An implicit step costs as much as this many explicit ones, or as the squared number of modes over
# the second figure.
_LEAST_COST, _MODES_PER_COST = 50, 40


def implicit_steps(
    orbit: Orbit, at: Terms, basis: Basis, accuracy: float, explicit: float
) -> int | None:
    """The implicit steps that a period needs; None if so many `explicit` steps would cost less."""
    affordable = explicit / max(_LEAST_COST, basis.size**2 / _MODES_PER_COST)
    if affordable < _FEWEST:
        return None
    # Each harmonic of the orbit drives an error in proportion to its size.
    sizes = np.abs(orbit.coefficients) / np.sqrt(mean_square(orbit))
    in_frame = frequencies(orbit) - mean_motion(orbit).of_modes(orbit.m)[:, None]
    steps = for_orbit = _needed(orbit.T * np.abs(in_frame), sizes / accuracy)
    moments = max(_MOMENTS, int(for_orbit / 2))
    for time in orbit.T * np.arange(moments) / moments:
        if steps > affordable:
            return None
        exponents = orbit.T * eigvals(next(_matrices(orbit, at, basis, np.array([[time]])))[0])
        exponents = exponents[exponents.real > _GONE]
        # A mode that decays may have a larger relative error.
        survival = np.exp(np.minimum(exponents.real, 0))
        steps = max(steps, for_orbit + _needed(np.abs(exponents), survival / accuracy))
    return 2 * int(np.ceil(max(steps, _FEWEST) / 2)) if steps <= affordable else None


def _needed(radians: Array, weights: Array) -> float:
    """The steps with which modes that turn so far have relative errors of at most 1 / weights."""
    return float((radians * (_ERROR * radians * weights) ** 0.2).max(initial=0))


def _matrices(orbit: Orbit, at: Terms, basis: Basis, times: Array) -> Iterator[Array]:
    """For each row of times, the matrices of the linearisation in the orbit's own frame."""
    motion = mean_motion(orbit)
    states = spatial_modes(orbit, times.ravel())
    states *= np.exp(-1j * np.outer(times, motion.of_modes(orbit._basis.m)))
    for some in states.reshape(*times.shape, -1):
        yield matrices_about(some, at, basis.m, motion.of_modes(basis.m))


class ImplicitStepper:
    """So many steps of the length h from t = 0, for the perturbations in some sectors."""

    def __init__(
        self, orbit: Orbit, at: Terms, basis: Basis, h: float, steps: int, sectors: list[Sector]
    ) -> None:
        self._sectors, self._turn = sectors, 1j * h * mean_motion(orbit).of_modes(basis.m)
        absent = ~at.table.holds(basis.m) if at.table else np.zeros(basis.size, bool)
        removal = np.diag(_PAST_TABLE * absent.repeat(2))
        self._factors = []
        for matrices in _matrices(orbit, at, basis, h * np.add.outer(np.arange(steps), NODES)):
            _stop.check()
            at_nodes = h * matrices + removal
            self._factors.append(
                [radau_factor([sector.restricted(each) for each in at_nodes]) for sector in sectors]
            )

    def advance(self, rows: Array, start: int, end: int, history: bool = False) -> Array:
        """Rows of a_m carried from one step to another; or a stack of them from every step."""
        vectors, found = (rows * np.exp(-self._turn * start)).view(float), []
        for step in range(start, end):
            pairs = zip(self._sectors, self._factors[step], strict=True)
            parts = [sector.outside(sector.inside(vectors) @ factor) for sector, factor in pairs]
            vectors = np.sum(parts, axis=0)
            found.append(vectors.view(complex) * np.exp(self._turn * (step + 1)))
        return np.array(found if history else found[-1])


def radau_factor(matrices: list[Array]) -> Array:
    """The matrix that takes a row through a step, from h times the linearisation at the nodes.

    The values at the nodes obey u_i = u + sum of weights[i, j] u_j matrices[j], and the last of
    them ends the step.
    """
    size = len(matrices[0])
    coupling = np.hstack([np.kron(_WEIGHTS[:, [j]], each.T) for j, each in enumerate(matrices)])
    starts = np.tile(np.eye(size), (len(matrices), 1))
    return np.asarray(np.linalg.solve(np.eye(len(coupling)) - coupling, starts)[-size:].T)
