"""Factors of a symmetric, indefinite sparse matrix: by Intel's Pardiso where that is installed, or else by SuperLU."""

import os
import weakref
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dielastic.arrays import Array

# Pardiso's phases, and the place of the number of negative pivots among its parameters.
_ANALYSE, _FACTORISE, _SOLVE, _NEGATIVE = 11, 22, 33, 23
_SYMMETRIC_INDEFINITE = -2


class Singular(ArithmeticError):
    pass


@cache
def _pardiso() -> Any:
    # Each job has one core, and its result must not depend on how many there are.
    os.environ.setdefault("MKL_THREADING_LAYER", "SEQUENTIAL")
    # Unless it is told where the library is, each new solver searches the whole environment for it.
    with suppress(metadata.PackageNotFoundError):
        found = [str(each.locate()) for each in metadata.files("mkl") or [] if "mkl_rt" in each.name]
        if found:
            os.environ.setdefault("PYPARDISO_MKL_RT", min(found, key=len))
    try:
        from pypardiso import pardiso_wrapper
    except (ImportError, OSError):
        return None
    return pardiso_wrapper


def has_pardiso() -> bool:
    return _pardiso() is not None


class SuperLU:
    def factorise(self, upper: sparse.csr_array) -> int:
        """The number of negative eigenvalues. The matrix is quasi-definite, so it needs no pivoting."""
        whole = sparse.csc_array(upper + sparse.triu(upper, 1).T)
        try:
            self._factors = splu(whole, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:
            raise Singular from None
        return int(np.count_nonzero(self._factors.U.diagonal() < 0))

    def solve(self, right: Array) -> Array:
        return self._factors.solve(right)


class Pardiso:
    """Every matrix must have the first one's pattern, which is analysed once."""

    def __init__(self) -> None:
        self._solver = _pardiso().PyPardisoSolver(_SYMMETRIC_INDEFINITE)
        self._upper: Any = None
        weakref.finalize(self, self._solver.free_memory, everything=True)

    def factorise(self, upper: sparse.csr_array) -> int:
        is_first, self._upper = self._upper is None, sparse.csr_matrix(upper)
        self._upper.indices, self._upper.indptr = (each.astype(np.int32) for each in (upper.indices, upper.indptr))
        for phase in (_ANALYSE, _FACTORISE) if is_first else (_FACTORISE,):
            self._run(phase, np.zeros(upper.shape[0]))
        self._solver.set_iparm(8, 0)  # Newton's iteration refines the solution anyway.
        return int(self._solver.get_iparm(_NEGATIVE))

    def solve(self, right: Array) -> Array:
        return self._run(_SOLVE, right)

    def _run(self, phase: int, right: Array) -> Array:
        self._solver.set_phase(phase)
        try:
            # Its public methods analyse the matrix again at every factorisation.
            return self._solver._call_pardiso(self._upper, np.ascontiguousarray(right))
        except _pardiso().PyPardisoError:
            raise Singular from None


def new_factors() -> SuperLU | Pardiso:
    return Pardiso() if has_pardiso() else SuperLU()
