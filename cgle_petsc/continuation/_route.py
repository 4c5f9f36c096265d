"""Following a whole route."""

from ..model._orbit import Orbit
from ._journal import Journal
from ._leg import Leg
from ._navigator import Arrival, Navigator
from ._tracer import Tracer
from ._walker import Walker


def follow_route(
    tracer: Tracer, journal: Journal, orbit: Orbit, legs: tuple[Leg, ...], navigate: bool
) -> Arrival:
    """The state at the end of the legs, and a recipe that gets there without the navigator."""
    walker = Walker(tracer, journal)
    state = walker.begin(orbit, next((leg.name for leg in legs if leg.name), "R"))
    recipe: tuple[Leg, ...] = ()
    departing = False
    for leg in legs:
        if navigate and leg.name and leg.is_plain and state.parameters[leg.name] != leg.value:
            state, taken = Navigator(walker, state, leg, departing).run()
        else:
            state, taken = walker.walk(state, leg, departing), (leg,)
        recipe += taken
        departing = leg.switch in ("break", "double")
    return state, recipe
