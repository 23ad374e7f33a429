"""Every way to fit, in the order in which they are tried: the simplest and quickest first."""

from dielastic_training.fits.by_general_basis import GENERAL_BASIS
from dielastic_training.fits.by_invariants import INVARIANTS
from dielastic_training.fits.by_terms import TERMS

WAYS = [TERMS, INVARIANTS, GENERAL_BASIS]
