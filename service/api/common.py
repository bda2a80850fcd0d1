"""What the routes share."""

from typing import Annotated, Any

from fastapi import Depends, Query, Request
from typing_extensions import TypedDict

from service.exports.formats import FORMATS


class Place(TypedDict):
    message: str
    source: str
    line: int | None
    path: str


class Error(TypedDict, total=False):
    detail: str
    problems: list[Place]


ERRORS: dict[int | str, dict[str, Any]] = {
    422: {"model": Error, "description": "Bad input, with every mistake and its place"},
    "4XX": {
        "model": Error,
        "description": "401, 403: token. 404: unknown. 409: conflict. 413: too large. 429: queue full",
    },
}
STUDY_BODY = {
    "requestBody": {
        "description": "A study",
        "content": {
            f"application/{name}": {"schema": {"type": "object"}} for name in ("json", "yaml", "toml")
        },
    }
}


async def _body(request: Request) -> bytes:
    return await request.body()


FormatName = Annotated[str, Query(description=f"One of: {', '.join(FORMATS)}.")]
Body = Annotated[bytes, Depends(_body)]
FileName = Annotated[
    str,
    Query(
        max_length=1000,
        pattern=r"^[^\x00-\x1f]*$",
        description="What to call the body in messages. Its ending can name the format.",
    ),
]
Overrides = Annotated[
    list[str], Query(alias="set", default_factory=list, description="PATH=VALUE, as for --set.")
]
Limit = Annotated[int, Query(description="The page's size, up to 1000.")]


Recurring = Annotated[
    bool, Query(description="For ics, kubernetes, systemd and cron: one rule for each tier or host.")
]
