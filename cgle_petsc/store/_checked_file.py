"""Writing an orbit file with the evidence for its numbers."""

import json
from pathlib import Path

from ..fields._comb import leaning
from ..fields._orbit import is_on_circle
from ..fields._rectangle_space import RectangleSpace
from ..problems._refine import Refined
from ..solvers._stability import Stability
from ..symmetry._symmetry import describe, symmetries
from ._columns import Record
from ._orbit_file import write_orbit

EITHER_WAY = "its multipliers on the unit circle may be counted as stable or as unstable"


def doubt(stability: Stability, at_event: bool) -> str:
    """A warning if the unstable dimension cannot be trusted, else nothing.

    At an event, its own multipliers lie on the circle, as they should.
    """
    if stability.certain or (at_event and stability._is_clear_but_for_event):
        return ""
    cause = stability._cause or "a multiplier is within its error of the unit circle"
    return f"{cause}, so the unstable dimension {stability.unstable_dimension} is in doubt"


def write_checked(
    path: Path, refined: Refined, stability: Stability, provenance: Record, new: bool = False
) -> None:
    at_event = is_on_circle(refined.orbit)
    warnings = refined.warning, doubt(stability, at_event), leaning(refined.orbit)
    attributes = {
        "Nx": refined.space.Nx,
        "Nt": refined.space.Nt,
        "residual": refined.residual,
        "refinement_change": refined.movement,
        "integration_error": refined.integration_error,
        "symmetry": describe(symmetries(refined.orbit)),
        "warning": "; ".join(filter(None, warnings)),
        "provenance": json.dumps(provenance),
    }
    if isinstance(refined.space, RectangleSpace):
        attributes["Ny"] = refined.space.Ny
    write_orbit(path, refined.orbit, stability, attributes, new=new)
