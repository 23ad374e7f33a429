"""Prometheus metrics. With several workers, each writes to a shared folder and any of them reports the sum."""

import os

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess

FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)


class Metrics:
    """Label values come from fixed sets or from the served models, never from a request."""

    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        self.requests = Counter("dielastic_requests", "Requests answered.", ["route", "status"], registry=registry)
        self.refusals = Counter("dielastic_refusals", "Requests refused, by error code.", ["code"], registry=registry)
        self.points = Counter("dielastic_points", "States evaluated.", ["model"], registry=registry)
        self.out_of_range = Counter(
            "dielastic_points_out_of_range", "States outside the calibration range.", ["model"], registry=registry
        )
        self.latency = Histogram(
            "dielastic_request_seconds",
            "From the headers to the last byte.",
            ["route"],
            buckets=_SECONDS,
            registry=registry,
        )

    def report(self) -> bytes:
        if FOLDER_VARIABLE not in os.environ:
            return generate_latest(self._registry)
        combined = CollectorRegistry()
        multiprocess.MultiProcessCollector(combined)
        return generate_latest(combined)
