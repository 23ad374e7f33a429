"""The made-up acrylic is a reference for other tests, so it is checked against closed forms."""

import numpy as np
import pytest

from tests.support import acrylic


def test_a_small_strain_relaxes_as_a_prony_series():
    t, strain = np.array([0, 0.3, 3, 30, 300]), 1e-5
    shear = 0.018 + 0.03 * np.exp(-t) + 0.015 * np.exp(-t / 10) + 0.012 * np.exp(-t / 100)
    axial, lateral = acrylic.stresses(t, 1 + strain, None)
    assert axial == pytest.approx(3 * shear * strain, rel=1e-4)
    assert lateral == pytest.approx(0, abs=1e-14)


def test_creep_ends_at_the_relaxed_balance_or_in_collapse():
    stretch = acrylic.creep([0, 1e4], field=10, load=0.002)[-1]
    gent = 0.018 * (stretch - stretch**-5) / (1 - (2 * stretch**2 + stretch**-4 - 3) / 120)
    assert gent - 4.7 * 8.854188e-6 * 10**2 * stretch**3 == pytest.approx(0.002, rel=1e-6)
    # Pull-in is near 0.69 √(μ/ε): 14 V/µm when relaxed, and 29 at once.
    assert np.isnan(acrylic.creep([0, 1, 1e4], field=20)).tolist() == [False, False, True]
    assert np.isnan(acrylic.creep([0, 1], field=35)).all()
