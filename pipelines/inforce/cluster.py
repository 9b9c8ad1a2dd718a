"""Running tasks on dask: on a cluster started here, or on the user's scheduler."""

import logging
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Self, TypeVar

from inforce.progress import Progress
from inforce_schemas.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

Result = TypeVar("Result")


class Cluster:
    """Connects when it is first given work. Local workers are threads unless `processes` is set."""

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        processes: bool = False,
        progress: Progress | None = None,
    ) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"--workers {workers}: give 1 or more")
        if scheduler and (workers or processes):
            raise InputError("--workers and --processes start a local cluster. Leave them out with --scheduler")
        self.workers, self.scheduler, self.processes = workers, scheduler, processes
        self.progress = progress or Progress()
        self._client: Client | None = None
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.progress.close()
        self._exits.close()

    def map(self, label: str, task: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]) -> list[Result]:
        """Results in the order of the arguments. The first failure cancels the rest."""
        from distributed import as_completed

        if not arguments:
            return []
        client, name = self._connect(), f"{task.__name__.strip('_')}-{uuid.uuid4().hex}"
        keys = [(name, index) for index in range(len(arguments))]
        futures = client.map(task, *zip(*arguments, strict=True), key=keys, batch_size=1000)
        results: dict[Any, Result] = {}
        try:
            self.progress.count(label, 0, len(futures))
            for future, result in as_completed(futures, loop=client.loop, with_results=True):
                results[future.key] = result
                self.progress.count(label, len(results), len(futures))
        finally:
            self.progress.close()
            if len(results) < len(futures):
                client.cancel(futures)
        return [results[future.key] for future in futures]

    def _connect(self) -> "Client":
        import dask
        from dask.system import CPU_COUNT
        from distributed import Client, LocalCluster

        if self._client is not None:
            return self._client
        address: Any = self.scheduler
        if address is None:
            settings = {
                "distributed.worker.profile.enabled": False,
                # dask's own setting makes the allocator hand each freed grid back to the system.
                "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
            }
            self._exits.enter_context(dask.config.set(settings))
            address = self._exits.enter_context(
                LocalCluster(
                    n_workers=self.workers or CPU_COUNT,
                    threads_per_worker=1,
                    processes=self.processes,
                    protocol="tcp",
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    worker_dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                )
            )
        try:
            self._client = self._exits.enter_context(Client(address, set_as_default=False, timeout=15))
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {address}: {error}. Start `dask scheduler`, or correct the address"
            ) from None
        return self._client
