"""The names of symmetries, such as "wave L/2 even": writing them, and reading them back."""

import re
from math import gcd

from .._errors import InputError
from ..domain._group import Group
from ..domain._subspace import PLANE, ZERO_FIELD, Subspace
from ..fields._orbit import Orbit
from ._walls import is_mirrored, mirror_parity


def subspace_name(subspace: Subspace) -> str:
    """What `describe` says of a typical orbit in this subspace, with "wave" before a wave's."""
    if subspace.zero:
        return "zero"
    if subspace.plane and not subspace.steady:
        return "flat"
    if subspace.plane:
        return f"plane wave m={(subspace.offset + PLANE // 2) % PLANE - PLANE // 2}"
    cells = gcd(subspace.stride, subspace.offset)
    names = ["wave"] if subspace.steady else []
    if subspace.stride > cells:
        names.append(f"l={subspace.stride // cells}")
    if cells > 1:
        names.append(f"L/{cells}")
    if subspace.glide:
        names.append("reflection-shift")
    elif subspace.parity and subspace.offset:
        names.append("even odd")
    elif subspace.parity:
        names.append("even" if subspace.parity > 0 else "odd")
    return " ".join(names) or "none"


def symmetry_name(subspace: Subspace, orbit: Orbit) -> str:
    """The `subspace_name` of an orbit in that subspace, as the user's domain has it."""
    if not (wall := orbit._group.ends.parity) or subspace.plane:
        return subspace_name(subspace)
    parity = mirror_parity(wall, subspace.stride, subspace.offset)
    if is_mirrored(orbit, subspace.stride):
        return subspace_name(Subspace(parity=1, glide=True))
    return subspace_name(Subspace(parity=parity, steady=subspace.steady))


def meanings(name: str, group: Group) -> list[str]:
    """The names that a recipe or a stored event may mean by this one, the likeliest first.

    Between walls, earlier releases named the symmetry of the field on twice the length.
    """
    if not (wall := group.ends.parity):
        return [name]
    subspace = parse_subspace(name)
    if subspace.plane or subspace.glide or not subspace.parity:
        return [name]
    parity = mirror_parity(wall, subspace.stride, subspace.offset)
    today = [subspace_name(Subspace(parity=parity, steady=subspace.steady))]
    return [name, *today] if parity or subspace.steady else [name, *today, "reflection-shift"]


def same_symmetry(detail: str, name: str) -> bool:
    """Whether an event's detail, which may add a change of period, is the `subspace_name`."""
    return (re.sub(r" ?T/\d+", "", detail) or "none") == name


def parse_subspace(text: str) -> Subspace:
    """The subspace for names as `describe` gives them, such as "l=2 even"."""
    if match := re.fullmatch(r"plane wave m=(-?\d{1,3})", " ".join(text.casefold().split())):
        return Subspace(PLANE, int(match[1]) % PLANE, steady=True)
    if text.strip().casefold() == "flat":
        return Subspace(PLANE)
    if text.strip().casefold() == "zero":
        return ZERO_FIELD
    fold = cells = 1
    words = set()
    for word in re.split(r"[\s,]+", text.strip().casefold()):
        if match := re.fullmatch(r"l([=/])([1-9]\d{0,2})", word):
            fold, cells = (int(match[2]), cells) if match[1] == "=" else (fold, int(match[2]))
        elif word in ("none", "even", "odd", "reflection-shift", "wave"):
            words.add(word)
        else:
            raise InputError(
                f"unknown symmetry {word!r}; use even, odd, reflection-shift, l=2, L/3 and the like"
            )
    steady, words = "wave" in words, words - {"none", "wave"}
    fold = 2 if {"even", "odd"} <= words and fold == 1 else fold
    glide = "reflection-shift" in words
    if (words and fold > 2) or (glide and len(words) > 1) or fold * cells > PLANE // 8:
        raise InputError(f"no orbit can be sought with the symmetries {text!r} together")
    parity = -1 if words == {"odd"} else int(bool(words))
    return Subspace(fold * cells, (fold - 1) * cells, parity, glide, steady)
