"""A solution on a rectangle as a point of a branch."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array
from ..fields._rectangle_orbit import peak_of, unsteadiness_of
from ..fields._rectangle_space import Needs
from ..solvers._rectangle_spectra import rectangle_stability
from ..symmetry._rectangle_symmetry import basis_name
from ._state import State


@dataclass(frozen=True, eq=False, kw_only=True)
class RectangleState(State):
    """Its frame is a `RectangleFrame`."""

    @property
    def space(self) -> Any:
        return self.frame.space

    @property
    def solution(self) -> Any:
        """Its `orbit`, which is a `RectangleOrbit`."""
        return self.orbit

    @cached_property
    def needs(self) -> Needs:
        return Needs(self.solution, self.space.basis)

    @cached_property
    def tails(self) -> tuple[float, float]:
        return self.needs.tails(self.space)

    def unsteadiness(self) -> float:
        return unsteadiness_of(self.solution, np.array(self.space.moves))

    @cached_property
    def peak(self) -> float:
        return peak_of(self.solution)

    @cached_property
    def symmetry(self) -> str:
        return basis_name(self.space.basis, self.solution._groups, self.steady)

    def _growth_rates(self) -> Array | None:
        return (self.stability or rectangle_stability(self.solution)).growth_rates

    def cheap_row(self) -> dict[str, Any]:
        return {**super().cheap_row(), "Ny": self.space.Ny}
