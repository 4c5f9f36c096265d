"""A point of a branch as a file: an orbit file with what is needed to step on.

A point is stored with no more digits than it was solved to.
"""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..continuation._point import FOLD, Event
from ..continuation._tracer import precision_of
from ..domain._axis import Axis
from ..domain._group import Motion
from ..domain._rectangle import Rectangle
from ..domain._subspace import Subspace
from ..equation._line import Line, line_along
from ..equation._terms import Scales
from ..fields._orbit import Orbit, marked
from ..fields._rectangle_orbit import RectangleOrbit
from ..fields._rectangle_space import RectangleSpace
from ..fields._space import Space
from ..problems._rectangle_state import RectangleState
from ..problems._state import State
from ..solvers._rectangle_system import RectangleFrame
from ..solvers._vector import Frame, coefficients, joined
from ._orbit_file import opened, orbit_bytes, orbit_in, rounded, stability_in

# Rounding may move a point by these shares of its step and of its tail, and its tangent by this
# share of its step. Each is about what the solver leaves.
_OF_STEP, _OF_TAIL, _OF_TANGENT = 3e-5, 0.03, 0.01
_MOST, _SINGLE = 1e-6, 1e-7  # the largest such error, and the least that single precision allows
_TANGENT_BOUNDS = 1e-7, 3e-4
_BRIEF = 25  # so many times those errors are still less than the truncation's


def as_stored(state: State) -> State:
    """As `read_state` will give it."""
    return _read_back(state, *_rounded(state, False)[:2])


def _rounded(state: State, brief: bool) -> tuple[Orbit, Array, type]:
    """The orbit and the tangent of its file, and the type that holds the coefficients."""
    slack = _BRIEF if brief and state.kind in ("", FOLD) else 1
    precision, tail = precision_of(state.step, state.slope), state.tails
    precision *= state.faintness**2
    if slack > 1 and state.event:  # a fold's further modes served its parameter's value alone
        precision, tail = np.inf, (np.inf, np.inf)
    error = max(slack * min(_MOST, _OF_STEP * precision, _OF_TAIL * max(tail)), 1e-15)
    if state.steady:  # it is solved to the last digits
        error = 1e-15
    kind = np.complex64 if error >= _SINGLE else np.complex128
    is_on_rectangle = isinstance(state, RectangleState)
    count = 4 * state.space.size if is_on_rectangle else len(state.space.modes.all_m)
    values = rounded(state.orbit.coefficients, error, count).astype(kind)
    orbit = marked(replace(state.orbit, coefficients=values), state.orbit._mark)
    error = slack * float(np.clip(_OF_TANGENT * precision, *_TANGENT_BOUNDS))
    body = rounded(coefficients(state.tangent), error, state.space.size)
    tangent = _in_other_terms(
        state.frame, joined(body, tuple(state.tangent[2 * len(body) :])), state.x, 1
    )
    return orbit, tangent.astype(np.float32), kind


def _read_back(state: State, orbit: Orbit, tangent: Array) -> State:
    x = state.frame.vector(orbit)
    return replace(state, x=x, tangent=_in_other_terms(state.frame, tangent, x, -1))


def state_bytes(state: State, brief: bool = False) -> tuple[bytes, State]:
    """The file, and the state as `read_state` will give it, for a resumed run goes on from that.

    A `brief` file takes longer to pack. Unless a branch may leave there, it keeps only the digits
    that the resolution has, for the next step is corrected anew.
    """
    orbit, tangent, kind = _rounded(state, brief)
    space, is_on_line = asdict(state.space), not isinstance(state, RectangleState)
    for later in ("steady", "zero"):  # which earlier formats do not know
        if is_on_line and not space["subspace"][later]:
            del space["subspace"][later]
    attributes = {"parameter": state.name, "step": state.step, "space": json.dumps(space)}
    if state.frame.scales or state.line.spans or state.line.is_fitted:
        frame = {"line": asdict(state.line), "scales": state.frame.scales}
        attributes["frame"] = json.dumps(frame)
    if any(state.frame.motion):
        attributes["motion"] = state.frame.motion
    if state.event:
        event = {k: v for k, v in asdict(state.event).items() if (k, v) != ("certain", True)}
        attributes["event"] = json.dumps(event)
    content = orbit_bytes(orbit, state.stability, attributes, {"tangent": tangent}, kind, brief)
    return content, _read_back(state, orbit, tangent)


def _in_other_terms(frame: Frame, tangent: Array, x: Array, sign: int) -> Array:
    """A file's tangent has the change of the whole of phi and S. For -1 it is read back."""
    tangent = tangent.astype(float)
    if not any(frame.motion):
        return tangent
    tangent = frame.whole_change(tangent, x, sign)
    return np.asarray(tangent / np.linalg.norm(tangent))


def read_state(path: Path, index: int = -1) -> State:
    """A stored point of a path, ready to step on from."""
    with opened(path) as file:
        if "tangent" not in file:
            raise InputError("not a point of a path: it has no tangent")
        orbit, attributes = orbit_in(file), file.attrs
        space = _space(json.loads(attributes["space"]))
        event = Event(**json.loads(attributes["event"])) if "event" in attributes else None
        frame = _frame(
            space, orbit, attributes["parameter"], json.loads(attributes.get("frame", "{}"))
        )
        frame = replace(frame, motion=Motion(*map(float, attributes.get("motion", ()))))
        x = frame.vector(orbit)
        return (RectangleState if isinstance(orbit, RectangleOrbit) else State)(
            frame=frame,
            parameters=orbit.parameters,
            x=x,
            tangent=_in_other_terms(frame, file["tangent"][()], x, -1),
            step=float(attributes["step"]),
            event=event,
            stability=stability_in(file),
            index=index,
        )


def _space(stored: dict[str, Any]) -> Any:
    if "basis" not in stored:
        return Space(**{**stored, "subspace": Subspace(**stored["subspace"])})
    basis = Rectangle(*(Axis(**stored["basis"][side]) for side in "xy"))
    return RectangleSpace(basis, tuple(stored["moves"]), stored["Nt"], tuple(stored["window"]))


def _frame(space: Any, orbit: Orbit, name: str, stored: dict[str, Any]) -> Frame:
    """A file without one has the equation's own scales, and a knee of 0.1 if it needs any."""
    if stored:
        kind = RectangleFrame if isinstance(space, RectangleSpace) else Frame
        return kind(space, Line(**stored["line"]), stored["scales"] and Scales(*stored["scales"]))
    line = line_along(name, orbit.parameters, orbit._terms)
    return Frame(space, Line(name, 0.1, 1) if line.is_fitted else line)
