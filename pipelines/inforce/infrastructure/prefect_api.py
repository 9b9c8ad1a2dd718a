"""Reaching the configured Prefect API."""

from inforce.infrastructure.credentials import redacted
from inforce.infrastructure.prefect_settings import switch_off_analytics
from inforce_schemas.errors import InforceError, InputError


def require_api() -> None:
    """Prefect's own complaint would be a traceback."""
    switch_off_analytics()
    import httpx
    from prefect.client.orchestration import get_client
    from prefect.settings import get_current_settings

    api = f"The Prefect API at {redacted(str(get_current_settings().api.url))}"
    remedy = "Start it, correct PREFECT_API_URL, or set that to nothing to run without Prefect"
    try:
        with get_client(sync_client=True) as client:
            client.read_flows(limit=1)
    except httpx.HTTPStatusError as error:
        if error.response.status_code in (401, 403):
            raise InputError(f"{api} refuses access. Set PREFECT_API_AUTH_STRING or PREFECT_API_KEY") from None
        raise InforceError(f"{api} answers with status {error.response.status_code}. {remedy}") from None
    except (httpx.HTTPError, httpx.InvalidURL, RuntimeError, ValueError):
        raise InforceError(f"{api} does not answer. {remedy}") from None
