"""Arithmetic on a strip's lanes, as LLVM instructions.

A value is a Python number where it is known, a scalar where all lanes share it, and otherwise a vector. A fault makes a
NaN, and nothing but `where` lets a NaN go, so that it reaches the results.
"""

import math
from typing import Any, NamedTuple

from llvmlite import ir

from inforce_kernels.compiler.powers import MOST_EXPONENT, Series

DOUBLE, INTEGER, SMALL = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_FLAGS = ("contract",)
_INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul"}
_COMPARISONS = {"less": "<", "at_most": "<=", "equal": "=="}


class Condition(NamedTuple):
    holds: Any
    undecided: Any = False
    """Where it compared a NaN."""


class Lanes:
    def __init__(self, builder: Any, width: int) -> None:
        self.builder, self.width, self.vector = builder, width, ir.VectorType(DOUBLE, width)

    def widened(self, value: Any) -> Any:
        value = typed(value)
        if isinstance(value.type, ir.VectorType):
            return value
        kind = ir.VectorType(value.type, self.width)
        if isinstance(value, ir.Constant):
            return kind([value] * self.width)
        first = self.builder.insert_element(kind(ir.Undefined), value, SMALL(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(SMALL, self.width)(None))

    def _matched(self, *values: Any) -> list[Any]:
        given = [typed(value) for value in values]
        return list(map(self.widened, given)) if any(isinstance(each.type, ir.VectorType) for each in given) else given

    def load(self, base: Any, offset: Any) -> Any:
        return self.scalar(base, offset, self.vector)

    def store(self, value: Any, base: Any, offset: Any) -> None:
        self.builder.store(value, self._pointer(base, offset, value.type), align=8)

    def scalar(self, base: Any, offset: Any, kind: Any = DOUBLE) -> Any:
        return self.builder.load(self._pointer(base, offset, kind), typ=kind, align=8)

    def _pointer(self, base: Any, offset: Any, kind: Any) -> Any:
        """Offsets count eight-byte cells."""
        cell = self.builder.gep(base, [INTEGER(offset) if isinstance(offset, int) else offset], source_etype=DOUBLE)
        return self.builder.bitcast(cell, kind.as_pointer())

    def gather(self, base: Any, offsets: list[Any]) -> Any:
        gathered = self.vector(ir.Undefined)
        for lane, offset in enumerate(offsets):
            gathered = self.builder.insert_element(gathered, self.scalar(base, offset), SMALL(lane))
        return gathered

    def scatter(self, value: Any, base: Any, offsets: list[Any]) -> None:
        """Spare lanes repeat a policy before them, so the first lane is stored last."""
        vector = self.widened(value)
        for lane in reversed(range(self.width)):
            self.store(self.builder.extract_element(vector, SMALL(lane)), base, offsets[lane])

    def folded(self, vector: Any) -> Any:
        """The sum of its lanes, by halves."""
        while (count := vector.type.count) > 1:
            halves = (ir.VectorType(SMALL, count // 2)(list(range(at, at + count // 2))) for at in (0, count // 2))
            vector = self.builder.fadd(*(self.builder.shuffle_vector(vector, vector, half) for half in halves))
        return self.builder.extract_element(vector, SMALL(0))

    def apply(self, op: str, args: list[Any], may_be_nan: list[bool]) -> Any:
        if op in _INSTRUCTIONS:
            return self.arithmetic(op, *args)
        if op in _COMPARISONS:
            a, b = self._matched(*args)
            undecided = self.builder.fcmp_unordered("uno", a, b) if any(may_be_nan) else False
            return Condition(self.builder.fcmp_ordered(_COMPARISONS[op], a, b), undecided)
        if op in ("maximum", "minimum"):
            # The processor's own instruction gives its second operand if either is a NaN.
            first, second = self._matched(*(reversed(args) if may_be_nan[0] else args))
            wins = self.builder.fcmp_ordered(">" if op == "maximum" else "<", first, second, flags=("nsz",))
            chosen = self.builder.select(wins, first, second, flags=("nsz",))
            return self._spoilt(chosen, first) if all(may_be_nan) else chosen
        if op in ("and", "or"):
            a, b = args
            return Condition(self._logic(op, a.holds, b.holds), self._logic("or", a.undecided, b.undecided))
        if op == "not":
            holds = args[0].holds
            return Condition(not holds if isinstance(holds, bool) else self.builder.not_(holds), args[0].undecided)
        if op == "where":
            return self.where(*args)
        if op == "floor":
            return self._call("floor", *args)
        if op == "divide":
            result = self.builder.fdiv(*self._matched(*args))
            return result if isinstance(args[1], float) and args[1] else self._spoilt(result, result)
        result = self._power(op, self._matched(*args))
        for suspect in (result, *(each for each, doubt in zip(args, may_be_nan, strict=True) if doubt)):
            result = self._spoilt(*self._matched(result, suspect))
        return result

    def _power(self, op: str, args: list[Any]) -> Any:
        """`power` or `exp`. Only a lane that is beyond the series takes the C library's."""
        builder, name = self.builder, "pow" if op == "power" else op
        if args[0].type != self.vector:
            return self._call(name, *args)
        series = Series(builder, self.vector)
        exponent = builder.fmul(series.logarithm(args[0]), args[1]) if op == "power" else args[0]
        fits = builder.fcmp_ordered("<", *self._matched(self._call("fabs", exponent), MOST_EXPONENT))
        for test, limit in ((">", 1e-300), ("<", 1e300)) if op == "power" else ():
            fits = builder.and_(fits, builder.fcmp_ordered(test, *self._matched(args[0], limit)))
        quick, before, mask = series.exponential(exponent), builder.block, ir.IntType(self.width)
        with builder.if_then(builder.icmp_signed("!=", builder.bitcast(fits, mask), mask(-1)), likely=False):
            mended, within = builder.select(fits, quick, self._call(name, *args)), builder.block
        result = builder.phi(self.vector)
        result.add_incoming(quick, before)
        result.add_incoming(mended, within)
        return result

    def arithmetic(self, op: str, a: Any, b: Any) -> Any:
        zero_a, zero_b = (isinstance(each, float) and each == 0 for each in (a, b))
        if op == "multiply" and (zero_a or zero_b):
            return 0.0
        if zero_b or (zero_a and op == "add"):
            return a if zero_b else b
        return getattr(self.builder, _INSTRUCTIONS[op])(*self._matched(a, b), flags=_FLAGS)

    def where(self, test: Condition, then: Any, otherwise: Any) -> Any:
        if isinstance(test.holds, bool):
            chosen = then if test.holds else otherwise
        else:
            chosen = self.builder.select(*self._matched(test.holds, then, otherwise))
        return chosen if test.undecided is False else self.where(Condition(test.undecided), math.nan, chosen)

    def look_up(self, base: Any, keys: list[Any], sizes: list[Any]) -> Any:
        """NaN outside the table, whose first cell is then read in its place."""
        inside, place = True, 0.0
        for count, (key, size) in enumerate(zip(keys, sizes, strict=True), 1):
            for test, pair in (("at_most", [0.0, key]), ("less", [key, size])):
                inside = self._logic("and", inside, self.apply(test, pair, [False, False]).holds)
            whole = self._call("floor", key) if count < len(keys) else key
            place = self.arithmetic("add", self.arithmetic("multiply", place, size), whole)
        offset = typed(self.where(Condition(inside), place, 0.0))
        if isinstance(offset.type, ir.VectorType):
            offsets = self.builder.fptosi(offset, ir.VectorType(SMALL, self.width))
            each = (self.builder.extract_element(offsets, SMALL(lane)) for lane in range(self.width))
            found = self.gather(base, [self.builder.zext(offset, INTEGER) for offset in each])
        else:
            found = self.scalar(base, self.builder.fptosi(offset, INTEGER))
        return self.where(Condition(inside), found, math.nan)

    def _spoilt(self, value: Any, suspect: Any) -> Any:
        """NaN wherever the suspect is not finite."""
        nothing = self.builder.fmul(*self._matched(suspect, 0.0), flags=_FLAGS)
        return self.builder.fadd(value, nothing, flags=_FLAGS)

    def _logic(self, op: str, a: Any, b: Any) -> Any:
        for known, other in ((a, b), (b, a)):
            if isinstance(known, bool):
                return other if known == (op == "and") else known
        return getattr(self.builder, f"{op}_")(*self._matched(a, b))

    def _call(self, name: str, *args: Any) -> Any:
        matched = self._matched(*args)
        kind, module = matched[0].type, self.builder.module
        full = f"llvm.{name}.{f'v{self.width}' if isinstance(kind, ir.VectorType) else ''}f64"
        function = module.globals.get(full) or ir.Function(module, ir.FunctionType(kind, [kind] * len(args)), full)
        return self.builder.call(function, matched)


def typed(value: Any) -> Any:
    if isinstance(value, bool):
        return ir.IntType(1)(value)
    return DOUBLE(value) if isinstance(value, float) else value
