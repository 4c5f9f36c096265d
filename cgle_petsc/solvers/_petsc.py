"""Starting PETSc and SLEPc, and their options database."""

import ctypes
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from glob import glob
from importlib.util import find_spec
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import CgleError, InputError
from .._launcher import hidden_if_serial, launcher_claim

_REMEDY = (
    "Load a PETSc and SLEPc module built for real double precision, or install the packages "
    "python3-petsc4py-real and python3-slepc4py-real, or build them with "
    "`pip install petsc4py slepc4py`. In a checkout, scripts/setup does this for you. "
    "The bindings need the Python and the NumPy that they were built with. "
    "See docs/install.md."
)
_ONLY_PRINT = re.compile(
    r"monitor|view|converged_r(eason|ate)|^eps_error_(absolute|relative|backward)"
    r"|^(log|info|options|malloc|memory|help|version|history|objects_dump|on_error|get_total)"
)
_arguments: list[str] = []


def only_prints(name: str) -> bool:
    """Whether an option cannot affect a result."""
    return bool(_ONLY_PRINT.search(name.lstrip("-")))


@contextmanager
def given(words: Sequence[str]) -> Iterator[None]:
    """Within the block PETSc has these command-line options, whoever started it."""
    if "petsc4py.PETSc" not in sys.modules:
        _arguments[:] = words
        petsc()
        yield
        return
    before, database = user_options(), petsc().Options()
    try:
        _insert(petsc(), " ".join(map(_quoted, words)))
        yield
    finally:
        for name in user_options():
            database.delValue(name)
        for name, value in before.items():
            database[name] = value or None


def start_as_worker(options: Mapping[str, str]) -> None:
    """With the parent's options, except those that concern the whole program."""
    database = petsc().Options()
    for name, value in options.items():
        if not re.match("log|info|options|malloc|memory|help|version|history", name):
            database[name] = value or None


def _check_files(text: str) -> None:
    for match in re.finditer(
        r"""(-options_file(?:_yaml)?)\s+(?:'([^']*)'|"([^"]*)"|(\S+))""", text
    ):
        if not os.path.isfile(file := match[2] or match[3] or match[4]):
            raise InputError(f"{match[1]}: there is no file {file}")


def _quoted(word: str) -> str:
    """As PETSc splits a text, which knows double quotes and no escape."""
    if '"' in word:
        raise InputError(f"a PETSc option cannot hold a double quote: {word}")
    return f'"{word}"' if re.search(r"[\s']", word) else word


@cache
def _extension(path: str) -> ctypes.CDLL:
    return ctypes.CDLL(path)


def _is_used(PETSc: Any, name: str) -> bool:
    # petsc4py 3.18 does not wrap PetscOptionsUsed, so it is called through the extension.
    used = ctypes.c_int(0)
    _extension(PETSc.__file__).PetscOptionsUsed(None, name.encode(), ctypes.byref(used))
    return bool(used.value)


def _all_options(PETSc: Any) -> dict[str, str]:
    """With their whole values, which `getAll` cuts at a space. None becomes used by this."""
    database, found = PETSc.Options(), {}
    for name in database.getAll():
        used = _is_used(PETSc, name)
        if database.hasName(name):
            found[name] = database.getString(name) or ""
            if not used:
                database.delValue(name)
                database[name] = found[name] or None
    return found


def _insert(PETSc: Any, text: str) -> None:
    """Into a PETSc that has been started without them."""
    _check_files(text)
    PETSc.Options().insertString(text)
    if "-log_view" in text:
        PETSc.Log.begin()
    _append_to_files(PETSc)


def _append_to_files(PETSc: Any) -> None:
    """Each solver opens a monitor's file anew, and would overwrite the lines of the one before."""
    database, claim = PETSc.Options(), launcher_claim()
    for name, value in _all_options(PETSc).items():
        if only_prints(name) and re.match("(paper_step_)?(snes|ksp|pc|eps|st)_", name) and value:
            kind, file, style, mode = (*value.split(":"), "", "", "")[:4]
            if ":" not in value and re.search(r"[./]", value):
                kind, file = "", value
            if kind in ("", "ascii") and file not in ("", "stdout", "stderr") and not mode:
                try:
                    open(file, "a" if claim and claim.rank else "w").close()
                except OSError as error:
                    raise InputError(f"-{name}: cannot write {file}: {error.strerror}") from None
                database[name] = f"ascii:{file}:{style or 'default'}:append"


