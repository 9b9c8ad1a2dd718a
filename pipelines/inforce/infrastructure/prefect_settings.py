"""Prefect's settings, as far as they can be known and fixed without the seconds that importing it takes."""

import os
import re
from pathlib import Path

API_URL = "PREFECT_API_URL"


def switch_off_analytics() -> None:
    """Call before importing Prefect. A user turns them on with PREFECT_SERVER_ANALYTICS_ENABLED=true."""
    if os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false").lower() not in ("true", "1", "yes", "on"):
        os.environ.setdefault("DO_NOT_TRACK", "1")


def prefect_is_configured() -> bool:
    """Whether the environment, a profile or a settings file names an API. An empty variable overrules the files."""
    if API_URL in os.environ:
        return bool(os.environ[API_URL])
    home = Path(os.path.expanduser(os.environ.get("PREFECT_HOME", "~/.prefect")))
    signs = {
        Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml")): API_URL,
        Path(".env"): API_URL,
        Path("prefect.toml"): "url",
        Path("pyproject.toml"): r"(?m)^\[tool\.prefect",
    }
    if not any(_mentions(file, sign) for file, sign in signs.items()):
        return False
    switch_off_analytics()
    from prefect.settings import get_current_settings

    return bool(get_current_settings().api.url)


def _mentions(file: Path, pattern: str) -> bool:
    try:
        return re.search(pattern, file.read_text(errors="replace")) is not None
    except OSError:
        return False
