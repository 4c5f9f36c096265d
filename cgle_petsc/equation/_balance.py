"""From an equation's coefficients to its `Terms`: whether it is well posed, and its own scales.

Those are the scales at which gain and loss balance. They serve where no field is at hand.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..domain._basis import Basis
from ..domain._group import Group
from ._couplings import SHORT_WAVE, amplifies_short_waves
from ._expansion import order_of
from ._expression import ZERO, Node
from ._formula import Formula
from ._general import AMPLITUDES, GeneralNonlinearity
from ._nonlinearity import PolynomialNonlinearity
from ._numbers import LARGEST, SMALLEST, Values, checked_value, numbers_for
from ._shapes import BadShape
from ._table import Table
from ._terms import Nonlinearity, Terms

_LEAST_GAIN = 0.05  # of the damping of m = 1; keeps the balance above zero where the gain vanishes
_DISPERSED = 10  # short waves change so many times as fast as the longest
_MOST_M = 4096  # of any solution or integration
_BAD_LENGTH = "the length is not a positive number"


def terms_of_table(
    derivatives: list[complex],
    powers: list[complex],
    forcing: list[complex],
    length: complex,
    table: Table | None,
    group: Group,
) -> Terms:
    """The coefficients are those of A, A_x, ..., of |A|^2 A, |A|^4 A, ..., and of conj(A) and 1.

    The last list is empty if the equation has neither term. Both scales are still 1.
    """
    names = _names("A", len(derivatives))
    names += [*(f"|A|^{2 * k + 2} A" for k in range(len(powers))), "conj(A)", "1"]
    faults = [
        f"the coefficient of {name} is not a finite number"
        for name, value in zip(names, [*derivatives, *powers, *forcing], strict=False)
        if not abs(value) < LARGEST
    ]
    if faults or not _is_length(length):
        return _without_values([*faults, _BAD_LENGTH][0], group)
    nonlinearity = PolynomialNonlinearity(
        tuple(powers), (forcing[0], forcing[1] * (abs(forcing[1]) >= SMALLEST)) if forcing else None
    )
    at = _linear_terms(derivatives, nonlinearity, length.real, table, group)
    if fault := _ill_posed(at, names):
        return replace(at, fault=f"the equation is ill-posed: {fault}")
    if nonlinearity.is_linear:
        return replace(
            at, fault="the equation is linear: each nonlinear term has the coefficient 0"
        )
    return at


def terms_of_formula(
    formula: Formula, given: dict[str, float], length: complex, table: Table | None, group: Group
) -> Terms:
    """The same for a typed equation, at these values of its parameters."""
    if not _is_length(length):
        return _without_values(_BAD_LENGTH, group)
    values = Values(tuple(given.items()), length.real, group.ends)
    numbers = numbers_for(formula.program, values.of(*formula.program.roots))
    term = GeneralNonlinearity(numbers, formula.drive, values.of(formula.drive))
    try:
        derivatives = [complex(checked_value(values, c, group.real)) for c in formula.derivatives]
        term.shapes  # noqa: B018, which works out the other coefficients
    except BadShape as error:
        return _without_values(str(error), group)
    at = _linear_terms(derivatives, term, length.real, table, group)
    if formula.filters is not ZERO:
        at = replace(at, filters=partial(values.multiplier, formula.filters))
    multipliers = [formula.filters, *(each.multiplier for each in formula.program.all_stages)]
    if not all(np.isfinite(values.multiplier(H, np.arange(-2, 3))).all() for H in multipliers):
        return _without_values("a filter is not finite at every k, or has no limit at k = 0", group)
    if np.isnan(values.multiplier(formula.filters, SHORT_WAVE * np.array([-1, 1]))).any():
        return _without_values("a filter overflows at large k; write it with tanh or sech", group)
    if group.real and not all(_keeps_real(values, H) for H in multipliers):
        return _without_values("a filter of a real equation must have H(-k) = conj(H(k))", group)
    if fault := _ill_posed(at, _names(formula.field, len(derivatives))):
        at = replace(at, fault=f"the equation is ill-posed: {fault}")
    term = replace(term, trial_m=int(max(1, at.strongest_m, at.reach(abs(complex(at.symbol(0)))))))
    if formula.program.order > 1 and all(  # which spares the trial fields
        amplifies_short_waves(term.couplings_at(size**2), at.symbol) for size in AMPLITUDES[::20]
    ):
        fault = "its terms with the highest derivative amplify short waves, at some x at least"
        at = replace(at, fault=f"the equation is ill-posed: {fault}")
    return replace(at, nonlinearity=term)


def balanced(at: Terms) -> Terms:
    """With the equation's own scales."""
    nonlinearity = at.nonlinearity
    if isinstance(nonlinearity, GeneralNonlinearity):
        return at.on(nonlinearity.balance(at.linear_rate))
    if at.fault:
        return at
    if nonlinearity.is_forced:
        return at.on(nonlinearity.forced_square(complex(at.symbol(0))))
    # The size of the gain serves, and not its sign, so that a soliton gets the scale of its peak.
    order = _damping_order(at)
    least_gain = _LEAST_GAIN * at.polynomial[order].real if order else 0
    square, rate = nonlinearity.saturation(float(np.hypot(at.gain, least_gain)))
    return replace(at, square=square, rate=rate)


