"""Random cases, as users would pose them and not only gentle ones.

They hold long rings, weak damping, faint patterns, flat states, zero coefficients, walls, odd
units and routes that come back. Numbers have few digits, so that a case can be read.
"""

import bands
import numpy as np
import peaks
import rectangles
import windows

LAWS = {
    "count": 6,
    "own_profile": 2,
    "cells": 2,
    "sidebands": 1.5,
    "onsets": 1,
    "integration": 3,
    "sweep": 1,
    "branch": 4,
    "switches": 4,
    "route": 1,
    "exploration": 0.5,
    "paper": 1,
    "resonator": 0.5,
    "rectangle": 0.7,
    "windows": 0.5,
    "peaks": 0.5,
    "bands": 0.3,
}
"""How often each is drawn."""


class _Dice:
    def __init__(self, seed, number):
        self._random = np.random.default_rng([seed, number])

    def between(self, low, high):
        return float(f"{self._random.uniform(low, high):.4g}")

    def scale(self, low, high):
        return float(f"{np.exp(self._random.uniform(np.log(low), np.log(high))):.3g}")

    def whole(self, low, high):
        return int(self._random.integers(low, int(high) + 1))

    def chance(self, share):
        return self._random.random() < share

    def one_of(self, *choices, weights=None):
        shares = weights and np.divide(weights, sum(weights))
        return choices[self._random.choice(len(choices), p=shares)]


def _pulses(dice, background, height, sharpness, length):
    places = [0.5]
    if sharpness * length > 20 and dice.chance(0.3):
        places.append(round(0.5 + dice.between(5, 9) / sharpness / length, 4))
    parts = ([round(z.real, 3), round(z.imag, 3)] for z in map(complex, (background, height)))
    found = dict(zip(("background", "height"), parts, strict=True))
    return {**found, "sharpness": round(float(sharpness), 3), "pulses": places}


def _cavity(dice, flat):
    """Each family gives its values, a start, and a target for one parameter."""
    if flat:
        delta, F = dice.between(-1, 3), dice.between(0.7, 2.5)
        values = {"delta": delta, "F": F, "beta": dice.one_of(1, 1, -1), "L": dice.scale(4, 200)}
        start = {"plane_wave": 0}
    else:
        delta = dice.between(2, 8)
        F = round(dice.between(1.05, 1.3) * 0.9 * delta**0.5, 3)
        values = {"delta": delta, "F": F, "beta": 1, "L": dice.scale(4, 30)}
        cosine = (8 * delta) ** 0.5 / (np.pi * F)
        height = (2 * delta) ** 0.5 * (cosine + 1j * (1 - cosine**2) ** 0.5)
        start = _pulses(dice, F / (1 + 1j * delta), height, delta**0.5, values["L"])
    if dice.chance(0.4):
        values["d4"] = dice.one_of(0, 1, 1, -1) * values["beta"] * dice.scale(5e-4, 2e-2)
    if dice.chance(0.3):
        values["d3"] = dice.one_of(0, 1, 1) * dice.scale(3e-3, 5e-2)
    name, factor = dice.one_of("F", "F", "delta"), dice.between(0.7, 1.5)
    if flat and name == "F" and factor < 0.8:  # to the empty cavity, or through it
        return values, start, {"F": 0 if factor < 0.75 else -0.5}
    return values, start, {name: round(values[name] * factor + 0.05, 3)}


def _textbook(dice, flat):
    c = dice.one_of(1, -1) * dice.between(0.5, 3)
    if dice.chance(0.4):  # near the Benjamin-Feir line, where modulations are faint
        b, length = round(-dice.between(0.95, 1) / c, 4), dice.scale(15, 60)
        target = {"b": round(b * dice.between(1.1, 1.3), 4)}
    else:
        b, length = dice.one_of(0, 1, 1, 1) * dice.between(-3, 3), dice.scale(4, 20)
        target = dice.one_of({"L": dice.scale(5, 25)}, {"b": dice.between(-4, 4)})
    start = {"plane_wave": dice.one_of(0, 0, 0, 1)}
    if not flat:
        start = _pulses(dice, 1, dice.between(-1, 1), 1, length)
    return {"b": b, "c": c, "L": length}, start, target


