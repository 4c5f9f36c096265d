"""The names that `cgle_petsc` exports. They need no mpiexec, and start PETSc themselves."""

from ..continuation._point import Event
from ..equation._equation import Equation, Parameters
from ..fields._orbit import Orbit
from ..fields._waves import plane_wave
from ..problems._options import Options
from ..search._lyapunov import Lyapunov
from ..solvers._stability import Stability
from ..symmetry._compare import Comparison
from ..symmetry._symmetry import Symmetry
from ._branches import Point, follow, follow_event, load_branch, load_point, switch
from ._combs import comb, resonator
from ._dynamics import floquet_modes, from_field, from_trajectory, integrate, lyapunov, visits
from ._jobs import Exploration, explore_from, find_orbits, run_study
from ._orbits import compare, converge, growth_curve, load, save, stability, symmetries
from ._plots import plot_diagram, plot_plane

__all__ = [
    "Comparison",
    "Equation",
    "Event",
    "Exploration",
    "Lyapunov",
    "Options",
    "Orbit",
    "Parameters",
    "Point",
    "Stability",
    "Symmetry",
    "comb",
    "compare",
    "converge",
    "explore_from",
    "find_orbits",
    "floquet_modes",
    "follow",
    "follow_event",
    "from_field",
    "from_trajectory",
    "growth_curve",
    "integrate",
    "load",
    "load_branch",
    "load_point",
    "lyapunov",
    "plane_wave",
    "plot_diagram",
    "plot_plane",
    "resonator",
    "run_study",
    "save",
    "stability",
    "switch",
    "symmetries",
    "visits",
]
