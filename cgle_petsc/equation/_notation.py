"""How the terms of an equation, and the names of its parameters, are written."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from .._errors import InputError
from ._arithmetic import evaluate, is_sum, variables

_HIGHEST = 4  # power of d^2/dx^2 or of |A|^2; each one more widens the grid and stiffens the flow
# These are keys of a leg, arguments of a function, columns of a table or attributes already.
_TAKEN = """x t s phi direction crossing switch branch leap symmetry options start end point
parent on_route parameter mean_square nx nt tail event detail file certain frequency speed seed
status reason message points folds seconds residual warning equation values moved action kind
checked place linked stored_parent stop curve along meets from to ends
piece leaps plane_wave field"""


class Term(NamedTuple):
    """They sort in the order in which an equation lists them."""

    power: int
    """Of |A|^2. Terms of another form have numbers past the highest, which only sort them."""
    order: int
    """Of the derivative."""
    name: str
    """The usual spelling."""

    @property
    def is_nonlinear(self) -> bool:
        return 0 < self.power <= _HIGHEST


CONJUGATE, DRIVE = Term(_HIGHEST + 1, 0, "conj(A)"), Term(_HIGHEST + 2, 0, "1")


def folded(name: str) -> str:
    """A name as it is matched in a study file, where case and Greek letters do not matter."""
    plain = re.sub(r"[- ]", "_", unicodedata.normalize("NFKC", name).casefold())
    return {"ν": "nu", "μ": "mu"}.get(plain, plain)


def read_term(text: object) -> Term:
    """Spaces and braces do not matter. Any other character is understood, or refused."""
    plain = re.sub(r"[\s{}]", "", unicodedata.normalize("NFKC", str(text))).casefold()
    if plain in ("1", "1.0"):
        return DRIVE
    if plain in ("conj(a)", "a*", "a^*"):
        return CONJUGATE
    if match := re.fullmatch(rf"a(?:_?(x{{1,{2 * _HIGHEST}}}))?", plain):
        derivative = match[1] or ""
        return Term(0, len(derivative), f"A_{derivative}".rstrip("_"))
    square = r"\|a\|(?:\^|\*\*)?([2468])"
    # A star after a leading A could be a conjugation, unless spaces on both sides say "times".
    times = r"\*" if re.search(r"\s\*\s", str(text)) else ""
    if match := re.fullmatch(rf"{square}\*?a|a{times}{square}", plain):
        power = int(match[1] or match[2])
        return Term(power // 2, 0, f"|A|^{power} A")
    raise InputError(
        f"unknown term {text!r}; the terms are 1, conj(A), A, A_x, A_xx and so on, and |A|^2 A, "
        f"|A|^4 A and so on, up to the order {2 * _HIGHEST}"
    )


def read_formula(given: object, role: str) -> str:
    if isinstance(given, bool) or not (isinstance(given, str) or hasattr(given, "imag")):
        raise InputError(f"{role} must be a number or a formula, not {given!r}")
    try:
        variables(str(given))
    except InputError as error:
        raise InputError(f"{role}: {error}") from None
    return " ".join(str(given).split())


def written(terms: Mapping[str, str]) -> str:
    """Their sum as on paper, such as -(1 + i*delta) A + i A_xx + F."""
    words = []
    for term, coefficient in terms.items():
        factor = f"({coefficient})" if is_sum(coefficient) else coefficient
        if term == DRIVE.name:
            words.append(factor)
        elif factor in ("1", "-1"):
            words.append(factor[:-1] + term)
        else:
            words.append(f"{factor} {term}")
    return words[0] + "".join(f" - {w[1:]}" if w[0] == "-" else f" + {w}" for w in words[1:])


def check_names(names: tuple[str, ...], taken: tuple[str, ...] = ()) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if name == "A" or name.startswith("_") or folded(name) in (*_TAKEN.split(), *taken):
            raise InputError(f"{name!r} has another meaning here, and cannot name a parameter")
        if (other := seen.setdefault(folded(name), name)) != name:
            raise InputError(f"the parameters {other} and {name} are too alike; rename one")


def present_terms(terms: Mapping[str, str]) -> list[Term]:
    """Those whose coefficient is not plainly 0."""
    return [read_term(name) for name, f in terms.items() if variables(f) or evaluate(f, {})]


def polynomials(terms: Mapping[str, str]) -> tuple[list[str], list[str], list[str]]:
    """The formulas of A, A_x, A_xx, ..., of |A|^2 A, |A|^4 A, ..., and of conj(A) and 1.

    The last list is empty if neither of those two is present.
    """
    read = {read_term(name): formula for name, formula in terms.items()}
    formulas = {(term.power, term.order): formula for term, formula in read.items()}
    order = max(2, *(order for _, order in formulas))
    degree = max(power for power, _ in formulas if power <= _HIGHEST)
    forcing = (CONJUGATE, DRIVE) if {CONJUGATE, DRIVE} & set(present_terms(terms)) else ()
    return (
        [formulas.get((0, k), "0") for k in range(order + 1)],
        [formulas.get((k, 0), "0") for k in range(1, degree + 1)],
        [formulas.get((term.power, 0), "0") for term in forcing],
    )
