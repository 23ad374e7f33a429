"""What a term must earn to be kept. Rich terms fit better, and can predict worse."""

import numpy as np

from dielastic.arrays import Array, Mask
from dielastic_training.data.observations import Observations
from dielastic_training.fits.terms.dictionary import FALLING, IDEAL, Dictionary
from dielastic_training.fits.terms.selection import Prices
from dielastic_training.symmetries import SYMMETRIES
from dielastic_training.symmetries.norms import POWER_OF

# The fee for the first term of an input: a plain one, a richer one, and any departure from an ideal dielectric.
PLAIN_FEE, RICH_FEE, NOT_IDEAL_FEE = 0.5, 1.0, 3.0
# And for a relaxation time, which costs every user of the model six more numbers at each point.
TIME_FEE = 3.0
# A norm of power p bends within a strain of about this over p. Data that starts beyond that cannot show the bend.
_BEND = 4
_PLAIN = {"-log(J)", "(J-1)^2", "I1_bar", IDEAL, *(name for each in SYMMETRIES.values() for name in each.curve_inputs)}


def prices_of(dictionary: Dictionary, data: Observations, only_strips: bool) -> Prices:
    """Uniaxial strips are one kind of test, even where a field has widened them."""
    names, is_node = dictionary.names, dictionary.is_node
    parameters, fees = np.where(is_node, 2.0, 1.0), np.where(np.isin(names, [*_PLAIN]), PLAIN_FEE, RICH_FEE)
    saturating = (names == IDEAL) & is_node
    fees[saturating | (names == FALLING)] = NOT_IDEAL_FEE
    strains = np.log(np.linalg.svd(data.F(), compute_uv=False))
    barred = unresolved(dictionary, data) | ((names == "J") & ~is_node)
    if (only_strips or _has_one_kind(strains)) and not dictionary.compressible:
        # Then H follows from F, and stiffening is put down to F.
        barred |= (is_node & np.isin(names, ["I2", "sqrt(I2)"])) | (names == "tr(C^2)") | np.char.endswith(names, "(H)")
    viscous = dictionary.branch >= 0
    barred |= viscous & ~is_node & np.char.startswith(names, "I1")  # That is the sum of two other terms.
    fees[viscous] = TIME_FEE
    families = np.select([saturating, viscous], [-1, len(dictionary.inputs) + dictionary.branch], dictionary.of_input)
    return Prices(np.where(barred, np.inf, parameters), families, fees)


def unresolved(dictionary: Dictionary, data: Observations) -> Mask:
    """The terms that bend before the first strain that was measured. They would only make up a modulus at rest."""
    spread = np.ptp(np.log(np.linalg.svd(data.F(), compute_uv=False)), axis=1)
    first = spread[spread > 1e-9].min(initial=1e9) / 1.5
    sharp = np.array([POWER_OF.get(name, 0) for name in dictionary.names]) > _BEND / first
    return sharp & (dictionary.slopes(dictionary.at_rest) > 0.1)


def elsewhere(dictionary: Dictionary, data: Observations) -> Array:
    """Each term's stress in uniaxial and equibiaxial tension at the data's largest ‖F‖, over the largest measured."""
    if dictionary.compressible:  # Those states depend on the model then.
        return np.zeros((1, len(dictionary.terms)))
    size = np.linalg.norm(data.u[data.state, :9], axis=1).max()
    u, along = np.zeros((2, 2, 12))
    u[:, [0, 4, 8]] = (size, size**-0.5, size**-0.5), (size / 2**0.5, size / 2**0.5, 2 / size**2)
    along[:, 0], along[:, 8] = 1, -u[:, 8] / u[:, 0]
    return dictionary.responses(Observations.probes(u, along)) / data.largest_stress(dictionary.scales.stress)


def _has_one_kind(strains: Array) -> bool:
    """Whether all states are of one kind between uniaxial and equibiaxial tension, by their middle strain."""
    if not len(strains):
        return True
    spread, middle = np.ptp(strains, axis=1), strains[:, 1] - strains.mean(axis=1)
    return bool(np.ptp((middle / (spread + 1e-300))[spread >= spread.max() / 4]) < 0.1)