def _keeps_real(values: Values, multiplier: Node) -> bool:
    """On every mode, since a narrow band escapes the trial that finds the equation's group."""
    if multiplier.is_constant or order_of(multiplier) is not None:
        return True
    H = values.multiplier(multiplier, Basis(_MOST_M).m)
    return bool(
        np.allclose(
            H,
            H[::-1].conj(),
            1e-9,
            1e-12 * np.abs(H[_MOST_M - 2 : _MOST_M + 3]).max(),
            equal_nan=True,
        )
    )


def _names(field: str, count: int) -> list[str]:
    return [f"{field}_{'x' * k}".rstrip("_") for k in range(count)]


def _is_length(length: complex) -> bool:
    return not length.imag and LARGEST**-0.25 < length.real < LARGEST**0.25


def _without_values(fault: str, group: Group) -> Terms:
    unknown = (complex(np.nan),)
    return Terms(unknown * 2, PolynomialNonlinearity(unknown), 1, 1, 1, fault, group=group)


def _linear_terms(
    derivatives: list[complex], term: Nonlinearity, width: float, table: Table | None, group: Group
) -> Terms:
    period = width * group.ends.copies
    k = 2 * np.pi / period
    symbol = [
        c * 1j ** (order % 2) * (-k * k) ** (order // 2) * k ** (order % 2)
        for order, c in enumerate(derivatives)
    ]
    even, odd = tuple(symbol[::2]), tuple(symbol[1::2])
    return Terms(even, term, period, 1, 1, odd=odd, table=table, group=group)


def _damping_order(at: Terms) -> int:
    """That of the highest derivative that damps or amplifies."""
    return int(np.flatnonzero(at.polynomial.real).max(initial=0))


def _ill_posed(at: Terms, names: list[str]) -> str:
    if at.filters:
        rates = at.symbol(SHORT_WAVE * np.array([-1, -1 / 50, 1 / 50, 1]))
        is_sound = (rates.real < 0) & (np.abs(rates) > _DISPERSED * abs(at.symbol(0)))
        return "" if is_sound.all() else "its linear terms must damp short waves, or disperse them"
    symbol, order = at.polynomial, _damping_order(at)
    if order % 2:
        return f"{names[order]} amplifies short waves, unless its coefficient is real"
    if order and symbol[order].real < 0:
        return ""
    ends = np.array([at.table.first, at.table.last] if at.table else [0])
    if not order and at.symbol(ends).real.max() < 0 and (at.table or any(symbol[2:])):
        return ""
    if not order and at.table:
        return "the modes at the ends of the symbol's table must be damped"
    otherwise = f", or that of {names[0]} a negative one" if not order and any(symbol[2:]) else ""
    order = order or 2 * len(at.linear) - 2
    part = f"a {'positive' if order % 4 else 'negative'} real part{otherwise}"
    return f"{names[order]} must damp short waves, so its coefficient needs {part}"
