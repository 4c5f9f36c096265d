"""An equation that was typed as one line, sorted into its linear terms, its drive and the rest."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

from .._errors import InputError
from . import _expression as e
from ._arithmetic import FUNCTIONS, variables
from ._expansion import Product, Sum, as_node, expanded, is_linear, order_of, split_filter
from ._expression import Node
from ._grammar import read_equation
from ._notation import CONJUGATE, DRIVE, read_term
from ._program import Program

_ARITHMETIC = {"number", "name", "+", "-", "*", "/", "^", "negative", *FUNCTIONS}


@dataclass(frozen=True, eq=False)
class Formula:
    text: str
    field: str
    right: Node
    derivatives: tuple[Node, ...]
    """The constant coefficients of A, A_x, A_xx and so on."""
    filters: Node
    """The rest of the symbol, as an expression in D."""
    drive: Node
    program: Program

    @property
    def names(self) -> tuple[str, ...]:
        return e.parameters_of([self.right])

    @property
    def has_filter(self) -> bool:
        """Whether it has one besides derivatives and means. On a rectangle, k is a square root."""
        return any(
            "sqrt" in H.uses or not (H.is_constant or order_of(H) or {"is_zero", "Dy"} & H.uses)
            for H in (self.filters, *(each.multiplier for each in self.program.all_stages))
        )


@lru_cache(maxsize=32)
def read_line(
    text: str, real: bool, has_table: bool, has_y: bool = False
) -> Formula | dict[str, str]:
    """As a table of terms if it is one, since those have the tuned kernels."""
    try:
        field, right = read_equation(text, real, has_y)
        terms = expanded(right)
        if not (real or has_y) and (table := _as_table(terms)):
            return table
        formula = _sorted(" ".join(text.split()), field, right, terms, real)
    except RecursionError:
        raise InputError("the equation is nested too deeply") from None
    _check_terms(formula, has_table)
    return formula


def _check_terms(formula: Formula, has_table: bool) -> None:
    field, needed = formula.field, max(2, formula.program.order)
    if not formula.program.is_nonlinear:
        raise InputError(f"the equation is linear: it needs a term such as |{field}|^2*{field}")
    has_order = any(each is not e.ZERO for each in formula.derivatives[needed:])
    if not (has_order or has_table or formula.filters is not e.ZERO):
        raise InputError(
            f"the equation is ill-posed, or too stiff: it needs a linear term in "
            f"{field}_{'x' * needed}, or in a higher derivative. If that has a power of {field} "
            f"as a factor, solve for the departure from a flat state, such as {field} - 1"
        )


def _sorted(text: str, field: str, right: Node, terms: Sum, real: bool) -> Formula:
    derivatives, filters, parts = dict[int, Node](), e.ZERO, dict[Node, Node]()
    for product, coefficient in terms.items():
        if not product:
            continue
        multiplier, argument = split_filter(as_node(product))
        if not is_linear(product) or "is_zero" in multiplier.uses:  # a mean is no smooth symbol
            if not coefficient.is_constant:
                multiplier, argument = e.ONE, as_node(product)
            parts[multiplier] = e.plus(
                parts.get(multiplier, e.ZERO), e.times(coefficient, argument)
            )
        elif (order := order_of(multiplier)) is None:
            filters = e.plus(filters, e.times(coefficient, multiplier))
        else:
            derivatives[order] = coefficient
    coefficients = tuple(derivatives.get(k, e.ZERO) for k in range(max([2, *derivatives]) + 1))
    drive = terms.get((), e.ZERO)
    return Formula(text, field, right, coefficients, filters, drive, Program(parts, real))


def _as_table(terms: Sum) -> dict[str, str] | None:
    table = {}
    for product, coefficient in terms.items():
        if not (coefficient.uses <= _ARITHMETIC and (name := _term_of(product))):
            return None
        try:
            variables(text := e.as_text(coefficient))
            table[read_term(name).name] = text
        except InputError:  # it is too long, or of too high an order
            return None
    return table


def _term_of(product: Product) -> str | None:
    if not product:
        return DRIVE.name
    if is_linear(product):
        order = order_of(split_filter(product[0])[0])
        return None if order is None else "A" + "x" * order
    counts, mirror = Counter(product), e.conjugate(e.FIELD)
    if counts == {mirror: 1}:
        return CONJUGATE.name
    is_power = counts.keys() == {e.FIELD, mirror} and counts[e.FIELD] == counts[mirror] + 1
    return f"|A|^{2 * counts[mirror]} A" if is_power else None
