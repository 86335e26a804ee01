import numpy as np
import pytest
from support import outside_file

from admmsweep.datasets import (
    CATALOGUE,
    load,
)

SHAPES = {
    "breast-cancer": (569, 30),
    "diabetes": (442, 10),
    "glioma": (50, 4434),
    "prostate": (102, 5966),
    "leukemia": (72, 3571),
    "srbct": (83, 2308),
    "mll": (72, 12582),
    "breast": (121, 4165),
    "gravier": (168, 2905),
    "coffee": (56, 286),
    "lung": (203, 3312),
}


@pytest.mark.parametrize("name", CATALOGUE)
def test_catalogue_shapes(name):
    for remote in CATALOGUE[name].files:
        outside_file("ADMMSWEEP_DATA", remote.name)
    data = load(name)
    assert data.X.shape == SHAPES[name] and len(data.y) == len(data.X)
    assert np.isfinite(data.X).all()
