"""Starting the service under uvicorn, in one process or several."""

import gc
import ipaddress
import logging
import os
import socket
import sys
import tempfile
from typing import Any

import uvicorn
from fastapi import FastAPI
from pydantic import ValidationError
from uvicorn.supervisors import Multiprocess

from dielastic.compiler.llvm.machine import check_permission
from dielastic.compiler.program import CannotCompile
from dielastic.errors import InvalidRequest, NotCompiled, explain
from dielastic.service.app import create_app
from dielastic.service.connection import ImpatientProtocol
from dielastic.service.metrics import FOLDER_VARIABLE
from dielastic.service.settings import Settings

# Longer than the 60 s for which proxies keep a connection, so that they are the ones to close it.
KEEP_ALIVE_SECONDS = 75
SHUTDOWN_SECONDS = 50

log = logging.getLogger("dielastic")


class _Supervisor(Multiprocess):
    def terminate_all(self) -> None:
        # While any process holds the socket, the kernel goes on accepting connections that no worker will answer.
        for listener in self.sockets:
            listener.close()
        super().terminate_all()


def serve(flags: dict[str, Any]) -> None:
    # Workers are new processes, which inherit nothing but the environment.
    os.environ.update({f"DIELASTIC_{name.upper()}": str(value) for name, value in flags.items() if value is not None})
    try:
        settings = Settings()
    except ValidationError as error:
        raise InvalidRequest(f"Bad setting (flag or DIELASTIC_ variable) {explain(error)}.") from None
    if settings.engine == "compiled":
        try:
            check_permission()
        except CannotCompile as cause:
            raise NotCompiled(f"No model can be compiled, because {cause}. Use --engine auto.") from None
    _start_logging()
    if "*" in settings.allow_origin and settings.api_key is None:
        log.warning("every origin is allowed and there is no key: any web page can use it. Set DIELASTIC_API_KEY.")
    if not _is_loopback(settings) and settings.api_key is None:
        log.warning(
            "listening on %s with no API key: anyone who can reach it can use it. Set DIELASTIC_API_KEY.", settings.host
        )
    options: dict[str, Any] = {
        "app": f"{__name__}:start_worker",
        "factory": True,
        "host": settings.host,
        "port": settings.port,
        "workers": settings.workers,
        "http": ImpatientProtocol,
        "ws": "none",
        "log_config": None,
        "access_log": False,
        "proxy_headers": False,
        "server_header": False,
        "timeout_keep_alive": KEEP_ALIVE_SECONDS,
        "timeout_graceful_shutdown": SHUTDOWN_SECONDS,
        "timeout_worker_healthcheck": 30,
    }
    if settings.workers == 1:
        uvicorn.run(**options)
        return
    with tempfile.TemporaryDirectory(prefix="dielastic-metrics-", ignore_cleanup_errors=True) as folder:
        os.environ[FOLDER_VARIABLE] = folder
        config = uvicorn.Config(**options)
        _Supervisor(config, [config.bind_socket()]).run()


def start_worker() -> FastAPI:
    _start_logging()
    settings = Settings()
    ImpatientProtocol.timeout = settings.client_timeout
    app = create_app(settings)
    # Parsing JSON makes many short-lived lists, and by default the collector would scan everything for them.
    gc.freeze()
    gc.set_threshold(200_000)
    return app


def _start_logging() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("uvicorn.access").propagate = False


def _is_loopback(settings: Settings) -> bool:
    """Binds the address once, so that a port in use is refused as plainly as any other bad flag."""
    try:
        family, kind, _, _, address = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)[0]
        with socket.socket(family, kind) as probe:
            if sys.platform != "win32":  # There this option binds a port that another server is using.
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind(address)
    except (OSError, UnicodeError) as error:
        raise InvalidRequest(
            f"Cannot listen on {settings.host}:{settings.port}: {error}. Change --host or --port."
        ) from None
    return ipaddress.ip_address(address[0]).is_loopback
