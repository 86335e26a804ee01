"""Solvers, estimators and data, called from Python.

Every iterative run names its stopping rule, since the default one is not pinned.
"""

import gzip
import warnings
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import rdata
from released.records import present
from released.use_names import released_classes
from scipy import io, sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from admmsweep import datasets, solvers
from admmsweep.solvers import estimators as estimator_classes
from admmsweep.solvers import solve, solve_many, solve_path
from admmsweep.solvers.methods.doubly_linearized import DoublyLinearizedGADMM
from admmsweep.solvers.methods.extragradient import EGADM
from admmsweep.solvers.methods.gadmm import GADMM, LinearizedGADMM

# NumPy keeps the stream of RandomState the same in every version.
random = np.random.RandomState(0)
X = random.standard_normal((24, 5)) / np.sqrt(24)
y = X @ [2.0, 2.0, 0.0, 0.0, -1.0] + 0.1 * random.standard_normal(24)
labels = (y + 0.4 * random.standard_normal(24) > 0).astype(int)
A, b = random.standard_normal((3, 5)), np.full(3, 0.5)

PLAIN = {"stop": "residual", "tuned": False}
FEW_STEPS = PLAIN | {"tol": 0, "max_iter": 12}
# Which of the other methods can solve which model is pinned by `admmsweep list`.
GENERAL = ["l-gadmm", "dl-gadmm", "pdhg"]
SMOOTH = ["fadmm", "egadm", "gadm", "inexact-admm", "ista"]


def problems():
    """Each model, with the methods to run on it."""
    exact, fused = ["admm", "gadmm"], ["egadm-printed"]
    return [
        (solvers.Lasso(X, y, 0.1), GENERAL + SMOOTH + exact),
        (solvers.ConstrainedLasso(X, y, A, b, 0.1), [*GENERAL, "l-gadmm-printed"]),
        (solvers.FusedLasso(X, y, 0.1, 0.05), GENERAL + SMOOTH + exact + fused),
        (solvers.Dantzig(X, y, 0.1), GENERAL),
        (solvers.LPD(X, labels, 0.05), GENERAL),
        (solvers.SparseLogistic(X, labels, 0.01), GENERAL + SMOOTH),
        (solvers.FusedLogistic(X, labels, 0.01, 0.005), GENERAL + SMOOTH + fused),
    ]


def answer(result):
    names = ("status", "objective", "violation", "coef", "intercept")
    return {name: getattr(result, name) for name in names}


def iterate(result):
    return answer(result) | {"iterations": result.iterations}


