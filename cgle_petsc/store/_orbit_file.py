"""Orbit files: HDF5 that h5py alone can read. The format is in docs/files.md."""

import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._arrays import Array
from .._errors import InputError
from .._files import write_atomically
from .._memory import available_memory
from ..data._paper import ROWS, seed_path
from ..equation._equation import (
    PAPER,
    Equation,
    ParameterSet,
    as_mapping,
    from_mapping,
    named_values,
    widths_of,
)
from ..fields._orbit import Mark, Orbit, facts, from_modes, in_use, is_on_circle, is_zero, marked
from ..fields._rectangle_orbit import RectangleOrbit
from ..fields._resolution import memory_needed
from ..problems._options import MAX_MODES, MAX_WAVE_MODES, check_parameters
from ..problems._state import CODIMENSION_ONE
from ..solvers._stability import Stability
from ..solvers._vector import scalars

FORMAT_VERSION = 6


def format_for(equation: Equation, has_zero: bool = False, has_onsets: bool = False) -> int:
    """The oldest that can hold its solutions, so that as many releases as possible read them."""
    if equation._is_on_rectangle:
        return 6
    if has_onsets:
        return 5
    if equation._laboratory:
        return 4
    if equation._formula or has_zero:
        return 3
    return 1 if equation == PAPER else 2


def rounded(values: Array, error: float, count: int) -> Array:
    """To a power of two, with at most this relative error in the norm of `count` of them.

    Most modes of a solution are tiny, so that leaves little to store.
    """
    size = float(np.linalg.norm(values)) or 1.0
    quantum = 2.0 ** np.floor(np.log2(error * size * np.sqrt(6 / max(count, 1))))
    return np.asarray(np.rint(values.view(float) * (1 / quantum)) * quantum + 0).view(complex)


def write_orbit(
    path: Path,
    orbit: Orbit,
    stability: Stability | None = None,
    attributes: Mapping[str, Any] | None = None,
    new: bool = False,
) -> None:
    """Write the file whole or not at all."""
    write_atomically(path, orbit_bytes(orbit, stability, attributes), new)


def orbit_bytes(
    orbit: Orbit,
    stability: Stability | None = None,
    attributes: Mapping[str, Any] | None = None,
    datasets: Mapping[str, Array] | None = None,
    compact: type | None = None,
    paired: bool = False,
) -> bytes:
    """A file is built in memory, so HDF5 never holds a lock on the disk nor meets a full one.

    With `compact`, the type of the coefficients, it leaves out the values of m that are not in use.
    If `paired`, m stands beside -m, so that the compression sees a reflection.
    """
    buffer, equation = io.BytesIO(), orbit.parameters.equation
    with h5py.File(buffer, "w", libver=("v110", "v110") if compact else None) as file:
        numbers: dict[str, Any] = {name: float(value) for name, value in facts(orbit).items()}
        is_onset = orbit._mark is not None and not is_on_circle(orbit)
        if (version := format_for(equation, is_zero(orbit), is_onset)) > 1:
            values = {name: numbers.pop(name) for name in named_values(orbit.parameters)}
            numbers["length"] = widths_of(orbit.parameters)
            numbers.update(equation=json.dumps(as_mapping(equation)), parameters=json.dumps(values))
        numbers["format_version"] = version
        rows: Any = slice(None)
        if isinstance(orbit, RectangleOrbit):
            file["l"] = orbit.l.astype(np.int32)
        else:
            rows = np.flatnonzero(in_use(orbit) | (not compact or is_zero(orbit)))
            rows = rows[np.argsort(np.abs(orbit.m[rows]) * paired, kind="stable")]
        arrays: dict[str, Array] = {
            "coefficients": orbit.coefficients[rows].astype(compact or complex)
        }
        for name, data in {**arrays, **(datasets or {})}.items():
            file.create_dataset(
                name,
                data=data,
                chunks=data.shape,
                compression=6 if paired else 1,
                shuffle=True,
                fletcher32=True,
            )
        file["m"], file["n"] = orbit.m[rows].astype(np.int32), orbit.n.astype(np.int32)
        if stability is not None:
            numbers["unstable_dimension"] = stability.unstable_dimension
            numbers["neutral_error"] = stability.neutral_error
            file["multipliers"] = stability.multipliers
            if stability.growth_rates is not None:
                file["growth_rates"] = stability.growth_rates
            if not stability._settled:
                numbers["unsettled"] = 1
        if orbit._mark:
            numbers["refine_as"] = json.dumps(orbit._mark[:3])
            numbers["refine_detail"] = orbit._mark.detail
        file.attrs.update({**numbers, **(attributes or {})})
    return buffer.getvalue()


def is_orbit_file(path: Path) -> bool:
    with suppress(OSError, ValueError), open(path, "rb") as stream, h5py.File(stream) as file:
        return "coefficients" in file and "format_version" in file.attrs
    return False


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """An orbit file of a known format. Any failure to read it becomes an `InputError`."""
    if not path.is_file():
        raise InputError(
            f"{path}: {'a folder, not an orbit file' if path.is_dir() else 'no such file'}"
        )
    try:
        # Through a Python file object HDF5 takes no lock, which some file systems refuse.
        with open(path, "rb") as stream, h5py.File(stream, "r") as file:
            if (version := file.attrs.get("format_version")) is None:
                raise InputError("not an orbit file: it has no attribute format_version")
            if not isinstance(version, np.integer | np.floating) or version < 1:
                raise InputError(f"not an orbit file: its format_version is {version!r}")
            if version > FORMAT_VERSION:
                raise InputError(
                    f"written in format {version} by a newer release; this one reads up to "
                    f"format {FORMAT_VERSION}, so please upgrade cgle_petsc"
                )
            yield file
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except PermissionError:
        raise InputError(f"{path}: no permission to read it") from None
    except (OSError, KeyError, TypeError, ValueError, RuntimeError, OverflowError) as error:
        raise InputError(f"{path}: not an orbit file, or truncated or damaged ({error})") from None


