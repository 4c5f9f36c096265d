"""A drawn problem, as the package states it and as the reference does.

A case is plain JSON: its `law`, a `family`, the `values` of its parameters, its `ends`, its `units`
of time and of A, a `start`, and whatever else the law asks for.
"""

from dataclasses import dataclass

import numpy as np
import typed
from reference import Model, needed_top, with_top

import cgle_petsc as cgle

# For each term, its formula for the package and its value for the reference.
FAMILIES = {
    "cavity": {
        "A": ("-(1 + i*delta)", lambda v: -(1 + 1j * v["delta"])),
        "A_xx": ("i*beta", lambda v: 1j * v["beta"]),
        "A_xxx": ("d3", lambda v: v["d3"]),
        "A_xxxx": ("i*d4", lambda v: 1j * v["d4"]),
        "|A|^2 A": ("i", lambda v: 1j),
        "1": ("F", lambda v: v["F"]),
    },
    "textbook": {
        "A": ("1", lambda v: 1),
        "A_xx": ("1 + i*b", lambda v: 1 + 1j * v["b"]),
        "|A|^2 A": ("-(1 + i*c)", lambda v: -(1 + 1j * v["c"])),
    },
    "laser": {
        "A": ("delta", lambda v: v["delta"]),
        "A_xx": ("beta + i*D/2", lambda v: v["beta"] + 0.5j * v["D"]),
        "|A|^2 A": ("epsilon + i", lambda v: v["epsilon"] + 1j),
        "|A|^4 A": ("mu + i*nu", lambda v: v["mu"] + 1j * v["nu"]),
    },
    "pattern": {
        "A": ("r - (1 + i*b)", lambda v: v["r"] - (1 + 1j * v["b"])),
        "A_xx": ("i*d - 2*(1 + i*b)", lambda v: 1j * v["d"] - 2 * (1 + 1j * v["b"])),
        "A_xxxx": ("-(1 + i*b)", lambda v: -(1 + 1j * v["b"])),
        "|A|^2 A": ("-(1 + i*c)", lambda v: -(1 + 1j * v["c"])),
    },
    "parametric": {
        "A": ("-(gamma + i)", lambda v: -(v["gamma"] + 1j)),
        "A_xx": ("beta + i", lambda v: v["beta"] + 1j),
        "|A|^2 A": ("2i", lambda v: 2j),
        "conj(A)": ("-i*h", lambda v: -1j * v["h"]),
    },
}
_OPTIONAL = "d3", "d4"  # a case that has no value for one of these has no such term
_POWER_OF_A = {"|A|^2 A": -2, "|A|^4 A": -4, "1": 1}  # by which a coefficient scales
_TABLE = 600  # the largest |m| of a table of the symbol
_SETTLED = 1e-3  # a shape that changes more slowly is that of a wave


class NothingDrawn(Exception):
    """The draw has no solution to put to the law."""


class TooLarge(NothingDrawn):
    """The package says that it is very large, and the reference bears that out."""


