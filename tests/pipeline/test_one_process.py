"""A notebook edits its code between launches, and the launcher leaves its objects alone."""

import numpy as np
import pytest

from admmsweep.pipeline import run
from admmsweep.solvers import solve

CELL = """
import numpy as np
from admmsweep.solvers import Lasso, Method

STRIDE = WEIGHT = NOISE = SHARE = POWER = 1.0

class Model(Lasso):
    def __init__(self, X, y):
        super().__init__(X, y, lam=0.1 * WEIGHT)

class Mine(Method):
    form = "consensus"
    parameters = {"rho": 1.0}
    def step(self):
        assert isinstance(self.problem, Model)
        self.x = self.split.f1.prox(self.y + self.gamma / self.rho, 1 / self.rho)
        self.y = self.split.f2.prox(self.x - self.gamma / self.rho, 1 / self.rho)
        self.gamma = self.gamma - STRIDE * self.rho * (self.x - self.y)

class Rules:
    def noise(self): return NOISE
    def share(self): return SHARE
    def power(self): return POWER

def draw(rng):
    X = np.cos(np.arange(60.0) ** 2).reshape(12, 5)
    return X, X[:, 0] + Rules().noise() * np.sin(np.arange(12))

def outside(problem):
    return np.full(5, Rules().share())

def size(coef, data):
    return np.abs(coef).sum() ** Rules().power()
"""


@pytest.mark.parametrize("in_this_process", [True, False])
def test_each_launch_gives_the_numbers_of_the_present_code(client, tmp_path, in_this_process):
    exec(CELL, space := {"__name__": "__main__"})
    members = {name: dict(vars(space[name])) for name in ("Model", "Mine", "Rules")}
    limits = {"tol": 0, "max_iter": 4}
    spec = {
        "problem": [{"model": space["Model"], "data": space["draw"]}],
        "solver": [{"method": space["Mine"], **limits}, {"method": space["outside"]}],
        "metrics": [space["size"]],
    }
    for name in ("", "STRIDE", "WEIGHT", "NOISE", "SHARE", "POWER"):
        space[name] = 0.5
        store = run(spec, tmp_path / "s.zarr", client if in_this_process else None, progress=False)
        runs = store.runs().set_index("method").loc[["Mine", "outside"]]
        problem = space["Model"](*space["draw"](None))
        answers = [solve(problem, space["Mine"], **limits).coef, space["outside"](problem)]
        assert runs["objective"].tolist() == pytest.approx(problem.objectives(np.array(answers)))
        assert runs["size"].tolist() == pytest.approx([space["size"](c, None) for c in answers])
    for name, before in members.items():
        assert all(vars(space[name])[key] is member for key, member in before.items())


FIRST_CELL = """
import importlib, pathlib
import numpy as np
import tuning
from admmsweep.pipeline import run
from admmsweep.solvers import Lasso, Method, solve

STRIDE = 1.5
def damping(): return 1.0

class Mine(Method):
    form = "consensus"
    parameters = {"rho": 1.0}
    def step(self):
        self.x = self.split.f1.prox(self.y + self.gamma / self.rho, 1 / self.rho)
        self.y = self.split.f2.prox(self.x - self.gamma / self.rho, 1 / self.rho)
        self.gamma = self.gamma - STRIDE * damping() * tuning.scale() * (self.x - self.y)

X = np.random.default_rng(1).standard_normal((20, 12)) / 20**0.5
y = X[:, :3].sum(1)

def launch():
    solver = {"method": Mine, "tol": 0, "max_iter": 4}
    sweep = {"problem": [{"model": "lasso", "data": (X, y)}], "solver": [solver]}
    swept = run(sweep, "s.zarr", progress=False).runs()["objective"].item()
    print(swept, solve(Lasso(X, y), Mine, tol=0, max_iter=4).objective)
"""
EDITS = [
    "",
    "STRIDE = 1.2",
    "def damping(): return 0.75",
    "pathlib.Path('tuning.py').write_text('def scale(): return 0.625')\nimportlib.reload(tuning)",
]


def test_a_notebook_gets_new_numbers_after_each_edit(tmp_path):
    import nbclient
    from nbformat.v4 import new_code_cell, new_notebook

    (tmp_path / "tuning.py").write_text("def scale(): return 1.0")
    cells = [FIRST_CELL, *(f"{edit}\nlaunch()" for edit in EDITS)]
    notebook = new_notebook(cells=list(map(new_code_cell, cells)))
    nbclient.execute(notebook, cwd=str(tmp_path))
    printed = [
        "".join(output.text for output in cell.outputs if output.get("name") == "stdout")
        for cell in notebook.cells[1:]
    ]
    swept, alone = np.array([line.split() for line in printed], float).T
    assert swept == pytest.approx(alone, rel=1e-12)
    assert np.abs(np.diff(swept)).min() > 1e-5
