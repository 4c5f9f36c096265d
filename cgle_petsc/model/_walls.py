"""Solutions between walls, as the user's own domain has them.

They are solved as even or odd fields on twice the length. That reflection is no symmetry of the
user's domain, and a shift by the length is there the mirror about the middle. So an orbit that is
solved with S equal to the length comes back mirrored after T, and has the period 2T.
"""

import numpy as np

from ._orbit import Orbit, is_wave, lattice, marked, repeated, with_generator


def _half_turns(orbit: Orbit) -> int:
    """S in lengths of the domain, for an orbit between walls; 0 for any other solution."""
    turns = orbit._angle / np.pi
    is_whole = abs(turns - round(turns)) < 1e-9
    return round(turns) if orbit._group.wall and is_whole and not is_wave(orbit) else 0


def is_mirrored(orbit: Orbit) -> bool:
    """Whether its T is half the period, after which it is its own mirror image."""
    return _half_turns(orbit) % 2 == 1 and lattice(orbit)[0] % 2 == 1


def whole_period(orbit: Orbit) -> float:
    return 2 * orbit.T if is_mirrored(orbit) else orbit.T


def unfolded(orbit: Orbit) -> Orbit:
    """The same field with S = 0, over its `whole_period`."""
    if not _half_turns(orbit):
        return orbit
    whole = repeated(orbit, 2) if is_mirrored(orbit) else orbit
    phi = whole.phi + np.pi * (_half_turns(whole) * lattice(whole)[1] % 2)
    return marked(with_generator(whole, phi, 0), orbit._mark)


def mirror_parity(wall: int, stride: int, offset: int) -> int:
    """1 if the modes of this lattice are even about the middle, -1 if odd, and else 0."""
    if stride % 2:
        return 0
    return -wall if offset % 2 else wall
