"""NAME=VALUE options, from the command line or a recipe."""

from collections.abc import Mapping
from typing import TypeVar

from pydantic import AliasChoices, BaseModel, ValidationError

from dielastic.errors import InvalidRequest, explain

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
