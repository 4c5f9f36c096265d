"""From an equation's coefficients to its `Terms`: whether it is well posed, and its own scales.

Those are the scales at which gain and loss balance. They serve where no field is at hand.
"""

from dataclasses import replace

import numpy as np

from ..domain._group import Group
from ._nonlinearity import Nonlinearity
from ._table import Table
from ._terms import Terms

_LEAST_GAIN = 0.05  # of the damping of m = 1; keeps the balance above zero where the gain vanishes
_LARGEST = 1e100  # a coefficient, a length or its inverse; their products must stay finite


def balanced(
    derivatives: list[complex],
    powers: list[complex],
    forcing: list[complex],
    length: complex,
    table: Table | None,
    group: Group,
) -> Terms:
    """The coefficients are those of A, A_x, ..., of |A|^2 A, |A|^4 A, ..., and of conj(A) and 1.

    The last list is empty if the equation has neither term.
    """
    names = [f"A_{'x' * k}".rstrip("_") for k in range(len(derivatives))]
    names += [*(f"|A|^{2 * k + 2} A" for k in range(len(powers))), "conj(A)", "1"]
    faults = [
        f"the coefficient of {name} is not a finite number"
        for name, value in zip(names, [*derivatives, *powers, *forcing], strict=False)
        if not abs(value) < _LARGEST
    ]
    if length.imag or not _LARGEST**-0.25 < length.real < _LARGEST**0.25:
        faults.append("the length is not a positive number")
    nonlinearity = Nonlinearity(tuple(powers), (forcing[0], forcing[1]) if forcing else None)
    if faults:
        even, odd, unknown = (
            (complex(np.nan),) * len(part) for part in (derivatives[::2], derivatives[1::2], powers)
        )
        nonlinearity = replace(nonlinearity, powers=unknown)
        return Terms(even, nonlinearity, 1, 1, 1, faults[0], odd, group=group)
    period = length.real * group.ends.copies
    k = 2 * np.pi / period
    symbol = [
        c * 1j ** (order % 2) * (-k * k) ** (order // 2) * k ** (order % 2)
        for order, c in enumerate(derivatives)
    ]
    even, odd = tuple(symbol[::2]), tuple(symbol[1::2])
    at = Terms(even, nonlinearity, period, 1, 1, odd=odd, table=table, group=group)
    order = max((j for j, c in enumerate(symbol) if j and c.real), default=0)
    if fault := _ill_posed(at, symbol, order, names):
        return replace(at, fault=f"the equation is ill-posed: {fault}")
    if nonlinearity.is_linear:
        return replace(
            at, fault="the equation is linear: each nonlinear term has the coefficient 0"
        )
    if nonlinearity.is_forced:
        return at.on(nonlinearity.forced_square(complex(at.symbol(0))))
    # The size of the gain serves, and not its sign, so that a soliton gets the scale of its peak.
    least_gain = _LEAST_GAIN * symbol[order].real if order else 0
    square, rate = nonlinearity.saturation(float(np.hypot(at.gain, least_gain)))
    return replace(at, square=square, rate=rate)


def _ill_posed(at: Terms, symbol: list[complex], order: int, names: list[str]) -> str:
    """`order` is that of the highest derivative that damps or amplifies."""
    if order % 2:
        return f"{names[order]} amplifies short waves, unless its coefficient is real"
    if order and symbol[order].real < 0:
        return ""
    ends = np.array([at.table.first, at.table.last] if at.table else [0])
    if not order and at.symbol(ends).real.max() < 0 and (at.table or any(symbol[2:])):
        return ""
    if not order and at.table:
        return "the modes at the ends of the symbol's table must be damped"
    otherwise = ", or that of A a negative one" if not order and any(symbol[2:]) else ""
    order = order or 2 * len(at.linear) - 2
    part = f"a {'positive' if order % 4 else 'negative'} real part{otherwise}"
    return f"{names[order]} must damp short waves, so its coefficient needs {part}"
