"""`inforce.profit_test`. It imports what it needs when called, to keep `import inforce` quick."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal

from inforce_schemas.errors import InputError

if TYPE_CHECKING:
    from inforce.analyses.profit_test.study import ProfitTest


def profit_test(
    file: str | os.PathLike[str],
    policies: str | Sequence[str] = (),
    *,
    columns: Mapping[str, object] | None = None,
    overrides: Mapping[str, object] | None = None,
    basis: str = "best_estimate",
    reserves: Literal["statutory", "statutory_and_margin", "bonus_reserve"] = "statutory",
    rate: float | None = None,
    grid: Mapping[str, Sequence[object]] | None = None,
    sensitivities: Mapping[str, Mapping[str, object]] | None = None,
    solve: str | None = None,
    target: tuple[str, float] | None = None,
    between: tuple[float, float] | None = None,
) -> "ProfitTest":
    """Profit test policies of the extract, by id, as if they were new; or the one that `columns` describes.

    `columns` also changes the extract's policies. `grid` and `sensitivities` take policy columns and dotted keys of
    the valuation file. `solve` names one of those to vary until the measure of `target` has its value.
    """
    from inforce.analyses.profit_test import study, testing

    if (solve is None) != (target is None) or (between and solve is None):
        raise InputError("--solve and --target go together, such as --solve premium --target pv_profits=0")
    return study.profit_test(
        os.fspath(file),
        [policies] if isinstance(policies, str) else list(policies),
        columns or {},
        overrides or {},
        testing.Terms(basis, reserves, rate),
        grid or {},
        sensitivities or {},
        study.Goal(solve, *target, between) if solve and target else None,
    )
