"""What a store holds besides its runs' manifests: files, and the receipts of stored work."""

import math
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, JsonValue

FORMAT = 1

Figure = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]
"""A calculated number. JSON holds NaN as null, and a run that failed a check with one must still open."""


class Record(BaseModel):
    """Keeps the keys that it does not know, which a later release may have written."""

    model_config = ConfigDict(extra="allow", frozen=True, defer_build=True)

    def known(self) -> dict[str, Any]:
        """The declared fields, by name."""
        return {name: getattr(self, name) for name in type(self).model_fields}


class StoredFile(Record):
    path: str
    sha256: str
    rows: int | None = None


class StoredWork(Record):
    """The receipt of one task. Paths are relative to the store."""

    format: int = FORMAT
    folder: str
    files: dict[str, StoredFile]
    summary: dict[str, JsonValue]
    """Each kind of work has its own model of this."""
    reused: bool = False
