"""Credentials kept in Prefect's Secret blocks."""

from prefect.blocks.system import Secret

from inforce.flows.api import require_api
from inforce.infrastructure.prefect_settings import prefect_is_configured
from inforce_schemas.errors import InputError


def secret_block(name: str) -> str:
    if not prefect_is_configured():
        raise InputError(f'The Secret block "{name}" is kept by Prefect. Set PREFECT_API_URL')
    require_api()
    try:
        block = Secret.load(name)
    except ValueError:
        raise InputError(f'Prefect has no Secret block "{name}". Add it under Blocks in the UI') from None
    assert isinstance(block, Secret)
    return str(block.get())
