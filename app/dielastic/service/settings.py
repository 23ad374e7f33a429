"""The service's settings. Each is a flag of `dielastic serve` and a variable DIELASTIC_<FLAG>."""

from pathlib import Path
from typing import Self

from pydantic import Field, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from dielastic.bundled import BUNDLED
from dielastic.engine.model import Engine
from dielastic.service.origins import as_browsers_send
from dielastic.service.root_path import tidy_root

# One state as JSON with 17 digits, indented by four, is just under this. So is one with an orientation, not indented.
BYTES_PER_POINT = 640
# A number of a history as JSON: a sign, 17 digits, an exponent, a comma and a space.
_BYTES_PER_NUMBER = 26


def _bytes_per_state(history_size: int) -> int:
    return BYTES_PER_POINT + _BYTES_PER_NUMBER * history_size


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="DIELASTIC_", env_ignore_empty=True, frozen=True)

    models: Path = BUNDLED
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: int = Field(1, ge=1, le=1024)
    max_points: int = Field(200_000, ge=1)
    max_queue: int | None = None
    client_timeout: float = Field(10, gt=0, allow_inf_nan=False)
    engine: Engine = "auto"
    root_path: str = ""
    allow_origin: str = ""  # Joined by commas.
    api_key: SecretStr | None = None

    def max_body(self, history_size: int) -> int:
        return 2**20 + _bytes_per_state(history_size) * self.max_points

    def queued(self, states: int, history_size: int) -> int:
        """The points that these states hold in the queue. A history counts too, but an empty queue takes any batch."""
        return min(states * _bytes_per_state(history_size) // BYTES_PER_POINT, self.queue_points)

    @property
    def queue_points(self) -> int:
        return self.max_queue or 2 * self.max_points

    @field_validator("models")
    @classmethod
    def _check_folder(cls, folder: Path) -> Path:
        if not folder.is_dir():
            raise ValueError(f"{folder} is not a folder. Name the folder that holds the .onnx files")
        return folder

    @field_validator("root_path")
    @classmethod
    def _tidy_root(cls, root: str) -> str:
        return tidy_root(root)

    @field_validator("allow_origin")
    @classmethod
    def _tidy_origins(cls, origins: str) -> str:
        return ",".join(map(as_browsers_send, origins.replace(",", " ").split()))

    @field_validator("api_key")
    @classmethod
    def _trim_key(cls, key: SecretStr | None) -> SecretStr | None:
        """A key from a file often ends in a newline, which no header can carry."""
        if key is None:
            return None
        if not (trimmed := key.get_secret_value().strip()):
            raise ValueError("the key is blank. Unset it, or give a real one")
        return SecretStr(trimmed)

    @model_validator(mode="after")
    def _check_queue(self) -> Self:
        if self.max_queue is not None and self.max_queue < self.max_points:
            raise ValueError(f"max_queue: {self.max_queue} could never admit a request of {self.max_points} points")
        return self
