"""The choices of a calibration, from a TOML recipe, from flags, or both."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, ValidationError, model_validator

from dielastic.arrays import Array
from dielastic.card import Matrix, Record, Vector
from dielastic.errors import InvalidFile, InvalidRequest, brief, explain
from dielastic.laboratory.hint import import_hint
from dielastic.tables.curve_file import is_curve_table
from dielastic.tables.curves import Curves
from dielastic.tables.stresses import Stress
from dielastic.tables.table import Table
from dielastic_training.geometry import frame, orthonormal_axes, structural_tensor, unit
from dielastic_training.options import read_toml
from dielastic_training.symmetries import INVARIANTS, POLYCONVEX, SYMMETRIES, symmetry_of
from dielastic_training.symmetries.forms import Forms

FORMAT_VERSION = 3
SETS = ("data", "validation", "test")
# Tables that a program holds in memory, by the names that stand for them in the recipe.
Given = Mapping[str, Table | Curves]


class Generated(Record):
    """Data from a reference material, with the choices of `dielastic generate`."""

    material: str
    set: dict[str, float | str | list[float]] = Field(default_factory=dict)
    paths: list[str] = Field(default_factory=list)
    concentric: str | None = None


Sources = Annotated[list[Generated | str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]


class Recipe(Record):
    format_version: Literal[1, 2, 3] = 3
    description: str = ""
    units: str | None = None
    data: Sources = Field(min_length=1)
    validation: Sources = Field(default_factory=list)
    test: Sources = Field(default_factory=list)
    columns: str | None = None
    stress: Stress | None = None

    symmetry: str
    basis: Literal["auto", "invariants", "general"] = "auto"
    direction: Vector | None = None
    axes: Matrix | None = None
    structural_tensor: Matrix | None = None
    inputs: list[str] | None = Field(None, min_length=1)
    layers: list[Annotated[int, Field(ge=1, le=256)]] = Field([8], min_length=1, max_length=8)
    nearly_incompressible: bool = False
    bulk_modulus: float | None = Field(None, gt=0, lt=1e50)
    permittivity: float | None = Field(None, gt=1e-50, lt=1e50)
    viscoelastic: bool = False
    unconstrained: bool = False
    paper: bool = False
    scaling: bool = True
    loss: Literal["auto", "plain", "balanced"] = "auto"

    starts: int = Field(4, ge=1, le=1000)
    seed: int = Field(0, ge=0, lt=2**32)
    steps: int | None = Field(None, ge=1)
    learning_rate: float = Field(0.001, gt=0)
    batch_size: int = Field(32, ge=1)

    _has_volume: bool = PrivateAttr(True)
    _symmetry_is_default: bool = PrivateAttr(False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.symmetry not in SYMMETRIES:
            raise ValueError(f"symmetry: {brief(self.symmetry)} is not one of {', '.join(SYMMETRIES)}")
        for key, kind in (("direction", "direction"), ("structural_tensor", "direction"), ("axes", "axes")):
            if getattr(self, key) is not None and SYMMETRIES[self.symmetry].oriented_by != kind:
                others = " or ".join(name for name, each in SYMMETRIES.items() if each.oriented_by == kind)
                raise ValueError(f"{key}: only a {others} model has one, and this one is {self.symmetry}")
        if not self.bases:
            raise ValueError(
                f"basis: none fits these choices for a {self.symmetry} model. Invariants, `inputs` and `paper` need an "
                "isotropic, transverse or cubic one, and the general basis needs a cubic or lower one"
            )
        for key in {"structural_tensor", "learning_rate", "batch_size"} & self.model_fields_set:
            if not self.paper:
                raise ValueError(f"{key}: belongs to the paper's set-up. Remove it, or ask for `paper`")
        for key in ("bulk_modulus", "permittivity"):
            if self.paper and getattr(self, key):
                raise ValueError(f"{key}: the paper's set-up has no term for it")
        if self.viscoelastic and (self.shapes_network or self.paper):
            raise ValueError(
                "viscoelastic: only a sum of terms can be, so it takes no layers, inputs, general basis, `paper` or "
                "`unconstrained`, and needs an isotropic, transverse or cubic symmetry"
            )
        if self.paper and self.loss == "balanced":
            raise ValueError("loss: the paper's is the plain one")
        structural_tensor(self.structural_tensor, self.direction), orthonormal_axes(self.axes)
        for name in self.inputs or []:
            if name not in INVARIANTS or symmetry_of(name) not in ("isotropic", self.symmetry):
                valid = ", ".join(each for each in INVARIANTS if symmetry_of(each) in ("isotropic", self.symmetry))
                raise ValueError(f"inputs: {brief(name)} is not an invariant of this symmetry. Choose from {valid}")
            if name not in POLYCONVEX and not self.unconstrained:
                raise ValueError(f"inputs: {name} is not polyconvex, so it needs `unconstrained`")
        return self

    @property
    def step_count(self) -> int:
        """Levenberg-Marquardt steps, or epochs of Adam in the paper's set-up."""
        return self.steps or (2500 if self.paper else 400)

    @property
    def bases(self) -> list[str]:
        """Those that may be tried, in that order."""
        symmetry = SYMMETRIES[self.symmetry]
        possible = {
            "invariants": symmetry.polyconvex,
            "general": not (symmetry.continuous or self.inputs or self.paper),
        }
        return [name for name, allowed in possible.items() if allowed and self.basis in ("auto", name)]

    @property
    def shapes_network(self) -> bool:
        """Whether the choices call for a network that no dictionary of terms holds."""
        return bool("layers" in self.model_fields_set or self.inputs or self.unconstrained or self.bases == ["general"])

    def without_volume(self) -> "Recipe":
        """For data with det F = 1, where an input that depends on J repeats another or says nothing."""
        recipe = self.model_copy(update={"nearly_incompressible": True})
        recipe._has_volume = False
        return recipe

    def for_angles(self) -> "Recipe":
        """For specimens cut at several angles. Unless told otherwise, they have fibres along X1."""
        is_open = self._symmetry_is_default or self.symmetry == "transverse"
        if not is_open or self.direction or self.structural_tensor:
            return self
        return self.model_copy(update={"symmetry": "transverse", "direction": [1.0, 0.0, 0.0]})

    def material_axes(self) -> Array:
        """As rows. A preferred direction is the last."""
        direction = self.geometry().get("direction")
        return frame(np.array(direction)) if direction else orthonormal_axes(self.axes)

    def forms(self, d0_scale: float = 1.0) -> Forms:
        geometry = self.geometry()
        G = structural_tensor(geometry.get("structural_tensor"), geometry.get("direction"))
        return Forms(G, orthonormal_axes(self.axes), d0_scale)

    def input_names(self) -> list[str]:
        if self.inputs:
            return list(dict.fromkeys(self.inputs))
        groups = [SYMMETRIES[name] for name in dict.fromkeys(["isotropic", self.symmetry])]
        names = [name for group in groups for name in (group.paper_inputs if self.paper else group.default_inputs)]
        if self.unconstrained:
            names += [name for group in groups for name in group.unconstrained]
        if not self._has_volume:
            kept = (name for name in names if "J" not in "".join(INVARIANTS[name](self.forms()).variables))
            names = list(dict.fromkeys([*groups[0].curve_inputs, *kept, "I5/J"]))
        if self.nearly_incompressible and self.paper:
            names = [f"{name}_bar" if name in ("I1", "I2") else name for name in names]
        return names

    def geometry(self) -> dict[str, Any]:
        """The keys of the network file that orient the material."""
        if self.structural_tensor:
            return {"structural_tensor": self.structural_tensor}
        if SYMMETRIES[self.symmetry].oriented_by == "direction":
            return {"direction": unit(self.direction or (0, 0, 1), "direction").tolist()}
        return {"axes": orthonormal_axes(self.axes).tolist()} if self.axes else {}


