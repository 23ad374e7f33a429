"""What every evaluating route does between its own parsing and its own reply."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from fastapi import Request

from dielastic.emission.targets import emit
from dielastic.engine import Model
from dielastic.engine.cores import available_cores
from dielastic.engine.evaluator import Tensors
from dielastic.engine.model import USUAL_FORMS
from dielastic.engine.states import States
from dielastic.experiments.legs import Legs
from dielastic.experiments.simulation import Simulation, simulate
from dielastic.service.body import read_body
from dielastic.service.gateway import Exchange
from dielastic.service.json_input import check_points
from dielastic.service.metrics import Metrics
from dielastic.service.registry import Registry
from dielastic.service.settings import Settings

# Work this small takes less time than handing it to a thread, so it runs on the event loop.
_INLINE_BYTES = 2**14
_INLINE_POINTS = 32
# However few its states, a path or a source file holds this share of the largest batch, so that few can be waiting.
_SLOW_JOBS_PER_BATCH = 8
# Steps of the solver for all legs of a path together.
_MAX_PATH_SOLVES = 10_000

T = TypeVar("T")


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.metrics = settings, Metrics()
        self.registry = Registry(settings.models, max(1, available_cores() // settings.workers), settings.engine)
        # Parsing holds the interpreter, so more threads would only add memory and delay the health routes.
        self._parser = ThreadPoolExecutor(1, "dielastic-parse")
        # A large batch spreads over all cores by itself. The second thread lets small ones pass it.
        self._evaluator = ThreadPoolExecutor(2, "dielastic-evaluate")
        # Paths wait for each other, and never for the threads that a solver's batches need.
        self._simulator = ThreadPoolExecutor(1, "dielastic-simulate")
        # Printing takes about a second, so files are made one at a time.
        self._printer = ThreadPoolExecutor(1, "dielastic-emit")
        # Requests wait here for a form's first use, and leave those threads to the forms that are ready.
        self._compiler = ThreadPoolExecutor(1, "dielastic-compile")

    async def parse(self, request: Request, parse: Callable[[bytearray], T], history_size: int = 0) -> T:
        body = await read_body(request, Exchange.of(request).ticket, self.settings, history_size)
        return await _run(None if len(body) <= _INLINE_BYTES else self._parser, lambda: parse(body))

    async def evaluate(self, request: Request, model: Model, states: States) -> Tensors:
        points, exchange = len(states.inputs[0]), Exchange.of(request)
        check_points(points, self.settings.max_points)
        exchange.ticket.hold(self.settings.queued(points, states.form.history or 0))
        exchange.details |= {"model": model.card.name, "version": model.card.version, "points": points}
        if not model._is_prepared(states.form):
            await _run(self._compiler, lambda: model._prepare([states.form]))
        # Where ONNX Runtime answers or judges a failed state, the other forms are slow even for one state.
        is_quick = points <= _INLINE_POINTS and states.form._replace(history=None) in USUAL_FORMS
        _, outputs = await _run(None if is_quick else self._evaluator, lambda: model._respond(states))
        exchange.details |= {
            "engine": model.engine,
            "out_of_range": points - int(np.count_nonzero(outputs["in_range"])),
        }
        return outputs

    async def simulate(self, request: Request, model: Model, path: Legs) -> Simulation:
        exchange = Exchange.of(request)
        exchange.ticket.hold(max(path.states, self.settings.max_points // _SLOW_JOBS_PER_BATCH))
        exchange.details |= {"model": model.card.name, "version": model.card.version}
        result = await _run(self._simulator, lambda: simulate(model, path, _MAX_PATH_SOLVES))
        points, inside = len(result.F), int(np.count_nonzero(result.in_range))
        exchange.details |= {"points": points, "engine": model.engine, "out_of_range": points - inside}
        return result

    async def emit(self, request: Request, model: Model, to: str) -> str:
        Exchange.of(request).ticket.hold(self.settings.max_points // _SLOW_JOBS_PER_BATCH)
        return await _run(self._printer, lambda: emit(model, to))


def service_of(request: Request) -> Service:
    return request.app.state.service


async def _run(executor: ThreadPoolExecutor | None, work: Callable[[], T]) -> T:
    return work() if executor is None else await asyncio.get_running_loop().run_in_executor(executor, work)
