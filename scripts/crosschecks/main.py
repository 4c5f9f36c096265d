"""Check cgle_petsc on random problems, against plain NumPy and against laws that need no reference.

Each fault is printed with the command that replays it. A refusal, a stall or a needless doubt on
an ordinary draw is a fault too. The exit code is 1 if there was any.
"""

import argparse
import json
import shlex
import signal
import sys
import time
import traceback
import warnings
from collections import Counter
from itertools import count
from pathlib import Path

from draws import LAWS, drawn
from laws import SLOW, check
from problems import NothingDrawn, TooLarge
from spectra import Disagreement

import cgle_petsc as cgle

_LONGEST = 240  # CPU seconds for one case
_NO_FAULT = "agrees", "empty", "large"


class _TooLong(BaseException):
    """It is no `Exception`, so that the package cannot take it for a failure of its own."""


def _interrupt(*_):
    raise _TooLong


def outcome(case, verbose=False):
    """The word "agrees", or else what is wrong.

    It is "empty" if the draw had nothing to check, or the reference ran out of time. It is "large"
    if the package rightly said so.
    """
    signal.signal(signal.SIGVTALRM, _interrupt)
    signal.setitimer(signal.ITIMER_VIRTUAL, _LONGEST)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.filterwarnings("ignore", SLOW)
            check(case)
    except TooLarge:
        return "large"
    except NothingDrawn:
        return "empty"
    except _TooLong as error:
        files = (Path(each.filename).name for each in traceback.extract_tb(error.__traceback__))
        return (
            "empty"
            if any("reference.py" in name for name in files)
            else f"no answer in {_LONGEST} s"
        )
    except Exception as error:
        if verbose:
            traceback.print_exc()
        kind = "refused" if isinstance(error, cgle.CgleError | Warning) else type(error).__name__
        return str(error) if isinstance(error, Disagreement) else f"{kind}: {error}"
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return "agrees"


def main():
    parser = argparse.ArgumentParser("scripts/crosscheck", description=__doc__)
    add = parser.add_argument
    add("--minutes", type=float, default=10, help="when to draw no more; default 10")
    add("--random-seed", type=int, metavar="S", help="default from the clock")
    add("--cases", type=int, metavar="N", help="stop after so many draws")
    add("--laws", nargs="+", choices=LAWS, default=list(LAWS), metavar="LAW", help=", ".join(LAWS))
    add("--typed", type=float, default=0.4, metavar="SHARE", help="of typed equations; default 0.4")
    add("--replay", type=json.loads, metavar="CASE", help="check one case, as it was printed")
    add("--verbose", action="store_true", help="print every case")
    arguments = parser.parse_args()
    if arguments.replay:
        print(result := outcome(arguments.replay, verbose=True))
        return int(result not in _NO_FAULT)
    seed = time.time_ns() % 10**9 if arguments.random_seed is None else arguments.random_seed
    print(f"random seed {seed}", flush=True)
    deadline, tally = time.monotonic() + 60 * arguments.minutes, Counter()
    for number in count():
        if number == arguments.cases or (began := time.monotonic()) > deadline:
            break
        result = outcome(
            case := drawn(seed, number, arguments.laws, arguments.typed), arguments.verbose
        )
        is_fault = result not in _NO_FAULT
        tally[case["law"], "faults" if is_fault else result] += 1
        if is_fault or result == "large" or arguments.verbose:
            print(f"case {number}, {case['law']}, {time.monotonic() - began:.1f} s: {result}")
            print(f"  scripts/crosscheck --replay {shlex.quote(json.dumps(case))}", flush=True)
    print(f"{'law':14}{'agree':>7}{'faults':>7}{'empty':>7}{'large':>7}")
    for law in arguments.laws:
        keys = "agrees", "faults", "empty", "large"
        print(f"{law:14}", *(f"{tally[law, key]:6}" for key in keys))
    return int(any(key == "faults" and number for (_, key), number in tally.items()))


if __name__ == "__main__":
    sys.exit(main())
