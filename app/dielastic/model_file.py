"""The model format: an ONNX graph of plain arithmetic, with its card and a checksum in the metadata."""

import hashlib
from collections.abc import Sequence

import onnx
import orjson
from google.protobuf.message import DecodeError
from onnx import helper
from pydantic import ValidationError

from dielastic.card import FORMAT_VERSION, StoredCard
from dielastic.errors import InvalidFile, brief, explain
from dielastic.history import MAX_RELAXATION_TIMES, history_size

OPSET = 18
IR_VERSION = 8
CARD_KEY = "card"
CHECKSUM_KEY = "graph_sha256"

# None of these holds a subgraph or opens a file.
OPERATORS = frozenset(
    "Abs Add Concat Exp Gather Gemm Identity Log MatMul Max Mul Neg Reciprocal ReduceMin ReduceSum "  # noqa: SIM905
    "Relu Reshape Sign Sqrt Sub Sum Transpose".split()
)


def _wrap(graph: onnx.GraphProto) -> onnx.ModelProto:
    opsets = [helper.make_opsetid("", OPSET)]
    return helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION, producer_name="dielastic")


def checksum(graph: onnx.GraphProto) -> str:
    """A hash of what the graph computes. Protobuf's own bytes are not canonical, so they are not used."""
    nodes = [
        [node.op_type, [*node.input], [*node.output], [[each.name, each.i, [*each.ints]] for each in node.attribute]]
        for node in graph.node
    ]
    constants = [[each.name, each.data_type, [*each.dims], each.raw_data.hex()] for each in graph.initializer]
    return hashlib.sha256(orjson.dumps([nodes, constants])).hexdigest()


def pack(graph: onnx.GraphProto, card: StoredCard) -> bytes:
    model = _wrap(graph)
    card = card.model_copy(update={"format_version": card.least_format()})
    text = card.model_dump_json(exclude=card.newer_keys(card.format_version))
    helper.set_model_props(model, {CARD_KEY: text, CHECKSUM_KEY: checksum(graph)})
    return model.SerializeToString()


def unpack(content: bytes) -> tuple[onnx.GraphProto, StoredCard]:
    if content[:100].removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{"):
        raise InvalidFile("this is JSON, not a model. `dielastic export` turns a network file into one.")
    try:
        model = onnx.ModelProto.FromString(content)
    except DecodeError:
        raise InvalidFile("this is not a whole ONNX file. It is damaged, cut short or of another kind.") from None
    metadata = {entry.key: entry.value for entry in model.metadata_props}
    if CARD_KEY not in metadata:
        raise InvalidFile("it has no card, so it is cut short or was not written by `dielastic export` or `train`.")
    card = _read_card(metadata[CARD_KEY])
    if card.history_size != history_size(min(len(card.relaxation_times), MAX_RELAXATION_TIMES)):
        raise InvalidFile("its card's history_size does not match its relaxation_times.")
    _check_self_contained(model.graph)
    try:
        intact = metadata.get(CHECKSUM_KEY) == checksum(model.graph)
    except TypeError:  # Protobuf hands over a name that is no longer UTF-8 as bytes.
        intact = False
    if not intact:
        raise InvalidFile("its graph does not match its checksum, so it is damaged or was edited. Export it again.")
    return model.graph, card


def _read_card(text: str) -> StoredCard:
    try:
        fields = orjson.loads(text)
        version = fields["format_version"]
    except (orjson.JSONDecodeError, KeyError, TypeError):
        raise InvalidFile("its card is not JSON with a format_version.") from None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InvalidFile(f"it has the newer format {version}; this release reads {FORMAT_VERSION}. Upgrade dielastic.")
    try:
        return StoredCard.model_validate(fields)
    except ValidationError as error:
        raise InvalidFile(f"its card is malformed: {explain(error)}.") from None


def _check_self_contained(graph: onnx.GraphProto) -> None:
    for tensor in graph.initializer:
        if tensor.external_data or tensor.data_location != onnx.TensorProto.DEFAULT:
            raise InvalidFile(f"its tensor {brief(tensor.name)} refers to an external file; a model must be one file.")
    for node in graph.node:
        plain = all(each.type in (each.INT, each.INTS) and not each.HasField("t") for each in node.attribute)
        if node.domain or node.op_type not in OPERATORS or not plain:
            raise InvalidFile(f"it uses the operator {brief(node.op_type)} in a way that no dielastic model does.")


def cut(graph: onnx.GraphProto, outputs: Sequence[str]) -> bytes:
    """A model that computes only these tensors. ONNX Runtime runs every node that it is given."""
    needed = set(outputs)
    nodes = []
    for node in reversed(graph.node):
        if needed.intersection(node.output):
            nodes.append(node)
            needed.update(node.input)
    # The engine always gives dt and the history, for each state, so they lose their defaults and their shapes.
    optional = {each.name for each in graph.input} & {tensor.name for tensor in graph.initializer}
    inputs = [
        helper.make_tensor_value_info(each.name, onnx.TensorProto.DOUBLE, None) if each.name in optional else each
        for each in graph.input
    ]
    results = [helper.make_tensor_value_info(name, onnx.TensorProto.DOUBLE, None) for name in outputs]
    constants = [tensor for tensor in graph.initializer if tensor.name in needed - optional]
    return _wrap(helper.make_graph(nodes[::-1], "cut", inputs, results, constants)).SerializeToString()
