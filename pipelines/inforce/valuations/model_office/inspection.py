"""Faults of `[model_office]` that only the rest of the valuation file reveals."""

from inforce_schemas.errors import InputError
from inforce_schemas.valuation import Valuation


def require_sound_office(valuation: Valuation, estates: list[str]) -> None:
    """`estates` are the funds whose surplus is not the shareholders'."""
    if (settings := valuation.model_office) is None:
        return
    if settings.reserves == "bonus_reserve" and "reserving" not in valuation.bases:
        raise InputError('model_office.reserves = "bonus_reserve" needs bases.reserving. Add it, or choose "statutory"')
    if settings.growth_rates and valuation.new_business is None:
        raise InputError("model_office.growth_rates needs a plan. Add [new_business], or remove the rates")
    for name in (name for name in settings.distribute if name in estates):
        raise InputError(
            f'model_office.distribute: the surplus of fund "{name}" is an estate, of which the shareholders get only'
            " their share of bonuses. Remove it from the list"
        )
