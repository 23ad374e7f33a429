"""The network file: the weights of an energy, as JSON."""

import json
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from dielastic.card import MIDDLE_STRETCH, Calibration, Matrix, Record, StoredCard, Vector
from dielastic.errors import InvalidFile, brief, explain
from dielastic.files import read_text
from dielastic.history import LONGEST, MAX_RELAXATION_TIMES, SHORTEST, history_size
from dielastic_training.geometry import axes_of, orthonormal_axes, structural_tensor
from dielastic_training.symmetries import INPUTS, POLYCONVEX, SYMMETRIES, symmetry_of
from dielastic_training.symmetries.branches import BRANCHES
from dielastic_training.symmetries.components import COMPONENTS, FAMILIES, matrix_of
from dielastic_training.symmetries.field import FIELD_MEASURES
from dielastic_training.symmetries.forms import Forms
from dielastic_training.symmetries.isotropic import ISOTROPIC
from dielastic_training.symmetries.norms import NORMS

FORMAT_VERSION = 3
# The format that first had each of these inputs and measures of range.
_SINCE = dict.fromkeys(["sqrt(I1)", "sqrt(I2)", "tr(C^2)"], 2) | dict.fromkeys(
    ["tr(C^3)", "tr(C^4)", *NORMS, *FIELD_MEASURES], 3
)
UNSTABLE = "This model is not polyconvex, so its stability is not guaranteed."


class Layer(Record):
    weight: list[list[float]] = Field(min_length=1)
    bias: list[float]


class Volumetric(Record):
    kind: Literal["compressible", "nearly_incompressible"]
    alpha: float


class Scales(Record):
    stress: float = Field(1.0, gt=1e-100, lt=1e100)
    d0: float = Field(1.0, gt=1e-50, lt=1e50)


class StarWeights(Record):
    alpha: float = Field(1.0, gt=0, lt=1e50)
    beta: float = Field(1.0, gt=0, lt=1e50)