def _laser(dice, flat):
    values = {
        "delta": -dice.between(0.05, 0.3),
        "beta": dice.one_of(0, 1, 1) * dice.scale(0.02, 0.5) if flat else dice.between(0.08, 0.5),
        "D": dice.one_of(1, 1, -1) if flat else 1,
        "epsilon": dice.between(0.45, 0.65),
        "mu": -dice.between(0.08, 0.15),
        "nu": -dice.one_of(0, 1, 1) * dice.between(0.05, 0.1),
        "L": dice.scale(3, 30) if flat else dice.between(12, 25),
    }
    start = {"plane_wave": dice.one_of(0, 0, 1)} if flat else _pulses(dice, 0, 2, 1.2, 1)
    return values, start, {"epsilon": round(values["epsilon"] + dice.between(-0.1, 0.15), 3)}


def _pattern(dice, flat):
    length = dice.scale(6, 40)
    values = {"r": dice.scale(0.05, 1.5), "L": length}
    values.update({name: dice.one_of(0, 1, 1) * dice.between(-1.5, 1.5) for name in "bcd"})
    start = {"plane_wave": round(length / (2 * np.pi))}
    if not flat:
        start = _pulses(dice, 0, dice.between(0.3, 1), 1, length)
    return values, start, dice.one_of({"r": dice.scale(0.1, 2)}, {"L": round(length * 1.2, 2)})


def _parametric(dice, flat):
    gamma = dice.scale(0.1, 0.8)
    h = round(gamma * dice.between(1.05, 1.3), 4)
    beta = dice.one_of(0, 0, 1) * dice.scale(0.01, 0.3)
    values = {"gamma": gamma, "h": h, "beta": beta, "L": dice.scale(6, 25)}
    angle = np.arcsin(gamma / h) / 2
    size = (1 + h * np.cos(2 * angle)) ** 0.5
    start = {"plane_wave": 0} if flat else _pulses(dice, 0, size * np.exp(-1j * angle), size, 1)
    return values, start, {"h": round(h * dice.between(0.9, 1.6), 4)}


_FAMILIES = {
    "cavity": _cavity,
    "textbook": _textbook,
    "laser": _laser,
    "pattern": _pattern,
    "parametric": _parametric,
}


def _typed_cavity(dice, flat, **more):
    values, start, target = _cavity(dice, flat)
    values = {name: values[name] for name in ("delta", "F", "L")}
    return {**values, "L": min(values["L"], 40), **more}, start, target


def _raman(dice, flat):
    more = {"tau": dice.scale(0.02, 0.2), "share": dice.one_of(0, 1, 1) * dice.between(0.05, 0.2)}
    return _typed_cavity(dice, flat, **more, steep=dice.one_of(0, 1) * dice.scale(3e-3, 3e-2))


def _modulated(dice, flat):
    return _typed_cavity(dice, False, depth=dice.scale(0.05, 0.8))


def _desynchronised(dice, flat):
    more = {"depth": -dice.scale(0.02, 0.2), "d": dice.one_of(0, 1, 1) * dice.scale(3e-3, 0.1)}
    return _typed_cavity(dice, False, **more)


def _from_zero_or(dice, flat, other, background=0):
    """A start of a kind that may also be the zero solution."""
    if flat:
        return dice.one_of({"profile": "0"}, other)
    return _pulses(dice, background, dice.between(0.4, 1.5), 1, 1)


def _haus(dice, flat):
    values = {"g": dice.between(1.3, 3), "beta": dice.scale(0.08, 0.5), "L": dice.scale(4, 20)}
    values["epsilon"] = dice.between(-0.1, 0.12)
    start = _from_zero_or(dice, flat, {"plane_wave": 0})
    return values, start, {"g": dice.between(0.7, 4)}


