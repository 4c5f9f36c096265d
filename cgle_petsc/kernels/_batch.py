"""A number type for compiled loops: a batch of complex numbers that take every step together.

A loop written for one number then runs on the processor's vector units, with no shuffling. In
memory a batch is `WIDTH` real parts and then as many imaginary parts. Batches can be added,
subtracted, and multiplied from the left by a real or a complex number.
"""

import operator
from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .._arrays import Array

WIDTH = 4  # with more, a butterfly outgrows the sixteen registers of AVX2
_VECTOR = ir.VectorType(ir.DoubleType(), 2 * WIDTH)
_FUSED = ("contract",)


class _Batch(types.Type):  # type: ignore[misc]
    pass


_BATCH = _Batch("batch")
register_model(_Batch)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def batches(*shape: int) -> Array:
    """Room for batches, all zero, each in a cache line of its own."""
    room = np.zeros(2 * WIDTH * (prod(shape) + 1))
    start = -room.__array_interface__["data"][0] // room.itemsize % (2 * WIDTH)
    return room[start : start - 2 * WIDTH].reshape(*shape, 2, WIDTH)


def batched(rows: Array) -> Array:
    """Complex rows as rows of batches, with zeros to fill the last."""
    room, whole = batches(-(-len(rows) // WIDTH), rows.shape[1]), len(rows) // WIDTH * WIDTH
    parts = np.ascontiguousarray(rows).view(float).reshape(*rows.shape, 2)
    lanes = np.moveaxis(room, -1, 1)
    lanes[: whole // WIDTH] = parts[:whole].reshape(-1, *lanes.shape[1:])
    lanes[-1, : len(rows) - whole] = parts[whole:]
    return room


def unbatched(room: Array, count: int) -> Array:
    """The first so many complex rows out of rows of batches."""
    rows = np.ascontiguousarray(np.moveaxis(room, -1, -3)).view(complex)
    return rows.reshape(*room.shape[:-4], WIDTH * room.shape[-4], room.shape[-3])[..., :count, :]


def _pointer(kind: Any, array: Any) -> Any:
    if array.layout != "C":
        raise TypeError("only a contiguous array can be taken as one row")

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.bitcast(data, context.get_value_type(signature.return_type))

    return types.CPointer(kind)(array), build


# In compiled code, a contiguous array as one row of batches, or of its own numbers. Such a row has
# no bounds, no negative indices and no count of references, and so costs nothing in an inner loop.
as_batches: Any = intrinsic(lambda _, array: _pointer(_BATCH, array))
as_row: Any = intrinsic(lambda _, array: _pointer(array.dtype, array))


def times_i(z: Any) -> Any:
    return 1j * z


def _shuffled(builder: Any, first: Any, second: Any, *starts: int) -> Any:
    """Two of the four halves of the two vectors."""
    places = [start * WIDTH + k for start in starts for k in range(WIDTH)]
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(places)), places)
    return builder.shuffle_vector(first, second, mask)


def _turned(builder: Any, z: Any) -> Any:
    return _shuffled(builder, z, builder.fneg(z), 3, 0)


def _scaled(builder: Any, factor: Any, z: Any) -> Any:
    every = ir.Constant(z.type, None)
    for k in range(2 * WIDTH):
        every = builder.insert_element(every, factor, ir.IntType(32)(k))
    return builder.fmul(every, z, flags=_FUSED)


def _product(builder: Any, factor: Any, z: Any) -> Any:
    real, imaginary = (builder.extract_value(factor, k) for k in (0, 1))
    parts = _scaled(builder, real, z), _scaled(builder, imaginary, _turned(builder, z))
    return builder.fadd(*parts, flags=_FUSED)


def _define(function: Callable[..., Any], kinds: tuple[Any, ...], build: Any) -> None:
    def typer(*given: Any) -> Any:
        return _BATCH if given == kinds else None

    # numba reads the number of arguments from the signature.
    one, two = (lambda a: typer(a)), (lambda a, b: typer(a, b))
    type_callable(function)(lambda _: one if len(kinds) == 1 else two)
    lower_builtin(function, *kinds)(lambda _, builder, __, values: build(builder, *values))


_define(operator.add, (_BATCH, _BATCH), lambda b, y, z: b.fadd(y, z, flags=_FUSED))
_define(operator.sub, (_BATCH, _BATCH), lambda b, y, z: b.fsub(y, z, flags=_FUSED))
_define(operator.mul, (types.float64, _BATCH), _scaled)
_define(operator.mul, (types.complex128, _BATCH), _product)
_define(times_i, (_BATCH,), _turned)
_define(np.conj, (_BATCH,), lambda b, z: _shuffled(b, z, b.fneg(z), 0, 3))
