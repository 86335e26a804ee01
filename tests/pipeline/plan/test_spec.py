import pytest
from support import small_sweep

from admmsweep.pipeline import SweepError, load_sweep
from admmsweep.pipeline.plan.planner import make_plan
from admmsweep.pipeline.plan.spec import axis


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (small_sweep(repetitons=2), "Did you mean 'repetitions'"),
        (small_sweep(repetitions=0), "repetitions = 0"),
        (small_sweep(solver={"alpah": 1}), r"\[\[solver\]\] 1: .*Did you mean 'alpha'"),
        (small_sweep(solver={"rho": [1, -1]}), r"\[\[solver\]\] 1: rho must be above 0"),
        (small_sweep(solver={"alpha": []}), "alpha: the list is empty"),
        (small_sweep(solver={"method": "gadmmm"}), "Did you mean 'gadmm'"),
        (small_sweep(solver={"rho": {"start": 1, "stop": 2, "step": -1}}), "never leads"),
        (small_sweep(solver={"rho": {"start": 1, "stop": 2, "stp": 1}}), "Did you mean"),
        (small_sweep(solver={"rho": {"start": 1, "stop": 2, "step": 1e-12}}), "limited to"),
        (small_sweep({"model": "dantzig"}), "gadmm cannot solve dantzig"),
        (small_sweep({"data": "tian_lasso"}), r"\[\[problem\]\] 1: .*Did you mean 'tian-lasso'"),
        (small_sweep({"center": True}), "Did you mean 'centre'"),
        (small_sweep({"data": "fang-lpd", "scheme": 7}), "Choices: 1, 2, 3"),
        (small_sweep({"s": 51}), "do not fit"),
        (small_sweep({"lam": 1, "lam_ratio": 0.1}), "only one of lam and lam_ratio"),
        (small_sweep(repetitions=10**9), "2,000,000,000 runs"),
        ({"problem": {"model": "lasso"}, "solver": [{}]}, "double brackets"),
    ],
)
def test_mistakes_are_named_with_their_place(spec, message):
    with pytest.raises(SweepError, match=message):
        make_plan(load_sweep(spec))


def test_ranges_include_their_stop_and_land_on_round_numbers():
    assert axis({"start": 1, "stop": 1.9, "step": 0.1}) == [i / 10 for i in range(10, 20)]
    assert axis({"start": 0.01, "stop": 100, "num": 5, "log": True}) == [0.01, 0.1, 1, 10, 100]
    assert axis([0.1 + 0.2, {"start": 3, "stop": 1, "step": -1}]) == [0.3, 3, 2, 1]


def test_keys_ignore_order_spelling_and_stated_defaults():
    def keys(**solver):
        return set(make_plan(load_sweep(small_sweep(solver=solver))).frame["key"])

    assert keys() == keys(alpha=[1.5, 1, 1.0], tol=1e-4, max_iter=1e5)
    assert not keys() & keys(tol=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_windows_files_are_read(tmp_path, encoding):
    text = (
        '[[problem]]\r\nmodel = "lasso"\r\ndata = "diabetes"\r\n[[solver]]\r\nmethod = "admm"\r\n'
    )
    (tmp_path / "a.toml").write_bytes(text.encode(encoding))
    assert len(make_plan(load_sweep(tmp_path / "a.toml"))) == 1
