"""Where a run is published: the address that was given, or the environment's, or a SQLite file in the store."""

import os

from sqlalchemy import URL

from inforce.infrastructure import storage
from inforce.infrastructure.credentials import DATABASE_PASSWORD, DATABASE_URL
from inforce.infrastructure.database_addresses import parsed_url
from inforce.infrastructure.secret_blocks import revealed
from inforce_schemas.errors import InputError

EMBEDDED = "inforce.sqlite"


def database_url(given: str | None, store: str) -> URL:
    text = revealed(given or os.environ.get(DATABASE_URL, ""))
    if not text:
        if not storage.is_local(store):
            raise InputError(f"{store} cannot hold a SQLite file. Name a database, or set {DATABASE_URL}")
        text = f"{store}/{EMBEDDED}"
    url = parsed_url(text, DATABASE_PASSWORD)
    if url.drivername == "sqlite":
        return url
    return url.set(password=url.password or revealed(os.environ.get(DATABASE_PASSWORD, "")) or None)
