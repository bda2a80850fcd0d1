"""How to read a history. Each field is a flag of `spareplan fit`, a query parameter and a keyword argument."""

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from planner import limits
from planner.errors import InputError, Problem, quote, suggest
from planner.fields.types import OneOrMany

Many = Annotated[list[str], OneOrMany]
Options = TypeVar("Options", bound=BaseModel)


class FitOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    layout: str | None = Field(None, description="What each row is: lives, events, outages or samples.")
    duration: str | None = Field(None, description="The column of each life's length.")
    unit: str | None = Field(None, description="The unit of bare durations, such as h or d.")
    failed: Many = Field([], description='COL=VALUE for the lives that ended in failure, or "all".')
    planned: Many = Field(
        [], description='A window such as "Sun 02:00-04:00": lives that end in it are planned restarts.'
    )
    where: Many = Field([], description="COL=VALUE: use only these rows.")
    by: str | None = Field(None, description="A column: fit each of its groups too.")
    start: str | None = Field(None, description="The column of each life's start.")
    end: str | None = Field(None, description="The column of each life's end.")
    entry: str | None = Field(None, description="The column of the age at which watching began.")
    time: str | None = Field(None, description="For events and samples, the column of times.")
    server: list[str] | str | None = Field(
        None, description='The column of servers, several that together name one, or "none".'
    )
    count: str | None = Field(
        None, description='The column of how many lives each row stands for, or "none".'
    )
    since: str | None = Field(None, description="When observation began.")
    until: str | None = Field(
        None, description='When observation ended, or "last" for the last time in the file.'
    )
    fleet: Annotated[int, Field(ge=1, le=limits.POOL_UNITS)] | None = Field(
        None, description="How many servers there are, with those that never failed."
    )
    busy: str | None = Field(None, description="For a cluster: the column of busy time at the row's end.")
    busy_start: str | None = Field(
        None, description="For a cluster: the column of busy time at the row's start."
    )
    rate: str | None = Field(None, description="For a cluster: the column of the server's own request rate.")
    rate_unit: str | None = Field(None, description="The time that a bare rate is per, such as s.")
    dates: str | None = Field(None, description="dmy or mdy, for dates like 03/04/2026.")
    decimal: str | None = Field(None, description="comma or point, for numbers like 1,234.")
    timezone: str = Field("UTC", description="The zone of times that have no offset.")
    encoding: str | None = Field(None, description="The file's encoding, if it is guessed wrongly.")
    sheet: str | None = Field(None, description="The workbook's sheet.")


class TrendOptions(BaseModel):
    """The same for `spareplan trend`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, coerce_numbers_to_str=True)

    limit: str = Field(
        description="Where the process is killed: a size such as 1 GiB, a percentage, or a number in the series' unit."
    )
    value: str | None = Field(
        None, description='The column or metric of the gauge, or "all" for a column each server.'
    )
    value_unit: str | None = Field(None, description="The unit of bare values, such as KiB.")
    time: str | None = Field(None, description="The column of times.")
    server: list[str] | str | None = Field(None, description=FitOptions.model_fields["server"].description)
    start: str | None = Field(None, description="The column of the process's start time.")
    restarts: str | None = Field(
        None, description='"none" if no lasting drop is a restart, or "drops" if all are.'
    )
    where: Many = Field([], description="COL=VALUE: use only these rows.")
    since: str | None = Field(None, description="Use no sample before this time.")
    until: str | None = Field(None, description="Use no sample after this time.")
    unit: str | None = Field(None, description="The unit of times that count from some origin, such as s.")
    dates: str | None = Field(None, description="dmy or mdy, for dates like 03/04/2026.")
    decimal: str | None = Field(None, description="comma or point, for numbers like 1,234.")
    timezone: str = Field("UTC", description="The zone of times that have no offset.")
    encoding: str | None = Field(None, description="The file's encoding, if it is guessed wrongly.")
    sheet: str | None = Field(None, description="The workbook's sheet.")

    @property
    def for_reading(self) -> FitOptions:
        return FitOptions(**self.model_dump(include=set(FitOptions.model_fields)))


def parsed_options(kind: type[Options], given: dict[str, Any]) -> Options:
    """Raises `InputError` for an option that is not known, or has a value of the wrong kind."""
    try:
        return kind(**given)
    except ValidationError as error:
        problems = []
        for name in dict.fromkeys(str(item["loc"][0]) for item in error.errors()):
            if name not in given:
                message = "is missing; add it"
            elif name == "fleet" and name in kind.model_fields:
                message = f"{quote(given[name])} is not a number of servers; give one from 1 to {limits.POOL_UNITS:,}"
            elif name in kind.model_fields:
                message = f"{quote(given[name])} is not text; give it as you would to the flag"
            else:
                message = f"is not an option; {suggest(name, kind.model_fields)}"
            problems.append(Problem(path=name, message=message))
        raise InputError(*problems) from None


def pair(flag: str, text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--{flag} {quote(text)} is not COL=VALUE; write one like --{flag} outcome=crashed")
    return column.strip(), value.strip()
