"""Values that outlast a loop over a tile's strips. A strip is one vector of lanes, and has a cell of each."""

from typing import Any

from llvmlite import ir

from inforce_kernels.compiler.lanes import INTEGER, Condition, Lanes
from inforce_kernels.compiler.loops import Index


class Cells:
    """They are on the stack, so LLVM drops any that are never read."""

    def __init__(self, lanes: Lanes, strips: int, holds_condition: bool = False) -> None:
        self._lanes, self._holds_condition = lanes, holds_condition
        self._kind = ir.VectorType(INTEGER, lanes.width) if holds_condition else lanes.vector
        with lanes.builder.goto_entry_block():
            self._first = lanes.builder.alloca(self._kind, INTEGER(strips))

    def _of(self, strip: Index) -> Any:
        return self._lanes.builder.gep(self._first, [strip.ir], inbounds=True, source_etype=self._kind)

    def get(self, strip: Index) -> Any:
        value = self._lanes.builder.load(self._of(strip), typ=self._kind)
        return self._lanes.builder.icmp_signed("<", value, self._kind(None)) if self._holds_condition else value

    def set(self, strip: Index, value: Any) -> None:
        builder, value = self._lanes.builder, self._lanes.widened(value)
        builder.store(builder.sext(value, self._kind) if self._holds_condition else value, self._of(strip))


def kept(value: Any, lanes: Lanes, strips: int, strip: Index, is_condition: bool = False) -> Any:
    """What `fetched` takes, in a later loop."""
    if isinstance(value, Condition):
        return Condition(*(kept(part, lanes, strips, strip, True) for part in value))
    if isinstance(value, float | bool):
        return value
    cells = Cells(lanes, strips, is_condition)
    cells.set(strip, value)
    return cells


def fetched(value: Any, strip: Any) -> Any:
    if isinstance(value, Condition):
        return Condition(*(fetched(part, strip) for part in value))
    return value.get(strip) if isinstance(value, Cells) else value
