"""Keeping credentials out of manifests, flow parameters, logs and errors."""

import os
import re
from urllib.parse import unquote

from inforce_schemas.errors import InputError

DATABASE_URL = "INFORCE_DATABASE_URL"
DATABASE_PASSWORD = "INFORCE_DATABASE_PASSWORD"
SECRET_BLOCK = "prefect-secret:"
"""A variable whose value starts so names one of Prefect's Secret blocks."""
SECRET_VARIABLES = (
    DATABASE_PASSWORD,
    "AWS_ACCESS_KEY_ID",
    "AWS_SECRET_ACCESS_KEY",
    "AWS_SESSION_TOKEN",
    "PGPASSWORD",
    "PREFECT_API_AUTH_STRING",
    "PREFECT_API_KEY",
    "PREFECT_SERVER_API_AUTH_STRING",
)
IN_URL = r"://[^\s/:@]*:\S*@|://\S*[?&][^=&\s]*(?:password|passwd|secret|token|[Ss]ignature|[Cc]redential|sig)[^=&\s]*="
"""Matches a URL that carries a credential. Prefect's form reads it too, so it keeps to what JavaScript understands."""

_PASSWORD = re.compile(r"(://[^\s/:]*:)(\S*)(@)")
_PARAMETER = re.compile(r"(?i)([?&\s][\w-]*(?:password|passwd|pwd|secret|token|signature|credential|sig)=)([^&\s]*)()")
_SHORTEST = 6
"""Hiding a shorter value wherever it occurs would spoil ordinary words, and show what it is."""
_revealed: set[str] = set()


def hide(secret: str) -> None:
    """Have `redacted` take it out of all text from now on."""
    _revealed.add(secret)


def redacted(text: str, *others: str | None) -> str:
    """Text without the passwords of its URLs, the value of any variable that holds a credential, or `others`."""
    secrets = {*_revealed, *filter(None, others), *(os.environ.get(name, "") for name in SECRET_VARIABLES)}
    for pattern in (_PASSWORD, _PARAMETER):
        found = {match[2] for url in (os.environ.get(DATABASE_URL, ""), *_revealed) for match in pattern.finditer(url)}
        secrets |= found | set(map(unquote, found))
        text = pattern.sub(r"\1***\3", text)
    for secret in sorted(secrets, key=len, reverse=True):
        if len(secret) >= _SHORTEST and not secret.startswith(SECRET_BLOCK):
            text = text.replace(secret, "***")
    return text


def refuse_credentials(value: object) -> None:
    """Raise if a URI, or any within lists and tables of them, carries a credential. It would be recorded."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for each in value:
            refuse_credentials(each)
    elif isinstance(value, str) and re.search(IN_URL, value):
        raise InputError(
            f"{redacted(value)}: a location may not carry a credential, since it is recorded with the run."
            " Set it in the environment, such as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
        )