def _saturable(dice, flat):
    values = {"g": dice.between(1.2, 4), "L": dice.scale(4, 20)}
    values.update(b=dice.between(-3, 3), c=dice.one_of(0, 1, 1) * dice.between(-3, 3))
    start = _from_zero_or(dice, flat, {"plane_wave": dice.one_of(0, 1)}, 1)
    return values, start, dice.one_of({"g": dice.between(0.8, 6)}, {"b": dice.between(-4, 4)})


def _resonant(dice, flat):
    values = {name: dice.one_of(0, 1, 1) * dice.between(-1.5, 1.5) for name in ("nu", "b", "c")}
    values.update(r=dice.between(-0.3, 1), h=dice.between(0.4, 1.5), L=dice.scale(4, 20))
    start = _from_zero_or(dice, flat, {"plane_wave": 0}, 0.5)
    return values, start, {"r": dice.between(-0.3, 2)}


def _lattice(dice, flat):
    values = {name: dice.one_of(0, 1, 1) * dice.between(-2, 2) for name in "bc"}
    values.update(r=dice.between(-0.5, 0.5), depth=dice.scale(0.2, 2), L=dice.scale(6, 25))
    return values, _from_zero_or(dice, flat, {"profile": "0"}, 0.5), {"r": dice.between(0.3, 1.5)}


def _flame(dice, flat):
    values = {"nu": dice.between(0.8, 1.2), "L": dice.between(4, 18)}
    start = _from_zero_or(dice, flat, {"profile": "0"})
    return values, start, {"L": dice.between(10, 24)}


def _film(dice, flat):
    values, start, target = _flame(dice, flat)
    return {**values, "d": dice.scale(0.05, 2)}, start, target


def _rolls(dice, flat):
    values = {"r": dice.between(-0.3, 0.3), "L": dice.scale(6, 40)}
    values["b"] = dice.one_of(0.3, 1, 1.8, 2) * dice.between(0.9, 1.1)
    start = _from_zero_or(dice, flat, dice.one_of({"profile": "0"}, {"plane_wave": 0}))
    return values, start, {"r": dice.between(-0.6, 1.5)}


def _mixture(dice, flat):
    values = {"r": dice.between(0.1, 1.2), "L": dice.scale(4, 14)}
    start = _from_zero_or(dice, flat, {"profile": "0"}, dice.between(-0.4, 0))
    return values, start, {"r": dice.between(0.2, 1.5)}


def _pendula(dice, flat):
    values = {"r": dice.between(0.2, 3), "b": dice.scale(0.05, 0.5), "L": dice.scale(3, 10)}
    return values, _from_zero_or(dice, flat, {"plane_wave": 0}), {"r": dice.between(0.2, 4)}


_TYPED = {
    "raman": (_raman, []),
    "modulated": (_modulated, []),
    "desynchronised": (_desynchronised, []),
    "haus": (_haus, ["zero-flux", "zero"]),
    "saturable": (_saturable, ["zero-flux", "zero"]),
    "resonant": (_resonant, ["zero-flux"]),
    "lattice": (_lattice, ["zero-flux", "zero"]),
    "flame": (_flame, ["zero"]),
    "film": (_film, []),
    "rolls": (_rolls, ["zero-flux"]),
    "mixture": (_mixture, ["zero-flux"]),
    "pendula": (_pendula, ["zero-flux", "zero"]),
}
"""The families of `typed`, each with the walls that it is drawn with."""
_CLOSED_FORMS = {"windows": windows, "peaks": peaks, "bands": bands}
_NOT_TYPED = "paper", "resonator", "exploration", "sidebands", "rectangle", *_CLOSED_FORMS
_IN_TIME = "integration", "sweep"
_SHARE_OF_FLAT = {
    "route": 1,
    "cells": 0.2,
    "onsets": 0.7,
    "own_profile": 0.1,
    "switches": 0.7,
    "exploration": 0,
}


