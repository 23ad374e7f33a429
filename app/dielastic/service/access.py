"""The optional API key."""

import hashlib
import hmac

from pydantic import SecretStr

from dielastic.errors import Unauthorized

_PUBLIC = {"/", "/docs", "/openapi.json", "/v2/health/live", "/v2/health/ready"}


def is_public(path: str) -> bool:
    return path in _PUBLIC or path.startswith(("/static/", "/docs-assets/"))


def check_key(key: SecretStr, authorization: bytes) -> None:
    scheme, _, token = authorization.partition(b" ")
    # Digests have one length, so that not even the key's length shows in the time taken.
    given, expected = (hashlib.sha256(each).digest() for each in (token.strip(), key.get_secret_value().encode()))
    if not hmac.compare_digest(given, expected) or scheme.lower() != b"bearer":
        raise Unauthorized("The API key is missing or wrong. Send the header `Authorization: Bearer <key>`.")
