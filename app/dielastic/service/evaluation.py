"""What every evaluating route does between its own parsing and its own reply."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from fastapi import Request

from dielastic.arrays import Array
from dielastic.cores import available_cores
from dielastic.engine import Model
from dielastic.evaluator import Given, Tensors, output_names
from dielastic.service.body import read_body
from dielastic.service.gateway import Exchange
from dielastic.service.json_input import check_points
from dielastic.service.metrics import Metrics
from dielastic.service.registry import Registry
from dielastic.service.settings import Settings

# Work this small takes less time than handing it to a thread, so it runs on the event loop.
_INLINE_BYTES = 2**14
_INLINE_POINTS = 32

T = TypeVar("T")


@dataclass(frozen=True)
class Job:
    F: Array
    field: Array
    given: Given
    tangent: bool


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.metrics = settings, Metrics()
        self.registry = Registry(settings.models, threads=max(1, available_cores() // settings.workers))
        # Parsing holds the interpreter, so more threads would only add memory and delay the health routes.
        self._parser = ThreadPoolExecutor(1, "dielastic-parse")
        # A large batch spreads over all cores by itself. The second thread lets small ones pass it.
        self._evaluator = ThreadPoolExecutor(2, "dielastic-evaluate")

    async def parse(self, request: Request, parse: Callable[[bytearray], T]) -> T:
        body = await read_body(request, Exchange.of(request).ticket, self.settings)
        return await _run(None if len(body) <= _INLINE_BYTES else self._parser, lambda: parse(body))

    async def evaluate(self, request: Request, model: Model, job: Job) -> Tensors:
        points, exchange = len(job.F), Exchange.of(request)
        check_points(points, self.settings.max_points)
        exchange.ticket.hold(points)
        exchange.details |= {"model": model.card.name, "version": model.card.version, "points": points}
        method = model.evaluate if job.given == "d0" else model.evaluate_at_field
        executor = None if points <= _INLINE_POINTS else self._evaluator
        result = await _run(executor, lambda: method(job.F, job.field, job.tangent))
        exchange.details["out_of_range"] = points - int(np.count_nonzero(result.in_range))
        return {name: getattr(result, name) for name in output_names(job.given, job.tangent)}


def service_of(request: Request) -> Service:
    return request.app.state.service


async def _run(executor: ThreadPoolExecutor | None, work: Callable[[], T]) -> T:
    return work() if executor is None else await asyncio.get_running_loop().run_in_executor(executor, work)
