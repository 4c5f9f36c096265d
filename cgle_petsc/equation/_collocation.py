"""A general nonlinear term and its linearisation, computed on a grid in x.

All arrays here have their modes, or their points, along the last axis.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from .._arrays import Array
from ..domain._basis import Basis
from ..domain._bloch import Bloch
from . import _expression as e
from ._couplings import Coupling, Way
from ._expression import Node
from ._program import Program, coefficient, stage
from ._tape import Tape
from ._transforms import Map, Transforms, as_matrix

_SMALL = 8000  # modes times points; up to here a matrix takes less time than the call of an FFT
_Slopes = list[tuple[int, Any, bool]]  # as the `Slope`s of a stage, with values for their formulas

_Times = Callable[[Any, Array, bool], Array]  # a slope times a change, or times its conjugate


class Coefficients(Protocol):
    """What a program needs, at one point of parameter space."""

    @property
    def program(self) -> Program: ...

    @property
    def coefficients(self) -> Sequence[Any]:
        """For each of the program's: a number, or the a_m of a function of x."""

    def multiplier(self, formula: Node, m: Array) -> Array: ...


class Collocation:
    """N(amplitude A) / (amplitude rate) on the rising modes m, without the drive.

    The grid has so many `points` in each of the `cells`. Perturbations are carried in the precision
    `kind`. If it is to be `reused` many times, small transforms become matrices.
    """

    def __init__(
        self,
        numbers: Coefficients,
        m: Array,
        cells: int,
        points: int,
        units: tuple[float, float] = (1, 1),
        kind: type = np.complex128,
        reused: bool = False,
    ) -> None:
        self.numbers, self.m, self.cells, self.points = numbers, m, cells, points
        self.program, self.kind, self.rate = numbers.program, kind, units[1]
        self._amplitude, self._as_matrices = units[0], reused and len(m) * points < _SMALL
        exact_stages, self._exact_outputs = exact = self._maps(np.complex128)
        self.stages, self.outputs = exact if kind == np.complex128 else self._maps(kind)
        """The transforms that perturbations go through."""
        self._tape = tape = Tape()
        tape.put(e.FIELD, None)
        for k, value in enumerate(numbers.coefficients):
            tape.put(coefficient(k), self._on_grid(value))
        for k, (each, action) in enumerate(zip(self.program.stages, exact_stages, strict=True)):
            tape.step(stage(k), action, [each.formula or e.FIELD])
        self._results = [tape.place(each.formula or e.ZERO) for each in self.program.outputs]
        self._steps_of_value = len(tape.steps)
        self._slopes = [
            [(k, tape.place(formula), conjugates) for k, formula, conjugates in each.slopes]
            for each in self.program.all_stages
        ]

    def _transforms(self, kind: type) -> Transforms:
        return Transforms(self.m, self.cells, self.points, self.program.real, kind)

    def _maps(self, kind: type) -> tuple[list[Map], list[Map]]:
        """The transforms of the stages, and those of the outputs."""
        real = self.program.real
        stages, outputs = self._filtered(self._transforms(kind), self.numbers.multiplier)
        if not self._as_matrices:
            return stages, outputs
        of_values, of_modes = (self.points, float if real else complex), (len(self.m), complex)
        return (
            [
                as_matrix(found, *(of_values if each.formula else of_modes))
                for each, found in zip(self.program.stages, stages, strict=True)
            ],
            [as_matrix(found, *of_values) for found in outputs],
        )

    def maps_of_pairs(self, bloch: Bloch) -> tuple[list[Map], list[Map]]:
        """The same for pairs (V, W), which are complex even if the field is real."""

        def multiplier(formula: Node, m: Array) -> Array:
            return bloch.on_parts(partial(self.numbers.multiplier, formula), m, self.program.real)

        grid = Transforms(self.m, self.cells, self.points, False, np.complex128)
        return self._filtered(grid, multiplier)

    def _filtered(
        self, grid: Transforms, multiplier: Callable[[Node, Array], Array]
    ) -> tuple[list[Map], list[Map]]:
        stages = [
            grid.filter(multiplier(each.multiplier, grid.every_m))
            if each.formula
            else grid.to_grid(multiplier(each.multiplier, grid.m) * self._amplitude)
            for each in self.program.stages
        ]
        outputs = [
            grid.to_modes(multiplier(each.multiplier, grid.m) / (self._amplitude * self.rate))
            for each in self.program.outputs
        ]
        return stages, outputs

    def _on_grid(self, value: Any) -> Any:
        """A function of x keeps the modes that can tie two of the field's, if the grid has them."""
        if not np.ndim(value):
            return value
        reach = min(2 * int(np.abs(self.m).max()), self.cells * ((self.points - 1) // 2))
        kept = Basis(reach).m[Basis(reach).m % self.cells == 0]
        grid = Transforms(kept, self.cells, self.points, self.program.real, np.complex128)
        return grid.to_grid(1)(Basis(reach).take(value)[Basis(reach).index(kept)])

    def value(self, states: Array) -> Array:
        return self._summed(self._tape.run(states, self._steps_of_value))

    def about(self, states: Array) -> "Linearisation":
        values = self._tape.run(states, len(self._tape.steps))
        slopes = [[(k, values[place], tied) for k, place, tied in each] for each in self._slopes]
        if self.kind != np.complex128:
            slopes = [[(k, _single(field), tied) for k, field, tied in each] for each in slopes]
        return Linearisation(self, slopes, lambda: self._summed(values))

    def _summed(self, values: list[Any]) -> Array:
        total = np.zeros(values[0].shape, complex)
        for transform, place in zip(self._exact_outputs, self._results, strict=True):
            total += transform(values[place])
        return total


def _single(field: Any) -> Array:
    return np.asarray(field, np.complex64 if np.iscomplexobj(field) else np.float32)


def _times(field: Any, change: Array, conjugates: bool) -> Array:
    return np.asarray(field * (change.conj() if conjugates else change))


@dataclass(frozen=True)
class Linearisation:
    """About some states. Perturbations are arrays that broadcast with those."""

    grid: Collocation
    slopes: list[_Slopes]
    """For each stage, and then for each output."""
    value: Callable[[], Array]
    """Gives N at the states."""

    def at(self, row: int) -> "Linearisation":
        """About one of the states, along their first axis."""
        slopes = [
            [(k, field[row] if np.ndim(field) > 1 else field, tied) for k, field, tied in each]
            for each in self.slopes
        ]
        return Linearisation(self.grid, slopes, lambda: self.value()[row])

    def __call__(self, perturbations: Array) -> Array:
        return self.through(self.grid.stages, self.grid.outputs, perturbations)

    def without_value(self) -> "Linearisation":
        """The same, but it frees the arrays that only N itself needs."""
        return Linearisation(self.grid, self.slopes, lambda: np.zeros(0))

    def through(
        self, stages: list[Map], outputs: list[Map], perturbations: Array, times: _Times = _times
    ) -> Array:
        """For perturbations that have these transforms, and this way to multiply."""
        changes = list[Any]()

        def change(slopes: _Slopes) -> Array:
            parts = [times(field, changes[k], conjugates) for k, field, conjugates in slopes]
            return sum(parts[1:], parts[0])

        for each, transform, slopes in zip(
            self.grid.program.stages, stages, self.slopes, strict=False
        ):
            if each.formula is None:
                changes.append(transform(perturbations))
            else:
                changes.append(transform(change(slopes)) if slopes else None)
        last = zip(outputs, self.slopes[len(changes) :], strict=True)
        parts = [transform(change(slopes)) for transform, slopes in last if slopes]
        return sum(parts[1:], parts[0]) if parts else 0 * perturbations

    def couplings(self) -> list[Coupling]:
        """One for each way through the stages, with the fields taken as constant over a wave."""
        program, ways = self.grid.program, list[dict[Way, Any]]()
        for each, slopes in zip(program.all_stages, self.slopes, strict=True):
            found: dict[Way, Any] = {} if each.formula else {Way((), False): 1.0}
            for k, slope, conjugates in slopes:
                for way, field in ways[k].items():
                    way, field = (way.mirrored(), np.conj(field)) if conjugates else (way, field)
                    found[way] = found.get(way, 0) + slope * field
            ways.append({way.through(each.multiplier): field for way, field in found.items()})
        total: dict[Way, Any] = {}
        for way, field in (pair for each in ways[len(program.stages) :] for pair in each.items()):
            total[way] = total.get(way, 0) + field * np.ones(self.grid.points) / self.grid.rate
        return [
            Coupling(field, way.weight(self.grid.numbers.multiplier), way.conjugates)
            for way, field in total.items()
        ]
