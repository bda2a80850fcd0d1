"""Settings, from SPAREPLAN_* environment variables. docs/how-to/operations.md lists them."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING

from platformdirs import user_data_path
from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from planner.errors import InputError

if TYPE_CHECKING:
    from storage.database import Database

PREFIX = "SPAREPLAN_"
MAX_SECONDS = 30 * 86400


def parse_headers(secret: SecretStr | None) -> dict[str, str]:
    """From "Name: value" or "Name=value", with line breaks or commas between several, or from a JSON object.

    An error never repeats the text, which is a secret.
    """
    text = secret.get_secret_value().strip() if secret else ""
    name = r"[A-Za-z0-9_-]+"
    if text.startswith("{"):
        try:
            pairs = list(json.loads(text).items())
        except ValueError:
            pairs = [("", "")]
    else:
        mark = "=" if re.match(f"{name} *=", text) else ":"
        entries = re.split(rf"\s*\n\s*|\s*[,;]\s*(?={name} *{mark})", text) if text else []
        pairs = [
            (key.strip(), value.strip()) for key, _, value in (entry.partition(mark) for entry in entries)
        ]
    if not all(
        re.fullmatch(name, key) and isinstance(value, str) and re.fullmatch("[ -~]+", value)
        for key, value in pairs
    ):
        raise ValueError(
            'it must be headers in printable ASCII, like "X-Scope-OrgID: team-a, X-Other: value"'
        )
    return dict(pairs)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    home: Path = Field(default_factory=lambda: user_data_path("spareplan", appauthor=False))
    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    url: str | None = None
    token: SecretStr | None = None
    read_token: SecretStr | None = None
    prometheus_url: SecretStr | None = None
    prometheus_token: SecretStr | None = None
    prometheus_headers: SecretStr | None = None
    max_queued_jobs: int = Field(1000, ge=1)
    lease_seconds: float = Field(15, ge=1, le=MAX_SECONDS)
    step_seconds: float = Field(1800, ge=1, le=MAX_SECONDS)
    max_attempts: int = Field(5, ge=1)

    @field_validator("home")
    @classmethod
    def _absolute(cls, home: Path) -> Path:
        try:
            return home.expanduser().absolute()
        except RuntimeError:
            raise ValueError("its ~ names no user's folder; give the full path") from None

    @field_validator("prometheus_url")
    @classmethod
    def _is_an_address(cls, url: SecretStr | None) -> SecretStr | None:
        if url and not re.match("https?://[^/]", url.get_secret_value()):
            raise ValueError("it is not an address; write one like http://localhost:9090")
        return url

    @field_validator("prometheus_token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        if token and not re.fullmatch("[!-~]+", token.get_secret_value()):
            raise ValueError("it must be printable ASCII with no space; check for a line break at its end")
        return token

    @field_validator("prometheus_headers")
    @classmethod
    def _are_headers(cls, headers: SecretStr | None) -> SecretStr | None:
        parse_headers(headers)
        return headers

    def open_database(self) -> "Database":
        from sqlalchemy import URL

        from storage.database import Database

        if self.database_url:
            return Database(self.database_url.get_secret_value())
        return Database(URL.create("sqlite", database=str(self.home / "spareplan.db")))

    def for_children(self, broker_url: str) -> dict[str, str]:
        """The variables that give a worker these settings, whatever folder it starts in."""
        from storage.database import parse_url

        shared = ("home", "lease_seconds", "step_seconds", "max_attempts")
        values = {name: str(getattr(self, name)) for name in shared} | {"broker_url": broker_url}
        if self.database_url:
            url = parse_url(self.database_url.get_secret_value())
            values["database_url"] = url.render_as_string(hide_password=False)
        return {PREFIX + name.upper(): value for name, value in values.items()}


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        raise InputError(
            *(f"{PREFIX}{str(e['loc'][0]).upper()}: {e['msg']}" for e in error.errors())
        ) from None
