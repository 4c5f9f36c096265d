"""What each compiled kernel does, in plain NumPy. A twin has its kernel's name, and returns what
the kernel leaves in its arguments."""

import numpy as np

from cgle_petsc.kernels import _steps as row

# The nonlinear term. `powers` are the coefficients of |A|^2, |A|^4, ...


def _term(powers, A):
    return sum(c * abs(A) ** (2 * k) * A for k, c in enumerate(powers, 1))


def couplings(powers, A):
    """The derivatives of the term in A and in conj(A)."""
    a = sum((k + 1) * c * abs(A) ** (2 * k) for k, c in enumerate(powers, 1))
    b = sum(k * c * abs(A) ** (2 * k - 2) * A**2 for k, c in enumerate(powers, 1))
    return a, b


def store_and_raise(power, A):
    return abs(A) ** (2 * power) * A


def linearise_rows(powers, A, V):
    a, b = couplings(powers, A)
    return a * V + b * V.conj()


def nonlinear_groups(powers, rows, group):
    groups = rows.reshape(-1, group, rows.shape[1])
    A, V = groups[:, :1], groups[:, 1:]
    return np.hstack([_term(powers, A), linearise_rows(powers, A, V)]).reshape(rows.shape)


# Modes and buffers.


def scatter(vector, source, weight, place, size):
    buffer = np.zeros(size, complex)
    buffer[place] = weight * vector[source]
    return buffer


def combine_pairs(rows, places, weights):
    return (rows[:, places] * weights).sum(axis=1)


def turned_samples(series, times, turns, place, size):
    out = np.zeros((len(times), size), complex)
    out[:, place] = series[:, times % series.shape[1]].T * turns ** times[:, None]
    return out


def collect(buffer, place, inverse, own, scale, diagonal, v):
    out = diagonal * v
    out[own] += scale * inverse * buffer[place]
    return out


def to_slices(rows, start, times, points):
    return np.pad(rows[:, start : start + times].T, ((0, 0), (0, points - len(rows))))


def from_slices(slices, count):
    return slices[:, :count].T


def linear_part(m, n, generator, symbol, c):
    phi, S, T = generator
    omega = (2 * np.pi * n - phi - m * S) / T
    diagonal = 1j * omega - symbol[m + len(symbol) // 2]
    return omega, diagonal, diagonal * c


# Time steps.


def multiply_transformed(modes, a, b):
    """Here a and b are in the order of the grid."""
    V = np.fft.ifft(modes, norm="forward")
    return np.fft.fft(a * V + b * V.conj())


def krogstad_step(table, u, N):
    """The four calls of `stage_of_rows`. N takes a state and the number of half steps gone."""
    first = N(u, 0)
    a = table[row.HALF_DECAY] * u + table[row.A21] * first
    b = a + table[row.A32] * (N(a, 1) - first)
    c = table[row.DECAY] * u + table[row.A41] * first + table[row.A43] * (N(b, 1) - first)
    middle = table[row.B23] * (N(a, 1) + N(b, 1))
    return table[row.DECAY] * u + table[row.B1] * first + middle + table[row.B4] * N(c, 2)


def parabola_in_time(parts, s, state):
    rates, drive = parts[0] + s * parts[1] + s**2 * parts[2]
    return rates * state + drive


def linearised_steps(table, a, b, u):
    """a and b map a time, in half steps, to their values. All the states after the first."""

    def N(state, time):
        padded = np.pad(state, ((0, 0), (0, len(a[time]) - state.shape[1])))
        return multiply_transformed(padded, a[time], b[time])[:, : state.shape[1]]

    states, terms = [], []
    for now in range(0, max(a), 2):
        terms.insert(0, N(u, now))
        if now + 1 in a:
            u = krogstad_step(table, u, lambda state, later, now=now: N(state, now + later))
        else:
            u = table[row.DECAY] * u + sum(table[row.ADAMS_0 + j] * terms[j] for j in range(5))
        states.append(u)
    return np.array(states)


# The sweep.


def set_kicks(a, b, h):
    """As real 2 x 2 matrices that act on (Re V, Im V)."""
    return 2 * np.linalg.inv(np.eye(2) + h / 2 * as_matrices(a, b)) - 2 * np.eye(2)


def as_matrices(a, b):
    """Those of V -> a V + b conj(V)."""
    entries = [[(a + b).real, (b - a).imag], [(a + b).imag, (a - b).real]]
    return np.moveaxis(entries, (0, 1), (-2, -1))


def sweep(s, kick, decay, z):
    """`first_pass`, `second_pass` and `propagate`: the kicks, and the z at the end."""
    kicks = []
    for s_j, (own, tied) in zip(s, kick, strict=True):
        kicks.append(own * (s_j + z) + tied * (s_j + z).conj())
        z = decay(z + kicks[-1])
    return np.array(kicks), z


def add_response(kicks, place, source, weight, response, out):
    out = out.copy()
    np.add.at(out, source, weight * response[source] * kicks[place])
    return out


# Visits.


def nearest_samples(states, samples, m, shifts, turns):
    """For each state, the (sample, shift) that is nearest, after the best turn that is allowed."""
    moved = samples[:, None] * np.exp(1j * np.outer(shifts, m))
    overlap = np.einsum("im,skm->isk", states.conj(), moved)
    best = {0: abs(overlap), 1: overlap.real, 2: abs(overlap.real)}[turns]
    squares = (abs(samples) ** 2).sum(axis=1)[:, None] - 2 * best
    return [np.unravel_index(each.argmin(), each.shape) for each in squares]
