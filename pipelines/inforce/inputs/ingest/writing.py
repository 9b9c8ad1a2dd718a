"""Writing partitions and lists of findings as they come, without holding them."""

import io
from collections import deque
from concurrent.futures import Executor, Future

import polars as pl

from inforce.infrastructure import storage
from inforce.inputs.ingest.screening import FINDINGS
from inforce_schemas.ingested import Partition

_WRITES_AHEAD = 3


class PartitionWriter:
    """Cuts a stream of policies into files of one size, each written while the next is being read."""

    def __init__(self, store: str, folder: str, size: int, executor: Executor) -> None:
        self.store, self.folder, self.size, self.executor = store, folder, size, executor
        self.waiting: list[pl.DataFrame] = []
        self.writing: deque[Future[Partition]] = deque()
        self.written: list[Partition] = []

    def add(self, policies: pl.DataFrame) -> None:
        self.waiting.append(policies)
        if sum(frame.height for frame in self.waiting) >= self.size:
            *whole, rest = pl.concat(self.waiting).iter_slices(self.size)
            self.waiting = [] if rest.height == self.size else [rest]
            for frame in whole if self.waiting else (*whole, rest):
                self._start(frame)

    def finish(self) -> tuple[Partition, ...]:
        if any(frame.height for frame in self.waiting):
            self._start(pl.concat(self.waiting))
        return (*self.written, *(future.result() for future in self.writing))

    def _start(self, frame: pl.DataFrame) -> None:
        path = f"{self.folder}/part-{len(self.written) + len(self.writing):05}.parquet"
        self.writing.append(self.executor.submit(self._write, path, frame))
        if len(self.writing) > _WRITES_AHEAD:
            self.written.append(self.writing.popleft().result())

    def _write(self, path: str, frame: pl.DataFrame) -> Partition:
        return Partition(path=path, rows=frame.height, sha256=storage.write_frame(f"{self.store}/{path}", frame))


class Findings:
    """Rejects or warnings, held compressed, since a wrong mapping can find a fault in each of ten million rows."""

    def __init__(self) -> None:
        self.packed: list[bytes] = []
        self.add(FINDINGS.to_frame())

    def add(self, findings: pl.DataFrame) -> None:
        if findings.height or not self.packed:
            buffer = io.BytesIO()
            findings.write_parquet(buffer, metadata={"inforce_format": "1"})
            self.packed.append(buffer.getvalue())

    def parquet(self) -> bytes:
        if len(self.packed) == 1:
            return self.packed[0]
        buffer = io.BytesIO()
        self.scan().sink_parquet(buffer, metadata={"inforce_format": "1"})
        return buffer.getvalue()

    def scan(self) -> pl.LazyFrame:
        return pl.scan_parquet(self.packed)
