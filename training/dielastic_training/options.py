"""NAME=VALUE options, from the command line or a recipe."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

from pydantic import AliasChoices, BaseModel, ValidationError

from dielastic.errors import InvalidRequest, brief, explain

Options = TypeVar("Options", bound=BaseModel)


def assignments(texts: Iterable[str], where: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise InvalidRequest(f"{where}: {brief(text)} is not of the form NAME=VALUE.")
        if name in pairs:
            raise InvalidRequest(f"{where}: {brief(name)} is given twice.")
        pairs[name] = value
    return pairs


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
