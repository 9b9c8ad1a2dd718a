"""Where a run is published: the address that was given, or the environment's, or a SQLite file in the store."""

import os
import re

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from inforce.infrastructure import storage
from inforce.infrastructure.credentials import DATABASE_PASSWORD, DATABASE_URL
from inforce.infrastructure.secret_blocks import revealed
from inforce_schemas.errors import InputError

EMBEDDED = "inforce.sqlite"
_DRIVERS = {
    "sqlite": "sqlite",
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "mariadb": "mysql+pymysql",
    "mysql": "mysql+pymysql",
}
_REMEDY = "Give postgresql://user@host/database, mariadb://user@host/database, sqlite:///file or a file's path"


def database_url(given: str | None, store: str) -> URL:
    """No message repeats the address, since one that cannot be parsed cannot have its password hidden."""
    text = revealed(given or os.environ.get(DATABASE_URL, ""))
    if not text:
        if not storage.is_local(store):
            raise InputError(f"{store} cannot hold a SQLite file. Name a database, or set {DATABASE_URL}")
        text = f"{store}/{EMBEDDED}"
    if "://" not in text:
        if re.search(r"^\w{2,}:|:\S*@|\b(host|dbname|password)=", text):
            raise InputError(f"The database address is not a URL. {_REMEDY}")
        return URL.create("sqlite", database=os.path.abspath(os.path.expanduser(text)))
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise InputError(f"The database address cannot be read. {_REMEDY}") from None
    if url.get_backend_name() not in _DRIVERS:
        raise InputError(f'The database address begins with "{url.get_backend_name()}". {_REMEDY}')
    if "@" in f"{url.host}{url.database}" and url.get_backend_name() != "sqlite":
        raise InputError(f"The database address has a second @. Write it as %40, or set {DATABASE_PASSWORD}")
    url = url.set(drivername=_DRIVERS[url.get_backend_name()])
    if url.database in (None, "", ":memory:"):
        raise InputError(f"The database address names no database. {_REMEDY}")
    if url.drivername == "sqlite":
        return URL.create("sqlite", database=os.path.abspath(str(url.database)))
    return url.set(password=url.password or revealed(os.environ.get(DATABASE_PASSWORD, "")) or None)


def shown(url: URL) -> str:
    """The address without its user, password or options."""
    if url.drivername == "sqlite":
        return str(url.database)
    kind = "mariadb" if url.get_backend_name() == "mysql" else url.get_backend_name()
    return str(URL.create(kind, host=url.host, port=url.port, database=url.database))
