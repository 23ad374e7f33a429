"""Nearly incompressible ideal dielectrics, which have closed forms."""

from functools import cache

from tests.support.networks import model_of

# The shear modulus and the permittivity.
UNITS = {"plain": (1.0, 1.0), "MPa": (0.05, 4.16e-5), "SI": (5e4, 4.16e-11)}


def rubber_network(units="plain", bulk=5000.0, mooney=0.0, stiffening=0.0):
    """Neo-Hookean, plus `mooney` I2 / 2. With `stiffening`, the modulus rises by that much near I1 = 30."""
    mu, eps = UNITS[units]
    linear = {"I1": mu / 2, "I2": mu * mooney / 2, "-log(J)": mu * (1 + 2 * mooney), "I5/J": 1 / (2 * eps)}
    return {
        "invariants": ["I1"],
        "layers": [{"weight": [[0.5]], "bias": [-15.0]}, {"weight": [[mu * stiffening]], "bias": [0.0]}],
        "linear": linear,
        "volumetric": {"kind": "nearly_incompressible", "alpha": bulk * mu / 2},
    }


@cache
def rubber(*arguments, **keys):
    return model_of(rubber_network(*arguments, **keys))
