"""Logins for the pages. A cookie is signed with the token that earned it, and the database lists the ended ones."""

import hmac
import secrets
import time
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import Depends, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse

from service.http.access import SAFE_METHODS, Access, Role, same_secret
from service.presentation.rendering import render
from service.web import forms
from storage import visits

COOKIE = "spareplan_session"
LOGIN_SECONDS = 12 * 3600


def _signature(key: str, text: str) -> str:
    return hmac.new(key.encode(errors="replace"), text.encode(errors="replace"), "sha256").hexdigest()


def new_cookie(token: str) -> str:
    claim = f"{int(time.time()) + LOGIN_SECONDS}-{secrets.token_hex(16)}"
    return f"{claim}.{_signature(token, claim)}"


class Visitor:
    """It does not ask the database whether the login has ended, as an error page must show without the database."""

    def __init__(self, request: Request) -> None:
        access: Access = request.app.state.access
        cookie = request.cookies.get(COOKIE, "")
        self.claim, _, signature = cookie.partition(".")
        signed = [
            role
            for role, token in access.tokens.items()
            if same_secret(signature, _signature(token, self.claim))
        ]
        fresh = signed and int(self.claim.partition("-")[0]) > time.time()
        self.needs_login = bool(access.tokens)
        self.role = max(signed) if fresh else Role.NONE if self.needs_login else Role.WRITER
        self.csrf = _signature(cookie, "form")
        #: Tells a form that is sent twice from the same form on a page that was loaded again.
        self.page_id = secrets.token_hex(16)
        self.path = request.url.path

    @property
    def may_write(self) -> bool:
        return self.role is Role.WRITER

    def page(self, template: str, status: int = 200, **values: Any) -> HTMLResponse:
        # The Back button can only return to typed text on a page that the browser was allowed to keep.
        has_text = "text" in values or values.get("typed")
        headers = {"Cache-Control": "private, no-cache"} if has_text else None
        return HTMLResponse(render(template, visitor=self, **values), status, headers)


class LoginEndedError(Exception):
    """A form with typed text came without a login. The login page holds on to the text."""


async def _admitted(request: Request) -> Visitor:
    visitor, database = Visitor(request), request.app.state.services.database
    is_form = request.method not in SAFE_METHODS
    if is_form:
        await forms.remember_typed(request)
    if visitor.role is Role.NONE or (
        visitor.needs_login and await run_in_threadpool(visits.has_login_ended, database, visitor.claim)
    ):
        if forms.typed_in(request):
            raise LoginEndedError
        back = "/" if is_form else "?".join(filter(None, [request.url.path, request.url.query]))
        raise HTTPException(303, "Log in first.", {"Location": f"/login?next={quote(back)}"})
    if is_form:
        if visitor.needs_login and not same_secret(str((await request.form()).get("csrf")), visitor.csrf):
            raise HTTPException(403, "The form is from an earlier login, or from another site.")
        if not visitor.may_write and request.url.path != "/logout":
            raise HTTPException(403, "This login may only read. Log in with the full-access token.")
        await forms.claim(request)
    return visitor


Admitted = Annotated[Visitor, Depends(_admitted)]
