"""Solutions between walls, as the user's own domain has them.

They are solved as even or odd fields on twice the length. That reflection is no symmetry of the
user's domain, and a shift by the length is there the mirror about the middle.
"""

import numpy as np

from ..fields._orbit import Orbit, is_wave


def is_mirrored(orbit: Orbit, stride: int) -> bool:
    """Whether an orbit on a lattice of this stride comes back after T only as its mirror image."""
    if not orbit._group.ends.parity or is_wave(orbit) or stride % 2 == 0:
        return False
    return round(stride * orbit._angle / np.pi) % 2 == 1


def mirror_parity(wall: int, stride: int, offset: int) -> int:
    """1 if the modes of this lattice are even about the middle, -1 if odd, and else 0."""
    if stride % 2:
        return 0
    return -wall if offset % 2 else wall
