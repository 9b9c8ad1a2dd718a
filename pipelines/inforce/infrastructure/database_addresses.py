"""Reading a database's address. No message repeats one, since one that cannot be parsed cannot hide its password."""

import os
import re

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from inforce_schemas.errors import InputError

_DRIVERS = {
    "sqlite": "sqlite",
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "mariadb": "mysql+pymysql",
    "mysql": "mysql+pymysql",
}
_REMEDY = "Give postgresql://user@host/database, mariadb://user@host/database, sqlite:///file or a file's path"


def parsed_url(text: str, password_variable: str | None = None) -> URL:
    """`password_variable` is where else the user may put a password."""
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
        otherwise = f", or set {password_variable}" if password_variable else ""
        raise InputError(f"The database address has a second @. Write it as %40{otherwise}")
    url = url.set(drivername=_DRIVERS[url.get_backend_name()])
    if url.database in (None, "", ":memory:"):
        raise InputError(f"The database address names no database. {_REMEDY}")
    return URL.create("sqlite", database=os.path.abspath(str(url.database))) if url.drivername == "sqlite" else url


def shown(url: URL) -> str:
    """The address without its user, password or options."""
    if url.drivername == "sqlite":
        return str(url.database)
    kind = "mariadb" if url.get_backend_name() == "mysql" else url.get_backend_name()
    return str(URL.create(kind, host=url.host, port=url.port, database=url.database))
