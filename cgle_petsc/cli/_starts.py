"""The field that a subcommand starts from, and the equation that goes with it."""

import argparse
import warnings
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from ._arguments import equation_of, parameters_of, path, stated_parameters

if TYPE_CHECKING:
    from .._arrays import Array
    from ..equation._equation import ParameterSet
    from ..readers._field_file import FieldFile

FIELD_HELP = (
    "a formula in x, as in '2.5*sech(x/2)', or a file: a profile, an orbit, or a simulation to go "
    "on with; default a random field"
)


def start_of(
    arguments: argparse.Namespace, orbit: str | None = None, tolerance: float = 1
) -> "tuple[ParameterSet, Array | None]":
    """The a_m of an orbit or of --field. A file brings its parameters, unless others are stated."""
    from ..config._field import last_state, names_file, simulation_in, state_of
    from ..readers._field_file import opened_fields
    from ..store._orbit_file import is_orbit_file

    field = arguments.field
    if orbit or (field and is_orbit_file(path(field))):
        return _on_orbit(arguments, orbit or field)
    if not (field and names_file(field)):
        parameters = parameters_of(arguments)
        return parameters, state_of(field, parameters, tolerance) if field else None
    with opened_fields(path(field)) as file:
        if not (stored := file.field(arguments.array)).is_table:
            parameters = parameters_of_profile(arguments, file)
            return parameters, last_state(file, stored, parameters)
        parameters = parameters_of(arguments, own := file.parameters())
        if not (own or stated_parameters(arguments)):
            try:
                simulation_in(file, stored, parameters, arguments.times, None)
            except InputError as error:
                raise InputError(
                    f"{file.path} does not name its equation, so state that with --equation and "
                    f"--parameters, or --R, --nu and --mu. It does not solve the default: {error}"
                ) from None
        return parameters, last_state(file, stored, parameters, arguments.times)


def start_on_rectangle(arguments: argparse.Namespace) -> "tuple[ParameterSet, Any] | None":
    """As `start_of`, with a basis and a state; None if the equation is on the line."""
    from ..config._field import names_file, rectangle_state
    from ..domain._rectangle import Rectangle
    from ..fields._rectangle_orbit import RectangleOrbit, constant_in_y, states_of
    from ..readers._plane_file import has_plane, last_plane
    from ..store._orbit_file import is_orbit_file, orbit_path, read_orbit

    field, orbit, own = arguments.field, None, None
    if arguments.orbit or (field and is_orbit_file(path(field))):
        own = (orbit := read_orbit(orbit_path(arguments.orbit or field))).parameters
    elif field and names_file(field) and has_plane(path(field)):
        own = last_plane(path(field)).parameters
    if not equation_of(arguments, own)[0]._is_on_rectangle:
        if isinstance(orbit, RectangleOrbit):
            raise InputError("the orbit is on a rectangle, but this equation is on the line")
        return None
    parameters = parameters_of(arguments, own)
    if not orbit:
        return parameters, field and rectangle_state(field, parameters, arguments.tolerance)
    groups = parameters.equation._groups
    if any(
        a.ends != b.ends for a, b in zip(groups, orbit.parameters.equation._groups, strict=False)
    ):
        raise InputError("the orbit has other ends than this equation")
    orbit = orbit if isinstance(orbit, RectangleOrbit) else constant_in_y(orbit, parameters)
    basis = Rectangle.whole(groups, *(orbit._modes.cutoffs + 2).tolist())
    return parameters, (basis, states_of(orbit, 0, basis)[0])


def parameters_of_profile(arguments: argparse.Namespace, file: "FieldFile") -> "ParameterSet":
    """One profile cannot be checked against an equation, so the default is not taken silently."""
    parameters = parameters_of(arguments, own := file.parameters())
    if not (own or stated_parameters(arguments)):
        warnings.warn(
            f"{file.path} does not name its equation and none is stated, so the paper's is used, "
            f"at {parameters}",
            stacklevel=2,
        )
    return parameters


def _on_orbit(arguments: argparse.Namespace, source: str) -> "tuple[ParameterSet, Array]":
    from ..fields._orbit import spatial_modes
    from ..store._orbit_file import orbit_path, read_orbit

    orbit = read_orbit(orbit_path(source))
    parameters = stated_parameters(arguments, orbit.parameters) or orbit.parameters
    if parameters.equation.ends != orbit.parameters.equation.ends:
        raise InputError("the orbit has other ends than this equation")
    return parameters, spatial_modes(orbit, 0)[0]
