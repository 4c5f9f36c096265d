"""A short, fixed slice of scripts/crosscheck, and that it can fail."""

import sys
from dataclasses import replace

import pytest
from helpers import ROOT

import cgle_petsc as cgle

sys.path.insert(0, str(ROOT / "scripts" / "crosschecks"))
from draws import LAWS, drawn
from main import outcome

SLICE = {
    "count": range(12),
    "own_profile": range(3),
    "cells": range(4, 7),
    "integration": range(4),
    "branch": range(4),
    "switches": range(4),
    "route": range(2),
    "exploration": range(2, 3),
    "paper": range(1),
}


@pytest.mark.parametrize("law", LAWS)
def test_some_draws_of_each_law(law):
    outcomes = [outcome(drawn(0, number, [law])) for number in SLICE[law]]
    assert "agrees" in outcomes and set(outcomes) <= {"agrees", "empty"}


def test_a_wrong_count_is_reported(monkeypatch):
    stability = cgle.stability
    monkeypatch.setattr(cgle, "stability", lambda o: replace(stability(o), unstable_dimension=99))
    values = {"b": 1, "c": 2, "L": 5}
    case = {"law": "count", "family": "textbook", "values": values, "start": {"plane_wave": 0}}
    assert outcome(case) == "the unstable dimension is 99, and should be 0"


def test_the_reference_imports_nothing_of_the_package():
    assert "cgle" not in (ROOT / "scripts" / "crosschecks" / "reference.py").read_text()
