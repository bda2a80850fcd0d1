"""Settings, from SPAREPLAN_* environment variables. docs/operations.md lists them."""

from pathlib import Path
from typing import TYPE_CHECKING

from platformdirs import user_data_path
from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from planner.errors import InputError

if TYPE_CHECKING:
    from storage.database import Database

PREFIX = "SPAREPLAN_"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    home: Path = Field(default_factory=lambda: user_data_path("spareplan", appauthor=False))
    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    url: str | None = None
    token: SecretStr | None = None
    read_token: SecretStr | None = None
    max_queued_jobs: int = Field(1000, ge=1)
    lease_seconds: float = Field(15, ge=1)
    step_seconds: float = Field(1800, ge=1)
    max_attempts: int = Field(5, ge=1)

    def open_database(self) -> "Database":
        from sqlalchemy import URL

        from storage.database import Database

        if self.database_url:
            return Database(self.database_url.get_secret_value())
        return Database(
            URL.create("sqlite", database=str(self.home.expanduser().absolute() / "spareplan.db"))
        )

    def for_children(self, broker_url: str) -> dict[str, str]:
        """The variables that give a worker these settings, whatever folder it starts in."""
        from storage.database import parse_url

        values = {
            name: str(getattr(self, name)) for name in ("lease_seconds", "step_seconds", "max_attempts")
        }
        values |= {"home": str(self.home.expanduser().absolute()), "broker_url": broker_url}
        if self.database_url:
            values["database_url"] = parse_url(self.database_url.get_secret_value()).render_as_string(
                hide_password=False
            )
        return {PREFIX + name.upper(): value for name, value in values.items()}


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        raise InputError(
            *(f"{PREFIX}{str(e['loc'][0]).upper()}: {e['msg']}" for e in error.errors())
        ) from None
