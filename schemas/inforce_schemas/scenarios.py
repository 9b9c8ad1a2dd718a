"""The `[scenarios]` section."""

from pydantic import Field

from inforce_schemas.fields import Model


class Scenarios(Model):
    count: int = Field(default=1000, ge=2)
    seed: int = Field(default=1, ge=0)
