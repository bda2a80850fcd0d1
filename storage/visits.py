"""What all servers must know of the pages' visitors: the forms that they sent, and the logins that they ended."""

from sqlalchemy import Table, delete, insert, select, update
from sqlalchemy.exc import IntegrityError

from storage.database import Database
from storage.tables import ended_logins, sent_forms

FORM_SECONDS = 3600


def _add(database: Database, table: Table, key: str, seconds: float) -> bool:
    """False if the key is there already. Expired keys are deleted on the way."""
    try:
        with database.write() as connection:
            connection.execute(delete(table).where(table.c.expires_at < database.now))
            connection.execute(insert(table).values(key=key, expires_at=database.now + seconds))
    except IntegrityError:
        return False
    return True


def claim_form(database: Database, key: str) -> bool:
    """True for the first request that brings this form."""
    return _add(database, sent_forms, key, FORM_SECONDS)


def finish_form(database: Database, key: str, location: str | None) -> None:
    """Keep the page that the form led to. With None the form changed nothing, and may be sent again."""
    change = update(sent_forms).values(location=location) if location else delete(sent_forms)
    with database.write() as connection:
        connection.execute(change.where(sent_forms.c.key == key))


def location_of_form(database: Database, key: str) -> str | None:
    with database.read() as connection:
        found: str | None = connection.scalar(select(sent_forms.c.location).where(sent_forms.c.key == key))
    return found


def end_login(database: Database, key: str, seconds: float) -> None:
    _add(database, ended_logins, key, seconds)


def has_login_ended(database: Database, key: str) -> bool:
    with database.read() as connection:
        return connection.scalar(select(ended_logins.c.key).where(ended_logins.c.key == key)) is not None
