import copy

import polars as pl
import pytest

from inforce.infrastructure import storage
from inforce.inputs.ingest import ingest, require_accepted
from inforce.inputs.reading import decoding
from inforce.inputs.valuation_file import parse_valuation
from inforce_schemas.errors import InputError

KEYS = {
    "valuation_date": "2025-12-31",
    "valuations": ["statutory"],
    "products": {"TERM": {"type": "term"}, "ENDOWMENT": {"type": "endowment"}},
    "bases": {"statutory": {"mortality": {"table": "soa:2360"}, "interest": 0.03}},
}


class Office:
    """A folder in which a test writes an extract and ingests it. Keys of the extract are given by name."""

    def __init__(self, folder):
        self.folder, self.store, self.keys = folder, str(folder / "store"), copy.deepcopy(KEYS)

    def ingest(self, content=None, path="policies.csv", **extract):
        if content is not None:
            (self.folder / path).write_bytes(content.encode() if isinstance(content, str) else content)
        keys = {"extracts": [{"path": path, **extract}], **self.keys}
        self.valuation = parse_valuation(str(self.folder / "valuation.toml"), keys).valuation
        self.ingested = ingest(self.valuation, self.store)
        return self.ingested

    def accepted(self):
        return pl.concat(storage.read_frame(f"{self.store}/{part.path}") for part in self.ingested.partitions)

    def policies(self, content=None, path="policies.csv", **extract):
        require_accepted(self.ingest(content, path, **extract), self.valuation, self.store)
        return self.accepted()

    def refusal(self, content=None, path="policies.csv", **extract):
        with pytest.raises(InputError) as caught:
            self.policies(content, path, **extract)
        return str(caught.value)

    def table(self, name):
        return storage.read_frame(f"{self.store}/{self.ingested.tables[name]}")


@pytest.fixture
def office(tmp_path):
    return Office(tmp_path)


@pytest.fixture(scope="session")
def new_office(tmp_path_factory):
    return lambda: Office(tmp_path_factory.mktemp("office"))


@pytest.fixture
def small_chunks(monkeypatch):
    """Makes a few hundred rows cross as many seams as millions do."""
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 6001)
