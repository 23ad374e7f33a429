"""Machine code in this process's memory, by llvmlite. It needs no compiler on the system, and writes no file."""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from dielastic.compiler.llvm.batch import DATA_OFFSET, batch_loop
from dielastic.compiler.llvm.printer import Printer
from dielastic.compiler.program import CannotCompile, Routine
from dielastic.errors import brief


@dataclass(frozen=True)
class Target:
    triple: str
    cpu: str
    features: str
    lanes: int


@cache
def _llvm() -> Any:
    try:
        import llvmlite.binding as llvm
    except (ImportError, OSError) as error:
        raise CannotCompile(f"llvmlite cannot be imported ({brief(error, 120)})") from None
    if llvm.llvm_version_info < (20,):  # Later versions refuse this call.
        llvm.initialize()
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    return llvm


@cache
def host() -> Target:
    llvm = _llvm()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    present = features.split(",")
    # Narrow registers are taken in pairs, so that one half works while the other waits.
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features, 8 if "+avx512f" in present else 4)


def check_permission() -> None:
    """Where the system forbids generated code, LLVM would go on, and the first call would kill the process."""
    try:
        _llvm().check_jit_execution()
    except OSError as error:
        raise CannotCompile(f"the system forbids generated code ({error.strerror})") from None
    probe = np.zeros(1)
    if ctypes.c_void_p.from_address(id(probe) + DATA_OFFSET).value != probe.ctypes.data:
        raise CannotCompile("this Python lays out NumPy's arrays in an unknown way")


def _new_machine(target: Target) -> Any:
    family = _llvm().Target.from_triple(target.triple)
    return family.create_target_machine(target.cpu, target.features, opt=1, jit=True)


_machine = cache(_new_machine)


def object_code(text: str, target: Target) -> bytes:
    """LLVM's optimiser is not run: the program is already minimal, and it would triple the time."""
    # A context keeps every constant that it has seen, so each module gets its own.
    with _llvm().create_context() as context, _llvm().parse_assembly(text, context) as module:
        module.triple, module.data_layout = target.triple, str(_machine(target).target_data)
        module.verify()
        return _machine(target).emit_object(module)


class Library:
    """The code of one model's routines, each compiled once. It is freed with this object."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self._engines: list[Any] = []
        self._addresses: dict[Routine, int] = {}
        self._work: dict[Routine, int] = {}

    def batch_function(self, routine: Routine, inputs: Sequence[int], outputs: Sequence[int]) -> tuple[Any, int]:
        """The function of `batch.py`, which releases the GIL, and the length of the work array that it needs."""
        lanes = self.target.lanes
        address = self._load(self._module(routine) + batch_loop(lanes, inputs, outputs), "batch")
        arrays = [ctypes.py_object] * (len(inputs) + len(outputs) + 2)
        function = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64, *arrays)(address)
        function.library = self  # type: ignore[attr-defined]
        return function, lanes * (routine.inputs + len(routine.outputs) + self._work[routine] + 1)

    def _module(self, routine: Routine) -> str:
        for callee in routine.callees:
            if callee not in self._addresses:
                self._addresses[callee] = self._load(self._module(callee), "routine")
        printer = Printer(routine, self.target.lanes, self._addresses.__getitem__)
        self._work[routine] = printer.layout.size + max(map(self._work.__getitem__, routine.callees), default=0)
        return printer.module()

    def _load(self, text: str, name: str) -> int:
        llvm, code = _llvm(), object_code(text, self.target)
        check_permission()
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _new_machine(self.target))
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        self._engines.append(engine)
        return engine.get_function_address(name)
