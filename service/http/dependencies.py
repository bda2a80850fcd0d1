"""What a route can ask for, and how it sends an export."""

from typing import Annotated

from fastapi import Depends, Request
from fastapi.responses import StreamingResponse

from service.application.jobs import JobService
from service.application.plans import PlanService
from service.headers import HINT_HEADER, as_header_value
from service.protocol import Export


async def _jobs(request: Request) -> JobService:
    service: JobService = request.app.state.services.jobs
    return service


async def _plans(request: Request) -> PlanService:
    service: PlanService = request.app.state.services.plans
    return service


TheJobs = Annotated[JobService, Depends(_jobs)]
ThePlans = Annotated[PlanService, Depends(_plans)]


def download(export: Export) -> StreamingResponse:
    headers = {"Content-Disposition": f'attachment; filename="{export.file_name}"'}
    headers |= {HINT_HEADER: as_header_value(export.hint)} if export.hint else {}
    return StreamingResponse(export.chunks, media_type=export.media_type, headers=headers)
