"""The compiled loops of the time steppers.

Both schemes solve u' = L u + N(u), with a diagonal L that they take exactly. A `table` has a column
for each mode, and the rows that are named below; phi_k stands for phi_k(h L), and each weight
includes the step h. Krogstad's scheme (J. Comput. Phys. 203, 72) is

    a = HALF_DECAY u + A21 N(u)
    b = a + A32 (N(a) - N(u))
    c = DECAY u + A41 N(u) + A43 (N(b) - N(u))
    u <- DECAY u + B1 N(u) + B23 (N(a) + N(b)) + B4 N(c).

That of Adams and Bashforth is u <- DECAY u + the sum of ADAMS_j N(u of j steps ago).
"""

from typing import Any

from .._arrays import Array
from ._batch import as_batches
from ._batch_fft import multiply_transformed
from ._compiled import compiled, inlined

ROWS = 14
HALF_DECAY, DECAY, A21, A32, A41, A43, B1, B23, B4 = range(9)
ADAMS_0, ADAMS_1, ADAMS_2, ADAMS_3, ADAMS_4 = range(9, ROWS)


@inlined
def _stage(stage: int, table: Array, N: Any, u: Any, first: Any, middle: Any, total: Any) -> None:
    """Take one stage's nonlinear term from N, and leave the next stage's state there."""
    size = table.shape[1]
    if stage == 0:
        for k in range(size):
            first[k] = N[k]
            N[k] = middle[k] = table[HALF_DECAY, k] * u[k] + table[A21, k] * N[k]
    elif stage == 1:
        for k in range(size):
            total[k] = N[k]
            N[k] = middle[k] + table[A32, k] * (N[k] - first[k])
    elif stage == 2:
        for k in range(size):
            total[k], u[k] = total[k] + N[k], table[DECAY, k] * u[k]
            N[k] = u[k] + table[A41, k] * first[k] + table[A43, k] * (N[k] - first[k])
    else:
        for k in range(size):
            N[k] = u[k] = (
                u[k] + table[B1, k] * first[k] + table[B23, k] * total[k] + table[B4, k] * N[k]
            )


@compiled(fastmath={"contract"})
def stage_of_rows(stage: int, table: Array, modes: Array, work: Array) -> None:
    for row in range(len(work)):
        _stage(stage, table, modes[row], work[row, 0], work[row, 1], work[row, 2], work[row, 3])
        modes[row, table.shape[1] :] = 0


@compiled(fastmath={"contract"})
def parabola_in_time(parts: Array, s: float, state: Array, out: Array) -> None:
    """A linear rate times the state, plus a drive. parts[p] has those two of the power s^p."""
    for k in range(len(out)):
        rate = parts[0, 0, k] + s * (parts[1, 0, k] + s * parts[2, 0, k])
        out[k] = rate * state[k] + parts[0, 1, k] + s * (parts[1, 1, k] + s * parts[2, 1, k])


@inlined
def _adams(table: Array, N: Any, u: Any, past: Any, gap: int, step: int) -> None:
    """Take the nonlinear term from N into the ring of the `past` four, and leave the new state."""
    a, b, c, d = (step - 1) % 4 * gap, (step - 2) % 4 * gap, (step - 3) % 4 * gap, step % 4 * gap
    for k in range(table.shape[1]):
        earlier = table[ADAMS_1, k] * past[a + k] + table[ADAMS_2, k] * past[b + k]
        earliest = table[ADAMS_3, k] * past[c + k] + table[ADAMS_4, k] * past[d + k]
        past[d + k] = N[k]
        N[k] = u[k] = table[DECAY, k] * u[k] + table[ADAMS_0, k] * N[k] + earlier + earliest


@compiled(fastmath={"contract"})
def linearised_steps(
    table: Array, roots: Array, coupling: Array, halves: Array, work: Array, found: Array, row: int
) -> None:
    """Carry the batch in work[0] on, and keep the last steps, as many as fit, in found[:, row].

    The nonlinear term of a perturbation V is a V + b conj(V). `coupling` has a and b, as
    `multiply_transformed` takes them, at the times `halves`, in half steps. A step whose middle is
    among them is Krogstad's, and any other is that of Adams and Bashforth.
    """
    u, first, middle = as_batches(work[0]), as_batches(work[1]), as_batches(work[2])
    total, N, past = as_batches(work[3]), as_batches(work[4]), as_batches(work[5])
    size, gap, now = table.shape[1], work.shape[1], 0
    for k in range(size):
        N[k] = u[k]
    zero = 0.0 * u[0]
    steps = (halves[-1] - halves[0]) // 2
    for step in range(steps):
        staged = halves[now + 1] == halves[now] + 1
        for stage in range(4 if staged else 1):
            for k in range(size, len(roots)):
                N[k] = zero
            multiply_transformed(work[4], roots, coupling[now + (stage + 1) // 2])
            if staged:
                _stage(stage, table, N, u, first, middle, total)
        if staged:
            for k in range(size):
                past[step % 4 * gap + k] = first[k]
        else:
            _adams(table, N, u, past, gap, step)
        now += 1 + staged
        if steps - step <= len(found):
            kept = as_batches(found[step - steps][row])
            for k in range(size):
                kept[k] = u[k]
