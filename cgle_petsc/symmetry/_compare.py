"""Whether two orbits are one, up to the symmetries of the equation."""

from dataclasses import dataclass, replace
from math import gcd
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..equation._equation import Parameters, named_values
from ..equation._line import line_along
from ..fields._orbit import (
    TWO_PI,
    Orbit,
    is_wave,
    is_zero,
    listed_modes,
    lookup,
    mean_square,
    mirror_image,
    period_gap,
    reduced,
    wrap,
)
from ..fields._rectangle_orbit import RectangleOrbit
from ._alignment import best_phases
from ._rectangle_compare import nearest_image
from ._symmetry import find_stride, plain, primitive


@dataclass(frozen=True)
class Comparison:
    """How a second orbit B stands to a first one A.

    `relation` is "same" if B(x, t) = exp(i theta) A(x + sigma, t + tau), "conjugate" if that
    holds only with -x in place of x, and otherwise "distinct", with no group element.
    `distance` is the largest of the relative distance between the aligned fields and the
    mismatches in phi, S, log T and the parameters. For distinct orbits it is only a lower bound,
    since the comparison stops at the first mismatch above the tolerance.

    On a rectangle `sigma` is a pair, and "conjugate" stands for any reflection or rotation.
    """

    relation: str
    distance: float
    theta: float | None = None
    sigma: float | None = None
    tau: float | None = None


def compare(first: Orbit, second: Orbit, tolerance: float = 1e-3) -> Comparison:
    """Compare two orbits, whatever their resolution, generator or number of periods."""
    if first.parameters.equation != second.parameters.equation:
        raise InputError("these orbits solve different equations, so they cannot be compared")
    if isinstance(first, RectangleOrbit) and isinstance(second, RectangleOrbit):
        return _on_rectangle(first, second, tolerance)
    a, b = (primitive(plain(orbit), tolerance) for orbit in (first, second))
    gap = max(_parameter_gap(a, b), period_gap(a, b) if is_wave(a) == is_wave(b) else 1.0)
    if is_wave(a) and is_wave(b):
        b = replace(b, phi=b.phi * a.T / b.T, S=b.S * a.T / b.T, T=a.T)
    if gap > tolerance:
        return Comparison("distinct", gap)
    if is_zero(a) or is_zero(b):
        is_same = is_zero(a) and is_zero(b)
        return Comparison("same", gap, 0.0, 0.0, 0.0) if is_same else Comparison("distinct", 1.0)
    distances = []
    group = a._group
    for sign in group.signs:
        relation, candidate = ("same", a) if sign > 0 else ("conjugate", mirror_image(a))
        distance, theta, sigma, tau = _align(candidate, b, tolerance)
        if sign < 0:
            sigma += group.mirror_shift
            theta += np.pi if group.mirror < 0 else 0
        distances.append(max(distance, gap))
        if distance <= tolerance:
            shift = reduced(sign * sigma) / a._k
            return Comparison(relation, distances[-1], reduced(theta), shift, tau)
    return Comparison("distinct", min(distances))


def _parameter_gap(a: Orbit, b: Orbit) -> float:
    """The largest change of a parameter: relative, or near zero in the parameter's own unit."""
    gaps = [0.0]
    for name, ours in named_values(a.parameters).items():
        if change := abs(ours - b.parameters[name]):
            line = line_along(name, a.parameters, a._terms)
            unit = max(1, abs(ours)) if isinstance(a.parameters, Parameters) else line.rate(ours)
            gaps.append(change / unit)
    return max(gaps)


def _align(a: Orbit, b: Orbit, tolerance: float) -> tuple[float, float, float, float]:
    """The distance and the (theta, sigma, tau) that best take a to b."""
    (stride_a, offset, _), (stride_b, _, _) = (find_stride(o, tolerance) for o in (a, b))
    stride = gcd(stride_a, stride_b)
    offset %= stride
    # Generators of one orbit differ in phi + m S by multiples of 2 pi, for each m in use.
    S_gap = wrap(stride * (b._angle - a._angle)) / stride
    S_move = b._angle - a._angle - S_gap
    phi_gap = wrap(b.phi - a.phi + offset * S_move)
    # Over a long period, the slightest change of it turns the phase.
    unexplained = abs(phi_gap + a._mean_frequency * (b.T - a.T))
    mismatch = max(abs(S_gap), min(abs(phi_gap), unexplained))
    if mismatch > tolerance:
        return mismatch, 0, 0, 0
    m, n, values = listed_modes(a)
    moves = np.rint((b.phi - a.phi - phi_gap + m * S_move) / TWO_PI).astype(int)
    partner = lookup(b, m, n + moves)
    outside = max(mean_square(b) - float(np.vdot(partner, partner).real), 0)
    found = []
    for sigma, fraction in _alignments(a, m, n, partner.conj() * values):
        moved = values * np.exp(1j * (m * sigma + (TWO_PI * n - a.phi) * fraction))
        theta = float(a._group.nearest_turn(np.angle(np.vdot(moved, partner))))
        square = np.linalg.norm(moved * np.exp(1j * theta) - partner) ** 2 + outside
        distance = max(mismatch, float(np.sqrt(square / mean_square(b))))
        found.append((distance, theta, sigma + a._angle * fraction, a.T * fraction))
    return min(found)


