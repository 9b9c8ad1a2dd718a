"""The `[sensitivities]` section: the same valuation with some of its keys changed."""

from typing import Any, Literal, Self, get_args

from pydantic import ConfigDict, model_validator

from inforce_schemas.fields import Model

Standard = Literal[
    "interest_up",
    "interest_down",
    "equities",
    "property",
    "mortality",
    "longevity",
    "lapses_up",
    "lapses_down",
    "expenses",
    "risk_discount_rate",
]
STANDARD: tuple[Standard, ...] = get_args(Standard)


class Sensitivities(Model):
    """Every key but `standard` names a sensitivity, and holds the keys that it sets, as `--set` would."""

    model_config = ConfigDict(extra="allow")

    standard: bool | tuple[str, ...] = False
    """The ready set: all of it that applies to the valuation, or a list of its names."""

    @property
    def named(self) -> dict[str, dict[str, Any]]:
        return dict(self.model_extra or {})

    @model_validator(mode="after")
    def _each_sets_some_keys(self) -> Self:
        for name in () if isinstance(self.standard, bool) else self.standard:
            if name not in STANDARD:
                raise ValueError(f'standard has no sensitivity "{name}"; choose from {", ".join(STANDARD)}')
        for name, keys in self.named.items():
            if not isinstance(keys, dict) or not keys:
                example = "bases.best_estimate.stress.lapses = 1.5"
                raise ValueError(f"{name} should be `standard`, or a table of the keys to set, such as {example}")
        return self
