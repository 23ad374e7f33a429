"""The path under which a proxy shows the service. The proxy may strip it from a request, or leave it on."""

import re

from starlette.types import Scope

from dielastic.errors import brief

_FIRST_SEGMENTS = {"models", "v2", "metrics", "docs", "docs-assets", "openapi.json", "static"}
# It is written into pages, so it holds nothing that HTML, JavaScript or a URL would have to escape.
_ROOT = re.compile(r"(/(?!\.\.?(/|$))[A-Za-z0-9_.~-]+)*")


def tidy_root(given: str) -> str:
    root = given.removesuffix("/")
    if not _ROOT.fullmatch(root):
        raise ValueError(f"{brief(given)} is not a path such as /dielastic. Start with /, then use A-Z a-z 0-9 _.~-/")
    return root


def place_under(root: str, scope: Scope) -> str:
    """Gives the request the full path that ASGI expects, and returns the part below the root."""
    path: str = scope["path"]
    if root:
        # Under a root such as /models, a path cannot show whether it was stripped. It is taken to be.
        if f"{path}/".startswith(f"{root}/") and root.split("/")[1] not in _FIRST_SEGMENTS:
            path = path.removeprefix(root) or "/"
        scope["root_path"], scope["path"] = root, root + path
    return path