def raises(kind, function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except kind:
        return True
    return False


def warns(kind, function, *arguments, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        function(*arguments, **keywords)
    return any(issubclass(warning.category, kind) for warning in caught)


def methods():
    found = {}
    for problem, names in problems():
        best = solve(problem)
        found[problem.name] = {
            "auto": answer(best) | {"certified": best.optimality < 1e-8},
            "penalty": [problem.penalty, problem.penalty_max],
            "at ones": [problem.objective(np.ones(5)), problem.violation(np.ones(5))],
            "prediction": problem.predict(X[:4], best.coef, best.intercept),
            "to tolerance": iterate(solve(problem, "l-gadmm", tol=1e-3, **PLAIN)),
        }
        for name in names:
            found[problem.name][name] = iterate(solve(problem, name, **FEW_STEPS))

    # The iterates of admm2 are not pinned, only where they lead.
    lasso = solvers.Lasso(X, y, 0.1)
    nested = solve(lasso, "admm2", rho=1.0, inner_tol=1e-9, tol=1e-8, **PLAIN)
    found["admm2"] = {"status": nested.status, "objective": nested.objective}
    return found


def options():
    lasso = solvers.Lasso(X, y, 0.1)
    best, early = solve(lasso), solve(lasso, "gadmm", **FEW_STEPS)
    cases = {
        "subgradient": ("gadmm", {"stop": "subgradient", "tol": 1e-4, "max_iter": 500}),
        "first": ("gadmm", {"first": "loss", "rho": 2.0, "alpha": 1.2}),
        "tau_factor": ("dl-gadmm", {"tau_factor": 1.5, "tau2_factor": 2.0}),
        "kappa": ("fadmm", {"rho": 5.0, "kappa": 2}),
        "linearized": ("fadmm", {"linearized": True, "tau_factor": 1.2}),
        "order": ("pdhg", {"order": "dual-first", "sigma": 0.5, "tau": 0.5}),
        "pdhg kappa": ("pdhg", {"kappa": 3}),
        "step": ("egadm", {"step": 0.05}),
        "inner_steps": ("inexact-admm", {"inner_steps": 2, "rho": 0.1}),
        "target_objective": ("ista", {"target_objective": 1.01 * best.objective, "tol": 1e-9}),
        "target_from": ("gadmm", {"target_from": "ista:3", "tol": 1e-2}),
        "start_from": ("gadmm", {"start_from": "ista:3", "max_iter": 2}),
        "gamma0": ("gadmm", {"gamma0": 1.0, "max_iter": 2, "time_limit": 600}),
        "start at a result": ("gadmm", {"start": early, "max_iter": 2}),
        "start at coefficients": ("gadmm", {"start": np.ones(5), "max_iter": 2}),
        "start at a point": ("gadmm", {"start": solvers.Point(*np.ones((3, 5))), "max_iter": 2}),
    }
    found = {
        name: iterate(solve(lasso, method, **FEW_STEPS | given))
        for name, (method, given) in cases.items()
    }
    grid = solve_many(lasso, "l-gadmm", rho=[0.5, 1.0], alpha=[1.0, 1.5], **FEW_STEPS)
    found["grid"] = [[r.method, r.parameters["rho"], r.parameters["alpha"], r.coef] for r in grid]
    found["path"] = [answer(result) for result in solve_path(lasso, [0.05, 0.5])]
    found["state"] = {name: getattr(early.state, name) for name in ("x", "y", "gamma")}
    found["milestones"] = solve(lasso, "gadmm", milestones=[1e-2, 1e-4], **PLAIN).milestones

    traces = ["penalty", "h_step", "h_step_bound", "distance", "h_distance"]
    traces += ["ergodic_error", "ergodic_bound"]
    found["traces"] = dict(solve(lasso, "gadmm", traces=traces, **FEW_STEPS).trace)
    given = solve(lasso, "gadmm", traces=["distance"], reference=np.ones(5), **FEW_STEPS)
    found["reference"] = given.trace.distance
    for mode in ("default", "all"):
        result = solve(lasso, "ista", trace=mode, **FEW_STEPS | {"max_iter": 1100})
        found[f"trace {mode}"] = result.trace.iteration[-4:]

    matrices = {"sparse": sparse.csr_array(X), "operator": aslinearoperator(X)}
    for name, matrix in matrices.items():
        result = solve(solvers.Lasso(matrix, y, 0.1), "l-gadmm", rho=1.0, **FEW_STEPS)
        found[name] = iterate(result)
    found["radius"] = answer(solve(solvers.SparseLogistic(X, labels, radius=2.0)))
    found["default penalties"] = [solvers.Lasso(X, y).penalty, solvers.LPD(X, labels).penalty]

    rows, bounds = np.vstack([A[0], -A[0]]), np.array([-1.0, -1.0])
    result = solve(solvers.ConstrainedLasso(X, y, rows, bounds, 0.1))
    v = result.certificate
    proved = (v >= 0).all() and np.allclose(rows.T @ v, 0, atol=1e-7) and bounds @ v < 0
    found["infeasible"] = {"status": result.status, "proved": proved}
    found["errors"] = {
        "method": raises(solvers.InputError, solve, lasso, "no-such-method"),
        "range": raises(solvers.InputError, solve, lasso, "gadmm", rho=-1),
        "unsupported": raises(solvers.Unsupported, solve, solvers.Dantzig(X, y), "ista"),
        "theory": warns(solvers.TheoryWarning, solve, lasso, "gadmm", alpha=2.1, **FEW_STEPS),
    }
    return found


def parts():
    v = np.array([[1.5, -0.2, 0.7, -2.0]])
    proximal = {
        "L1": solvers.L1(0.5),
        "L1Ball": solvers.L1Ball(1.0),
        "FusedL1": solvers.FusedL1(0.2, 0.3),
        "Nuclear": solvers.Nuclear((2, 2), 0.5),
        "Box": solvers.Box(-1.0, 1.0),
        "Separable": solvers.Separable([solvers.L1(), solvers.Box(lower=0)], [2, 2]),
        "Proximal": solvers.Proximal(lambda x: x @ x / 2, lambda v, step: v / (1 + step)),
    }
    smooth = {
        "Zero": solvers.Zero(),
        "Squares": solvers.Squares(np.ones(4)),
        "LeastSquares": solvers.LeastSquares(X[:, :4], y),
        "Logistic": solvers.Logistic(np.array([1.0, -1.0, 1.0, 1.0])),
        "Composed": solvers.Composed(solvers.Squares(y), X[:, :4]),
        "Smooth": solvers.Smooth(lambda x: x @ x / 2, lambda x: x, 1.0),
    }
    found = {}
    for name, f in proximal.items():
        point = f.prox(v, np.array([[0.5]]))
        found[name] = {"prox": point, "value": f.value(point)}
    for name, f in smooth.items():
        found[name] = {"value": f.value(v), "gradient": f.gradient(v), "lipschitz": f.lipschitz}

    non_negative = solvers.TwoBlock(solvers.Box(lower=0), solvers.Squares(y), A=X)
    found["non-negative"] = iterate(solve(non_negative, "l-gadmm", tol=1e-6, **PLAIN))
    pca = solvers.TwoBlock(solvers.Nuclear((4, 5)), solvers.L1(0.4), A=1, B=1, b=X[:4].ravel())
    found["robust PCA"] = iterate(solve(pca, "gadmm", **FEW_STEPS))
    split = solvers.Lasso(X, y, 0.1).split("linear")
    found["split"] = {
        "A": split.A(np.ones((1, 5))),
        "adjoint": split.A.adjoint(y[None]),
        "gram_norm": split.A.gram_norm,
        "B": split.B(y[None]),
        "b": split.b,
        "loss": split.loss,
    }
    forms = ["linear", "consensus", "loss-first", "stacked", "smooth"]
    for problem, _ in problems():
        found[f"forms of {problem.name}"] = present(form for form in forms if problem.split(form))
    return found


class DampedX(LinearizedGADMM):
    def x_step(self, v):
        return (super().x_step(v) + self.x) / 2


class DampedY(GADMM):
    parameters = {**GADMM.parameters, "damping": solvers.Parameter(0.3, above=0, below=1)}
    lockstep = True

    def y_step(self, v):
        return (1 - self.damping) * super().y_step(v) + self.damping * self.y


class LargerPenalty(DoublyLinearizedGADMM):
    def setup(self):
        super().setup()
        self.rho = 3 * self.rho


class TwoSteps(EGADM):
    def step(self):
        super().step()
        super().step()


class Choosy(GADMM):
    needs = "an even number of features"

    @classmethod
    def accepts(cls, split, settings):
        return super().accepts(split, settings) and split.A.shape[1] % 2 == 0

    @classmethod
    def cautions(cls, settings):
        return ["it is untested"]


class ProximalGradient(solvers.Method):
    form = "consensus"
    parameters = {"step": 0.2}

    def step(self):
        f1, f2 = self.split.f1, self.split.f2
        self.x = f1.prox(self.x - self.step_size * f2.gradient(self.x), self.step_size)
        self.y = self.x.copy()
        self.gamma = -f2.gradient(self.x)


class HalfLasso(solvers.Lasso):
    name = "half-lasso"

    def __init__(self, X, y, lam=None):
        super().__init__(X, y / 2, lam)


class ShiftedLasso(solvers.Lasso):
    def objectives(self, solutions):
        return super().objectives(solutions) + 1


class Shrinkage(solvers.Problem):
    name = "shrinkage"
    n_features = len(y)

    def objectives(self, solutions):
        return solvers.L1(0.3).value(solutions) + solvers.Squares(y).value(solutions)

    def make_split(self, form):
        parts = solvers.TwoBlock(solvers.L1(0.3), solvers.Squares(y), b=np.zeros(len(y)))
        return solvers.Split(parts.f1, parts.f2, parts.A, parts.B, parts.b)


def subclasses():
    lasso = solvers.Lasso(X, y, 0.1)
    found = {}
    for method in (DampedX, DampedY, LargerPenalty, TwoSteps, ProximalGradient):
        result = solve(lasso, method, **FEW_STEPS)
        found[method.__name__] = iterate(result) | {"method": result.method}
    found["grid"] = [r.coef for r in solve_many(lasso, DampedY, damping=[0.1, 0.6], **FEW_STEPS)]
    # The parent's compiled kernel must not take the place of an overridden step.
    found["tuned"] = iterate(solve(lasso, DampedX, **FEW_STEPS | {"tuned": True}))
    found["accepts"] = raises(solvers.Unsupported, solve, lasso, Choosy, **FEW_STEPS)
    even = solvers.Lasso(X[:, :4], y)
    found["cautions"] = warns(solvers.TheoryWarning, solve, even, Choosy, **FEW_STEPS)
    for problem in (HalfLasso(X, y, 0.1), ShiftedLasso(X, y, 0.1), Shrinkage()):
        found[type(problem).__name__] = iterate(solve(problem, "gadmm", **FEW_STEPS))

    # A subclass that changes nothing gives what its parent gives.
    for name, parent in released_classes():
        child = type("Child", (parent,), {"__module__": __name__})
        for problem, names in problems():
            if parent is type(problem):
                arguments = {"constrained-lasso": (X, y, A, b)}.get(problem.name, (X, labels))
                found[name] = answer(solve(child(*arguments)))
                break
            if issubclass(parent, solvers.Method) and parent.name in names:
                found[name] = iterate(solve(problem, child, **FEW_STEPS))
                break
    return found


def estimators():
    cases = {
        "DantzigSelector": (y, {}),
        "ConstrainedLassoRegressor": (y, {"A": A, "b": b}),
        "FusedLassoRegressor": (y, {"fusion": 0.05}),
        "LPDClassifier": (labels, {}),
        "SparseLogisticRegression": (labels, {}),
        "FusedLogisticRegression": (labels, {"fusion": 0.005}),
    }
    found = {}
    for name, (target, given) in cases.items():
        single = getattr(estimator_classes, name)(**given)
        validated = getattr(estimator_classes, f"{name}CV")(ratios=[0.5, 0.1], cv=2, **given)
        for model in (single, validated):
            model.fit(X, target)
            found[type(model).__name__] = {
                "fitted": [model.coef_, model.intercept_, model.penalty_, model.result_.status],
                "attributes": present(n for n in ("n_iter_", "classes_") if hasattr(model, n)),
                "predict": model.predict(X[:4]),
                "score": model.score(X, target),
            }
        found[name]["path"] = single.path(X, target, [2 * single.penalty_, single.penalty_])
        for call in ("decision_function", "predict_proba"):
            if hasattr(single, call):
                found[name][call] = getattr(single, call)(X[:2])
        found[f"{name}CV"]["choice"] = [validated.ratio_, validated.ratios_, validated.cv_errors_]
    chain = make_pipeline(StandardScaler(), estimator_classes.LPDClassifier()).fit(X, labels)
    found["pipeline"] = [chain[-1].penalty_, chain.score(X, labels)]
    return found


def summary(dataset):
    """Sums whose weights make them depend on the order of the entries."""

    def weighted(values):
        values = values.toarray() if sparse.issparse(values) else np.asarray(values, dtype=float)
        return [values.shape, values.ravel() @ np.cos(np.arange(values.size))]

    arrays = {"X": dataset.X, "y": dataset.y, "truth": dataset.truth, **dataset.extras}
    found = {name: weighted(values) for name, values in arrays.items() if values is not None}
    return found | {"penalties": dataset.penalties, "features": dataset.feature_names}


def write_files():
    """The same data in each format, with the keys that read it."""
    frame = pd.DataFrame(X[:6, :3].round(3), columns=["p", "q", "r"]).assign(y=y[:6].round(3))
    features, response = frame[["p", "q", "r"]].to_numpy(), frame["y"].to_numpy()
    frame.to_csv("plain.csv", index=False)
    frame.to_csv("european.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    frame.to_excel("book.xlsx", index=False)
    Path("packed.gz").write_bytes(gzip.compress(Path("plain.csv").read_bytes()))
    np.save("X.npy", features)
    np.save("y.npy", response)
    np.savez("arrays.npz", X=features, y=response, A=A[:, :3], b=b)
    io.savemat("v5.mat", {"X": features, "y": response})
    with h5py.File("v73.mat", "w", userblock_size=512) as file:
        file["X"], file["y"] = features.T, response[None]
    with Path("v73.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    table = frame.set_axis(pd.Index(frame.columns, dtype=object), axis=1)
    rdata.write_rds("table.rds", table)
    rdata.write_rda("table.rda", {"table": table})
    Path("sparse.svm").write_text("1 1:0.5 3:2\n-1 2:1.5\n1 1:1 2:-1\n")
    Path("genes.gct").write_text(
        "#1.2\n2\t3\nName\tDescription\ts1\ts2\ts3\ng1\tna\t1.5\t2\t0.5\ng2\tna\t4\t1.5\t6\n"
    )
    Path("genes.cls").write_text("3 2 1\n# ill well\n0 1 0\n")
    Path("series.txt").write_text(
        '!Series_title\t"A series"\n!Sample_geo_accession\t"GSM1"\t"GSM2"\t"GSM3"\n'
        '!Sample_characteristics_ch1\t"age: 31"\t"age: 45"\t"age: 28"\n'
        '!series_matrix_table_begin\n"ID_REF"\t"GSM1"\t"GSM2"\t"GSM3"\n'
        '"g1"\t1.5\t2\t0.5\n"g2"\t4\t1.5\t6\n!series_matrix_table_end\n'
    )
    named = ["plain.csv", "european.csv", "book.xlsx", "packed.gz", "table.rds", "table.rda"]
    files = {name: {"target": "y"} for name in [*named, "arrays.npz", "v5.mat", "v73.mat"]}
    files |= {"X.npy": {"target_file": "y.npy"}, "genes.gct": {"target_file": "genes.cls"}}
    return files | {"sparse.svm": {}, "series.txt": {"target": "age"}}


def data():
    found = {"stream": datasets.stream(1, "name", {"n": 3, "s": None}, 2).random(3)}
    schemes = {"fang-lpd": [1, 2, 3], "fang-classo": [1, 2], "fang-dantzig": [1, 2, 3, 4]}
    cases = [(name, {"scheme": s}) for name, numbers in schemes.items() for s in numbers]
    cases += [("tian-lasso", {}), ("peng-lasso", {}), ("peng-lasso", {"s": 3}), ("lin-lasso", {})]
    cases += [("lin-logistic", {"scheme": 1, "d": 1000}), ("lin-logistic", {"d": 500})]
    for name, given in cases:
        keys = {"n": 18, "d": 100} | given
        drawn = datasets.GENERATORS[name](datasets.stream(0, name, keys, 0), **keys)
        found[f"{name} {given}"] = summary(drawn)
    for name in ("diabetes", "breast-cancer"):
        found[name] = summary(datasets.load(name))
    for name, keys in write_files().items():
        read = datasets.read_file(name, **keys)
        found[name] = {"X": summary(datasets.Dataset(read.X))["X"], "y": read.y}
        found[name] |= {"features": read.feature_names, "extras": present(read.extras)}

    whole = datasets.Dataset(np.exp(X), y)
    train, test = whole.rows(np.arange(16)), whole.rows(np.arange(16, 24))
    steps = {"first_features": 3, "impute": "mean", "log": True, "centre": True}
    prepared = datasets.preprocess(train, test, normalise="columns", **steps)
    found["preprocess"] = {"train": summary(prepared.train), "test": summary(prepared.test)}
    found["digest"] = datasets.Dataset(np.eye(2), np.ones(2)).digest()
    found["errors"] = {
        "unknown": raises(datasets.DataError, datasets.load, "no-such-data"),
        "offline": raises(datasets.DataUnavailable, datasets.load, "glioma"),
    }
    return found
