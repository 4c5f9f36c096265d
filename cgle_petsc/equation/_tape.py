"""Formulas as a list of array operations, to be run many times."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._arrays import Array
from . import _expression as e
from ._expression import Node


class Tape:
    """The steps that give some formulas their values, in order. Constants are worked out once."""

    def __init__(self) -> None:
        self._places: dict[Node, int] = {}
        self.values: list[Any] = []
        self.steps: list[tuple[int, Callable[..., Any], list[int]]] = []

    def put(self, key: Node, value: Any) -> int:
        self._places[key] = len(self.values)
        self.values.append(value)
        return self._places[key]

    def step(self, key: Node, action: Callable[..., Any], operands: Iterable[Node]) -> None:
        places = [self.place(each) for each in operands]
        if all(self.values[k] is not None for k in places):
            with np.errstate(all="ignore"):
                self.put(key, action(*(self.values[k] for k in places)))
        else:
            self.steps.append((self.put(key, None), action, places))

    def place(self, formula: Node) -> int:
        if formula not in self._places:
            for each in e.in_order([formula]):
                if each.operation == "number":
                    self.put(each, np.array(each.content * 1.0)[()])
                elif each not in self._places:
                    self.step(each, e.OPERATIONS[each.operation], each.operands)
        return self._places[formula]

    def run(self, states: Array, steps: int) -> list[Any]:
        """All values after so many steps. The first is that of the field's modes."""
        values = [states, *self.values[1:]]
        for place, action, operands in self.steps[:steps]:
            values[place] = action(*[values[k] for k in operands])
        return values
