"""The `[appraisal]` section."""

from inforce_schemas.fields import Model, Rate


class Appraisal(Model):
    risk_discount_rate: Rate | None = None
