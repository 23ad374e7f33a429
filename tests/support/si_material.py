"""An analytic material in SI units, with a tilted fibre."""

from dielastic_training.materials import make_material
from tests.support.networks import TILTED, states

SI = make_material(
    "ti",
    {"mu1": 1e5, "mu2": 4e4, "mu3": 1e5, "lambda": 1e6, "eps1": 2e-11, "eps2": 6e-11, "direction": TILTED.tolist()},
)


def tensors(count, seed=0, field=1e-3):
    F, d0 = states(count, seed, strain=0.25, field=field)
    response = SI.respond(F, d0)
    return {"F": F, "d0": d0, "P": response.P, "e0": response.e0}
