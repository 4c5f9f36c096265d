"""What the name of a column, an array or an axis says that it holds."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Array

# The first role that has a word of the name is the name's.
_WORDS = {
    "real": "re real",
    "imag": "im imag imaginary",
    "phase": "phase arg angle",
    "intensity": "intensity power",
    "abs": "abs amplitude amp modulus magnitude",
    "frequency": "freq frequency frequencies",
    "m": "mode modes order",
    "t": "time times",
}
# These count only as the first word, since "x (m)" and "A(x, t)" hold them too.
_FIRST_WORDS = {"x": "x", "t": "t", "m": "m mu μ", "frequency": "f nu ν", "phase": "phi φ"}
_PART_ROLES = "real", "imag", "phase", "intensity", "abs"
_STARTS = {"real": "re(?!mark)", "imag": "im"}  # as in ReA or Realteil
_PLAIN_AXES = {"x": "x", "t": "t", "time": "t", "times": "t", "sim time": "t"}
_INDEX = re.compile(r"|index|idx|unnamed: ?\d+|#|row")


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", name.casefold())


def role_of(name: str) -> str:
    """One of the keys above, "index" for a column that numbers the rows, or else empty."""
    name, words = name.casefold().strip(), _words(name)
    if _INDEX.fullmatch(name):
        return "index"
    if "db" in words or "dbm" in words:
        return ""
    role = next((role for role, known in _WORDS.items() if {*known.split()} & {*words}), "")
    if role == "abs" or (not role and name.count("|") == 2):
        return "intensity" if re.search(r"(\^|\*\*|abs) ?2|²|squared", name) else "abs"
    first = words[0] if words else ""
    return role or next(
        (role for role, known in _FIRST_WORDS.items() if first in known.split()), ""
    )


def axis_of(path: str) -> str:
    """ "x" or "t" for an array or an axis of just that name, but for a unit. Else empty."""
    name = re.sub(r"[(\[].*", "", path.rpartition("/")[2])
    return "" if re.search(r"\d", name) else _PLAIN_AXES.get(" ".join(_words(name)), "")


class Parts(NamedTuple):
    """The places of two names that hold one complex quantity, and how to form it."""

    first: int
    second: int
    join: Callable[[Array, Array], Array]


def cartesian(real: Array, imaginary: Array) -> Array:
    return np.asarray(real + 1j * imaginary)


def parts_among(names: Sequence[str]) -> Parts | None:
    """A real and an imaginary part, or else a size and a phase. None unless each is there once."""
    roles = [role_of(name) for name in names]
    for role, start in _STARTS.items():
        if role not in roles:
            for k, name in enumerate(names):
                if not roles[k] and any(re.match(start, word) for word in _words(name)):
                    roles[k] = role
    for first, second in ("real", "imag"), ("abs", "phase"), ("intensity", "phase"):
        if first in roles and second in roles:
            places = _plainest(names, roles, first), _plainest(names, roles, second)
            if min(places) < 0:
                return None
            return Parts(*places, cartesian if first == "real" else _polar(first, names[places[1]]))
    return None


def _plainest(names: Sequence[str], roles: list[str], role: str) -> int:
    """The place of the one name with this role, or of one that is just its word; else -1."""
    places = [k for k, each in enumerate(roles) if each == role]
    if len(places) > 1:
        places = [k for k in places if len(_words(names[k])) == 1]
    return places[0] if len(places) == 1 else -1


def unit_in_hertz(name: str) -> float:
    """That which the name of a frequency states; 1 if it states none."""
    prefix = re.search(r"([kmgt])hz", name.casefold())
    return 1000.0 ** ("kmgt".index(prefix[1]) + 1) if prefix else 1.0


def _polar(size_role: str, phase_name: str) -> Callable[[Array, Array], Array]:
    exponent, radians = 0.5 if size_role == "intensity" else 1, 1.0
    if re.search("deg|°", phase_name.casefold()):
        radians = np.pi / 180
    elif re.search(r"2 ?\*? ?(pi|π)|cycles|turns", phase_name.casefold()):
        radians = 2 * np.pi
    elif {"pi", "π"} & {*_words(phase_name)}:
        radians = np.pi
    return lambda size, phase: np.abs(size) ** exponent * np.exp(1j * radians * phase)


def stem_of(path: str) -> str | None:
    """For an array that holds one part of a complex quantity, the name of the whole."""
    parts = "|".join(" ".join(_WORDS[role] for role in _PART_ROLES).split())
    if match := re.fullmatch(rf"(?:(.*)[_./])?(?:{parts})", path, re.IGNORECASE):
        return match[1] or ""
    match = re.fullmatch(rf"(.*/)?(?:{parts})(?:[_.](\w+)|\((\w+)\))", path, re.IGNORECASE)
    return "".join(filter(None, match.groups())) if match else None
