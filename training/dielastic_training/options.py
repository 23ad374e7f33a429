"""A user's choices: NAME=VALUE options, and TOML files."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import AliasChoices, BaseModel, ValidationError

from dielastic.errors import InvalidFile, InvalidRequest, explain
from dielastic.files import read_text

Options = TypeVar("Options", bound=BaseModel)


def configure(kind: type[Options], values: Mapping[str, object], where: str) -> Options:
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        valid = [
            f"{field.validation_alias.choices[0] if isinstance(field.validation_alias, AliasChoices) else name}"
            f" ({field.default})"
            for name, field in kind.model_fields.items()
        ]
        raise InvalidRequest(
            f"{where}: {explain(error)}. The parameters and defaults are {', '.join(valid)}."
        ) from None


def read_toml(path: Path, newest_format: int) -> dict[str, Any]:
    try:
        fields = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InvalidFile(f"{path}: this is not valid TOML: {error}.") from None
    if isinstance(version := fields.get("format_version"), int) and version > newest_format:
        raise InvalidFile(f"{path}: format_version {version} is newer than {newest_format}. Upgrade dielastic.")
    return fields