def make_recipe(path: Path | None, flags: dict[str, Any], given: Given | None = None) -> Recipe:
    """Flags that were given override the file."""
    fields = ({} if path is None else _read(path)) | {key: value for key, value in flags.items() if value is not None}
    chosen = False
    if "symmetry" not in fields and isinstance(fields.get("data"), list):
        tables = [each for each in fields["data"] if isinstance(each, str)]
        others = [each for each in tables if not holds_curves(each, given or {})]
        if others and others[0] not in (given or {}):
            refuse_machine_file(Path(others[0]))
        if chosen := len(others) < len(tables):
            fields["symmetry"] = "isotropic"
    for key, hint in (("data", "Name one or more tables"), ("symmetry", f"Give --symmetry {'|'.join(SYMMETRIES)}")):
        if not fields.get(key):
            raise InvalidRequest(f"{f'{path}: ' if path else ''}{key} is missing. {hint}, or a --recipe that has it.")
    try:
        recipe = Recipe.model_validate(fields)
    except ValidationError as error:
        message = explain(error)
        keys = f" The keys are {', '.join(Recipe.model_fields)}." if message.endswith("unknown key") else ""
        raise InvalidRequest(f"{f'{path}: ' if path else ''}{message}.{keys}") from None
    recipe._symmetry_is_default = chosen
    return recipe


def holds_curves(source: str, given: Given) -> bool:
    return isinstance(given[source], Curves) if source in given else is_curve_table(Path(source))


def refuse_machine_file(path: Path) -> None:
    if hint := import_hint(path):
        raise InvalidFile(f"{path}: this is no table of tensors or of curves. {hint}") from None


def _read(path: Path) -> dict[str, Any]:
    fields = read_toml(path, FORMAT_VERSION)
    for key in SETS:  # A recipe's files are found from where it lies.
        if isinstance(sources := fields.get(key), str | list):
            listed = [sources] if isinstance(sources, str) else sources
            fields[key] = [_from(path.parent, each) for each in listed]
    return fields


def _from(folder: Path, source: object) -> object:
    if isinstance(source, dict) and str(source.get("material")).lower().endswith(".toml"):
        return source | {"material": str(folder / source["material"])}
    return str(folder / source) if isinstance(source, str) else source
