"""The search without a dense matrix, forced onto small problems, against dense algebra."""

import numpy as np
import pytest

import cgle_petsc as cgle
from cgle_petsc.domain._basis import Basis
from cgle_petsc.solvers import _sparse
from cgle_petsc.solvers._product import by_slepc

EVENTS = cgle.Options(stability="events")


def solitons(rest="", delta=5, F=2.5, L=16, places=(0,), **settings):
    equation = cgle.Equation(
        f"A_t = -(1 + {delta}i)*A + i*A_xx + i*|A|^2*A + F{rest}", L, **settings
    )
    pulses = (f"{delta**0.5}*(1 + i)*sech({delta**0.5}*(x - {x}))" for x in places)
    return cgle.from_field(" + ".join([f"{F}/(1 + {delta}i)", *pulses]), equation.at(F=F))


@pytest.fixture
def force(monkeypatch):
    def sparse():
        monkeypatch.setattr(_sparse, "_SMALL", Basis(1))
        monkeypatch.setattr(_sparse, "budget_for", lambda *_: 2000)
        _sparse._proposal.cache_clear()

    return sparse


def logs(stability):
    return np.log(np.abs(stability.multipliers))


M = np.arange(-80, 101)
PINNING = "*exp(0.05i*cos(2*pi*{}))"
CASES = {
    "stable": ({}, {}),
    "only a crowd": ({"delta": 7, "F": 3}, {}),
    "twice unstable": (
        {"F": 3.3, "L": 60, "places": (15, 45), "rest": PINNING.format("(x - 15)/30")},
        {},
    ),
    "travelling": ({"rest": " + 0.02*A_xxx"}, {}),
    "between walls": ({"L": 8, "ends": "zero-flux"}, {}),
    "pinned": ({"rest": PINNING.format("x/16")}, {}),
    "with a table": ({"symbol": (M, 3j * (M == 7))}, {}),
    "a sideband": ({"L": 8}, {"sideband": 0.2}),
    "across": ({}, {"transverse": 1.2}),
}


@pytest.mark.parametrize("name", CASES)
def test_a_wave_has_the_dense_spectrum_down_to_its_crowd(name, force):
    wave, how = solitons(**CASES[name][0]), CASES[name][1]
    dense = cgle.stability(wave, **how)
    force()
    found = cgle.stability(wave, **how)
    count = len(found.multipliers)
    assert found.certain and found.unstable_dimension == dense.unstable_dimension
    assert (dense.growth_rates.real > -0.9).sum() <= count < len(dense.multipliers)
    assert count > found.unstable_dimension == 4 * (name == "twice unstable") + (name == "across")
    assert logs(found) == pytest.approx(logs(dense)[:count], abs=1e-6)


def test_a_branch_has_the_same_hopf_point_and_its_breather_the_same_multiplier(force):
    def found():
        (hopf,) = (p for p in cgle.follow(solitons(L=10), F=3.2, options=EVENTS) if p.event)
        return hopf, cgle.switch(hopf)[0]

    hopf, first = found()
    *_, last = cgle.follow(first, F=first.orbit.parameters.F + 0.1)
    dense = cgle.stability(breather := cgle.converge(last.orbit))
    force()
    sparse, (again, start) = cgle.stability(breather), found()
    assert again.event == hopf.event and len(again.stability.multipliers) < 10
    assert pytest.approx(hopf.orbit.parameters.F, abs=1e-6) == again.orbit.parameters.F
    assert pytest.approx(first.orbit.T, rel=1e-5) == start.orbit.T
    assert sparse.certain and len(sparse.multipliers) < 10
    assert sparse.multipliers[0] == pytest.approx(dense.multipliers[0], abs=1e-5)


def test_a_soliton_on_a_long_ring_needs_no_dense_matrix():
    found = cgle.stability(solitons(L=300))
    assert found.certain and found.unstable_dimension == 0
    short = cgle.stability(solitons(L=40)).growth_rates[:2]
    assert found.growth_rates == pytest.approx(short, abs=1e-5)


@pytest.mark.parametrize("products", [0, 7, 30])
def test_an_interruption_within_slepc_comes_out_as_itself(products):
    left = iter(range(products))

    def product(row):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return np.roll(row, 1) * np.linspace(1, 2, 500)

    with pytest.raises(KeyboardInterrupt):
        by_slepc(product, 500, lambda eps, _: eps.setDimensions(1, 20))
