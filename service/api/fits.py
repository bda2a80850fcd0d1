"""/api/v1/fits and /api/v1/trends"""

from typing import Annotated

from fastapi import APIRouter, Query

from planner.fitting.fit import Fit, fit_data
from planner.fitting.options import FitOptions, TrendOptions
from planner.fitting.trend.document import Trend, trend_of_data
from service.api.common import Body

router = APIRouter(tags=["fits"])

_FILE = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
_BODY = {"requestBody": {"description": "CSV, TSV, JSON, JSON Lines or xlsx", "content": _FILE}}


@router.post("/fits", openapi_extra=_BODY)
def fit_history(body: Body, options: Annotated[FitOptions, Query()]) -> Fit:
    """Fit a failure history, and say whether the system ages. Nothing is stored."""
    return fit_data(body, "history", options).document


@router.post("/trends", openapi_extra=_BODY)
def fit_trend(body: Body, options: Annotated[TrendOptions, Query()]) -> Trend:
    """Say whether a gauge such as memory leaks, and when it reaches its limit. Nothing is stored or fetched."""
    return trend_of_data(body, "series", options).document
