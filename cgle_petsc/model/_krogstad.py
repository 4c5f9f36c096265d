"""The compiled loops of Krogstad's scheme. The steppers make their table."""

from typing import Any

from .._arrays import Array
from ._batch import as_batches
from ._batch_fft import multiply_transformed
from ._compiled import compiled


@compiled(inline="always")
def _stage(stage: int, table: Array, N: Any, u: Any, first: Any, middle: Any, total: Any) -> None:
    """Take one stage's nonlinear term from N, and leave the next stage's state there."""
    size = table.shape[1]
    if stage == 0:
        for k in range(size):
            first[k] = N[k]
            N[k] = middle[k] = table[0, k] * u[k] + table[2, k] * N[k]
    elif stage == 1:
        for k in range(size):
            total[k] = N[k]
            N[k] = middle[k] + table[3, k] * (N[k] - first[k])
    elif stage == 2:
        for k in range(size):
            total[k], u[k] = total[k] + N[k], table[1, k] * u[k]
            N[k] = u[k] + table[4, k] * first[k] + table[5, k] * (N[k] - first[k])
    else:
        for k in range(size):
            N[k] = u[k] = (
                u[k] + table[6, k] * first[k] + table[7, k] * total[k] + table[8, k] * N[k]
            )


@compiled(fastmath={"contract"})
def stage_of_rows(stage: int, table: Array, modes: Array, work: Array) -> None:
    for row in range(len(work)):
        _stage(stage, table, modes[row], work[row, 0], work[row, 1], work[row, 2], work[row, 3])
        modes[row, table.shape[1] :] = 0


@compiled(fastmath={"contract"})
def linearised_steps(
    table: Array, roots: Array, coupling: Array, work: Array, history: Array
) -> None:
    """Carry the batch in work[0] on, and keep it after each step if there is room in `history`.

    The nonlinear term of a perturbation V is a V + b conj(V). `coupling` has a and b at each half
    step, as `multiply_transformed` takes them.
    """
    u, first, middle = as_batches(work[0]), as_batches(work[1]), as_batches(work[2])
    total, N, size = as_batches(work[3]), as_batches(work[4]), table.shape[1]
    for k in range(size):
        N[k] = u[k]
    zero = 0.0 * u[0]
    for step in range(len(coupling) // 2):
        for stage in range(4):
            for k in range(size, len(roots)):
                N[k] = zero
            multiply_transformed(work[4], roots, coupling[2 * step + (stage + 1) // 2])
            _stage(stage, table, N, u, first, middle, total)
        if len(history):
            kept = as_batches(history[step])
            for k in range(size):
                kept[k] = u[k]
