"""A model decides whether its file is a table of samples or a plain matrix."""

import numpy as np
import pytest

from admmsweep.pipeline import fit_model
from admmsweep.pipeline.plan import planner
from admmsweep.pipeline.store.reader import StoredRuns

SIGNAL = "time,level\n0,7.1\n0.5,6.9\n1,7\n1.5,3\n2,3.1\n"


def test_the_target_is_what_is_denoised(tmp_path):
    (tmp_path / "s.csv").write_text(SIGNAL)
    coef = fit_model("tv-denoise", tmp_path / "s.csv", target="level", lam=1e-4)["coef"]
    assert [row["level"] for row in coef.values()] == pytest.approx([7.1, 6.9, 7, 3, 3.1], abs=1e-3)


def test_only_the_runs_whose_data_is_read_differently_become_stale(sweep, tmp_path, monkeypatch):
    noise = np.random.default_rng(0).integers(0, 255, (5, 6))
    (tmp_path / "signal.csv").write_text(SIGNAL)
    np.savetxt(tmp_path / "noise.csv", noise, "%d", ",")
    np.savetxt(tmp_path / "ramp.csv", np.r_[[np.arange(6)], 255 - noise], "%d", ",")
    np.savez(tmp_path / "both.npz", X=noise, y=noise[:, 0])
    changed = [
        {"model": "tv-denoise", "data": "signal.csv", "target": "level"},
        {"model": ["tv-denoise", "robust-pca"], "data": "ramp.csv"},
    ]
    same = [
        {"model": ["lasso", "robust-pca"], "data": "signal.csv", "target": "level"},
        {"model": ["tv-denoise", "robust-pca"], "data": ["noise.csv", "signal.csv", "both.npz"]},
        {"model": "graphical-lasso", "data": "ramp.csv"},
    ]
    solver = [{"method": "admm", "max_iter": 3}]
    spec = {"problem": changed + same, "solver": solver, "folder": tmp_path}
    with monkeypatch.context() as earlier:  # when every file was a table of samples
        earlier.setattr(planner, "reading_options", lambda model, keys: {})
        before = len(sweep(spec).runs())
    assert len(sweep(spec).runs()) == before == 12
    stored = StoredRuns.open(tmp_path / "s.zarr").variables
    assert stored.read("stale").tolist() == [True] * 3 + [False] * 12
