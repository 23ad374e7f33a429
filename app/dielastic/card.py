"""The card: what a model file says about itself."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

FORMAT_VERSION = 1

Vector = Annotated[list[float], Field(min_length=3, max_length=3)]
Matrix = Annotated[list[Vector], Field(min_length=3, max_length=3)]


class Record(BaseModel):
    """Stored data: frozen, finite, strictly typed, and with no unknown key."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class Interval(Record):
    min: float = Field(ge=0)
    max: float = Field(ge=0)


class CalibrationRange(Record):
    """Bounds of the calibration data, in measures that a rotation of F leaves alone."""

    stretch: Interval = Field(description="The principal stretches.")
    J: Interval = Field(description="det F.")
    d0: float = Field(ge=0, description="The largest |d0|.")
    stretch_along: Interval | None = Field(None, description="|F n|, for a preferred direction n.")
    d0_along: float | None = Field(None, ge=0, description="The largest |d0 · n|.")
    d0_across: float | None = Field(None, ge=0, description="The largest part of d0 across n.")


class Score(Record):
    """The fit to a set of load paths."""

    score: float = Field(description="log10 of the mean over paths of mean(|ΔP|² + |Δe0|²) / mean |P|.")
    P_error: float = Field(description="Root mean square error of P, relative to that of P.")
    e0_error: float | None = Field(None, description="The same for e0, where the data has a field.")
    states: int


class Calibration(Record):
    """What is known of a model beyond its weights."""

    description: str = ""
    units: str = "those of the calibration data"
    column_units: dict[str, str] = Field({}, description="The units of P, d0 and e0 that the data's headings named.")
    electric_response_calibrated: bool = True
    calibration_range: CalibrationRange | None = None
    scores: dict[str, Score] = {}
    warnings: list[str] = []
    provenance: dict[str, str] = {}


class StoredCard(Calibration):
    """The JSON in the metadata of a model file."""

    format_version: int = FORMAT_VERSION
    symmetry: Literal["isotropic", "transverse", "cubic", "other"]
    direction: Vector | None = Field(None, description="The preferred direction of a transverse model.")
    axes: Matrix | None = Field(None, description="The axes of a cubic model, as rows.")
    inputs: list[str] = Field(description="The invariants that the network takes.")
    hidden_layers: list[int]
    volumetric: Literal["compressible", "nearly_incompressible"] | None = None
    polyconvex: bool
    d0_scale: float = Field(gt=0, description="A typical size of d0, in the model's units.")


class Card(StoredCard):
    """What a model is, and where it can be trusted."""

    name: str
    version: str = Field(description="A hash of the model file.")
