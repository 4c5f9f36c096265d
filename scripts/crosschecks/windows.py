"""Every window of instability of a cavity's flat state, against the closed form of its rates.

A filter's band or a far resonance passes the modes one by one, and opens a narrow window for each.
"""

import numpy as np
from problems import NothingDrawn
from spectra import require

import cgle_petsc as cgle

SHAPES = {
    "exp(-z^2)": lambda z: np.exp(-(z**2)),
    "1/(1 + z^2)": lambda z: 1 / (1 + z**2),
    "(1 + tanh(z))/2": lambda z: (1 + np.tanh(z)) / 2,
}
_SAMPLES, _MOST_EVENTS = 20_001, 16


def drawn(dice):
    is_phase = dice.chance(0.5)
    values = {
        "delta": dice.between(0, 1.5),
        "beta": dice.one_of(1, -1) * dice.scale(0.02, 1),
        "d4": dice.one_of(0, 0, 1, -1) * dice.scale(2e-3, 2e-2),
        "gain": 0 if is_phase else dice.between(0.2, 1.5),
        "phase": dice.one_of(1, -1) * dice.scale(3, 80) if is_phase else 0,
        "q": dice.between(3, 9),
        "L": dice.scale(1.5, 10),
    }
    name = dice.one_of("L", "L", "q")
    return {
        "law": "windows",
        "values": values,
        "power": dice.between(1.005, 1.2) if is_phase else dice.between(0.3, 1.05),
        "shape": dice.one_of(*(list(SHAPES) if is_phase else list(SHAPES)[:2])),
        "width": dice.scale(0.5, 5),
        "Ly": dice.scale(0.5, 2) if dice.chance(0.25) else None,
        "target": {name: round(values[name] * dice.between(0.8, 1.25), 3)},
    }


def _counts(case, values):
    """The unstable dimension. The filter is made to vanish at k = 0, so it leaves the state."""
    shape, power, width = SHAPES[case["shape"]], case["power"], case["width"]
    m, l = np.arange(-60, 61), np.arange(-12, 13) / case["Ly"] if case["Ly"] else [0]  # noqa: E741
    count = 0
    for k2 in ((2 * np.pi) ** 2 * ((i / values["L"]) ** 2 + j**2) for i in m for j in l):
        band = shape((k2 - values["q"] ** 2) / width) - shape(-(values["q"] ** 2) / width)
        detuning = 2 * power - values["delta"] - values["beta"] * k2 + values["d4"] * k2**2
        root = np.sqrt(np.maximum(power**2 - (detuning + values["phase"] * band) ** 2, 0))
        passing = values["gain"] * band - 1
        count = count + (passing + root > 0) * 1 + (passing - root > 0)
    return count


def windows(case):
    power, values, ((name, last),) = case["power"], case["values"], case["target"].items()
    places = np.linspace(values[name], last, _SAMPLES)
    changes = np.diff(_counts(case, {**values, name: places}))
    if not 0 < np.count_nonzero(changes) <= _MOST_EVENTS:
        raise NothingDrawn
    band = " - ".join(
        case["shape"].replace("z", f"(({square} - q^2)/{case['width']})") for square in ("k^2", 0)
    )
    second = "A_xx + A_yy" if case["Ly"] else "A_xx"
    fourth = "A_xxxx + 2*A_xxyy + A_yyyy" if case["Ly"] else "A_xxxx"
    line = (
        f"A_t = F - (1 + i*delta)*A + i*beta*({second}) + i*d4*({fourth}) + i*|A|^2*A"
        f" + filter((gain + i*phase)*({band}), A)"
    )
    equation = cgle.Equation(line, ("L", case["Ly"]) if case["Ly"] else "L")
    F = float(np.sqrt(power * (1 + (values["delta"] - power) ** 2)))
    flat = cgle.from_field(f"F/(1 + i*(delta - {power}))", equation.at(F=F, **values))
    check_counts(flat, name, places, changes)


def check_counts(start, name, places, changes):
    """The events of a branch must give these changes of the count, from place to place."""
    points = cgle.follow(start, options=cgle.Options(stability="events"), **{name: places[-1]})
    events = [(p.orbit.parameters[name], p.event) for p in points if p.event]
    require(all(event.certain for _, event in events), "an event is uncertain")
    found = np.zeros(len(places))
    for place, event in events:
        is_past = (places - place) * (places[-1] - places[0]) > 0
        found += is_past * (event.unstable_after - event.unstable_before)
    # An event may lie to either side of the sample that is nearest to it.
    wrong = places[1:][found[1:] != changes.cumsum()]
    missed = [p for p in wrong if not any(abs(p - place) < 1e-5 * abs(p) for place, _ in events)]
    require(not missed, f"the events give a wrong count at {name} = {missed[:1]}")