def drawn(seed, number, laws=tuple(LAWS), typed=0):
    """The case with this number, of those that a random seed gives. A share of them is `typed`."""
    dice, own = _Dice(seed, number), [law for law in laws if law not in _NOT_TYPED]
    if own and typed and dice.chance(typed):
        return _typed_case(dice, dice.one_of(*own, weights=[LAWS[name] for name in own]))
    law = dice.one_of(*laws, weights=[LAWS[name] for name in laws])
    if law in _CLOSED_FORMS:
        return _CLOSED_FORMS[law].drawn(dice)
    if law == "paper":
        targets = ("R", 15, 20), ("nu", -7.5, -6.5), ("mu", 4.5, 5.5)
        name, low, high = dice.one_of(*targets)
        return {"law": law, "seed": dice.whole(1, 15), "target": {name: dice.between(low, high)}}
    if law == "resonator":
        return {"law": law, **_resonator(dice)}
    if law == "rectangle":
        return {"law": law, **rectangles.draw(dice)}
    family = dice.one_of(*_FAMILIES, weights=[4, 4, 2, 1, 1])
    family = "cavity" if law == "exploration" else family
    values, start, target = _FAMILIES[family](dice, dice.chance(_SHARE_OF_FLAT.get(law, 0.5)))
    case = {"law": law, "family": family, "values": values, "start": start}
    if "d3" not in values and not start.get("plane_wave") and dice.chance(0.2):
        can_vanish = family != "cavity" and "pulses" in start and law not in _IN_TIME
        case["ends"] = "zero" if can_vanish and dice.chance(0.5) else "zero-flux"
    elif (
        family == "cavity"
        and law in ("count", "own_profile", "branch", "switches")
        and dice.chance(0.2)
    ):
        case["shifted_modes"] = [[dice.whole(2, 25), dice.between(-20, 20)]]
    if dice.chance(0.2):
        case["units"] = [dice.scale(1e-6, 1e9), dice.scale(1e-6, 1e4)]
    return {**case, **_task(dice, law, case, target)}


def _resonator(dice):
    """A ring in the laboratory's units, at a detuning and a power at which it has a soliton."""
    linewidth, share, delta = dice.scale(1e6, 1e9), dice.between(0.2, 0.9), dice.between(3, 14)
    F, modes = dice.between(1.1, 1.4) * 0.9 * delta**0.5, dice.scale(2.5, 7)
    ring = {"intrinsic": (1 - share) * linewidth, "coupling": share * linewidth}
    ring.update(kerr=dice.scale(1e-3, 5), pump=dice.between(150e12, 300e12))
    ring["power"] = (
        F**2 * linewidth**2 * np.pi * 6.626e-34 * ring["pump"] / (4 * ring["kerr"] * share)
    )
    ring.update(detuning=delta * linewidth / 2, fsr=dice.scale(1e10, 3e11), D2=linewidth / modes**2)
    extras = {
        "D3": linewidth / modes**3 * dice.between(-0.05, 0.05),
        "D4": linewidth / modes**4 * dice.between(0, 0.05),
        "raman": dice.between(0, 0.1),
        "pulse": dice.between(0.3, 0.5) / ring["fsr"],
        "phase_modulation": dice.between(0.1, 0.6),
        "amplitude_modulation": dice.between(0.02, 0.2),
        "modulation_harmonic": dice.whole(1, 2),
    }
    ring.update({name: value for name, value in extras.items() if dice.chance(0.2)})
    is_shaped = bool(ring.keys() & {"pulse", "phase_modulation", "amplitude_modulation"})
    if is_shaped and "D3" in ring:  # a soliton that drifts faster does not lock to the pump
        ring["D3"] /= 10
    if "phase_modulation" in ring and dice.chance(0.5):
        ring["repetition_offset"] = ring["D2"] * ring["phase_modulation"] * dice.between(-0.5, 0.5)
    ring["power"] /= (1 + ring.get("amplitude_modulation", 0)) ** 2  # which keeps F at its top
    if "pulse" in ring:
        ring["power"] *= ring["pulse"] * ring["fsr"]
    case = {"ring": {name: float(f"{value:.4g}") for name, value in ring.items()}}
    if dice.chance(0.4) and not is_shaped:
        noise, gaps = dice.one_of(0, 0.01) * linewidth, dice.one_of(0, 0.1)
        case["file"] = {"reach": dice.whole(60, 200), "noise": noise, "gaps": gaps}
        # The frequencies must rise with the mode number all the way.
        slopes = (abs(ring.get(f"D{k + 1}", 0)) * case["file"]["reach"] ** k for k in (1, 2, 3))
        case["ring"]["fsr"] = float(f"{max(ring['fsr'], sum(slopes)):.4g}")
        case["file"]["seed"] = dice.whole(0, 999)
    return case


