"""The loop over a batch, which turns the rows of NumPy arrays into lanes and back.

    i64 @batch(i64 start, i64 stop, work, inputs…, outputs…, flags)

It runs `@routine` on the states from `start` to `stop`, of which there must be one at least. The routine's last output
goes into `flags` as a byte, and the result is the bitwise or of those bytes. Arrays are passed as Python objects,
because asking NumPy for an address takes longer than a state does.
"""

from collections.abc import Sequence

from dielastic.compiler.llvm.text import Function

# An ndarray's data pointer follows the header that every object has. NumPy's C interface fixes this.
DATA_OFFSET = object.__basicsize__
# This many tangents outgrow the cache. If aligned, they are written past it, which saves reading each line first.
STREAMED_STATES = 500
CACHE_LINE = 64


def batch_loop(lanes: int, inputs: Sequence[int], outputs: Sequence[int]) -> str:
    """`inputs` and `outputs` give the numbers in a row of each array."""
    streaming = f"align {8 * lanes}, !nontemporal !{{i32 1}}"
    names = [f"%array{at}" for at in range(len(inputs) + len(outputs) + 2)]
    f = Function(f"i64 @batch(i64 %start, i64 %stop, {', '.join(f'i8* {name}' for name in names)})", lanes)
    work, *arrays, flags = (
        f.load(f.let(f"bitcast i8* {f.at(name, DATA_OFFSET, 'i8')} to i64*"), 0, "i64") for name in names
    )
    aligned = f.let(f"and i64 {f.let(f'add i64 {work}, {8 * lanes - 1}')}, {-8 * lanes}")
    given, numbers = (f.let(f"inttoptr i64 {aligned} to {kind}*") for kind in (f.vector, "double"))
    arrays = [f.let(f"inttoptr i64 {each} to double*") for each in arrays]
    flags = f.let(f"inttoptr i64 {flags} to i8*")
    widths = [*inputs, *outputs]
    starts = [sum(widths[:at]) for at in range(len(widths) + 1)]
    tensors = list(zip(arrays, starts, widths, strict=False))

    with f.loop("%start", "%stop", lanes, [("i8", "0")]) as group:
        left = f.let(f"sub i64 %stop, {group.index}")
        full = f.let(f"icmp sge i64 {left}, {lanes}")
        count = f.let(f"select i1 {full}, i64 {lanes}, i64 {left}")
        with f.loop(0, lanes) as lane:
            # Spare lanes repeat the group's first state.
            offset = f.let(f"select i1 {f.let(f'icmp slt i64 {lane.index}, {count}')}, i64 {lane.index}, i64 0")
            for tensor in tensors[: len(inputs)]:
                _copy_row(f, numbers, lane.index, f.let(f"add i64 {group.index}, {offset}"), *tensor, inwards=True)
        results, rest = f.at(given, sum(inputs)), f.at(given, starts[-1] + 1)
        f.do(f"call void @routine({f.vector}* {given}, {f.vector}* {results}, {f.vector}* {rest})")

        wide = [tensor for tensor in tensors[len(inputs) :] if tensor[2] % lanes == 0]
        for array, start, width in wide:
            streams = _is_streamed(f, array)
            for condition, how in ((streams, streaming), (f.let(f"xor i1 {streams}, true"), "align 8")):
                with f.only_if(f.let(f"and i1 {full}, {condition}")):
                    _transpose(f, f.at(given, start), _row(f, array, group.index, width), width, how)
        with f.loop(0, count, 1, [("i8", group.values[0])]) as lane:
            row = f.let(f"add i64 {group.index}, {lane.index}")
            for tensor in tensors[len(inputs) :]:
                with f.only_if(f.let(f"xor i1 {full}, true") if tensor in wide else "true"):
                    _copy_row(f, numbers, lane.index, row, *tensor, inwards=False)
            flag = f.load(f.at(numbers, lane.index, "double"), starts[-1] * lanes, "double")
            f.store(byte := f.let(f"fptoui double {flag} to i8"), flags, row, "i8")
            lane.values = [f.let(f"or i8 {lane.values[0]}, {byte}")]
        group.values = lane.values
    f.do("fence seq_cst")  # Streaming stores are not ordered otherwise.
    return f.finish(f"i64 {f.let(f'zext i8 {group.values[0]} to i64')}")


def _is_streamed(f: Function, array: str) -> str:
    offset = f.let(f"and i64 {f.let(f'ptrtoint double* {array} to i64')}, {CACHE_LINE - 1}")
    is_long = f.let(f"icmp sge i64 {f.let('sub i64 %stop, %start')}, {STREAMED_STATES}")
    return f.let(f"and i1 {is_long}, {f.let(f'icmp eq i64 {offset}, 0')}")


def _row(f: Function, array: str, row: str, width: int) -> str:
    return f.at(array, f.let(f"mul nsw i64 {row}, {width}"), "double")


def _copy_row(
    f: Function, numbers: str, lane: str, row: str, array: str, start: int, width: int, inwards: bool
) -> None:
    in_lane, in_row = f.at(f.at(numbers, lane, "double"), start * f.lanes, "double"), _row(f, array, row, width)

    def copy(column: int | str, cell: int | str) -> None:
        source, target = ((in_row, column), (in_lane, cell))[:: 1 if inwards else -1]
        f.store(f.load(*source, "double"), *target, "double")

    if width <= 9:
        for column in range(width):
            copy(column, column * f.lanes)
    else:
        with f.loop(0, width) as loop:
            copy(loop.index, f.let(f"mul nsw i64 {loop.index}, {f.lanes}"))


def _transpose(f: Function, vectors: str, rows: str, width: int, how: str) -> None:
    """Square blocks, by swapping the off-diagonal halves of ever larger ones."""
    lanes = f.lanes
    with f.loop(0, width, lanes) as block:
        source, target = f.at(vectors, block.index), f.at(rows, block.index, "double")
        values = [f.load(source, at) for at in range(lanes)]
        for size in (2**power for power in range(lanes.bit_length() - 1)):
            low = [lanes + at - size if at & size else at for at in range(lanes)]
            for at in (at for at in range(lanes) if not at & size):
                a, b = values[at], values[at + size]
                values[at], values[at + size] = f.shuffle(a, b, low), f.shuffle(a, b, [each + size for each in low])
        for at, value in enumerate(values):
            pointer = f.let(f"bitcast double* {f.at(target, at * width, 'double')} to {f.vector}*")
            f.do(f"store {f.vector} {value}, {f.vector}* {pointer}, {how}")
