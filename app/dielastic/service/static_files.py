"""The files of the explorer and of /docs."""

from pathlib import PurePath
from typing import Any

from starlette.responses import FileResponse, Response
from starlette.staticfiles import StaticFiles

_MEDIA_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".png": "image/png",
}


class TypedFiles(StaticFiles):
    """Starlette asks the system for media types. Windows' registry may call a script text, which no browser runs."""

    def file_response(self, *arguments: Any, **keywords: Any) -> Response:
        response = super().file_response(*arguments, **keywords)
        if isinstance(response, FileResponse):
            suffix = PurePath(response.path).suffix.lower()
            response.headers["content-type"] = _MEDIA_TYPES.get(suffix, "application/octet-stream")
        return response
