"""How the terms of an equation, and the names of its parameters, are written."""

import re
import unicodedata
from collections.abc import Mapping

from .._errors import InputError
from ._arithmetic import variables

_HIGHEST = 4  # power of d^2/dx^2 or of |A|^2; each one more widens the grid and stiffens the flow
# These are keys of a leg, arguments of a function, columns of a table or attributes already.
_TAKEN = """x t s phi direction crossing switch branch leap symmetry options start end point
parent on_route parameter mean_square nx nt tail event detail file certain frequency speed seed
status reason message points folds seconds residual warning equation values moved action kind
checked place linked stored_parent stop curve along meets from to ends
piece leaps plane_wave field"""


def folded(name: str) -> str:
    """A name as it is matched in a study file, where case and Greek letters do not matter."""
    plain = re.sub(r"[- ]", "_", unicodedata.normalize("NFKC", name).casefold())
    return {"ν": "nu", "μ": "mu"}.get(plain, plain)


def read_term(text: object) -> tuple[str, int, int]:
    """The usual spelling of a term, and its powers of d^2/dx^2 and of |A|^2."""
    plain = re.sub(r"[\s*^{}]", "", unicodedata.normalize("NFKC", str(text))).casefold()
    if match := re.fullmatch(rf"a(?:_?((?:xx){{1,{_HIGHEST}}}))?", plain):
        derivative = match[1] or ""
        return f"A_{derivative}".rstrip("_"), len(derivative) // 2, 0
    if match := re.fullmatch(r"\|a\|([2468])a|a\|a\|([2468])", plain):
        power = int(match[1] or match[2])
        return f"|A|^{power} A", 0, power // 2
    raise InputError(
        f"unknown term {text!r}; the terms are A, A_xx, A_xxxx and so on, and |A|^2 A, |A|^4 A "
        f"and so on, up to the order {2 * _HIGHEST}"
    )


def read_formula(given: object, role: str) -> str:
    if isinstance(given, bool) or not (isinstance(given, str) or hasattr(given, "imag")):
        raise InputError(f"{role} must be a number or a formula, not {given!r}")
    try:
        variables(str(given))
    except InputError as error:
        raise InputError(f"{role}: {error}") from None
    return " ".join(str(given).split())


def check_names(names: tuple[str, ...]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if name == "A" or name.startswith("_") or folded(name) in _TAKEN.split():
            raise InputError(f"{name!r} has another meaning here, and cannot name a parameter")
        if (other := seen.setdefault(folded(name), name)) != name:
            raise InputError(f"the parameters {other} and {name} are too alike; rename one")


def polynomials(terms: Mapping[str, str]) -> tuple[list[str], list[str]]:
    """The formulas for the powers 0, 1, ... of d^2/dx^2, and for the powers 1, 2, ... of |A|^2."""
    formulas = {read_term(name)[1:]: formula for name, formula in terms.items()}
    order, degree = (max(powers[k] for powers in formulas) for k in (0, 1))
    return (
        [formulas.get((k, 0), "0") for k in range(order + 1)],
        [formulas.get((0, k), "0") for k in range(1, degree + 1)],
    )
