"""The zero field under a parametric drive, against the closed form of its rates.

One parameter sweeps the detuning, and takes the gain through a peak that is narrow beside the leg.
"""

import numpy as np
from problems import NothingDrawn
from windows import SHAPES, check_counts

import cgle_petsc as cgle

_SAMPLES, _MOST_EVENTS = 20_001, 16


def drawn(dice):
    span, is_damped = dice.scale(10, 1000), dice.chance(0.5)
    first = dice.one_of(0, 1, 1) * dice.between(-2, 1) * span
    values = {
        "height": is_damped * dice.between(0.5, 3),
        "centre": round(first + dice.between(0.1, 0.9) * span, 3),
        "width": round(span * dice.scale(1e-3, 0.1), 4),
        "sweep": round(dice.one_of(not is_damped, 1, -1) * dice.scale(3, 100) / span, 5),
        "h": dice.one_of(not is_damped, 1) * dice.between(1.01, 2),
        "b": is_damped * dice.scale(0.1, 2),
        "beta": dice.one_of(1, -1) * dice.scale(0.3, 30),
        "L": dice.scale(0.1, 8),
    }
    way = dice.one_of(1, -1)
    return {
        "law": "peaks",
        "values": values,
        "shape": dice.one_of(*SHAPES),
        "leg": [round(first, 3), round(first + span, 3)][::way],
    }


def _counts(case, places):
    p, count = case["values"], 0
    gain = p["height"] * SHAPES[case["shape"]]((places - p["centre"]) / p["width"]) - 1
    for k2 in (2 * np.pi * np.arange(-30, 31) / p["L"]) ** 2:
        detuning = p["sweep"] * (places - p["centre"]) + p["beta"] * k2
        root = np.sqrt(np.maximum(p["h"] ** 2 - detuning**2, 0))
        count = count + (gain - p["b"] * k2 + root > 0) * 1 + (gain - p["b"] * k2 - root > 0)
    return count


def peaks(case):
    places = np.linspace(*case["leg"], _SAMPLES)
    changes = np.diff(_counts(case, places))
    if not 0 < np.count_nonzero(changes) <= _MOST_EVENTS:
        raise NothingDrawn
    peak = case["shape"].replace("z", "((v - centre)/width)")
    line = (
        f"A_t = (height*{peak} - 1 - i*sweep*(v - centre))*A + h*conj(A) - (1 - i)*|A|^2*A"
        " + (b + i*beta)*A_xx"
    )
    zero = cgle.from_field("0", cgle.Equation(line, "L").at(v=places[0], **case["values"]))
    check_counts(zero, "v", places, changes)