def _typed_case(dice, law):
    draw, walls = _TYPED[family := dice.one_of(*_TYPED)]
    values, start, target = draw(dice, dice.chance(_SHARE_OF_FLAT.get(law, 0.5)))
    if law == "route" and "pulses" in start:  # a study file has no such start
        return _typed_case(dice, law)
    case = {"law": law, "family": family, "values": values, "start": start}
    if "plane_wave" in start or law in _IN_TIME:
        walls = [each for each in walls if each == "zero-flux" and not start.get("plane_wave")]
    if walls and dice.chance(0.3):
        case["ends"] = dice.one_of(*walls)
    if dice.chance(0.2):
        case["units"] = [dice.scale(1e-6, 1e9), dice.scale(1e-6, 1e4)]
    return {**case, **_task(dice, law, case, target)}


def _task(dice, law, case, target):
    ((name, value),) = target.items()
    values = case["values"]
    if law == "count":
        return {"factor": dice.one_of(0.5, 0.9, 1.1, 3.5)}
    if law == "own_profile":
        return {"shift": dice.between(0, 1)}
    if law == "cells":
        return {"cells": dice.whole(2, 4)}
    if law in ("sidebands", "onsets"):
        if "plane_wave" in case["start"]:  # a short cell has the fewest modes of its own
            values["L"] = min(values["L"], dice.scale(3, 40))
        return {"transverse": dice.chance(0.5), "target": target, "share": dice.between(0, 1)}
    if law in _IN_TIME:
        values["L"] = min(values["L"], 40)
        size = dice.one_of(0, 1e-9, 1e-3, 0.5, 0.5, 1)
        ripples = [
            [dice.whole(1, most), size * dice.scale(1e-3, 0.3)] for most in (5, 4 * values["L"])
        ]
        cosines = [[0, size], *ripples[: dice.whole(0, 2)]]
        ramp = {"target": target} if law == "sweep" else {}
        return {"cosines": cosines, "time": dice.scale(0.1, 5), **ramp}
    if law == "route":
        other = dice.one_of(*(key for key in values if key not in (name, "beta", "D", "d3", "d4")))
        aside = {other: round(values[other] * dice.between(0.8, 1.2), 4)}
        return {"route": [target, {name: values[name]}, aside, target]}
    if law == "exploration":
        pair = {**case["start"], "pulses": [0.5, dice.between(0.7, 0.95)]}
        return {
            "starts": [case["start"], dice.one_of(pair, {"plane_wave": 0})],
            "vary": {"F": [round(0.7 * values["F"], 3), round(1.2 * values["F"], 3)]},
            "branch_points": dice.one_of("none", "diagram"),
        }
    if law == "switches":
        return {"target": {name: value}, "choices": [dice.whole(0, 11) for _ in range(3)]}
    return {"target": {name: value}}
