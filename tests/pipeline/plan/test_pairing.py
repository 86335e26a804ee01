"""Pairs that cannot work are refused before any work, and corrections reach only their runs."""

import pytest
from support import write_toml

from admmsweep.pipeline import SweepError, dry_run, load_sweep
from admmsweep.pipeline.plan.planner import make_plan
from admmsweep.pipeline.tables.labels import solver_labels

PLUG_INS = """
from admmsweep.solvers import L1, Lasso, Method, Problem, Squares, TwoBlock

def regression(X, y, denoise: bool = False):
    return TwoBlock(L1(), Squares(y), A=1.0 if denoise else X, b=0 * y)

def lasso(X, y):
    return Lasso(X, y)

class Unfinished(Problem):
    name = "unfinished"

    def __init__(self, X):
        self.n_features = X.shape[1]

class Consensus(Method):
    form = "consensus"
    lockstep = True

    def step(self):
        self.x = self.split.f1.prox(self.y + self.gamma / self.rho, 1 / self.rho)
        self.y = self.split.f2.prox(self.x - self.gamma / self.rho, 1 / self.rho)
        self.gamma = self.gamma - self.rho * (self.x - self.y)

class InPlace(Consensus):
    lockstep = True

    def step(self):
        self.x = self.split.f1.prox(self.y + self.gamma / self.rho, 1 / self.rho)
        self.y = self.split.f2.prox(self.x - self.gamma / self.rho, 1 / self.rho)
        self.gamma -= self.rho * (self.x - self.y)

class NoLoss(Method):
    def step(self):
        split, rho = self.split, self.rho
        tau = 1.01 * rho * split.A.gram_norm
        excess = split.A(self.x) - self.y - split.b - self.gamma / rho
        self.x = split.f1.prox(self.x - rho / tau * split.A.adjoint(excess), 1 / tau)
        image = split.A(self.x) - split.b
        self.y = split.f2.prox(image - self.gamma / rho, 1 / rho)
        self.gamma = self.gamma - rho * (image - self.y)
"""
DATA = {"data": "fang-classo", "n": 15, "d": 10, "m": 4}
OWN = {"model": "mine.py:regression"}
NAMED = {"stop": "residual"}


@pytest.fixture(autouse=True)
def plug_ins(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(PLUG_INS)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("problem", "solver", "message"),
    [
        (OWN, {"method": "mine.py:Consensus"}, "assumes x = y"),
        (OWN | {"denoise": [True, False]}, {"method": "mine.py:Consensus"}, "assumes x = y"),
        (OWN | {"n": 10**5, "d": 10**5}, {"method": "mine.py:Consensus"}, "assumes x = y"),
        (OWN, {"method": "l-gadmm", "stop": "gap"}, "needs a certified optimum"),
        (OWN, {"method": "l-gadmm", "stop": "subgradient"}, "no subgradient rule"),
        (OWN, {"method": "ista"}, "ista cannot solve two-block"),
        ({"model": "dantzig"}, {"method": "mine.py:Consensus"}, "Consensus cannot solve dantzig"),
        ({"model": "dantzig"}, {"method": "l-gadmm", "start_from": "ista:5"}, "ista cannot"),
        ({"model": "mine.py:Unfinished"}, {"method": "auto"}, "raised NotImplementedError"),
    ],
)
def test_a_pair_that_cannot_work_is_refused(cli, tmp_path, problem, solver, message):
    spec = {"problem": [DATA | problem], "solver": [solver]}
    with pytest.raises(SweepError, match=message):
        dry_run(spec)
    write_toml(tmp_path / "s.toml", spec)
    for flags in (["--dry-run"], []):
        status, _, errors = cli("run", "s.toml", *flags)
        assert status == 2 and message in errors and len(errors.splitlines()) == 1
        assert errors.startswith("error: [[solver]] 1 with [[problem]] 1: ")
    assert not (tmp_path / "s.zarr").exists()


@pytest.mark.parametrize(
    ("problem", "solver", "reference", "recording"),
    [
        ({"model": "lasso"}, {"method": "admm"}, False, "default confirmed"),
        ({"model": "lasso"}, {"method": "admm", "tol": 0}, False, "default"),
        ({"model": "lasso"}, {"method": "admm"} | NAMED, True, "default reference"),
        ({"model": "lasso"}, {"method": "auto"}, True, "default reference"),
        ({"model": "lasso"}, {"method": "mine.py:Consensus"} | NAMED, False, "default"),
        ({"model": "lasso"}, {"method": "mine.py:InPlace"} | NAMED, False, "default in-place"),
        ({"model": "dantzig"}, {"method": "mine.py:NoLoss"} | NAMED, False, "default"),
        (
            {"model": "constrained-lasso"},
            {"method": "mine.py:NoLoss"} | NAMED,
            False,
            "default stacked",
        ),
        ({"model": "mine.py:lasso"}, {"method": "auto"}, True, "default reference"),
        (OWN, {"method": "auto"}, False, "default uncertified"),
        (OWN, {"method": "l-gadmm"} | NAMED, True, "default reference uncertified"),
        (OWN, {"method": "l-gadmm"} | NAMED, False, "default"),
        (OWN | {"denoise": True}, {"method": "mine.py:Consensus"} | NAMED, False, "default"),
    ],
)
def test_only_the_runs_that_a_correction_can_affect_get_a_new_key(
    problem, solver, reference, recording
):
    spec = {"problem": [DATA | problem], "solver": [solver], "reference": reference}
    assert make_plan(load_sweep(spec)).frame["recording"].tolist() == [recording]


def test_a_solver_that_is_corrected_on_one_model_has_one_label(sweep):
    problem = DATA | {"model": ["dantzig", "constrained-lasso"]}
    solver = {"method": "mine.py:NoLoss", "tol": 0, "max_iter": 2}
    store = sweep({"problem": [problem], "solver": [solver]})
    assert store.frame["recording"].tolist() == ["default", "default stacked"]
    assert solver_labels(store, store.frame) == ["NoLoss"] * 2
