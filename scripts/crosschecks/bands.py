"""The sidebands and transverse waves of a zero field, against the closed form of their growth.

The cell may be far shorter than the waves that grow. One parameter tilts two bands of gain against
each other, or moves a detuning that has a hump through the resonance of a parametric drive.
"""

import numpy as np
from problems import NothingDrawn
from spectra import require

import cgle_petsc as cgle

_SAMPLES, _K = 801, np.linspace(0, 9, 9001)
_GAINS = (
    "A_t = (a*(-A_xx - (1 + q)/2*A) - g*A - w*(q^2*A + 2*q*(1 + q)*A_xx + (1 + 4*q + q^2)*A_xxxx"
    " + 2*(1 + q)*A_xxxxxx + A_xxxxxxxx)) + i*beta*A_xx - |A|^2*A"
)
_DRIVE = "A_t = -(1 + i*a)*A - i*A_xx - i*b4*A_xxxx + (h + dh*a)*conj(A) + i*|A|^2*A"


def drawn(dice):
    if dice.chance(0.5):
        values = {"q": dice.between(1.5, 5), "w": dice.scale(0.1, 3), "g": dice.scale(0.01, 1)}
        values["beta"] = dice.one_of(0, 1) * dice.between(-2, 2)
        leg = [-dice.scale(0.02, 3), dice.scale(0.02, 3)]
    else:
        values = {"b4": dice.scale(0.02, 0.3), "h": dice.between(0.8, 1.3)}
        values["dh"] = dice.one_of(0, 1) * dice.between(-0.04, 0.04)
        leg = [-dice.between(2, 6), round(dice.between(0.7, 2) / 4 / values["b4"], 3)]
    return {
        "law": "bands",
        "values": {**values, "L": dice.scale(0.1, 10)},
        "kind": dice.one_of("sideband", "transverse"),
        "leg": leg[:: dice.one_of(1, -1)],
    }


def _growth(p, a):
    k2 = _K**2
    if "q" in p:
        return a * (k2 - (1 + p["q"]) / 2) - p["g"] - p["w"] * ((k2 - 1) * (k2 - p["q"])) ** 2
    detuning = k2 - p["b4"] * k2**2 - a
    return np.sqrt(np.maximum((p["h"] + p["dh"] * a) ** 2 - detuning**2, 0)) - 1


def bands(case):
    p, kind, places = case["values"], case["kind"], np.linspace(*case["leg"], _SAMPLES)
    curves = np.array([_growth(p, a) for a in places])
    highest = curves.max(axis=1)
    changes = np.flatnonzero(np.diff(highest > 0))
    if np.abs(highest[[0, -1]]).min() < 2e-3 or not curves[changes].argmax(axis=1).all():
        raise NothingDrawn  # an onset at an end of the leg, or one that is the cell's own
    equation = cgle.Equation(_GAINS if "q" in p else _DRIVE, "L")
    zero = cgle.from_field("0", equation.at(a=places[0], **p))
    found = cgle.growth_curve(zero, transverse=kind == "transverse").attrs
    require(abs(found["growth"] - highest[0]) < 2e-3, f"the peak is {highest[0]}, for {found}")
    points = cgle.follow(zero, a=places[-1], options=cgle.Options(onsets=kind))
    events = [point for point in points if point.event]
    ours, expected = [each.orbit.parameters["a"] for each in events], places[changes]
    alike = len(ours) == len(expected) and np.allclose(ours, expected, 0, 2 * np.ptp(places[:2]))
    require(alike, f"the onsets are at {ours}, for {expected}")
    require(all(each.event.certain for each in events), f"an onset is in doubt, of {ours}")
    worst = max((abs(_growth(p, a).max()) for a in ours), default=0)
    require(worst < 1e-3, f"the growth at an onset is {worst}")
