"""The route that gives a model as source code."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated

from fastapi import APIRouter, Path, Request, Response
from fastapi.responses import PlainTextResponse

from dielastic.emission.job import identifier
from dielastic.emission.targets import TARGETS, emit, target_of
from dielastic.service import openapi
from dielastic.service.evaluation import service_of
from dielastic.service.gateway import Exchange
from dielastic.service.model_routes import Name

router = APIRouter(prefix="/models", tags=["models"])

To = Annotated[str, Path(description="The language or solver.", json_schema_extra={"enum": [*TARGETS]})]
# Printing takes about a second, so files are made one at a time, and each holds this share of a batch in the queue.
_FILES_PER_BATCH = 8
_TEXT = {"text/plain": {"schema": {"type": "string"}}}
_printer = ThreadPoolExecutor(1, "dielastic-emit")


@router.get(
    "/{name}/source/{to}",
    response_class=Response,
    responses={200: {"content": _TEXT}} | openapi.errors(401, 404, 422, 503),
)
async def download_source(name: Name, to: To, request: Request) -> Response:
    """The model as one source file that needs nothing else, as `dielastic emit` writes it."""
    service = service_of(request)
    model, target = service.registry.get(name), target_of(to)
    Exchange.of(request).ticket.hold(service.settings.max_points // _FILES_PER_BATCH)
    text = await asyncio.get_running_loop().run_in_executor(_printer, emit, model, to)
    file = identifier(None, name) + target.suffix
    return PlainTextResponse(text, headers={"Content-Disposition": f'attachment; filename="{file}"'})
