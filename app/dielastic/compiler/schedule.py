"""The order in which a printer writes a routine's nodes."""

from collections import Counter
from collections.abc import Iterator

from dielastic.compiler.program import SCALAR, Routine

# Sums that one loop keeps in registers. With fewer, each would wait for its own last addition.
DOTS_IN_A_LOOP = 12

_LEAVES = ("input", "const", "item")
# These take long, so it pays to have several under way at once.
_SLOW = ("exp", "log", "div", "sqrt")


def used_once(routine: Routine) -> set[int]:
    """The quick scalar nodes with one reader. They are computed where they are read, so few are alive at once."""
    readers = Counter(each for node in routine.nodes for each in node.args)
    readers.update(routine.outputs * 2)
    return {
        at for at, node in enumerate(routine.nodes) if readers[at] == 1 and node.op in SCALAR and node.op not in _SLOW
    }


def steps(routine: Routine) -> list[list[int]]:
    """Each step is one node, or the dots that share a loop. Inputs, constants and items need no step."""
    nodes, deferred = routine.nodes, used_once(routine)
    result: list[list[int]] = []
    for index, node in enumerate(nodes):
        if node.op in _LEAVES or index in deferred or (node.op == "pack" and routine.is_table(index)):
            continue
        if node.op == "dot" and result and _joins(routine, result[-1], index):
            result[-1].append(index)
        else:
            result += ([each] for each in _operands_first(routine, index, deferred))
    return result


def terms(routine: Routine, dot: int) -> int:
    return len(routine.nodes[routine.nodes[dot].args[0]].args)


def _joins(routine: Routine, step: list[int], dot: int) -> bool:
    is_loop = routine.nodes[step[0]].op == "dot"
    return is_loop and len(step) < DOTS_IN_A_LOOP and terms(routine, step[0]) == terms(routine, dot)


def _operands_first(routine: Routine, root: int, deferred: set[int]) -> Iterator[int]:
    # A long sum is deeper than Python's stack.
    pending, order = [root], []
    while pending:
        order.append(pending.pop())
        pending += (each for each in routine.nodes[order[-1]].args if each in deferred)
    return reversed(order)