def attributes_of(file: h5py.File, names: Iterable[str]) -> dict[str, Any]:
    """As Python's own numbers and texts; None for one that the file lacks."""
    values = {name: file.attrs.get(name) for name in names}
    return {name: v.item() if isinstance(v, np.generic) else v for name, v in values.items()}


def _parameters_in(attributes: Mapping[str, Any], version: int) -> ParameterSet:
    if version == 1:
        return PAPER.at(**{name: float(attributes[name]) for name in PAPER.names})
    equation, values = (dict(json.loads(attributes[name])) for name in ("equation", "parameters"))
    return from_mapping(equation).at(**values)


def orbit_in(file: h5py.File) -> Orbit:
    attributes = file.attrs
    version = attributes["format_version"]
    names = PAPER.names if version == 1 else ("equation", "parameters")
    missing = [name for name in (*names, "phi", "S", "T") if name not in attributes]
    missing += [name for name in ("coefficients", "m", "n") if name not in file]
    if missing:
        raise InputError(f"not an orbit file: it lacks {', '.join(missing)}")
    parameters = check_parameters(_parameters_in(attributes, version))
    phi, S, T = (float(attributes[name]) for name in ("phi", "S", "T"))
    if not (np.isfinite([phi, S, T]).all() and T > 0):
        raise InputError(f"(phi, S, T) = ({phi}, {S}, {T}) must be finite, with T positive")
    if parameters.equation._is_on_rectangle:
        return marked(_on_rectangle(file, parameters, phi, S, T), _mark_in(file))
    m, n, values = file["m"], file["n"], file["coefficients"]
    shape = values.shape
    if len(shape) != 2 or (m.shape, n.shape) != (shape[:1], shape[1:]):
        raise InputError("coefficients must have the shape (len(m), len(n))")
    _check_resolution(*shape)
    m, n, coefficients = m[()], n[()], values[()].astype(complex)
    for name, axis in (("m", m), ("n", n)):
        if np.any(axis != np.rint(axis)) or len(np.unique(axis)) != len(axis):
            raise InputError(f"the mode numbers {name} must be distinct integers")
    if not np.isfinite(coefficients.view(float)).all():
        raise InputError("its coefficients hold NaN or infinity")
    is_zero_solution = version >= 3 and len(n) == 1
    if not (coefficients.view(float).any() or is_zero_solution):
        raise InputError("its coefficients are all zero")
    m, n = m.astype(int), n.astype(int)
    _check_resolution(2 * int(np.abs(m).max()), int(np.ptp(n)) + 1)
    orbit = from_modes(parameters, phi, S, T, m[:, None], n[None, :], coefficients)
    return marked(replace(orbit, S=S), _mark_in(file))


def _on_rectangle(file: h5py.File, parameters: ParameterSet, *generator: float) -> RectangleOrbit:
    if 16 * file["coefficients"].size > available_memory():
        raise InputError("its coefficients do not fit into the memory")
    table, m, n, l = (file[name][()] for name in ("coefficients", "m", "n", "l"))  # noqa: E741
    phi, S, T, Sy = *generator, float(file.attrs["Sy"])
    if not (np.isfinite(table).all() and np.isfinite(Sy) and table.any()):
        raise InputError("its coefficients are all zero, or it holds NaN or infinity")
    return RectangleOrbit(parameters, phi, S, T, table, m, n, l=l, Sy=Sy)


def _mark_in(file: h5py.File) -> Mark | None:
    attributes = file.attrs
    if "refine_as" in attributes:
        kind, parameter, heading = json.loads(attributes["refine_as"])
        return Mark(kind, parameter, tuple(heading), attributes.get("refine_detail", ""))
    event = json.loads(attributes.get("event", "{}"))
    if (
        "tangent" not in file
        or event.get("kind") not in CODIMENSION_ONE
        or not event.get("certain", True)
    ):
        return None
    heading = scalars(file["tangent"][()])
    return Mark(event["kind"], attributes["parameter"], heading, event.get("detail", ""))


def _check_resolution(Nx: int, Nt: int) -> None:
    # A sheared window of MAX_MODES frequencies can span more values of n.
    if Nx > (MAX_MODES if Nt > 1 else MAX_WAVE_MODES) or Nt > 4 * MAX_MODES:
        raise InputError(
            f"{Nx} x {Nt} modes are past the limit of {MAX_MODES} x {MAX_MODES}; solving would "
            f"need about {memory_needed(Nx, Nt)}"
        )


def stability_in(file: h5py.File) -> Stability | None:
    if "multipliers" not in file or "unstable_dimension" not in file.attrs:
        return None
    error = float(file.attrs.get("neutral_error", np.nan))
    count, settled = int(file.attrs["unstable_dimension"]), "unsettled" not in file.attrs
    rates = file["growth_rates"][()] if "growth_rates" in file else None
    return Stability(file["multipliers"][()], count, error, settled, rates)


def read_orbit(path: Path) -> Orbit:
    with opened(path) as file:
        return orbit_in(file)


def orbit_path(source: int | str | os.PathLike[str]) -> Path:
    """The file of a shipped seed, given its id, or else the path with ~ expanded."""
    if isinstance(source, str) and source.isdecimal() and not os.path.exists(source):
        source = int(source)
    if isinstance(source, int | np.integer):
        if source not in ROWS:
            raise InputError(f"unknown seed {source}; the shipped seeds are 1 to {len(ROWS)}")
        return seed_path(int(source))
    return Path(os.path.expanduser(source))
