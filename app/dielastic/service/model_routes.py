"""The /models routes."""

from functools import partial
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Path, Request, Response

from dielastic.arrays import Array
from dielastic.card import Card
from dielastic.client.inference_protocol import ENGINE
from dielastic.compiler.forms import Form, inputs_of
from dielastic.engine.states import States
from dielastic.errors import InvalidRequest, TooLarge, brief
from dielastic.experiments.legs import Legs, parse_legs
from dielastic.experiments.load_path import MAX_LENGTH
from dielastic.experiments.simulation import as_message
from dielastic.service import openapi
from dielastic.service.evaluation import service_of
from dielastic.service.json_input import check_points, parse_object, to_array, to_duration, to_history
from dielastic.service.replies import json_reply
from dielastic.service.schemas import (
    EvaluateReply,
    EvaluateRequest,
    FieldReply,
    FieldRequest,
    MembraneReply,
    MembraneRequest,
    SimulateReply,
    SimulateRequest,
)

Name = Annotated[str, Path(description="The model's name.", examples=["ti"])]

router = APIRouter(prefix="/models", tags=["models"], responses=openapi.errors(401))

# A state of a path costs several evaluations and linear solves.
_MAX_PATH_STATES = 10_000
_MAX_PATH_SWEEPS = 100
_GIVEN_D0, _GIVEN_E0, _MEMBRANE = Form("d0", False), Form("e0", False), Form("e0", False, membrane=True)
_KEYS = {
    form: {key: field.is_required() for key, field in schema.model_fields.items()}
    for form, schema in ((_GIVEN_D0, EvaluateRequest), (_GIVEN_E0, FieldRequest), (_MEMBRANE, MembraneRequest))
}


@router.post(
    "/{name}/evaluate",
    response_model=EvaluateReply,
    responses=openapi.errors(),
    openapi_extra=openapi.body(EvaluateRequest),
)
async def evaluate(name: Name, request: Request) -> Response:
    """The energy, P and e0 at each (F, d0), and the tangent if asked for."""
    return await _answer(request, name, _GIVEN_D0)


@router.post(
    "/{name}/evaluate-at-field",
    response_model=FieldReply,
    responses=openapi.errors(),
    openapi_extra=openapi.body(FieldRequest),
)
async def evaluate_at_field(name: Name, request: Request) -> Response:
    """The free energy, P and d0 at each (F, e0), and the tangent if asked for."""
    return await _answer(request, name, _GIVEN_E0)


@router.post(
    "/{name}/evaluate-membrane",
    response_model=MembraneReply,
    responses=openapi.errors(),
    openapi_extra=openapi.body(MembraneRequest),
)
async def evaluate_membrane(name: Name, request: Request) -> Response:
    """A film in plane stress: the free energy, P, d0 and the thickness stretch at each 2 × 2 F and e0 across it."""
    return await _answer(request, name, _MEMBRANE)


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


async def _answer(request: Request, name: str, form: Form) -> Response:
    service = service_of(request)
    model = service.registry.get(name)
    size = model.card.history_size
    read = partial(_read_states, form=form, max_points=service.settings.max_points, history_size=size)
    states = await service.parse(request, read, size)
    outputs = await service.evaluate(request, model, states)
    return json_reply({"model": name, "version": model.card.version} | outputs, outputs.values())


def _read_path(body: bytearray, max_points: int) -> Legs:
    if len(body) > 16 * MAX_LENGTH:  # Even if every character is escaped.
        raise TooLarge(f"The body has {len(body)} bytes, and a path has at most {MAX_LENGTH} characters.")
    message = parse_object(body, max_points)
    for key in message.keys() - {"path"}:
        raise InvalidRequest(f"Unknown key {brief(key)}. This route takes path.")
    if "path" not in message:
        raise InvalidRequest('The key path is missing. Send {"path": "F11=1:2,P22=0,P33=0"}, for example.')
    return parse_legs(message["path"], min(max_points, _MAX_PATH_STATES), _MAX_PATH_SWEEPS)


def _read_states(body: bytearray, form: Form, max_points: int, history_size: int) -> States:
    message, keys = parse_object(body, max_points, history_size), _KEYS[form]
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
    shapes = inputs_of(form._replace(oriented=True))
    inputs = {name: _read_input(message[name], name, shape) for name, shape in shapes.items() if name in message}
    check_points(len(inputs["F"]), max_points)
    states = States.of(form._replace(tangent=tangent), inputs["F"], inputs.get(form.given), inputs.get("orientation"))
    dt = to_duration(message["dt"]) if "dt" in message else None
    history = to_history(message["history"], history_size) if "history" in message else None
    return states.in_step(history_size, dt, history)


def _read_input(values: Any, name: str, shape: tuple[int, ...]) -> Array:
    """An orientation, and a membrane's e0, may be one for all states."""
    depth, first = 0, values
    while type(first) is list and first:
        depth, first = depth + 1, first[0]
    if (name == "orientation" or not shape) and depth == len(shape) and type(first) in (int, float):
        try:
            return to_array([values], name, shape)[0]
        except InvalidRequest:
            raise InvalidRequest(f"{name} must be 3 rows of 3 numbers, or a list of one such for each F.") from None
    return to_array(values, name, shape)
