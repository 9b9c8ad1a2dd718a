"""Running tasks on dask: on a cluster started here, or on the user's scheduler."""

import gc
import logging
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

from inforce.infrastructure.credentials import refuse_credentials
from inforce.infrastructure.progress import Progress
from inforce.infrastructure.retries import PassingError, seconds_in
from inforce.infrastructure.workers import build, if_fit, require_fit
from inforce_kernels.compiler.kernels import on_compiling
from inforce_schemas.errors import InforceError, InputError

if TYPE_CHECKING:
    from distributed import Client, Future, LocalCluster

Result = TypeVar("Result")

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
"""For our own processes. Loading the libraries makes many objects and little garbage, which is slow to look for."""
_SECONDS_BETWEEN_ROLL_CALLS = 2
_SAME_VERSION = "Install the same version of inforce on the client, the scheduler and every worker, and restart them"
_TLS = "For TLS, set DASK_DISTRIBUTED__COMM__TLS__CA_FILE, and likewise __CLIENT__CERT and __CLIENT__KEY"


class Cluster:
    """Connects when it is first given work. Local workers are threads, unless `processes` is True."""

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        processes: bool | None = False,
        progress: Progress | None = None,
    ) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"--workers {workers}: give 1 or more")
        if scheduler and (workers or processes):
            raise InputError("--workers and --processes start a local cluster. Leave them out with --scheduler")
        refuse_credentials(scheduler)
        self._terms = (build() if scheduler else (), "", "")
        self.workers, self.scheduler, self.processes = workers, scheduler, processes
        self.progress = progress or Progress()
        self._client: Client | None = None
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        on_compiling.append(self._compiling)
        return self

    def __exit__(self, *_: object) -> None:
        on_compiling.remove(self._compiling)
        self.progress.close()
        self._exits.close()
        self._client = None

    def _compiling(self) -> None:
        self.progress.compiling()

    def require_workers_see(self, store: str, witness: str) -> None:
        """Refuse workers that run other code or cannot see the file `witness`: now, and whenever one is given work."""
        self._terms = (build(), store, witness)
        with self._explained():
            outcomes = self.connect().run(require_fit, *self._terms, on_error="return")
        for worker, outcome in sorted(outcomes.items()):
            if isinstance(outcome, InforceError):
                raise outcome
            # A worker that has just died is no reason to stop.
            if outcome is not None and not isinstance(outcome, OSError):
                raise InputError(f"The worker at {worker} is refused ({outcome!r}). {_SAME_VERSION}")

    def map(self, label: str, task: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]) -> list[Result]:
        """Results in the order of the arguments. The first failure, or an interruption, cancels the rest."""
        if not arguments:
            return []
        client, name = self.connect(), f"{task.__name__.strip('_')}-{uuid.uuid4().hex}"
        keys = [(name, index) for index in range(len(arguments))]
        function = partial(if_fit, self._terms, task) if self.scheduler else task
        results: dict[Any, Result] = {}
        with self._explained():
            futures = client.map(function, *zip(*arguments, strict=True), key=keys, batch_size=1000)
            try:
                self.progress.count(label, 0, len(futures))
                for key, result in self._as_completed(client, futures):
                    results[key] = result
                    self.progress.count(label, len(results), len(futures))
            finally:
                self.progress.close()
                if len(results) < len(futures) and client.status == "running":
                    with suppress(OSError):
                        client.cancel(futures)
        return [results[future.key] for future in futures]

    def _as_completed(self, client: "Client", futures: list["Future[Any]"]) -> Iterator[tuple[Any, Any]]:
        """Keys and results. Left to itself, dask would wait for ever on a scheduler with no workers."""
        from distributed import as_completed

        completed = as_completed(futures, loop=client.loop, with_results=True)
        patience = sum(seconds_in("INFORCE_WORKER_WAIT_SECONDS", "300"))
        worked = asked = time.monotonic()
        said = False
        while not completed.is_empty():
            if completed.has_ready():
                future, result = next(completed)
                if isinstance(result, BaseException):  # dask hands back a cancellation as if it were the result.
                    raise result
                worked = time.monotonic()
                yield future.key, result
                continue
            with completed.thread_condition:
                completed.thread_condition.wait_for(completed.has_ready, timeout=0.1)
            if self.scheduler and time.monotonic() - max(worked, asked) > _SECONDS_BETWEEN_ROLL_CALLS:
                asked = time.monotonic()
                if client.status != "running":
                    raise CancelledError("the connection was lost")
                if client.nthreads():
                    worked = asked
                elif asked - worked > patience:
                    raise InforceError(
                        f"The scheduler at {self.scheduler} has had no workers for {patience:g} s."
                        " Start `dask worker` and run again, or raise INFORCE_WORKER_WAIT_SECONDS"
                    )
                elif not said:
                    said = True
                    self.progress.say(f"Waiting up to {patience:g} s for a worker to join {self.scheduler}.")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.client import ClosedClientError
        from distributed.comm.core import CommClosedError

        try:
            yield
        except KilledWorker as error:
            raise InforceError(
                f"Every worker that took one piece of work died, the last at {error.last_worker.address}. Give the"
                " workers more memory or lower data.partition_size, and run again. Finished work will be reused"
            ) from None
        except Exception as error:
            lost = self._client is None or self._client.status != "running"
            if lost or isinstance(error, CancelledError | ClosedClientError | CommClosedError):
                self._exits.close()
                self._client = None
                raise PassingError(f"The scheduler {self.scheduler or 'on this machine'} was lost") from None
            if self.scheduler and (isinstance(error, ImportError) or "during deserialization" in str(error)):
                raise InputError(f"The cluster at {self.scheduler} cannot load this code. {_SAME_VERSION}") from None
            raise

    def connect(self) -> "Client":
        from distributed import Client

        if self._client is not None:
            return self._client
        # dask logs a traceback for each fault that we explain, and its every step once Prefect has set up logging.
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            self._exits.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        address: Any = self.scheduler or self._start_local()
        try:
            self._client = self._exits.enter_context(Client(address, set_as_default=False, timeout=15))
        except OSError:
            raise PassingError(
                f"--scheduler {address}: no answer. Start `dask scheduler`, or correct the address or the certificates"
            ) from None
        except (ValueError, TypeError, RuntimeError) as error:
            remedy = _TLS if str(address).startswith("tls://") else "Give an address such as tcp://host:8786"
            raise InputError(f"--scheduler {address}: {str(error).rstrip('.')}. {remedy}") from None
        if self.processes:
            self._client.run(gc.set_threshold, _OBJECTS_BETWEEN_COLLECTIONS)
        return self._client

    def _start_local(self) -> "LocalCluster":
        import dask
        from dask.system import CPU_COUNT
        from distributed import LocalCluster

        settings = {
            "distributed.worker.profile.enabled": False,
            "distributed.admin.tick.interval": "1s",  # Each tick takes Python's lock from the workers.
            # dask's own setting makes the allocator hand each freed grid back to the system.
            "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
        }
        self._exits.enter_context(dask.config.set(settings))
        local = LocalCluster(
            n_workers=self.workers or CPU_COUNT,
            threads_per_worker=1,
            processes=bool(self.processes),
            protocol="tls" if dask.config.get("distributed.comm.require-encryption", False) else "tcp",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        self._exits.enter_context(local)
        return local
