"""Counters, loops and variables, as LLVM instructions."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from inforce_kernels.compiler.lanes import DOUBLE, INTEGER


class Index:
    """An integer that all lanes share."""

    def __init__(self, builder: Any, value: "Index | int | Any") -> None:
        self._builder, self.ir = builder, _plain(value)

    def _made(self, instruction: Any, other: "Index | int") -> "Index":
        return Index(self._builder, instruction(self.ir, _plain(other)))

    def __add__(self, other: "Index | int") -> "Index":
        return self._made(self._builder.add, other)

    def __sub__(self, other: "Index | int") -> "Index":
        return self._made(self._builder.sub, other)

    def __mul__(self, other: "Index | int") -> "Index":
        return self._made(self._builder.mul, other)

    def __floordiv__(self, other: int) -> "Index":
        """Of one that is not negative."""
        return self._made(self._builder.udiv, other)

    def at_least(self, other: "Index | int") -> Any:
        return self._builder.icmp_signed(">=", self.ir, _plain(other))

    def leaves(self, divisor: int, remainder: int) -> Any:
        return self._builder.icmp_signed("==", self._builder.urem(self.ir, INTEGER(divisor)), INTEGER(remainder))

    def at_least_of(self, other: "Index | int") -> "Index":
        """The greater of the two."""
        return Index(self._builder, self._builder.select(self.at_least(other), self.ir, _plain(other)))

    def at_most_of(self, other: "Index | int") -> "Index":
        """The lesser of the two."""
        return Index(self._builder, self._builder.select(self.at_least(other), _plain(other), self.ir))

    @property
    def real(self) -> Any:
        return self._builder.sitofp(self.ir, DOUBLE)


def _plain(value: Any) -> Any:
    return value.ir if isinstance(value, Index) else INTEGER(value) if isinstance(value, int) else value


class Variable:
    """LLVM keeps it in a register where it can."""

    def __init__(self, builder: Any, first: Any) -> None:
        self._builder, self._kind = builder, first.type
        with builder.goto_entry_block():
            self._slot = builder.alloca(first.type)
        self.set(first)

    def get(self) -> Any:
        return self._builder.load(self._slot, typ=self._kind)

    def set(self, value: Any) -> None:
        self._builder.store(value, self._slot)


class Loops:
    def __init__(self, builder: Any) -> None:
        self._builder = builder
        module = builder.module
        # A loop's body is long and already in vectors, so unrolling it would only slow the compiler.
        self._rolled = module.add_metadata(["llvm.loop.unroll.disable"])

    def index(self, value: Any) -> Index:
        return Index(self._builder, value)

    def variable(self, first: Any) -> Variable:
        return Variable(self._builder, first)

    def argument(self, arguments: Any, place: int) -> Index:
        """One of the kernel's integers, which never change while it runs."""
        cell = self._builder.gep(arguments, [INTEGER(place)], source_etype=DOUBLE)
        loaded = self._builder.load(self._builder.bitcast(cell, INTEGER.as_pointer()), typ=INTEGER)
        loaded.set_metadata("invariant.load", self._builder.module.add_metadata([]))
        return self.index(loaded)

    @contextmanager
    def when(self, condition: Any) -> Iterator[None]:
        with self._builder.if_then(condition):
            yield

    @contextmanager
    def over(self, first: Index | int, stop: Index, backward: bool = False) -> Iterator[Index]:
        """From `first` to just before `stop`, or the other way."""
        builder = self._builder
        counter = self.variable((stop - 1).ir if backward else _plain(first))
        test, body, after = (builder.append_basic_block(name) for name in ("test", "body", "after"))
        builder.branch(test)
        builder.position_at_end(test)
        now = self.index(counter.get())
        builder.cbranch(now.at_least(first) if backward else (stop - 1).at_least(now), body, after)
        builder.position_at_end(body)
        yield now
        counter.set((now + (-1 if backward else 1)).ir)
        loop = builder.module.add_metadata([body.name])
        loop.operands = (loop, self._rolled)
        builder.branch(test).set_metadata("llvm.loop", loop)
        builder.position_at_end(after)
