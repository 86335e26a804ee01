"""The new methods, models, rules and data, called from Python."""

import numpy as np
from released.records import present
from released.use_library import FEW_STEPS, A, X, answer, b, iterate, labels, raises, summary, y
from scipy import sparse

from admmsweep import datasets, solvers
from admmsweep.solvers import estimators, solve, solve_many, solve_path

LINEARIZING = ["halpern", "balanced", "anderson", "symmetric"]
EXACT = ["spectral", "fast"]
GAP = {"stop": "gap", "tol": 1e-3, "tuned": False}
ARGUMENTS = {
    "ElasticNet": (X, y),
    "GroupLasso": (X, y, 2),
    "BasisPursuit": (A, b),
    "GraphicalLasso": (X[:, :3],),
    "RobustPCA": (X[:4, :3],),
    "TVDenoise": (X[:4, :3], 0.05),
    "QP": (X.T @ X, -X.T @ y, A, [0.5, -1.0, -np.inf], b, 2.0),
}


def rivals():
    lasso, found = solvers.Lasso(X, y, 0.1), {}
    for name in [*LINEARIZING, *EXACT, "fista"]:
        found[name] = {
            "few steps": iterate(solve(lasso, name, **FEW_STEPS | {"max_iter": 4})),
            "to the gap": iterate(solve(lasso, name, **GAP)),
        }
    older = [solvers.Dantzig(X, y, 0.1), solvers.ConstrainedLasso(X, y, A, b, 0.1)]
    for problem in [*older, solvers.SparseLogistic(X, labels, 0.01)]:
        for name in LINEARIZING:
            found[name][problem.name] = iterate(solve(problem, name, **FEW_STEPS))
    settings = {
        "halpern": {"rho": 30.0, "max_changes": 1, "linearized": True, "tau_factor": 1.5},
        "balanced": {"rho": 30.0, "mu": 2.0, "max_changes": 2},
        "anderson": {"rho": 30.0, "memory": 2, "eta": 1e-3},
        "symmetric": {"rho": 30.0, "stride": 0.5, "linearized": False},
        "spectral": {"rho": 30.0, "max_changes": 0},
        "fast": {"rho": 30.0, "eta": 0.9},
        "fista": {"step": 0.2, "restart": True},
    }
    for name, given in settings.items():
        found[name]["parameters"] = iterate(solve(lasso, name, **FEW_STEPS | given))
    found["grid"] = [iterate(r) for r in solve_many(lasso, "halpern", rho=[0.1, 10], **GAP)]
    return found


def models():
    found = {}
    for name, arguments in ARGUMENTS.items():
        problem = getattr(solvers, name)(*arguments)
        best = solve(problem)
        found[name] = {
            "name": problem.name,
            "auto": answer(best) | {"certified": best.optimality < 1e-8},
            "penalty": [problem.penalty, problem.penalty_max] if problem.penalty else None,
            "objective": problem.objective(best.coef),
            "to the gap": iterate(solve(problem, "admm", **GAP)),
            "default rule": solve(problem, "admm", tuned=False).status,
        }
        for method in ["gadmm", "l-gadmm", "pdhg", "symmetric", "halpern"]:
            found[name][method] = iterate(solve(problem, method, **FEW_STEPS))

    others = {
        "ridge": solvers.ElasticNet(sparse.csr_array(X), y, lam=0.1, ridge=0.5),
        "group labels": solvers.GroupLasso(X, y, list("ababc"), lam=0.3),
        "signal": solvers.TVDenoise(y[:8]),
    }
    found |= {name: answer(solve(problem)) for name, problem in others.items()}
    found["path"] = [answer(result) for result in solve_path(others["ridge"], [0.05, 0.5])]
    found["covariance"] = solvers.GraphicalLasso(X[:, :3]).covariance
    unsolvable = {
        "infeasible equations": solvers.BasisPursuit([[1.0], [1.0]], [1.0, 2.0]),
        "infeasible program": solvers.QP([[1.0]], [0.0], [[1.0], [1.0]], [1, -3], [2, -2]),
        "unbounded program": solvers.QP([[0.0]], [1.0]),
    }
    for name, problem in unsolvable.items():
        result = solve(problem)
        found[name] = {"status": result.status, "signs": np.sign(result.certificate)}
    found["indefinite"] = raises(solvers.InputError, solvers.QP, [[-1.0]], [0.0])
    return found


def stopping_and_traces():
    lasso = solvers.Lasso(X, y, 0.1)
    rules = {
        "gap": {"tol": 1e-6, "milestones": [1e-1, 1e-3]},
        "shrink-subgradient": {"tol": 1e-4},
        "below-target": {"target_from": "ista:5"},
    }
    found = {}
    for stop, given in rules.items():
        result = solve(lasso, "admm", stop=stop, tuned=False, **given)
        found[stop] = iterate(result) | {"milestones": list(result.milestones.values())}
    found["gap with constraints"] = iterate(solve(solvers.Dantzig(X, y, 0.1), "l-gadmm", **GAP))
    costs = solve(lasso, "l-gadmm", traces=["seconds", "matvecs"], **FEW_STEPS).trace
    found["costs"] = {name: len(costs[name]) for name in ("seconds", "matvecs")}
    rescaled = solve(solvers.Lasso(1e3 * X, y), "egadm", tuned=False)
    found["rescaled"] = [rescaled.status, rescaled.rescaled, result.rescaled]
    found["plain"] = [result.compiled, result.why_plain, result.setup_seconds >= 0]
    return found


def weights():
    weight, found = 1.0 + np.arange(len(y)) % 3, {}
    problems = [
        solvers.LPD(X, labels, 0.05, sample_weight=weight, priors=[0.3, 0.7]),
        solvers.SparseLogistic(X, labels, 0.01, sample_weight=weight),
        solvers.FusedLogistic(X, labels, 0.01, 0.005, sample_weight=weight),
    ]
    for problem in problems:
        found[problem.name] = answer(solve(problem))
    cases = [
        (estimators.DantzigSelector(), y),
        (estimators.ConstrainedLassoRegressor(warm_start=True), y),
        (estimators.LPDClassifier(priors=[0.3, 0.7]), labels),
        (estimators.SparseLogisticRegression(class_weight="balanced"), labels),
        (estimators.FusedLogisticRegression(class_weight={0: 2, 1: 1}), labels),
    ]
    for model, target in cases:
        model.fit(X, target, sample_weight=weight)
        found[type(model).__name__] = [model.coef_, model.intercept_, model.penalty_]
    found["Logistic"] = solvers.Logistic(2.0 * labels - 1, weight).value(y[None])
    return found


def data():
    names = ["zou-elastic-net", "boyd-group-lasso", "candes-basis-pursuit", "friedman-graphical"]
    names += ["candes-robust-pca", "rudin-image", "stellato-qp", "boyd-lasso"]
    cases = [(name, {}) for name in names] + [("lin-lasso", {"amplitude": 2.0})]
    found = {}
    for name, given in cases:
        keys = {"n": 20, "d": 50} | given
        found[name] = summary(datasets.GENERATORS[name](datasets.stream(0, name, keys, 0), **keys))
    steps = {"samples": {"normalise": "samples"}, "numbered": {"response": "numbered"}}
    for name, given in steps.items():
        found[name] = summary(datasets.preprocess(datasets.Dataset(X, y), **given).train)
    named = datasets.Dataset(X[:3], y[:3], extras={"b": b}, sample_names=("p", "q", "r"))
    found["rows"] = [named.rows([0, 2]).sample_names, present(named.rows([0, 2]).extras)]
    return found
