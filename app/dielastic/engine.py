"""The one engine, behind `dielastic.load`, the command line and every route."""

import hashlib
import os
from pathlib import Path

import numpy as np
import onnx

from dielastic import legendre, model_file
from dielastic.arrays import SHAPES, Array, Indices
from dielastic.bundled import BUNDLED, model_paths
from dielastic.card import Card, StoredCard
from dielastic.cores import available_cores, in_chunks
from dielastic.errors import InvalidFile, InvalidRequest, UnknownModel, brief
from dielastic.evaluator import Evaluator, Given, Tensors
from dielastic.files import read_bytes
from dielastic.kernel import Kernel
from dielastic.states import States, all_finite, inadmissible, not_converged, not_finite

# States in a chunk, so that its intermediate results stay in cache. Powers of two alias there.
CHUNK = 2500
TANGENT_CHUNK = 500

_OUTPUTS = ["energy", "P", "e0", "J", "range_margin"]


class Model(Evaluator):
    """A model in this process. It is safe to share between threads."""

    def __init__(self, content: bytes, name: str, threads: int | None = None) -> None:
        if threads is not None and threads < 1:
            raise InvalidRequest(f"threads must be at least 1, not {threads}.")
        graph, stored = model_file.unpack(content)
        self._content, self._threads = content, threads or available_cores()
        self.card = Card(name=name, version=hashlib.sha256(content).hexdigest()[:16], **dict(stored))
        self._tangent_chunk = _tangent_chunk(stored)
        self._open_kernels(graph)

    def __repr__(self) -> str:
        return f"<dielastic.Model {self.card.name} {self.card.version}>"

    def __reduce__(self) -> tuple[type["Model"], tuple[bytes, str, int]]:
        return Model, (self._content, self.card.name, self._threads)

    def __bytes__(self) -> bytes:
        """The model's file."""
        return self._content

    def _open_kernels(self, graph: onnx.GraphProto) -> None:
        self._gradient, self._tangent = Kernel(graph, _OUTPUTS), Kernel(graph, [*_OUTPUTS, "tangent"])
        self._field_and_slope = Kernel(graph, ["e0", "K"])
        try:
            for kernel in (self._gradient, self._tangent, self._field_and_slope):
                kernel(np.eye(3)[None], np.zeros((1, 3)))
        except Exception as error:  # ONNX Runtime's errors share no other base class.
            raise InvalidFile(f"ONNX Runtime cannot run it: {brief(str(error), 200)}.") from None

    def _respond(self, states: States, given: Given, tangent: bool) -> tuple[str, Tensors]:
        F, field = states.F, states.field
        outputs, overflowing = self._run(F, field, tangent) if given == "d0" else self._run_at_field(F, field, tangent)
        J = outputs.pop("J")
        if overflowing or J.min(initial=1) <= 0:
            raise inadmissible(J, np.concatenate([np.empty(0, np.intp), *overflowing]))
        if "found" in outputs and not (found := outputs.pop("found")).all():
            raise not_converged(np.flatnonzero(~found), len(F), self.card.electric_response_calibrated)
        outputs["in_range"] = outputs.pop("range_margin") >= 0
        return self.card.version, outputs

    def _run(self, F: Array, d0: Array, tangent: bool) -> tuple[Tensors, list[Indices]]:
        """The graph's outputs, and the states at which one is not finite."""
        kernel, size = (self._tangent, self._tangent_chunk) if tangent else (self._gradient, CHUNK)
        if 0 < len(F) <= self._tangent_chunk:
            outputs = dict(zip(kernel.outputs, kernel(F, d0), strict=True))
            return outputs, _overflowing(outputs, slice(0, len(F)))
        outputs = {name: np.empty((len(F), *SHAPES.get(name, ()))) for name in kernel.outputs}
        overflowing: list[Indices] = []

        def work(chunk: slice) -> None:
            kernel.run_into(F[chunk], d0[chunk], [array[chunk] for array in outputs.values()])
            if tangent:  # While it is in cache. The other outputs are small.
                overflowing.extend(_overflowing({"tangent": outputs["tangent"]}, chunk))

        in_chunks(work, len(F), size, self._threads)
        return outputs, overflowing + _overflowing({name: outputs[name] for name in _OUTPUTS}, slice(0, len(F)))

    def _run_at_field(self, F: Array, e0: Array, tangent: bool) -> tuple[Tensors, list[Indices]]:
        d0, found = np.empty_like(e0), np.empty(len(F), bool)

        def solve(chunk: slice) -> None:
            d0[chunk], found[chunk] = legendre.solve_d0(self._field_and_slope, F[chunk], e0[chunk])

        @np.errstate(all="ignore")
        def transform(chunk: slice) -> None:
            outputs["energy"][chunk] -= np.einsum("ni,ni->n", e0[chunk], d0[chunk])
            if tangent:
                legendre.transform_tangent(outputs["tangent"][chunk])
            overflowing.extend(_overflowing({n: outputs[n] for n in ("energy", "tangent") if n in outputs}, chunk))

        in_chunks(solve, len(F), CHUNK, self._threads)
        outputs, overflowing = self._run(F, d0, tangent)
        if found.all():
            in_chunks(transform, len(F), 2 * TANGENT_CHUNK if tangent else 10 * CHUNK, self._threads)
        del outputs["e0"]
        return outputs | {"d0": d0, "found": found}, overflowing


def _tangent_chunk(card: StoredCard) -> int:
    """The tangent's work space grows with the number of hidden nodes."""
    return max(50, min(TANGENT_CHUNK, TANGENT_CHUNK * 24 // (16 + sum(card.hidden_layers))))


def _overflowing(outputs: Tensors, chunk: slice) -> list[Indices]:
    results = (array[chunk] for name, array in outputs.items() if name != "range_margin")
    return [chunk.start + not_finite(values) for values in results if not all_finite(values)]


def load(model: str | os.PathLike[str], threads: int | None = None) -> Model:
    """A bundled model by its name, or a model file by its path. It uses every available core unless told otherwise."""
    bundled = model_paths(BUNDLED)
    path = bundled.get(model, Path(model)) if isinstance(model, str) else Path(model)
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises for a name that is too long)
        raise UnknownModel(f"{model}: no such file, and no bundled model. Those are: {', '.join(bundled)}.")
    content = read_bytes(path)
    try:
        return Model(content, path.stem, threads)
    except InvalidFile as error:
        raise InvalidFile(f"{path}: {error}") from None
