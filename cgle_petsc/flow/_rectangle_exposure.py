"""The modes that the perturbations of a field on a rectangle need."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, energies
from ..domain._rectangle import Rectangle
from ..equation._couplings import gains_of, mean_rates
from ..equation._rectangle_nonlinear import Nonlinear
from ..equation._rectangle_terms import RectangleTerms
from ..fields._waves import faintness_of
from ._exposure import CROWD
from ._features import features_of, features_passed

MOST_MODES = 300_000
"""Those that perturbations may have."""
_RADII = np.append(0, np.geomspace(0.5, 1e5, 800))  # at which the linear terms are looked at
_BROAD = 3e-2  # a field joins a resonant mode to others as far off as its modes of this size
_LEVEL = -0.25  # in a unit of time; a mode that may have so much growth is looked at
_CROWDED = 0.98  # of the loss of the short waves; a mode with more is one of their crowd
_ROUNDS = 8  # of following a coupling outward


class Exposure(NamedTuple):
    """Of the modes that a field might make grow."""

    cutoffs: Array
    fastest: float
    """The largest frequency among those that are not damped faster than the field acts."""
    background: float
    """The growth rate of the least damped waves that only pass through the field."""
    m: Array
    bounds: Array
    """On the growth rate of each of these modes."""

    def beyond(self, cutoffs: Array) -> float:
        """A bound on the growth rate of the modes past these."""
        is_past = (np.abs(self.m.real) > cutoffs[0]) | (np.abs(self.m.imag) > cutoffs[1])
        return float(self.bounds[is_past].max(initial=-np.inf))


def exposure(
    at: RectangleTerms,
    basis: Rectangle,
    states: Array,
    frequency: float = 0,
    spread: float = 0,
    with_leading: bool = False,
) -> Exposure:
    """A mode can grow only if the nonlinear term can make up for its loss.

    Where that takes its conjugate's help, the two must also be near resonance: with the field's
    own frequency, give or take the `spread`. If all modes are well damped, `with_leading` asks for
    the least damped ones.
    """
    couplings, m = at.couplings(basis, states), at.rays(np.union1d(_RADII, at.features))
    m = np.vstack([m, -m])
    gains, growth = gains_of(couplings, m), at.symbol(m).real
    detuning = at.paired(m).imag - frequency
    is_near = np.abs(detuning) < gains.pace + spread
    is_near[:, 1:] |= detuning[:, 1:] * detuning[:, :-1] < 0
    passing = growth + mean_rates(couplings, m).real
    bounds = growth + np.where(is_near, gains.paired, gains.direct)
    # Under a uniform loss, the level stays above the growth of all short waves.
    top, crowd = min(bounds.max(), 0) * with_leading, (growth + gains.direct)[:, -1].max()
    level = max(top + _LEVEL * at.rate, min(max((top + crowd) / 2, _CROWDED * crowd), 0))

    def reach(chosen: Array) -> Array:
        return np.array([np.abs(part(m[chosen])).max(initial=0) for part in (np.real, np.imag)])

    alone, paired = growth + gains.direct > level, growth + gains.paired > level
    # On a vast side, even the last radius may not have come to the short waves.
    alone[:, -1] |= np.abs(at.symbol(m[:, -1]) - at.symbol(0)) < at.rate
    broad = np.maximum(basis.holding(states, _BROAD), at.shape_cutoffs(_BROAD))
    cutoffs = np.maximum(reach(alone), np.minimum(reach(paired), reach(paired & is_near) + broad))
    is_inside = (np.abs(m.real) <= cutoffs[0]) & (np.abs(m.imag) <= cutoffs[1])
    fastest = np.abs(detuning[is_inside & (growth > -gains.pace)]).max(initial=0)
    return Exposure(cutoffs, float(fastest), float(passing.max()), m, bounds)


def passes_resonance(
    ends: tuple[RectangleTerms, RectangleTerms],
    basis: Rectangle,
    states: Array,
    motions: Array,
    spread: float,
) -> bool:
    """Whether a resonance is detuned by more than its width between two solutions.

    A pair of short waves grows only within that width, so a branch can pass through the whole
    instability between two points that show no sign of it. The `states` are the first's. Two of
    its modes drive the pairs (m, j - m), where j is their sum; one of the two is the largest.
    """
    at, own = ends[0], basis.exponentials
    exposed = (exposure(o, basis, states, motions[k, 0], spread) for k, o in enumerate(ends))
    reach = np.ceil(np.max([each.cutoffs for each in exposed], axis=0)).astype(int)
    if reach.prod() > MOST_MODES:  # then the counts are in doubt anyway
        return False
    m, couplings = Rectangle.whole(at.groups, *reach).exponentials.m, at.couplings(basis, states)
    gains = gains_of(couplings, m)
    loss, gain = -(at.symbol(m) + mean_rates(couplings, m)).real, gains.paired - gains.direct
    chosen = (loss > 0) & (2 * gain > loss)
    m, widths, near = m[chosen], np.maximum(loss, CROWD * gain)[chosen], gains.pace[chosen] + spread

    def frequencies(m: Array) -> Array:
        """At each end, in the frame that moves with the solution."""
        frames = motions @ np.array([np.ones(len(m)), -m.real, -m.imag])
        return np.asarray(np.array([each.symbol(m).imag for each in ends]) - frames)

    sizes, ours = np.abs(own.take(states, basis)).max(axis=0), frequencies(m)
    for j in own.m[sizes.argmax()] + own.m[sizes > _BROAD * sizes.max()]:
        before, after = detunings = (ours + frequencies(j - m)) / 2
        is_met = (before * after < 0) | (np.abs(detunings).min(axis=0) < near)
        if (is_met & (np.abs(after - before) >= widths)).any():
            return True
    return False


def bands_passed(
    ends: tuple[RectangleTerms, RectangleTerms], basis: Rectangle, states: Array
) -> float:
    """As `features_passed`, with each |m| in units of the first mode along x."""
    aspects = [at.wavenumbers[1] / at.wavenumbers[0] for at in ends]
    rows = [
        features_of(at, at.couplings(basis, states), (1, -1, 1j / aspect, -1j / aspect))
        for at, aspect in zip(ends, aspects, strict=True)
    ]
    reach = 1 + np.vstack(rows).max(initial=0) / np.array([1, min(aspects)])
    along_x, along_y = (np.arange(min(each, MOST_MODES**0.5)) for each in reach)
    return features_passed(rows, [np.hypot.outer(along_x, o * along_y) for o in aspects])


def field_cutoffs(at: RectangleTerms, basis: Rectangle, states: Array, accuracy: float) -> Array:
    """Those at which the field, cut off, still obeys its equation to the accuracy.

    A growth rate errs as that does: by the modes left out, times the rate at which the linear
    terms act on them. The measure is the pattern, which may be faint beside a wide background.
    """
    rates = 1 + np.abs(at.linear(basis) - at.symbol(0)) / at.rate
    size = faintness_of(energies(states).sum(axis=0)) * np.linalg.norm(states)
    return basis.holding(rates * states, float(accuracy * size / np.linalg.norm(rates * states)))


def coupling_reach(at: RectangleTerms, basis: Rectangle, states: Array, share: float) -> Array:
    """How far apart two modes may be that the linearisation joins by this share of its size."""
    degree = max(2, at.formula.program.degree)
    return np.asarray(
        min(degree - 1, 4) * basis.holding(states, share) + at.shape_cutoffs(share**2)
    )


def coupled_cutoffs(
    at: RectangleTerms, basis: Rectangle, state: Array, core: Array, accuracy: float
) -> Array:
    """Those of the modes that perturbations within the `core` pass so much on to that it matters.

    A mode with the rate r that is driven by f moves a growth rate by about |f|^2 / r.
    """
    reach, cutoffs = coupling_reach(at, basis, state, accuracy**0.5), np.ceil(core).astype(int)
    cutoffs *= [not axis.is_flat for axis in basis]  # nothing is coupled along such a side
    own = Rectangle.whole(at.groups, *cutoffs.tolist())
    trial = np.random.default_rng(0).normal(size=2 * own.size).view(complex) / np.sqrt(2 * own.size)
    for _ in range(_ROUNDS):
        wide = own.up_to(cutoffs + reach)
        field, trial = basis.up_to(wide.cutoffs), wide.take(trial, own)
        driven = Nonlinear(at, field, wide, padding=1).about(field.take(state, basis))(trial)
        driven *= (np.abs(wide.m.real) > cutoffs[0]) | (np.abs(wide.m.imag) > cutoffs[1])
        rates = at.rate + np.abs(at.linear(wide) - at.symbol(0))
        if (error := (energies(driven) / rates).sum() / at.rate) <= accuracy:
            break
        needed = wide.holding(driven / np.sqrt(rates), np.sqrt(accuracy / error / 2))
        own = own.up_to(cutoffs := np.maximum(cutoffs, needed))
        trial = own.take(trial + driven / rates, wide)
    return np.asarray(np.maximum(cutoffs, core))
