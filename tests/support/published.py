"""The data of Klein et al. (2022) and Fernández et al. (2021), CC BY 4.0. It is not part of this repository.

The folder holds `networks/NAME.json` as network files, `paths/NAME.csv` and `paths/NAME.predicted.csv` as tables of
F, d0, P and e0, and `lattice/BCC_*.txt` as published. `lab/` has `treloar.csv` and `kawabata.csv` as curve tables,
and in `raw/` the files of other laboratories that `tests/app/test_import.py` names.
"""

import os
from pathlib import Path

import numpy as np
import pytest

from tests.support.processes import ROOT

FOLDER = Path(os.environ.get("DIELASTIC_PUBLISHED_DATA", ROOT.parent / "shared" / "published"))

needed = pytest.mark.skipif(not FOLDER.is_dir(), reason="the published data is absent: set DIELASTIC_PUBLISHED_DATA")


def path(name):
    """F, d0, and (P, e0) as 12 numbers."""
    rows = np.loadtxt(FOLDER / "paths" / f"{name}.csv", delimiter=",", skiprows=1)
    return rows[:, :9].reshape(-1, 3, 3), rows[:, 9:12].copy(), rows[:, 12:]


def score(result, expected):
    errors = np.hstack([result.P.reshape(-1, 9), result.e0]) - expected
    return np.log10((errors**2).sum(axis=1).mean() / np.linalg.norm(expected[:, :9], axis=1).mean())
