"""Relative periodic orbits of the complex Ginzburg-Landau equation.

The names in `__all__` are the whole public interface; every submodule is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._errors import BranchStopped, CgleError, ConvergenceError, InputError
from ._start import uncollected as _uncollected
from ._version import VERSION as __version__

if _TYPE_CHECKING:
    from ._api import (
        Comparison,
        Equation,
        Event,
        Exploration,
        Lyapunov,
        Options,
        Orbit,
        Parameters,
        Point,
        Stability,
        Symmetry,
        comb,
        compare,
        converge,
        explore_from,
        find_orbits,
        floquet_modes,
        follow,
        follow_event,
        from_field,
        from_trajectory,
        growth_curve,
        integrate,
        load,
        load_branch,
        load_point,
        lyapunov,
        plane_wave,
        plot_diagram,
        plot_plane,
        resonator,
        run_study,
        save,
        stability,
        switch,
        symmetries,
        visits,
    )
else:
    # Loaded on first use, so that the command line can start, and limit BLAS, before NumPy does.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        with _uncollected():
            return getattr(_import_module("._api", __name__), name)

    def __dir__() -> list[str]:
        return list(__all__)


__all__ = [
    "BranchStopped",
    "CgleError",
    "Comparison",
    "ConvergenceError",
    "Equation",
    "Event",
    "Exploration",
    "InputError",
    "Lyapunov",
    "Options",
    "Orbit",
    "Parameters",
    "Point",
    "Stability",
    "Symmetry",
    "__version__",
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