def _alignments(a: Orbit, m: Array, n: Array, overlaps: Array) -> list[tuple[float, float]]:
    """The best shifts of the periodic field: in x, and in t as a share of the period."""
    group = a._group
    if group.translates:
        sigma, turn = best_phases(m, n, overlaps)
        return [(sigma, turn % TWO_PI / TWO_PI)]
    # For each of the few shifts, time is searched over so many periods as bring the orbit back.
    periods, found = group.shift_count, []
    jumps = round(periods * a._angle / TWO_PI)
    for shift in group.shifts(0):
        turn = best_phases(0 * m, periods * n - jumps * m, overlaps * np.exp(1j * m * shift))[1]
        turn %= TWO_PI
        found.append((shift - jumps * turn, periods * turn / TWO_PI))
    return found


def _on_rectangle(a: RectangleOrbit, b: RectangleOrbit, tolerance: float) -> Comparison:
    """The shorter period is repeated, if the longer one is a multiple of it."""
    repeats = 1 if is_wave(a) or is_wave(b) else max(round(a.T / b.T), round(b.T / a.T))
    gap = abs(abs(np.log(a.T / b.T)) - np.log(repeats)) if not is_wave(a) else 0.0
    gap = max(_parameter_gap(a, b), float(gap) if is_wave(a) == is_wave(b) else 1.0)
    if gap > tolerance:
        return Comparison("distinct", gap)
    is_image, found = nearest_image(a, b, tolerance)
    if (distance := max(gap, found.distance)) > tolerance:
        return Comparison("distinct", distance)
    sigma: Any = tuple((np.mod(found.shifts, TWO_PI) / a._at.wavenumbers).tolist())
    relation = "conjugate" if is_image else "same"
    return Comparison(relation, distance, reduced(found.turn), sigma, float(found.delay))


def movement(coarse: Orbit, fine: Orbit) -> float:
    """The largest change in phi, in S as an angle, and in log T; for a wave, in its amplitude."""
    ratio = fine.T / coarse.T if is_wave(fine) else 1
    if is_zero(coarse) or is_zero(fine):
        return 0.0 if is_zero(coarse) == is_zero(fine) else np.inf
    size = np.log(mean_square(fine) / mean_square(coarse)) / 2 if is_wave(fine) else 0
    changes = [fine.phi - ratio * coarse.phi, fine._angle - ratio * coarse._angle, size]
    if isinstance(fine, RectangleOrbit) and isinstance(coarse, RectangleOrbit):
        changes.append(fine._angles[1] - ratio * coarse._angles[1])
    return float(max(*np.abs(changes), period_gap(coarse, fine)))


def period_unit(orbit: Orbit) -> float:
    """That of a difference from a typed period: the period, unless the paper's form fixes one."""
    return 1.0 if isinstance(orbit.parameters, Parameters) else orbit.T


def generator_distance(
    orbit: Orbit, phi: float, S: float, T: float, relative: bool = False
) -> float:
    """How far (phi, S, T) is from the nearest generator of the orbit or of its conjugate.

    Repeats of the shortest period count as generators, as do those that a shift symmetry adds.
    """
    unit = T if relative else period_unit(orbit)
    short = primitive(orbit)
    stride, offset, _ = find_stride(short, 1e-5)
    times = max(1, round(T / short.T))
    return min(
        max(
            abs(wrap(times * short.phi - TWO_PI * offset * k / stride - phi)),
            abs(wrap(sign * (times * short._angle + TWO_PI * k / stride) - S * orbit._k)),
            abs(times * short.T - T) / unit,
        )
        for k in range(stride)
        for sign in orbit._group.signs
    )
