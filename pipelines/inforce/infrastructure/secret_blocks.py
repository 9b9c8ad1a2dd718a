"""Credentials kept in Prefect's Secret blocks."""

from inforce.infrastructure.credentials import SECRET_BLOCK, hide
from inforce.infrastructure.prefect_api import require_api
from inforce.infrastructure.prefect_settings import prefect_is_configured
from inforce_schemas.errors import InputError


def revealed(text: str) -> str:
    """The text, or the value of the Secret block that it names, which is hidden from then on."""
    if text.startswith(SECRET_BLOCK):
        hide(text := _secret_block(text.removeprefix(SECRET_BLOCK).lstrip("/")))
    return text


def _secret_block(name: str) -> str:
    if not prefect_is_configured():
        raise InputError(f'The Secret block "{name}" is kept by Prefect. Set PREFECT_API_URL')
    require_api()
    from prefect.blocks.system import Secret

    try:
        block = Secret.load(name)
    except ValueError:
        raise InputError(f'Prefect has no Secret block "{name}". Add it under Blocks in the UI') from None
    assert isinstance(block, Secret)
    return str(block.get())
