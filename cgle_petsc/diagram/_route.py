"""Following a whole route."""

from .._errors import BranchStopped
from ..continuation._journal import Journal
from ..continuation._point import Event
from ..fields._orbit import Orbit
from ..problems._orbits import Orbits
from ..problems._state import State
from ._leg import Leg
from ._navigator import Arrival, Navigator
from ._walker import Walker


def follow_route(
    problem: Orbits,
    journal: Journal[State],
    orbit: Orbit,
    legs: tuple[Leg, ...],
    navigate: bool,
    done: Arrival | None = None,
) -> Arrival:
    """The state at the end of the legs, and a recipe that gets there without the navigator.

    With `navigate` the navigator leads on every plain leg. Without, legs are followed to the
    letter, and the options say whether it may take over a plain one that fails. The legs begin
    at the orbit, or where a route that is `done` has ended.
    """
    walker, first = Walker(problem, journal), orbit.parameters.equation.names[0]
    name, mark, event = next((leg.name for leg in legs if leg.name), first), orbit._mark, None
    if mark and legs[0].curve:
        name, event = mark.parameter, Event(mark.kind, mark.detail)
    state, recipe = done or (walker.begin(orbit, name, event), ())
    for leg in legs:
        departing = bool(recipe) and recipe[-1].switch not in (None, "gain")
        open_ended = leg.name and leg.is_plain and not leg.ends_at(state.parameters)
        # The navigator knows the symmetries of the line alone.
        open_ended = open_ended and not orbit.parameters.equation._is_on_rectangle
        arrival: Arrival | None = None
        if not (navigate and open_ended):
            try:
                arrival = walker.walk(state, leg, departing), (leg,)
            except BranchStopped as stop:
                if not (open_ended and problem.options.navigate):
                    raise
                journal.note(f"the recipe's leg {leg} failed ({stop}); the navigator takes over")
        state, taken = arrival or Navigator(walker, state, leg, departing).run()
        recipe += taken
    return state, recipe