class Network(Record):
    """e = scales.stress · [layers(invariants) + Σ linear[name] · invariant + volumetric(J)], at d0 / scales.d0."""

    format_version: int = Field(1, ge=1)
    invariants: list[str] = Field(min_length=1)
    structural_tensor: Matrix | None = None
    direction: Vector | None = None
    axes: Matrix | None = None
    relaxation_times: list[Annotated[float, Field(ge=SHORTEST, le=LONGEST)]] = Field(
        [], max_length=MAX_RELAXATION_TIMES
    )
    average: str | None = None  # The symmetry over whose group the energy is averaged.
    I6_star: StarWeights = StarWeights()
    layers: list[Layer] = Field(min_length=1)
    linear: dict[str, float] = Field(default_factory=dict)
    volumetric: Volumetric | None = None
    scales: Scales = Scales()
    polyconvex: bool = True
    card: Calibration = Calibration()

    since_format_2 = ("average",)
    since_format_3 = ("relaxation_times",)

    @model_validator(mode="before")
    @classmethod
    def _check_version(cls, fields: Any) -> Any:
        version = fields.get("format_version") if isinstance(fields, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise ValueError(f"format_version: {version} is newer than {FORMAT_VERSION}. Upgrade dielastic")
        return fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        for place, name in self._named_invariants():
            if name not in INPUTS:
                raise ValueError(f"{place}: unknown invariant {brief(name)}. Choose from {', '.join(INPUTS)}")
        self._check_sizes()
        self._check_average()
        self._check_relaxation()
        oriented = self.structural_tensor is not None or self.direction is not None
        if any(SYMMETRIES[each].oriented_by == "direction" for each in self._symmetries()) and not oriented:
            raise ValueError("structural_tensor: missing. The *_ti invariants need it, or a direction")
        forms = self.forms()
        if self.polyconvex:
            self._check_polyconvex(forms)
        if self.card.calibration_range and self.card.calibration_range.measures:
            card = self.stored_card()
            own = SYMMETRIES.get(card.symmetry, ISOTROPIC).measures(forms, axes_of(card))
            known = [MIDDLE_STRETCH, *FIELD_MEASURES, *self.branches, *own]
            for name in self.card.calibration_range.measures.keys() - known:
                raise ValueError(f"card.calibration_range.measures: {brief(name)} is not one of {', '.join(known)}")
        return self

    def _named_invariants(self) -> Iterator[tuple[str, str]]:
        yield from ((f"invariants[{index}]", name) for index, name in enumerate(self.invariants))
        yield from (("linear", name) for name in self.linear)

    def _symmetries(self) -> set[str]:
        return {symmetry_of(name) for _, name in self._named_invariants()} - {"isotropic"}

    def _check_sizes(self) -> None:
        inputs = len(self.invariants)
        for index, layer in enumerate(self.layers):
            for row, weights in enumerate(layer.weight):
                if len(weights) != inputs:
                    raise ValueError(f"layers[{index}].weight[{row}]: {len(weights)} weights for {inputs} inputs")
            inputs = len(layer.weight)
            if len(layer.bias) != inputs:
                raise ValueError(f"layers[{index}].bias: {len(layer.bias)} biases for {inputs} outputs")
        if inputs != 1:
            raise ValueError(f"layers[{len(self.layers) - 1}]: the last layer has {inputs} outputs, and needs one")

    @property
    def branches(self) -> list[str]:
        """The input of each relaxation time."""
        return [*BRANCHES][: len(self.relaxation_times)]

    def _check_relaxation(self) -> None:
        for place, name in self._named_invariants():
            if name in BRANCHES and name not in self.branches:
                raise ValueError(
                    f"{place}: {name} needs {name[1:]} relaxation_times, and there are {len(self.branches)}"
                )
        if self.relaxation_times and not self.polyconvex:
            raise ValueError("polyconvex: only such a network is sure to lose energy as it relaxes, so it must be true")

    def _check_average(self) -> None:
        finite = [name for name, each in SYMMETRIES.items() if not each.continuous]
        if self.average is None and "none" in self._symmetries():
            raise ValueError(f"average: missing. Components need one of {', '.join(finite)}")
        if self.average is None:
            return
        if self.average not in finite:
            raise ValueError(f"average: {brief(self.average)} is not one of {', '.join(finite)}")
        for place, name in self._named_invariants():
            if symmetry_of(name) not in ("isotropic", "none"):
                raise ValueError(f"{place}: {name} cannot be averaged. Use components and isotropic invariants")
        for family in FAMILIES.values():
            if {self.invariants.count(name) for name in family} not in ({0}, {1}):
                raise ValueError(f"invariants: needs each of {', '.join(family)} once, or none of them")

    def _check_polyconvex(self, forms: Forms) -> None:
        remedy = 'in a polyconvex network. Correct it, or set "polyconvex": false'
        weights = {
            f"layers[{index}].weight[{row}][{column}]": float(weight)
            for index, layer in enumerate(self.layers)
            for (row, column), weight in np.ndenumerate(layer.weight)
            if index or self.invariants[column] not in COMPONENTS
        }
        weights |= {f"linear.{name}": weight for name, weight in self.linear.items() if name not in COMPONENTS}
        weights |= {"volumetric.alpha": self.volumetric.alpha} if self.volumetric else {}
        for place, weight in weights.items():
            if weight < 0:
                raise ValueError(f"{place}: negative weight {weight:g} {remedy}")
        rows = {
            f"layers[0].weight[{at}]": dict(zip(self.invariants, row, strict=True))
            for at, row in enumerate(self.layers[0].weight)
        }
        for (place, row), (symbol, family) in product((rows | {"linear": self.linear}).items(), FAMILIES.items()):
            smallest, _, largest = np.linalg.eigvalsh(matrix_of(np.array([row.get(name, 0.0) for name in family])))
            if smallest < -1e-9 * largest:
                raise ValueError(f"{place}: the matrix of {symbol} has the negative eigenvalue {smallest:g} {remedy}")
        for place, name in self._named_invariants():
            if name not in POLYCONVEX and name not in COMPONENTS:
                raise ValueError(f"{place}: {name}, which is not polyconvex, {remedy}")
        try:
            for symmetry in SYMMETRIES.values():
                symmetry.check_convex(forms, [name for _, name in self._named_invariants()])
        except ValueError as fault:
            raise ValueError(f"{fault} {remedy}") from None

    def forms(self) -> Forms:
        G = structural_tensor(self.structural_tensor, self.direction)
        return Forms(G, orthonormal_axes(self.axes), self.scales.d0, (self.I6_star.alpha, self.I6_star.beta))

    def stored_card(self) -> StoredCard:
        forms, (symmetry, *others) = (
            self.forms(),
            [self.average] if self.average else self._symmetries() or ["isotropic"],
        )
        orientation = None if others else SYMMETRIES[symmetry].orientation(forms)
        turns = forms.axes.T @ np.reshape(SYMMETRIES[symmetry].generators, (-1, 3, 3)) @ forms.axes
        card = StoredCard.model_validate(
            dict(self.card)
            | {
                "warnings": self.card.warnings + ([] if self.polyconvex else [UNSTABLE]),
                "symmetry": "other" if orientation is None else symmetry,
                **(orientation or {}),
                "generators": turns.tolist() if self.average else None,
                "inputs": self.invariants,
                "hidden_layers": [len(layer.bias) for layer in self.layers[:-1]],
                "volumetric": self.volumetric.kind if self.volumetric and self.volumetric.alpha else None,
                "polyconvex": self.polyconvex,
                "relaxation_times": self.relaxation_times,
                "history_size": history_size(len(self.relaxation_times)),
                "d0_scale": self.scales.d0,
            }
        )
        return card.model_copy(update={"format_version": card.least_format()})

    def least_format(self) -> int:
        names = [name for _, name in self._named_invariants()]
        if self.card.calibration_range:
            names += self.card.calibration_range.measures
        return max(super().least_format(), *(_SINCE.get(name, 1) for name in names))

    def to_json(self) -> bytes:
        fields = {"format_version": self.least_format()} | self.model_dump(
            exclude={"format_version"}, exclude_defaults=True
        )
        return (json.dumps(fields, indent=1, ensure_ascii=False) + "\n").encode()


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise ValueError(f"the key {brief(max(keys, key=keys.count))} appears twice")
    return dict(pairs)


def read_network(path: Path) -> Network:
    text = read_text(path)
    try:
        return Network.model_validate(json.loads(text, object_pairs_hook=_without_repeats))
    except ValidationError as error:
        raise InvalidFile(f"{path}: {explain(error)}.") from None
    except (ValueError, RecursionError) as error:
        raise InvalidFile(f"{path}: this is not valid JSON: {error}.") from None
