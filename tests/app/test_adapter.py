import felupe
import numpy as np
import pytest
from scipy.optimize import root

import dielastic
from tests.support.networks import central_differences, states

MODEL = dielastic.load("laminate")


@pytest.mark.parametrize("field", [{}, {"d0": [0, 0, 1.0]}, {"e0": [0, 0, 0.05]}])
@pytest.mark.parametrize("remote", [False, True])
def test_a_felupe_solve_gives_the_models_uniaxial_response(server, remote, field):
    region = felupe.RegionHexahedron(felupe.Cube(n=3))
    displacement = felupe.FieldContainer([felupe.Field(region, dim=3)])
    boundaries = felupe.dof.uniaxial(displacement, clamped=False, return_loadcase=False)
    with dielastic.connect(server.url, "laminate") as served:
        material = dielastic.FelupeMaterial(served if remote else MODEL, **field)
        solid = felupe.SolidBody(material, displacement)
        step = felupe.Step([solid], {boundaries["move"]: np.linspace(0, 0.4, 5)}, boundaries)
        curve = felupe.CharacteristicCurve([step], boundaries["move"])
        curve.evaluate(tol=1e-10, verbose=0)

    def stress(sides):
        method = MODEL.evaluate_at_field if "e0" in field else MODEL.evaluate
        return method(np.diag([1.4, *sides]), **field).P.diagonal()

    sides = root(lambda sides: stress(sides)[1:], [0.85, 0.85], tol=1e-12).x
    assert curve.y[-1][0] == pytest.approx(stress(sides)[0], rel=1e-8)
    assert material.in_range.all()


def test_the_index_order_with_a_field_at_each_point():
    F, d0 = states(6)
    material = dielastic.FelupeMaterial(MODEL, d0=d0.T.reshape(3, 2, 3))

    def batch_last(flat):
        return [flat.T.reshape(3, 3, 2, 3), None]

    np.testing.assert_array_equal(
        material.gradient(batch_last(F.reshape(6, 9)))[0][..., 1, 0], MODEL.evaluate(F, d0).P[3]
    )
    slopes = central_differences(lambda flat: material.gradient(batch_last(flat))[0], F.reshape(6, 9), 1e-6)
    expected = np.moveaxis(slopes, -1, 2).reshape(3, 3, 3, 3, 2, 3)
    np.testing.assert_allclose(material.hessian(batch_last(F.reshape(6, 9)))[0], expected, rtol=1e-6, atol=1e-6)
