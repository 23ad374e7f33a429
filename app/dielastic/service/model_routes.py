"""The /models routes."""

from functools import partial
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Path, Request, Response

from dielastic.arrays import SHAPES
from dielastic.card import Card
from dielastic.compiler.forms import Form, Given
from dielastic.engine.states import States
from dielastic.errors import InvalidRequest, TooLarge, brief
from dielastic.experiments.load_path import MAX_LENGTH, LoadPath, parse_path
from dielastic.experiments.simulation import as_message
from dielastic.inference_protocol import ENGINE
from dielastic.service import openapi
from dielastic.service.evaluation import service_of
from dielastic.service.json_input import parse_object, to_array
from dielastic.service.replies import json_reply
from dielastic.service.schemas import (
    EvaluateReply,
    EvaluateRequest,
    FieldReply,
    FieldRequest,
    SimulateReply,
    SimulateRequest,
)

Name = Annotated[str, Path(description="The model's name.", examples=["ti"])]

router = APIRouter(prefix="/models", tags=["models"], responses=openapi.errors(401))

# A state of a path costs several evaluations and linear solves.
_MAX_PATH_STATES = 10_000
_KEYS = {
    given: {key: field.is_required() for key, field in schema.model_fields.items()}
    for given, schema in (("d0", EvaluateRequest), ("e0", FieldRequest))
}


@router.post(
    "/{name}/evaluate",
    response_model=EvaluateReply,
    responses=openapi.errors(),
    openapi_extra=openapi.body(EvaluateRequest),
)
async def evaluate(name: Name, request: Request) -> Response:
    """The energy, P and e0 at each (F, d0), and the tangent if asked for."""
    return await _answer(request, name, "d0")


@router.post(
    "/{name}/evaluate-at-field",
    response_model=FieldReply,
    responses=openapi.errors(),
    openapi_extra=openapi.body(FieldRequest),
)
async def evaluate_at_field(name: Name, request: Request) -> Response:
    """The free energy, P and d0 at each (F, e0), and the tangent if asked for."""
    return await _answer(request, name, "e0")


@router.post(
    "/{name}/simulate",
    response_model=SimulateReply,
    responses=openapi.errors(),
    openapi_extra=openapi.body(SimulateRequest),
)
async def simulate(name: Name, request: Request) -> Response:
    """The states along a load path, its limit points such as pull-in, and why it stopped."""
    service = service_of(request)
    model = service.registry.get(name)
    path = await service.parse(request, partial(_read_path, max_points=service.settings.max_points))
    result = await service.simulate(request, model, path)
    return json_reply({"model": name} | as_message(result), [result.F, result.d0, result.P, result.e0])


@router.get("")
async def list_models(request: Request) -> list[Card]:
    """The card of every served model."""
    return [model.card for model in service_of(request).registry.models.values()]


@router.get("/{name}", responses=openapi.errors(404))
def get_model(name: Name, request: Request, response: Response) -> Card:
    """One model's card. The header Dielastic-Engine names the back end that answers."""
    model = service_of(request).registry.get(name)
    response.headers[ENGINE] = model.engine  # This may have to compile, so the route runs on a thread.
    return model.card


@router.get("/{name}/onnx", response_class=Response, responses={200: {"content": openapi.BINARY}} | openapi.errors(404))
async def download_model(name: Name, request: Request) -> Response:
    """The model's file, which ONNX Runtime runs from any language."""
    model = service_of(request).registry.get(name)
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}.onnx"}
    return Response(bytes(model), media_type="application/octet-stream", headers=headers)


async def _answer(request: Request, name: str, given: Given) -> Response:
    service = service_of(request)
    model = service.registry.get(name)
    states = await service.parse(request, partial(_read_states, given=given, max_points=service.settings.max_points))
    outputs = await service.evaluate(request, model, states)
    return json_reply({"model": name, "version": model.card.version} | outputs, outputs.values())


def _read_path(body: bytearray, max_points: int) -> LoadPath:
    if len(body) > 16 * MAX_LENGTH:  # Even if every character is escaped.
        raise TooLarge(f"The body has {len(body)} bytes, and a path has at most {MAX_LENGTH} characters.")
    message = parse_object(body, max_points)
    for key in message.keys() - {"path"}:
        raise InvalidRequest(f"Unknown key {brief(key)}. This route takes path.")
    if "path" not in message:
        raise InvalidRequest('The key path is missing. Send {"path": "F11=1:2,P22=0,P33=0"}, for example.')
    return parse_path(message["path"], max_states=min(max_points, _MAX_PATH_STATES))


def _read_states(body: bytearray, given: Given, max_points: int) -> States:
    message, keys = parse_object(body, max_points), _KEYS[given]
    for key in message:
        if key not in keys:
            hint = " To give e0, post to evaluate-at-field." if key == "e0" else ""
            raise InvalidRequest(f"Unknown key {brief(key)}. This route takes {', '.join(keys)}.{hint}")
    for key, required in keys.items():
        if required and key not in message:
            raise InvalidRequest(f"The key {key} is missing. This route takes {', '.join(keys)}.")
    tangent = message.get("tangent", False)
    if not isinstance(tangent, bool):
        raise InvalidRequest("tangent must be true or false.")
    F = to_array(message["F"], "F", SHAPES["F"])
    field = to_array(message[given], given, SHAPES[given]) if given in message else None
    return States.of(Form(given, tangent), F, field)
