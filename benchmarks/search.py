"""A search for ρ against a grid of 49 values, and against Optuna.

Each runs on four instances, to a gap of 1e-5 or 3,000 iterations, on a warm local cluster. The
search's iterations include those of every pruned attempt. Optuna's sampler gets as many values as
the search tried, and its runs are given up at twice the fewest iterations seen on their instance.

Usage: python benchmarks/search.py [lasso | dantzig | logistic | basis]
"""

import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
import optuna
from harness import duration, header, row, wanted
from threadpoolctl import threadpool_limits

from admmsweep.pipeline import load_sweep, run
from admmsweep.pipeline.plan.instance import build
from admmsweep.pipeline.plan.planner import make_plan
from admmsweep.pipeline.store.writer import Writer
from admmsweep.solvers import solve

RANGE = {"start": 1e-3, "stop": 1e3, "log": True}
RULE = {"stop": "gap", "tol": 1e-5, "max_iter": 3000}
CASES = {
    "lasso": ({"data": "tian-lasso", "n": 300, "d": 1000}, ["admm", "symmetric", "l-gadmm"]),
    "dantzig": ({"data": "fang-dantzig", "n": 144, "d": 512}, ["l-gadmm", "symmetric", "halpern"]),
    "sparse-logistic": (
        {"data": "lin-logistic", "n": 200, "d": 500, "lam_ratio": 0.1},
        ["l-gadmm", "symmetric", "halpern"],
    ),
    "basis-pursuit": (
        {"data": "candes-basis-pursuit", "n": 200, "d": 600},
        ["admm", "symmetric", "fast"],
    ),
}


def sweep_of(model, **solver):
    problem, methods = CASES[model]
    blocks = {"problem": [{"model": model, **problem}], "solver": [{"method": methods, **solver}]}
    return {"repetitions": 4, "trace": "none", **blocks}


def launch(sweep):
    """Its comparison, its runs, the iterations that each method made, and the seconds."""
    written, write = [], Writer.write

    def counting(writer, records):
        written.extend((record.row, record.values.get("iterations", 0)) for record in records)
        write(writer, records)

    with tempfile.TemporaryDirectory() as folder, patch.object(Writer, "write", counting):
        began = time.perf_counter()
        store = run(sweep, Path(folder, "s.zarr"), progress=False)
        seconds = time.perf_counter() - began
        rows, counts = np.transpose(written)
        runs = store.frame.assign(spent=np.bincount(rows, counts))
        return store.compare(best="rho").details.set_index("method"), runs, seconds


def by_optuna(problems, method, trials):
    """The best mean of a value that converged on every instance."""
    fewest, means = np.full(len(problems), RULE["max_iter"]), [np.nan]

    def mean_iterations(trial):
        rho = trial.suggest_float("rho", RANGE["start"], RANGE["stop"], log=True)
        limits = np.minimum(2 * fewest, RULE["max_iter"]).tolist()
        results = [
            solve(problem, method, rho=rho, trace="none", **RULE | {"max_iter": limit})
            for problem, limit in zip(problems, limits)
        ]
        counts = [result.iterations for result in results]
        np.minimum(fewest, counts, out=fewest)
        if all(result.status == "converged" for result in results):
            means.append(np.mean(counts))
        return np.mean(counts)

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    with threadpool_limits(1):
        study.optimize(mean_iterations, trials)
    return np.fmin.reduce(means)


def mean_of(details, method):
    entry = details.loc[method]
    return f"{entry['value']:g}" + ("†" if entry["converged"] < entry["planned"] else "")


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    header("problem", "method", "grid", "search", "Optuna", "share of the iterations", "time")
    totals = np.zeros(2)
    for model in filter(wanted, CASES):
        launch(sweep_of(model, rho=[0.3, 1, 3], **RULE | {"max_iter": 500}))  # compile
        grid, grid_runs, slow = launch(sweep_of(model, rho=RANGE | {"num": 49}, **RULE))
        found, runs, fast = launch(sweep_of(model, rho=RANGE | {"search": True}, **RULE))
        totals += (slow, fast)
        instances = make_plan(load_sweep(sweep_of(model))).instances
        problems = [build(instance, None).problem for instance in instances]
        for method, own in runs.groupby("method", sort=False):
            share = own["spent"].sum() / grid_runs["spent"][grid_runs["method"] == method].sum()
            rival = by_optuna(problems, method, own["rho"].nunique())
            means = mean_of(grid, method), mean_of(found, method), f"{rival:g}"
            row(model, method, *means, f"{share:.1%}", f"{duration(slow)} to {duration(fast)}")
    print(f"\nIn all, the search took 1/{totals[0] / totals[1]:.1f} of the grids' time.")
