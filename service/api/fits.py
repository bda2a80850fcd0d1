"""/api/v1/fits"""

from typing import Annotated

from fastapi import APIRouter, Query

from planner.fitting.fit import Fit, fit_bytes
from planner.fitting.options import FitOptions
from service.api.common import Body

router = APIRouter(prefix="/fits", tags=["fits"])

_FILE = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}


@router.post(
    "", openapi_extra={"requestBody": {"description": "CSV, TSV, JSON, JSON Lines or xlsx", "content": _FILE}}
)
def fit_history(body: Body, options: Annotated[FitOptions, Query()]) -> Fit:
    """Fit a failure history, and say whether the system ages. Nothing is stored."""
    return fit_bytes(body, "history", options).document