@dataclass(frozen=True)
class Problem:
    case: dict

    @property
    def units(self):
        """How many times as fast, and as large, the field is as in the family's usual form."""
        return self.case.get("units", (1, 1))

    def _terms(self):
        rate, size = self.units
        for term, (formula, value) in FAMILIES[self.case["family"]].items():
            if all(name in self.case["values"] for name in _OPTIONAL if name in formula):
                yield term, formula, value, rate * size ** _POWER_OF_A.get(term, 0)

    def _shifts(self):
        """An avoided crossing moves the resonance of one mode."""
        return {m: 1j * self.units[0] * shift for m, shift in self.case.get("shifted_modes", [])}

    def stated(self):
        """The equation as a study file has it."""
        if family := typed.FAMILIES.get(self.case["family"]):
            line = typed.line_in_units(family, *self.units)
            return {"formula": line, "real": family.real, "length": "L", "ends": self._ends}
        terms = {term: f"{factor!r}*({formula})" for term, formula, _, factor in self._terms()}
        return {**terms, "length": "L", "ends": self._ends}

    @property
    def _ends(self):
        return self.case.get("ends", "periodic")

    def parameters(self, **changes):
        terms = self.stated()
        m, shifts = np.arange(-_TABLE, _TABLE + 1), self._shifts()
        symbol = (m, [shifts.get(each, 0) for each in m]) if shifts else None
        settings = {key: terms.pop(key) for key in ("length", "ends", "real") if key in terms}
        equation = cgle.Equation(terms.get("formula", terms), symbol=symbol, **settings)
        return equation.at(**{**self.case["values"], **changes})

    def model(self, parameters=None):
        """The reference at the case's values, or at those of the package's `parameters`."""
        values = self.case["values"]
        if parameters is not None:
            values = {name: parameters[name] for name in values}
        if family := typed.FAMILIES.get(self.case["family"]):
            linear = {order: self.units[0] * c for order, c in family.derivatives(values).items()}
            given = {"family": family, "parameters": values, "units": self.units}
            return typed.TypedModel(linear, {3: 0}, values["L"], ends=self._ends, **given)
        found = {term: factor * value(values) for term, _, value, factor in self._terms()}
        return Model(
            {term.count("x"): c for term, c in found.items() if term[0] == "A"},
            {int(term[4]) // 2: c for term, c in found.items() if term[0] == "|"},
            values["L"],
            found.get("conj(A)", 0),
            found.get("1", 0),
            self._ends,
            self._shifts(),
        )

    def places(self, points):
        """The x at which the package expects so many values."""
        model = self.model()
        return np.linspace(0, model.length, points, endpoint=bool(model.parity))

    def wave(self, start=None):
        """A plane wave, that of a profile, or that on which the reference lets pulses settle."""
        start = start or self.case["start"]
        if "profile" in start:
            return cgle.from_field(start["profile"], self.parameters())
        if "plane_wave" not in start:
            state = self._settled(start)
            values = self.model().values(state, self.places(2 * len(state)))
            try:
                return cgle.from_field(values, self.parameters())
            except cgle.ConvergenceError as error:
                if "creeps" in str(error) and not self._has_wave_near(state):
                    raise NothingDrawn from None
                raise
        try:
            return cgle.plane_wave(self.parameters(), start["plane_wave"])
        except cgle.InputError as error:
            if "there is no" not in str(error):
                raise
            raise NothingDrawn from None

    def _has_wave_near(self, state):
        exact, size = self.model().nearest_wave(state), np.linalg.norm(state)
        change = self.model().unsteadiness(exact) / self.model().unsteadiness(state)
        return change < 1e-2 and np.linalg.norm(exact - state) < 1e-2 * size

    def _settled(self, start):
        model, (rate, size) = self.model(), self.units
        x = model.grid(2 * int(model.period * (1 + start["sharpness"])) + 33)
        field = np.full(len(x), complex(*start["background"]))
        for place in start["pulses"]:
            away = (x - place * model.length + model.period / 2) % model.period - model.period / 2
            field += complex(*start["height"]) / np.cosh(start["sharpness"] * away)
        state = size * model.state_of(field)
        if not model.has_closed_forms:
            state = model.imposed(state)
        for _ in range(8):
            with np.errstate(all="ignore"):
                state = model.integrate(state, 8 / rate, 400)[0]
            if not 1e-2 < np.linalg.norm(state) / size < 1e2:
                break
            if needed_top(state, 1e-6) > 0.9 * (len(state) // 2):
                state = with_top(state, 2 * len(state) // 3)
            elif model.unsteadiness(state) < _SETTLED * rate:
                state = model.nearest_wave(state)  # a ripple may be fading, or pulses drifting
                ripple = np.sort(np.abs(state))[-2] / np.abs(state).max()
                if model.unsteadiness(state) < _SETTLED**2 * rate * np.clip(10 * ripple, 1e-5, 1):
                    return state
                break
        raise NothingDrawn


def state_of(model, orbit, least_top=0, time=0):
    """The reference's state for the package's field at a time."""
    top = max(int(np.abs(orbit.m).max()), least_top)
    return model.state_of(orbit.field(model.grid(2 * top + 1), [time])[0])
