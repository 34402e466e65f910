"""The one product that every saved layer is: patches of a signal times weights, plus a bias.

BLAS copies both matrices before it multiplies them, which for layers this narrow takes longer than
the multiplying. Here the patches are read where they lie, and a tile of sums stays in registers.
numba does not keep an array in registers, so that tile is written as LLVM's vectors, which LLVM
fits to any processor.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from arrhy.base.arrays import Floats, Ints
from arrhy.base.compiling import compiled

#: The patches and the outputs of a tile.
_ROWS, _COLUMNS = 6, 16


def in_tiles(weights: Floats, biases: Floats) -> Floats:
    """From (outputs, inputs) to (tiles, 1 + inputs, _COLUMNS), with the biases first."""
    table = np.pad(np.column_stack([biases, weights]), ((0, -len(biases) % _COLUMNS), (0, 0)))
    # The weights are read faster if no vector lies across two lines of the processor's cache.
    room = np.empty(table.size + _COLUMNS, np.float32)
    tiles = room[-room.ctypes.data // room.itemsize % _COLUMNS :][: table.size]
    tiles[:] = table.reshape(-1, _COLUMNS, table.shape[1]).swapaxes(1, 2).ravel()
    return tiles.reshape(-1, table.shape[1], _COLUMNS)


def multiply(
    sequences: Floats,
    margin: int,
    step: int,
    taps: Ints,
    tiles: Floats,
    size: int,
    least: float,
) -> Floats:
    """The `size` outputs of each patch, one patch after another, none below `least`.

    Each of (sequences, values) gets `margin` zeros at both ends. A patch starts at every `step`
    values, and holds the values at `taps` from there.
    """
    count = sequences.shape[1] // step
    is_inside = (count - 1) * step + taps[-1] < sequences.shape[1] + 2 * margin
    if not is_inside or tiles.shape[:2] != (-(-size // _COLUMNS), 1 + len(taps)):
        raise ValueError("The inputs of a layer do not fit its weights.")
    patches = len(sequences) * count
    outputs = np.empty((patches + _ROWS) * size + _COLUMNS, np.float32)
    _multiply(sequences, margin, step, taps, tiles, size, np.float32(least), outputs)
    return outputs[: patches * size]


@compiled(nogil=True)
def _multiply(
    sequences: Floats,
    margin: int,
    step: int,
    taps: Ints,
    tiles: Floats,
    size: int,
    least: np.float32,
    outputs: Floats,
) -> None:
    length, count = sequences.shape[1] + 2 * margin, sequences.shape[1] // step
    values = _padded(sequences, margin) if margin else sequences.ravel()
    starts = np.zeros(len(sequences) * count + _ROWS, np.int64)
    for sequence in range(len(sequences)):
        for patch in range(count):
            starts[sequence * count + patch] = sequence * length + patch * step
    for row in range(0, len(sequences) * count, _ROWS):
        # The last tile may spill into the next patch's outputs, so those are written after it.
        for tile in range(len(tiles) - 1, -1, -1):
            _tile(values, starts, row, taps, tiles, tile, outputs, size, least)


@compiled(nogil=True)
def _padded(sequences: Floats, margin: int) -> Floats:
    padded = np.empty((len(sequences), sequences.shape[1] + 2 * margin), np.float32)
    for number in range(len(sequences)):
        source, target = sequences[number], padded[number, margin:]
        for i in range(margin):
            padded[number, i] = target[len(source) + i] = 0
        for i in range(len(source)):
            target[i] = source[i]
    return padded.ravel()


@intrinsic
def _tile(
    _: Any,
    values: Any,
    starts: Any,
    row: Any,
    taps: Any,
    tiles: Any,
    tile: Any,
    outputs: Any,
    size: Any,
    least: Any,
) -> Any:
    """For _ROWS patches from `row` on, one tile of their outputs: max([1, *patch] @ weights, least)."""
    return types.void(values, starts, row, taps, tiles, tile, outputs, size, least), _write_tile


def _write_tile(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    values, starts, first_row, taps, tiles, tile, outputs, size, least = (
        context.make_array(kind)(context, builder, own) if isinstance(kind, types.Array) else own
        for kind, own in zip(signature.args, arguments, strict=True)
    )
    vector, whole = ir.VectorType(ir.FloatType(), _COLUMNS), size.type

    def vector_at(pointer: Any, offset: Any) -> Any:
        return builder.bitcast(builder.gep(pointer, [offset]), vector.as_pointer())

    def repeated(number: Any) -> Any:
        one = builder.insert_element(vector(None), number, ir.IntType(32)(0))
        return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), _COLUMNS)(None))

    column = builder.mul(tile, whole(_COLUMNS))
    weights = builder.gep(tiles.data, [builder.mul(column, builder.add(taps.nitems, whole(1)))])
    rows = [builder.add(first_row, whole(row)) for row in range(_ROWS)]
    patches = [
        builder.gep(values.data, [builder.load(builder.gep(starts.data, [r]))]) for r in rows
    ]
    biases = builder.load(vector_at(weights, whole(0)), align=4)
    sums = [cgutils.alloca_once_value(builder, biases) for _ in rows]
    with cgutils.for_range(builder, taps.nitems) as loop:
        tap = builder.load(builder.gep(taps.data, [loop.index]))
        place = builder.mul(builder.add(loop.index, whole(1)), whole(_COLUMNS))
        weight = builder.load(vector_at(weights, place), align=4)
        for patch, total in zip(patches, sums, strict=True):
            value = repeated(builder.load(builder.gep(patch, [tap])))
            product = builder.fmul(value, weight, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
    for row, total in zip(rows, map(builder.load, sums), strict=True):
        kept = builder.select(
            builder.fcmp_ordered("<", total, repeated(least)), repeated(least), total
        )
        place = builder.add(builder.mul(row, size), column)
        builder.store(kept, vector_at(outputs.data, place), align=4)
