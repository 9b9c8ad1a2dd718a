"""The manifest of a run: what went in, what came out, and how long it took. It is written last."""

from datetime import date, datetime
from typing import Any

from pydantic import BaseModel, Field

from inforce_schemas.state import State
from inforce_schemas.stored import FORMAT, StoredFile


class Manifest(BaseModel):
    format: int = FORMAT
    run_id: str
    valuation_date: date
    official: bool = False
    started: datetime
    finished: datetime | None = None
    valuation_file: str
    overrides: dict[str, Any] = Field(default_factory=dict)
    valuation: dict[str, Any]
    """The keys that the valuation file gave, after the overrides, with absolute paths."""
    assumptions: dict[str, Any] = Field(default_factory=dict)
    """Each basis in full, with what it extends and every default, followed by its overrides."""
    inputs: dict[str, str] = Field(default_factory=dict)
    """SHA-256 of each input."""
    versions: dict[str, str]
    timings: dict[str, float] = Field(default_factory=dict)
    """Seconds for each stage."""
    rows: dict[str, int] = Field(default_factory=dict)
    """`read`, `valued`, `excluded` and `rejected`."""
    tasks: dict[str, int] = Field(default_factory=dict)
    """How many pieces of work were `done`, and how many `reused` from the store."""
    notes: list[str] = Field(default_factory=list)
    failed_checks: list[str] = Field(default_factory=list)
    tables: dict[str, list[StoredFile]] = Field(default_factory=dict)
    """Parquet files, relative to the run."""
    files: dict[str, StoredFile] = Field(default_factory=dict)
    """The run's other files, likewise."""
    work: list[str] = Field(default_factory=list)
    """Folders of stored work that the run used, relative to the store."""
    state: State = Field(default_factory=State)

    def stored_files(self) -> list[StoredFile]:
        return [*(part for parts in self.tables.values() for part in parts), *self.files.values()]
