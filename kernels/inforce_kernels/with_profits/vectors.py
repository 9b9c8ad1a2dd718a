"""Several scenarios as one value, which kernels add and multiply as if it were a number.

Left to itself, the compiler will not vectorise a loop that reads and writes as many arrays as a policy's month does,
since it cannot rule out that they overlap. LLVM fits a vector to the processor, so nothing here is tied to one.

A *vector* holds one value for each of `WIDTH` scenarios. A *tile* is a record of vectors, read and set by attribute.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from inforce_kernels.compiling import processor_features

WIDTH = 8 if "+avx512f" in processor_features() else 4

Vector: TypeAlias = Any
Tile: TypeAlias = Any

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("vector")


class _TileType(types.Type):  # type: ignore[misc]
    def __init__(self, fields: tuple[str, ...]) -> None:
        self.fields = fields
        super().__init__(f"tile({', '.join(fields)})")


class _TileAttributes(AttributeTemplate):  # type: ignore[misc]
    key = _TileType

    def generic_resolve(self, tile: _TileType, name: str) -> _VectorType | None:
        return _vector if name in tile.fields else None


_vector = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_TileType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR.as_pointer()))
infer_getattr(_TileAttributes)


def _field(builder: Any, kind: _TileType, tile: Any, name: str) -> Any:
    return builder.gep(tile, [_INDEX(kind.fields.index(name))], inbounds=True)


def _get(context: Any, builder: Any, kind: _TileType, tile: Any, name: str) -> Any:
    return builder.load(_field(builder, kind, tile, name), align=8)


def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    builder.store(arguments[1], _field(builder, signature.args[0], arguments[0], name), align=8)


lower_getattr_generic(_TileType)(_get)
lower_setattr_generic(_TileType)(_set)


def _widened(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _vector:
        return value
    first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float64), _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _define(function: Callable[..., Any], build: Callable[[Any, Any, Any], Any]) -> None:
    """Make a function of two numbers take a vector in place of either or both."""

    def result(left: Any, right: Any) -> _VectorType | None:
        fits = all(isinstance(each, _VectorType | types.Float | types.Integer) for each in (left, right))
        return _vector if fits and _vector in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        return build(builder, *(_widened(context, builder, kind, value) for kind, value in pairs))

    type_callable(function)(lambda context: result)
    for kinds in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(function, *kinds)(lower)


for _plain, _in_place, _instruction in (
    (operator.add, operator.iadd, ir.IRBuilder.fadd),
    (operator.sub, operator.isub, ir.IRBuilder.fsub),
    (operator.mul, operator.imul, ir.IRBuilder.fmul),
    (operator.truediv, operator.itruediv, ir.IRBuilder.fdiv),
):
    _define(_plain, _instruction)
    _define(_in_place, _instruction)
# As for numbers, a NaN on the left is kept.
_define(max, lambda builder, left, right: builder.select(builder.fcmp_ordered(">", right, left), right, left))
_define(min, lambda builder, left, right: builder.select(builder.fcmp_ordered("<", right, left), right, left))


def _tile_of(typing: Any, record: Any) -> Any:
    """One element of an array of tiles. Setting a field changes the array."""
    kind = _TileType(tuple(name for name, _ in record.members))
    return kind(record), lambda context, builder, _, arguments: builder.bitcast(arguments[0], _VECTOR.as_pointer())


def _blank_like(typing: Any, kind: _TileType) -> Any:
    """A tile of zeros with the same fields, which lasts until the kernel returns or this line is next run."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        slot = cgutils.alloca_once(builder, ir.ArrayType(_VECTOR, len(kind.fields)))
        tile = builder.bitcast(slot, _VECTOR.as_pointer())
        for name in kind.fields:
            builder.store(_VECTOR(None), _field(builder, kind, tile, name))
        return tile

    return kind(kind), lower


def _copy_to(typing: Any, target: _TileType, source: _TileType) -> Any:
    """Set each field of the first tile to that of the second."""

    def lower(context: Any, builder: Any, signature: Any, tiles: Any) -> None:
        for name in source.fields:
            value = _get(context, builder, source, tiles[1], name)
            builder.store(value, _field(builder, target, tiles[0], name), align=8)

    return types.void(target, source), lower


def _copy_of(typing: Any, record: Any) -> Any:
    """A private copy of a record of numbers. No store can change it, so a loop need read it only once."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        numbers = ir.ArrayType(ir.DoubleType(), len(record.members))
        slot, source = cgutils.alloca_once(builder, numbers), builder.bitcast(arguments[0], numbers.as_pointer())
        for place in range(len(record.members)):
            index = [_INDEX(0), _INDEX(place)]
            builder.store(builder.load(builder.gep(source, index)), builder.gep(slot, index))
        return builder.bitcast(slot, arguments[0].type)

    return record(record), lower


tile_of: Callable[[Any], Tile] = intrinsic(_tile_of)
blank_like: Callable[[Tile], Tile] = intrinsic(_blank_like)
copy_to: Callable[[Tile, Tile], None] = intrinsic(_copy_to)
copy_of: Callable[[Any], Any] = intrinsic(_copy_of)