@cache
def _libraries() -> tuple[Any, Any]:
    if "petsc4py" not in sys.modules and find_spec("petsc4py") is None:
        # Debian and Ubuntu keep the bindings off Python's path.
        for name in ("petsc", "slepc"):
            sys.path += sorted(glob(f"/usr/lib/{name}dir/*/*-real/lib/python3/dist-packages"))[-1:]
    started, inherited = "petsc4py.PETSc" in sys.modules, os.environ.get("PETSC_OPTIONS", "")
    _check_files(f"{inherited} {shlex.join(_arguments)}")
    try:
        import petsc4py
        import slepc4py

        with hidden_if_serial():
            # Without mpiexec, Open MPI would otherwise start a helper daemon that we never need.
            os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
            petsc4py.init(["cgle-petsc", "-no_signal_handler", *_arguments])
        slepc4py.init()
        from petsc4py import PETSc
        from slepc4py import SLEPc
    except (ImportError, ValueError) as error:  # ValueError: built for another NumPy
        raise CgleError(f"PETSc and SLEPc cannot be imported ({error}). {_REMEDY}") from None
    except RuntimeError:
        options = f"{inherited} {shlex.join(_arguments)}".strip()
        raise InputError(f"PETSc cannot start with the options {options}") from None
    if np.dtype(PETSc.ScalarType) != np.float64:
        kind = np.dtype(PETSc.ScalarType).name
        raise CgleError(f"This PETSc is built for {kind} scalars, not float64. {_REMEDY}")
    if started:  # the variable may have been set since, but the script's own options win
        own = _all_options(PETSc)
        _insert(PETSc, inherited.replace("'", '"'))
        for name, value in own.items():
            PETSc.Options()[name] = value or None
    _append_to_files(PETSc)
    return PETSc, SLEPc


def petsc() -> Any:
    """The module petsc4py.PETSc, started."""
    return _libraries()[0]


def slepc() -> Any:
    """The module slepc4py.SLEPc, started."""
    return _libraries()[1]


class Shell:
    """The context of a shell Mat or PC. PETSc keeps its arrays: we hold them only in a call."""

    def __init__(self, action: Callable[[Array, Array], None]) -> None:
        self._action = action

    def mult(self, _: Any, x: Any, y: Any) -> None:
        with y as out:
            self._action(x.array_r, out)

    apply = mult


def versions() -> dict[str, str]:
    """The versions of PETSc and SLEPc in use."""
    libraries = {"PETSc": petsc(), "SLEPc": slepc()}
    return {name: ".".join(map(str, lib.Sys.getVersion())) for name, lib in libraries.items()}


def user_options() -> dict[str, str]:
    """The options from the command line, PETSC_OPTIONS and option files."""
    given = _all_options(petsc())
    return {name: value for name, value in given.items() if name != "no_signal_handler"}


def effective(*prefixes: str) -> list[str]:
    """The user's options that begin so, and that can affect a result."""
    return [name for name in user_options() if name.startswith(prefixes) and not only_prints(name)]


def user_value(name: str) -> str | None:
    """The text of an option, empty if it has none; None if it was not given."""
    database = petsc().Options()
    return database.getString(name) or "" if database.hasName(name) else None


def user_number(name: str, default: float) -> float:
    return float(petsc().Options().getReal(name, default))


def unused_options() -> list[str]:
    """The options that nothing has asked for so far."""
    return [name for name in user_options() if not _is_used(petsc(), name)]


@contextmanager
def defaults(options: Mapping[str, object]) -> Iterator[None]:
    """Within the block, options that the user has not given have these values.

    Unlike settings made on an object, they survive a change of its type by the user.
    """
    database = petsc().Options()
    added = [name for name in options if not database.hasName(name)]
    for name in added:
        database[name] = options[name]
    try:
        yield
    finally:
        for name in added:
            database.delValue(name)


@contextmanager
def without(names: Sequence[str]) -> Iterator[None]:
    """Within the block these options are not set."""
    database, values, unused = petsc().Options(), user_options(), unused_options()
    for name in names:
        database.delValue(name)
    try:
        yield
    finally:
        for name in names:
            database[name] = values[name] or None
            if name not in unused:
                database.hasName(name)  # which marks it as used again


def reason_name(reasons: Any, code: int) -> str:
    """PETSc's name for a convergence reason."""
    names = [name for name in dir(reasons) if name.isupper() and getattr(reasons, name) == code]
    return names[0] if names else f"reason {code}"


def warn_unused(names: list[str]) -> list[str]:
    """Tell the user of each, and hand the names back."""
    for name in names:
        print(f"warning: nothing used the PETSc option -{name}; is it misspelt?", file=sys.stderr)
    return names
