"""Figures from Tables 1 to 3 of V. Lopez, "Numerical Continuation of Invariant Solutions of the
Complex Ginzburg-Landau Equation" (arXiv:1502.03862).

They aim the search for the seeds and are compared with; they never stand in for a result.
"""

from pathlib import Path
from typing import NamedTuple

START, END = (16.0, -7.0, 5.0), (100.0, -7.0, 5.0)


class Row(NamedTuple):
    """One sequence. Symmetries carry this package's names."""

    start: tuple[float, float, float]
    end: tuple[float, float, float]
    unstable: tuple[int, int]
    symmetry: tuple[str, str, str]  # at the start, in between, at the end
    R_only: bool
    points: int
    changes: str = ""


_NONE = ("none",) * 3
_ALL = "l=2 even odd"

# fmt: off
ROWS = {
    1: Row((5.3622, 3.8544, 0.0233), (5.9158, 3.8856, 0.0015), (4, 16), _NONE, True, 112),
    2: Row((2.8849, 3.0956, 0.0539), (0.1088, 3.1416, 0.0130), (5, 21),
           ("none", "L/3 even", "L/3 even"), True, 188,
           "+even at R = 16.5; +L/3 at R = 20.2; -even at R = 20.6; +even at R = 53.4"),
    3: Row((0.0011, 3.9709, 0.0539), (5.5905, 2.2876, 0.0193), (5, 22), ("l=2",) * 3, False, 179),
    4: Row((2.9343, 3.1416, 0.0540), (0.1088, 3.1416, 0.0130), (4, 21),
           ("even", "L/3 even", "L/3 even"), True, 233,
           "+L/3 at R = 20.2; -even at R = 20.6; +even at R = 54.7"),
    5: Row((4.6093, 1.4537, 0.0547), (0.9483, 1.0333, 0.0567), (5, 20), _NONE, True, 634),
    6: Row((4.5165, 4.7061, 0.0556), (5.2620, 5.1417, 0.0374), (5, 23), _NONE, True, 191),
    7: Row((0.2436, 2.3887, 0.0608), (4.0066, 3.1416, 0.0319), (4, 18),
           ("none", _ALL, _ALL), False, 179,
           "+l=2 at (100, -7, 0.3); +even +odd at (100, -7, -0.02)"),
    8: Row((4.7959, 3.0824, 0.0825), (3.8358, 3.4537, 0.0859), (5, 22),
           ("none", "even", "none"), True, 489, "+even at R = 32.6; -even at R = 85.5"),
    9: Row((0.2876, 2.4431, 0.0875), (0.3410, 1.3964, 0.0047), (6, 14), ("l=3",) * 3, True, 116),
    10: Row((5.0251, 3.1416, 0.0895), (5.3410, 3.1728, 0.0491), (3, 20),
            ("even", "even", "none"), False, 385,
            "-even at (82.8, -7, 5.97); +even at (82.9, -7, 5.97); -even at (85.5, -7, 5.97)"),
    11: Row((2.6023, 3.1719, 0.1046), (1.5060, 3.2037, 0.0762), (4, 21),
            ("none", _ALL, "l=2"), True, 415,
            "+l=2 +even +odd at R = 12.17; -even -odd at R = 60.1"),
    12: Row((2.6575, 3.1209, 0.1078), (4.5024, 2.4768, 0.0754), (3, 18), _NONE, False, 472),
    13: Row((6.0553, 0.0032, 0.1106), (2.5186, 0.0000, 0.0803), (6, 20),
            ("none", "reflection-shift", "reflection-shift"), False, 526,
            "+reflection-shift at (16, -5.6, 3.4)"),
    14: Row((2.6063, 3.1057, 0.1128), (4.0182, 3.2164, 0.0948), (4, 18),
            ("none", _ALL, "l=2"), True, 615,
            "+even at R = 16.2; +l=2 +odd at R = 15.8; -even -odd at R = 80.6; "
            "+even +odd at R = 80.8; -even -odd at R = 78.7"),
    15: Row((2.2500, 3.1416, 0.1146), (1.7332, 3.1416, 0.1020), (3, 18), (_ALL,) * 3, True, 438,
            "-even -odd at R = 72.5; +even +odd at R = 71.2; -even -odd at R = 84.8; "
            "+even +odd at R = 67.7; -even -odd at R = 80.9; +even +odd at R = 84.9"),
}
# fmt: on


def seed_path(number: int) -> Path:
    """The orbit file of a shipped seed."""
    return Path(__file__).with_name("seeds") / f"seed-{number:02d}.h5"
