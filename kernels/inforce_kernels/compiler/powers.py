"""Powers and exponentials of a whole vector at once. LLVM's own call the C library for one lane at a time."""

import math
from typing import Any

from llvmlite import ir

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
"""The first has so few digits that any exponent times it is exact."""
_BITS, _BIAS = 52, 1023
_ROUNDER = 1.5 * 2.0**_BITS
"""Added to a number, it leaves the nearest integer in the lowest bits."""
_ROOT_OF_HALF = 0x3FE6A09E667F3BCD
MOST_EXPONENT = 8.0
"""Within this, a power errs by a few units in its last place. The error grows with the exponent."""


class Series:
    def __init__(self, builder: Any, vector: Any) -> None:
        self._builder, self._real, self._whole = builder, vector, ir.VectorType(ir.IntType(64), vector.count)

    def _each(self, number: float) -> Any:
        return (self._whole if isinstance(number, int) else self._real)([number] * self._real.count)

    def _times_plus(self, a: Any, b: Any, c: Any) -> Any:
        return self._builder.fadd(self._builder.fmul(a, b, flags=("contract",)), c, flags=("contract",))

    def _polynomial(self, x: Any, coefficients: list[float]) -> Any:
        found = self._each(coefficients[-1])
        for each in reversed(coefficients[:-1]):
            found = self._times_plus(found, x, self._each(each))
        return found

    def logarithm(self, x: Any) -> Any:
        """Of a normal number above 0: x = m 2^n with m near 1, and ln m = 2 artanh((m - 1) / (m + 1))."""
        builder, each = self._builder, self._each
        bits = builder.bitcast(x, self._whole)
        biased = builder.lshr(builder.add(bits, each((_BIAS << _BITS) - _ROOT_OF_HALF)), each(_BITS))
        m = builder.bitcast(builder.sub(bits, builder.shl(builder.sub(biased, each(_BIAS)), each(_BITS))), self._real)
        n = builder.fsub(
            builder.bitcast(builder.or_(biased, each(0x433 << _BITS)), self._real), each(2.0**_BITS + _BIAS)
        )
        s = builder.fdiv(builder.fsub(m, each(1.0)), builder.fadd(m, each(1.0)))
        near = builder.fmul(s, self._polynomial(builder.fmul(s, s), [2 / (2 * k + 1) for k in range(11)]))
        return self._times_plus(n, each(math.log(2)), near)

    def exponential(self, x: Any) -> Any:
        """Within `MOST_EXPONENT`: x = n ln 2 + r, and Taylor's series in r."""
        builder, each = self._builder, self._each
        rounded = self._times_plus(x, each(1 / math.log(2)), each(_ROUNDER))
        n = builder.fsub(rounded, each(_ROUNDER))
        r = self._times_plus(n, each(-_LN2_LOW), self._times_plus(n, each(-_LN2_HIGH), x))
        near = builder.bitcast(self._polynomial(r, [1 / math.factorial(k) for k in range(14)]), self._whole)
        return builder.bitcast(
            builder.add(near, builder.shl(builder.bitcast(rounded, self._whole), each(_BITS))), self._real
        )
