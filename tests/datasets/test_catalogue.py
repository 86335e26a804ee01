import numpy as np
import pytest
from support import outside_file

from admmsweep.datasets import (
    CATALOGUE,
    DataError,
    DataUnavailable,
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


@pytest.mark.parametrize("name", [name for name in CATALOGUE if not name.startswith("tian-")])
def test_catalogue_shapes(name):
    for remote in CATALOGUE[name].files:
        outside_file("ADMMSWEEP_DATA", remote.name)
    data = load(name)
    assert data.X.shape == SHAPES[name] and len(data.y) == len(data.X)
    assert np.isfinite(data.X).all()


def test_a_user_can_supply_a_set_that_has_no_address(tmp_path, monkeypatch):
    monkeypatch.setenv("ADMMSWEEP_DATA", str(tmp_path))
    with pytest.raises(DataUnavailable, match=r"tian-mll\.mat"):
        load("tian-mll")
    X, labels = np.random.default_rng(0).random((57, 5848)), np.arange(57) % 3
    np.savez(tmp_path / "tian-mll.npz", X=X.T, Y=labels)
    assert np.array_equal(load("tian-mll").X, X)
    np.savez(tmp_path / "tian-mll.npz", X=X[:, :100], Y=labels)
    with pytest.raises(DataError, match=r"but MLL has \(57, 5848\)"):
        load("tian-mll")
