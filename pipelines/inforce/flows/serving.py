"""`inforce serve`: registering the two deployments, and starting their runs as they fall due."""

import os
import sys
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, cast

from prefect import serve
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.settings import temporary_settings
from prefect.types.entrypoint import EntrypointType

from inforce.flows.deployed import scheduled_valuation, valuation
from inforce.flows.server import SERVER_AUTH, own_server
from inforce.infrastructure import storage
from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.credentials import DATABASE_URL, redacted, refuse_credentials
from inforce.infrastructure.database_addresses import shown
from inforce.infrastructure.prefect_api import require_api
from inforce.infrastructure.prefect_settings import API_URL, prefect_is_configured
from inforce.infrastructure.retries import RETRY_SECONDS, retry_delays
from inforce.infrastructure.version import versions
from inforce.inputs.periods import Period, cron_for, is_template, valuation_date_of
from inforce.inputs.valuation_file import parse_settings, read_valuation
from inforce.outputs.database.addresses import database_url
from inforce_schemas.errors import InputError


@dataclass(frozen=True)
class Service:
    """The options of `inforce serve` that its runs are given."""

    file: str
    out: str
    every: Period
    at: str
    timezone: str
    cron: str | None
    wait_minutes: float
    ready: str | None
    settings: list[str]
    workers: int | None
    scheduler: str | None

    @property
    def publishes(self) -> bool:
        return storage.is_local(self.out) or bool(os.environ.get(DATABASE_URL))


def serve_until_stopped(service: Service, name: str, limit: int, host: str, port: int) -> None:
    os.environ.setdefault(RETRY_SECONDS, "10,60,300,900")  # With no one waiting, patience costs less than a failure.
    retry_delays()
    made = _deployments(service, name)
    with ExitStack() as exits:
        if not prefect_is_configured():
            _say("Starting a Prefect server, since none is configured.")
            address = exits.enter_context(own_server(host, port))
            os.environ[API_URL] = f"{address}/api"
            password = os.environ.get(SERVER_AUTH)
            exits.enter_context(temporary_settings({"api.url": os.environ[API_URL], "api.auth_string": password}))
            _say(f"The Prefect UI is at {address}")
        require_api()
        _try_out(service)
        # The schedule is left on when this stops, so a run that falls due meanwhile starts late instead of never.
        serve(*made, pause_on_shutdown=False, limit=limit)


def _deployments(service: Service, name: str) -> list[RunnerDeployment]:
    refuse_credentials(service.settings)
    Cluster(service.workers, service.scheduler)
    valuation_date_of(datetime.now(UTC), service.every, service.timezone)
    rule = service.cron or cron_for(service.every, service.at)
    try:
        schedule = Cron(rule, timezone=service.timezone)
    except ValueError:
        raise InputError(f'--cron "{rule}": not a cron rule. Give one such as "0 6 2 * *"') from None
    if set(name) & set("/%&<>"):
        raise InputError(f"--name {name}: leave out / % & < and >")
    both = {
        "file": storage.absolute(service.file),
        "out": storage.absolute(service.out),
        "settings": service.settings,
        "publish": service.publishes,
        "scheduler": service.scheduler or "",
        "workers": service.workers or 0,
    }
    when = {
        "every": service.every,
        "timezone": service.timezone,
        "wait_minutes": service.wait_minutes,
        "ready": storage.absolute(service.ready) if service.ready else "",
    }
    keys: dict[str, Any] = {"entrypoint_type": EntrypointType.MODULE_PATH, "version": versions()["inforce"]}
    prefix = f"{name}-" if name else ""
    made = [
        scheduled_valuation.to_deployment(f"{prefix}scheduled", schedule=schedule, parameters=both | when, **keys),
        valuation.to_deployment(f"{prefix}ad-hoc", parameters=both, **keys),
    ]
    return cast(list[RunnerDeployment], made)


def _try_out(service: Service) -> None:
    """Find now what can be found, and not at the quarter's end."""
    overrides = parse_settings(service.settings)
    if not is_template(service.file):
        day = valuation_date_of(datetime.now(UTC), service.every, service.timezone)
        read_valuation(service.file, overrides | {"valuation_date": day})
    if service.publishes:
        _say(f"Runs are published to {shown(database_url(None, storage.absolute(service.out)))}")
    else:
        _say(f"Runs are not published, since {DATABASE_URL} is not set and the store cannot hold a SQLite file.")


def _say(message: str) -> None:
    print(redacted(message), file=sys.stderr, flush=True)
