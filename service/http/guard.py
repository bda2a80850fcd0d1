"""What every request passes through: the check on foreign pages, the limit on bodies, and safe headers."""

from fastapi import HTTPException
from fastapi.responses import JSONResponse
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from planner import limits
from service.http.access import Access

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _largest_body(path: str) -> int:
    if path in ("/api/v1/fits", "/fit", "/api/v1/trends", "/trend"):
        return limits.HISTORY_BYTES
    # A form spells a byte in up to three.
    return limits.STUDY_BYTES * (1 if path.startswith("/api/") else 3)


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self.app, self.access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        headers, largest, received = Headers(scope=scope), _largest_body(scope["path"]), 0
        too_large = f"The body is over the limit of {largest:,} bytes; make it smaller."

        async def limited() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > largest:
                raise HTTPException(413, too_large)
            return message

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                own = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    own.setdefault(name, value)
            await send(message)

        app = self.app
        if objection := self.access.objection(
            headers.get("host", ""), headers.get("origin"), headers.get("sec-fetch-site"), scope["method"]
        ):
            app = JSONResponse({"detail": objection}, 403)
        elif int(headers.get("content-length", 0)) > largest:
            app = JSONResponse({"detail": too_large}, 413)
        if scope["method"] == "HEAD":
            # FastAPI's routes know only GET. The server has the request as it came, and sends no body.
            scope = {**scope, "method": "GET"}
        return await app(scope, limited, with_headers)
