"""The editor of a new study. It starts from an example, from a job, or from a fit or a trend."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import RedirectResponse

from planner import InputError
from service.application.editing import text_of_job, with_targets
from service.application.examples import example_summaries, example_text
from service.http.dependencies import TheJobs
from service.web.forms import FormRoute, Text
from service.web.session import Admitted, Visitor

router = APIRouter(route_class=FormRoute)


def _editor(visitor: Visitor, status: int = 200, **values: object) -> Response:
    blank = {"name": "", "example": "", "edited_from": "", "problems": []}
    return visitor.page("new.html", status, examples=example_summaries(), **(blank | values))


@router.get("/new")
def new_study(visitor: Admitted, example: str = "") -> Response:
    chosen = example or "spares"
    return _editor(visitor, example=chosen, text=example_text(chosen), is_choosing=not example)


@router.post("/new")
def submit_study(
    visitor: Admitted,
    service: TheJobs,
    text: Text = "",
    name: Text = "",
    example: Text = "",
    edited_from: Text = "",
) -> Response:
    # A study that was pasted over an example must not take the example's name.
    question = example_summaries().get(example)
    given = name or (example if question and question in text else "")
    # The ending keeps a dot in the name from being taken for one, and leaves the format to be detected.
    label = "".join(c for c in given.replace("/", "∕") if c.isprintable())[:200] or "study"
    origin = (
        edited_from if len(edited_from) == 32 and edited_from.isascii() and edited_from.isalnum() else None
    )
    try:
        result = service.submit(text.encode(), f"{label}.study", (), None, origin)
    except InputError as error:
        return _editor(
            visitor,
            422,
            name=name,
            text=text,
            example=example,
            edited_from=edited_from,
            problems=error.problems,
        )
    return RedirectResponse(f"/jobs/{result['id']}", 303)


@router.post("/new/fitted")
def open_fitted(
    visitor: Admitted,
    study: Text,
    name: Text = "",
    kubernetes: Text = "",
    container: Text = "",
    systemd: Text = "",
    requests: Text = "",
) -> Response:
    """A mistake in a target is reported with its line once the study is submitted."""
    return _editor(
        visitor, name=name.strip(), text=with_targets(study, kubernetes, container, systemd, requests)
    )


@router.get("/jobs/{id}/edit")
def edit(
    visitor: Admitted, service: TheJobs, id: str, require: Annotated[list[str], Query(default_factory=list)]
) -> Response:
    result = service.job(id)
    text = text_of_job(service.study(result["id"] or id), result, require)
    return _editor(visitor, name=result["name"], text=text, edited_from=result["id"])
