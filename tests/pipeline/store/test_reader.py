import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import small_sweep

from admmsweep.datasets import GENERATORS, stream
from admmsweep.pipeline import StoreError, open_store
from admmsweep.pipeline.tables.aggregate import cells_of, mean_trace
from admmsweep.solvers import Lasso, solve


def test_stored_runs_are_what_solve_gives(sweep):
    cube = sweep(small_sweep()).select()
    sizes = {"n": 20, "d": 50, "s": 4}
    data = GENERATORS["tian-lasso"](stream(0, "tian-lasso", sizes, 2), **sizes)
    direct, stored = (
        solve(Lasso(data.X, data.y), "gadmm", alpha=1.5),
        cube.sel(alpha=1.5, repetition=2),
    )
    assert cube.trace_objective.dims == ("alpha", "repetition", "iteration")
    assert cube.trace_objective.chunks is not None
    assert stored.iterations == direct.iterations
    np.testing.assert_allclose(stored.coef, direct.coef, rtol=0, atol=1e-13)
    objectives = stored.trace_objective.dropna("iteration")
    np.testing.assert_allclose(objectives, direct.trace.objective, rtol=1e-13)


def test_a_widened_grid_computes_only_the_new_runs(sweep, capsys):
    before = sweep(small_sweep()).runs()
    wider = small_sweep({"d": [50, 200]}, {"alpha": [1.5, 1.0, 1.7], "rho": [None, 2.0]})
    after = sweep(wider)
    assert "36 runs, 6 stored, 30 to compute" in capsys.readouterr().err
    pd.testing.assert_frame_equal(after.runs().loc[before.index, before.columns], before)
    assert after.select(d=50).coef.isel(feature=slice(50, None)).isnull().all()
    sweep(wider)
    assert "0 to compute" in capsys.readouterr().err


def test_select_is_forgiving_about_rounding_and_lists_what_is_there(sweep):
    store = sweep(small_sweep(solver={"alpha": [0.1 + 0.2, 1.0]}))
    assert store.select(alpha=0.3).alpha == store.select(alpha=0.1 + 0.2).alpha == 0.3
    with pytest.raises(StoreError, match=r"values there are: 0\.3, 1"):
        store.select(alpha=0.4)
    with pytest.raises(StoreError, match="Did you mean 'alpha'"):
        store.select(alfa=1)


def test_averages_match_pandas_across_chunks(sweep, monkeypatch):
    monkeypatch.setattr("admmsweep.pipeline.store.variables.RUNS_PER_CHUNK", 5)
    monkeypatch.setattr("admmsweep.pipeline.store.variables.BLOCK_SHAPE", (3, 16))
    store = sweep(small_sweep(solver={"max_iter": 40}, repetitions=7))
    table, groups = store.table().set_index("alpha"), store.runs().groupby("alpha")
    np.testing.assert_allclose(table["objective"], groups["objective"].mean())
    np.testing.assert_allclose(table["objective_sd"], groups["objective"].std())
    assert table["runs"].tolist() == [7, 7]
    assert (
        table["converged"].tolist()
        == groups["status"].agg(lambda s: sum(s == "converged")).tolist()
    )
    x, y = mean_trace(store, "objective", cells_of(store)[0], 2)[1]
    held = store.select(alpha=1.5).trace_objective.to_pandas().ffill(axis=1).mean()
    np.testing.assert_allclose(y, held[x])


def test_diverged_runs_are_counted_but_not_averaged(sweep):
    solver = {"method": "l-gadmm", "alpha": 1.0, "tau_factor": [0.01, 1.1]}
    table = sweep(small_sweep(solver=solver)).table()
    assert table[["runs", "diverged"]].to_numpy().tolist() == [[0, 3], [3, 0]]
    assert table["objective"].isna().tolist() == [True, False]


def test_plain_xarray_opens_the_store_with_no_warning(sweep, tmp_path):
    sweep(small_sweep())
    code = (
        "import sys, warnings, dask.array, xarray, zarr; sys.modules['admmsweep'] = None\n"
        "warnings.simplefilter('error'); ds = xarray.open_zarr(sys.argv[1]).load()\n"
        "assert ds.trace_objective.dims == ('run', 'iteration') and ds.iteration[0] == 1\n"
        "assert {'alpha', 'method', 'repetition'} <= set(ds.coords)\n"
        "print(int((ds.status == 'converged').sum()))"
    )
    output = subprocess.check_output([sys.executable, "-P", "-c", code, tmp_path / "s.zarr"])
    assert int(output) == 6


def test_a_missing_store_is_named(tmp_path):
    with pytest.raises(StoreError, match="no store at"):
        open_store(tmp_path / "absent.zarr")


@pytest.mark.parametrize("dtype", [object, "str", "string"])
def test_text_is_filtered_whatever_dtype_pandas_gives_it(dtype, sweep):
    store = sweep(small_sweep(solver={"method": "l-gadmm", "alpha": 1, "tau_factor": [0.01, 1.1]}))
    store.frame = store.frame.astype({"status": dtype, "method": dtype})
    assert store.runs(status="diverged")["tau_factor"].tolist() == [0.01] * 3
    assert len(store.where(status=["diverged", "converged"], method="l-gadmm").frame) == 6
    assert store.table(status="converged")["runs"].tolist() == [3]
    cube = store.select(status="converged")
    assert (cube.method, cube.tau_factor) == ("l-gadmm", 1.1)
    with pytest.raises(StoreError, match="values there are: converged, diverged"):
        store.where(status="failed")
