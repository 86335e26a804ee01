"""Labels, zipped and random axes, and skipped pairs."""

import pytest
from support import small_sweep

from admmsweep.pipeline import SweepError, dry_run, load_sweep
from admmsweep.pipeline.plan.planner import make_plan


def planned(*names, **parts):
    frame = make_plan(load_sweep(small_sweep(repetitions=1, **parts))).frame
    return frame[list(names)].drop_duplicates().values.tolist()


def test_zipped_keys_go_together():
    problem = {"n": [10, 20], "d": [30, 40], "s": [1, 2], "zip": ["n", "d"]}
    assert planned("n", "d", "s", problem=problem) == [
        [10, 30, 1],
        [10, 30, 2],
        [20, 40, 1],
        [20, 40, 2],
    ]
    solver = {
        "method": ["admm", "ista", "gadmm"],
        "rho": [1, 2, 3],
        "alpha": 1.2,
        "zip": ["method", "rho"],
    }
    found = make_plan(load_sweep(small_sweep(solver=solver))).solvers
    assert [(one.method.name, one.settings.get("rho")) for one in found] == [
        ("admm", 1), ("ista", None), ("gadmm", 3),
    ]  # fmt: skip


def test_a_random_axis_follows_the_seed_and_grows_at_its_end():
    def drawn(num, seed):
        axis = {"start": 1, "stop": 1000, "num": num, "log": True, "random": True}
        solver = {
            "method": "fadmm",
            "alpha": None,
            "rho": axis,
            "kappa": axis,
            "zip": ["rho", "kappa"],
        }
        return planned("rho", "kappa", solver=solver, seed=seed)

    many = drawn(200, 0)
    assert many[:5] == drawn(5, 0) != drawn(5, 1)
    assert all(1 <= rho <= 1000 and type(kappa) is int for rho, kappa in many)
    assert 50 < sum(rho < 10 for rho, _ in many) < 85
    assert sum(abs(rho - kappa) < 1 for rho, kappa in many) < 40


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ({"rho": [1, 2, 3], "zip": ["rho", "alpha"]}, "rho has 3, alpha has 2"),
        ({"zip": ["alfa"]}, "Did you mean 'alpha'"),
        ({"label": ["a", "b"]}, "label must be text"),
        ({"rho": {"start": 1, "stop": 2, "step": 1, "random": True}}, "takes num"),
    ],
)
def test_mistakes(solver, message):
    with pytest.raises(SweepError, match=message):
        dry_run(small_sweep(solver=solver))


def test_a_new_label_computes_nothing_and_reaches_the_whole_cell(sweep, capsys):
    sweep(small_sweep(solver={"label": "old"}))
    store = sweep(small_sweep({"label": "p"}, {"label": "new"}, repetitions=1))
    assert "0 to compute" in capsys.readouterr().err.splitlines()[-1]
    table = store.table(label="new")
    assert table[["problem_label", "solver_label", "runs"]].values.tolist() == [["p", "new", 3]] * 2
    store.verify()


def test_a_skipped_pair_leaves_its_reason(sweep):
    spec = small_sweep(
        {"model": ["lasso", "dantzig"]}, {"method": ["ista", "l-gadmm"], "alpha": 1.5}
    )
    with pytest.raises(SweepError, match="skip_unsupported = true"):
        sweep(spec)
    store = sweep(spec | {"skip_unsupported": True})
    pairs = store.table()[["model", "method", "converged"]].values.tolist()
    assert pairs == [["lasso", "ista", 3], ["lasso", "l-gadmm", 3], ["dantzig", "l-gadmm", 3]]
    for text in (
        store.status_text(),
        str(store.compare()),
        str(dry_run(spec | {"skip_unsupported": True})),
    ):
        assert "ista cannot solve dantzig" in text


def test_a_plug_in_keeps_a_parameter_called_label(sweep):
    def solver(problem, label=1, zip=0):
        return [label + zip] * problem.n_features

    spec = small_sweep(solver={"method": solver, "alpha": None, "label": [1, 2], "zip": 3})
    assert sweep(spec).select(label=2).coef.values.min() == 5
