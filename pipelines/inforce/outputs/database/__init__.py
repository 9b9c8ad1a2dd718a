"""Publishing finished runs to a reporting database: SQLite, PostgreSQL or MariaDB."""
