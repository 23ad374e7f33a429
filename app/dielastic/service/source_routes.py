"""The route that gives a model as source code."""

from typing import Annotated

from fastapi import APIRouter, Path, Request, Response
from fastapi.responses import PlainTextResponse

from dielastic.emission.job import identifier
from dielastic.emission.targets import TARGETS, target_of
from dielastic.service import openapi
from dielastic.service.evaluation import service_of
from dielastic.service.model_routes import Name

router = APIRouter(prefix="/models", tags=["models"])

To = Annotated[str, Path(description="The language or solver.", json_schema_extra={"enum": [*TARGETS]})]
_TEXT = {"text/plain": {"schema": {"type": "string"}}}


@router.get(
    "/{name}/source/{to}",
    response_class=Response,
    responses={200: {"content": _TEXT}} | openapi.errors(401, 404, 422, 503),
)
async def download_source(name: Name, to: To, request: Request) -> Response:
    """The model as one source file that needs nothing else, as `dielastic emit` writes it."""
    service = service_of(request)
    model, target = service.registry.get(name), target_of(to)
    text = await service.emit(request, model, to)
    file = identifier(None, name) + target.suffix
    return PlainTextResponse(text, headers={"Content-Disposition": f'attachment; filename="{file}"'})
