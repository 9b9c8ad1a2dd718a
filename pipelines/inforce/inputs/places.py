"""Where users' formulae may come from. They are code, so a service takes them only from where its operator says."""

import os
import posixpath

from inforce_schemas.errors import InputError

VARIABLE = "INFORCE_FORMULAE_FROM"
"""Folders or URIs, with commas between. If it is set, even to nothing, no other place is allowed."""


def restrict_formulae(places: list[str]) -> None:
    """For this process and those that it starts: to those places and any that the environment names."""
    os.environ[VARIABLE] = ",".join(filter(None, [os.environ.get(VARIABLE), *map(_resolved, places)]))


def _resolved(place: str) -> str:
    scheme, mark, rest = place.rpartition("://")
    return scheme + mark + posixpath.normpath(rest) if mark else os.path.realpath(place).replace(os.sep, "/")


def require_allowed(uri: str, key: str) -> None:
    places = os.environ.get(VARIABLE)
    allowed = (_resolved(place.strip()).rstrip("/") + "/" for place in (places or "").split(",") if place.strip())
    if places is not None and ("::" in uri or not _resolved(uri).startswith(tuple(allowed))):
        raise InputError(
            f"{key}: {uri} is not in a place that formulae may come from here."
            f" The operator can name its folder with `inforce serve --formulae-from`, or in {VARIABLE}"
        )
