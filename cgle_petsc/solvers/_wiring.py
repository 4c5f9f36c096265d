"""PETSc's objects for one system: a SNES, a shell Jacobian, and a KSP with a shell PC."""

from collections.abc import Callable
from typing import Any

from .._arrays import Array
from .._team import Team
from ._petsc import Shell, defaults, petsc, user_value

Action = Callable[[Array, Array], None]
# GMRES is not restarted within these numbers of iterations.
_MAX_ITERATIONS = {"sweep": 300, "block_diagonal": 3000}


class Wiring:
    """Our defaults come first, and then the user's options.

    `size` is that of this rank's part of a vector.
    With `whole_step`, SNES sees that as one application, and `ksp` serves the solves inside it.
    """

    def __init__(
        self,
        size: int,
        team: Team,
        kind: str,
        damped: bool,
        residual: Action,
        linearise: Callable[[Array], None],
        product: Action,
        precondition: Action,
        whole_step: Action | None,
    ) -> None:
        PETSc = petsc()
        comm, sizes = PETSc.COMM_SELF if team.size == 1 else team.comm, (size, PETSc.DECIDE)
        self._objects: list[Any] = []
        residual, linearise = team.in_step(residual), team.in_step(linearise)
        product, precondition = team.in_step(product), team.in_step(precondition)
        team.meet()
        jacobian = self._own(PETSc.Mat().createPython([sizes, sizes], Shell(product), comm))
        jacobian.setUp()
        self.unknown, self.right, self.solution, function = (
            self._own(jacobian.createVecRight()) for _ in range(4)
        )
        self.snes = self._own(PETSc.SNES().create(comm))
        self.snes.setFunction(Shell(residual).mult, function)
        self.snes.setJacobian(lambda _, x, *__: linearise(x.array_r), jacobian)
        self.ksp = outer = self._own(self.snes.getKSP())
        if whole_step:
            outer.setOptionsPrefix("paper_step_")
            outer.setType("preonly")
            self._set_shell(outer, whole_step)
            self.ksp = self._own(PETSc.KSP().create(comm))
        self.ksp.setOperators(jacobian)
        self._set_shell(self.ksp, precondition)
        with defaults(_linear_defaults(kind)):
            if whole_step:
                self.ksp.setFromOptions()
            ours = {
                "snes_linesearch_type": _line_search(damped),
                "snes_rtol": 0,
                "snes_stol": 0,
            }
            with defaults({**ours, "snes_divergence_tolerance": 1e4}):
                self.snes.setFromOptions()

    def destroy(self) -> None:
        while self._objects:
            self._objects.pop().destroy()

    def _own(self, item: Any) -> Any:
        self._objects.append(item)
        return item

    def _set_shell(self, ksp: Any, action: Action) -> None:
        pc = self._own(ksp.getPC())
        pc.setType("python")
        pc.setPythonContext(Shell(action))


def _line_search(damped: bool) -> str:
    """By the name that this PETSc has for it."""
    version = petsc().Sys.getVersion()
    if damped:
        return "secant" if version >= (3, 24) else "l2"
    return "none" if version >= (3, 24) else "basic"


def _linear_defaults(kind: str) -> dict[str, object]:
    limit = _MAX_ITERATIONS[kind]
    ours: dict[str, object] = {"ksp_type": "gmres", "ksp_gmres_restart": limit, "ksp_max_it": limit}
    # With the preconditioner on the right, the tolerance is on the true residual.
    if (user_value("ksp_norm_type") or "").casefold() != "preconditioned":
        ours["ksp_pc_side"] = "right"
        if kind == "sweep" and user_value("ksp_pc_side") is None:
            ours["ksp_type"] = "fgmres"  # which saves the last application of the preconditioner
    if user_value("ksp_rtol") and kind == "sweep":
        # Near a singular point, one pass of Gram-Schmidt stagnates short of a tight tolerance.
        ours["ksp_gmres_cgs_refinement_type"] = "refine_always"
    return ours
