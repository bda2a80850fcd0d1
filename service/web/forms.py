"""What holds for every form: it acts once, however often it is sent, and its typed text is never lost."""

import asyncio
import hashlib
import json
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Annotated, Any

from fastapi import Form, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute

from storage import visits
from storage.database import ConflictError
from workers.runner import DATABASE_AWAY

Text = Annotated[str, Form()]

#: How long a repeat waits for the first sending of its form to be handled.
WAIT_SECONDS = 60
#: The fields of the forms that hold a study.
_TYPED_FIELDS = ("text", "name", "cron", "revision", "edited_from", "example")


def is_from_another_site(request: Request) -> bool:
    return request.headers.get("sec-fetch-site") in ("cross-site", "same-site")


async def remember_typed(request: Request) -> None:
    form = await request.form()
    if isinstance(form.get("text"), str) and not is_from_another_site(request):
        request.state.typed = {
            name: value for name in _TYPED_FIELDS if isinstance(value := form.get(name), str)
        }


def typed_in(request: Request) -> dict[str, str]:
    """The study that the request's form holds, with the fields beside it. An error page shows it again."""
    return getattr(request.state, "typed", {})


async def claim(request: Request) -> None:
    """Returns for the first sending of a form. A repeat is redirected to the page that the first one led to."""
    form, database = await request.form(), request.app.state.services.database
    fields = form.multi_items()
    if "page_id" not in form or not all(isinstance(value, str) for _, value in fields):
        return  # a program's own request, or an upload, which stores nothing
    key = hashlib.sha256(json.dumps([request.url.path, fields]).encode()).hexdigest()
    deadline = time.monotonic() + WAIT_SECONDS
    while not await run_in_threadpool(visits.claim_form, database, key):
        if location := await run_in_threadpool(visits.location_of_form, database, key):
            raise HTTPException(303, "This form has been handled already.", {"Location": location})
        if time.monotonic() > deadline:
            raise ConflictError(
                "This form was already sent, and the server is still working on it. Check whether it took "
                "effect before you send it again."
            )
        await asyncio.sleep(0.1)
    request.state.form_key = key


class FormRoute(APIRoute):
    """Stores where a claimed form led. Every form that changes something ends with a redirect."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_once(request: Request) -> Response:
            location = None
            try:
                response = await handle(request)
                location = response.headers.get("location")
                return response
            finally:
                await request.close()  # an upload's temporary file
                if key := getattr(request.state, "form_key", None):
                    with suppress(*DATABASE_AWAY):  # the claim stays, so a repeat still does not act
                        await run_in_threadpool(
                            visits.finish_form, request.app.state.services.database, key, location
                        )

        return handle_once
