"""What a reader must know before comparing cells, found run by run."""

import numpy as np
import pandas as pd

from ...solvers.registry import methods, models
from ..store.format import LOOP, PROBLEM_LABEL, SOLVER_LABEL, SUPPLIED, as_text, plain_name
from ..store.reader import StoredRuns

FAR = 0.05
"""The relative gap or violation beyond which a run is far from the optimum."""
ROUNDING = 1e-6
"""A relative gap or violation that is too small to remark on."""
TIMES = ("seconds", "total_seconds")
AGAINST_OPTIMUM = ("optimum", "gap", "relative_gap")
INSTANCE_KEY_LENGTH = 16
"""A run's key starts with its instance's."""


def result(store: StoredRuns, name: str) -> pd.Series:
    """A numeric result of each run, by its plain name; NaN where the store does not have it."""
    name = store.variables.result_name(name)
    if name not in store.variables.arrays:
        return pd.Series(np.nan, store.frame.index)
    return store.column(name)[store.frame.index].astype(float)


def _setting(store: StoredRuns, name: str) -> pd.Series:
    """A parameter of each run; "" in a store in which no run has it."""
    return store.frame.get(name, pd.Series("", store.frame.index))


def _uses_a_rule(store: StoredRuns) -> pd.Series:
    """Whether each run has a tolerance or milestones, which are the numbers in `recording`."""
    has_tolerance = ~_setting(store, "tol").isin([0]) & (_setting(store, "stop") != "below-target")
    return store.frame["recording"].str.contains(r" \d") | has_tolerance


def _relative_gaps(store: StoredRuns, optimum: pd.Series) -> pd.Series:
    """The stored relative gaps, and for runs that have none the gap to this optimum."""
    size = optimum.abs().where(optimum != 0)
    return result(store, "relative_gap").fillna((result(store, "objective") - optimum) / size)


def known_optima(store: StoredRuns) -> pd.Series:
    """Each run's reference, or else what another current run knows of its instance's optimum."""
    whole = StoredRuns(store.variables)
    if "optimum" not in whole.metrics and "optimality" not in whole.metrics:
        return result(store, "optimum")
    proved = (whole.frame["status"] == "converged") & (result(whole, "optimality") <= ROUNDING)
    optima = result(whole, "optimum").fillna(result(whole, "objective").where(proved))
    instances = whole.column("key")[whole.frame.index].str[:INSTANCE_KEY_LENGTH]
    return result(store, "optimum").fillna(optima.groupby(instances).transform("min"))


def best_found(store: StoredRuns) -> pd.Series:
    """For each run, the least objective at which any current run on its instance ended feasible."""
    whole = StoredRuns(store.variables)
    violations = result(whole, "relative_violation").fillna(result(whole, "violation"))
    objectives = result(whole, "objective").where(violations <= ROUNDING)
    instances = whole.column("key")[whole.frame.index].str[:INSTANCE_KEY_LENGTH]
    if "same_instance" in whole.parameters:
        others = [*whole.attrs["solver_parameters"], "repetition", PROBLEM_LABEL, SOLVER_LABEL]
        names = [name for name in whole.parameters if name not in others]
        problems = whole.frame[[*names, "data_version"]].map(as_text).agg("\n".join, axis=1)
        instances = instances.where(whole.frame["same_instance"].map(as_text) != "true", problems)
    least = objectives.where(np.isfinite(objectives)).groupby(instances).transform("min")
    return least.reindex(store.frame.index)


DISTANCES = {"gap": known_optima, "above_best": best_found}
"""The traces that are the objective's distance from a value of each run."""


def is_loop(recordings: pd.Series) -> pd.Series:
    """Whether each run or cell is one of a generator function."""
    return recordings.str.contains(rf" {LOOP}(?: |$)")


def far_from_optimum(store: StoredRuns) -> pd.Series:
    """Whether each run converged, but far from an optimum that is known."""
    by_a_rule = (_setting(store, "stop") != "gap") & _uses_a_rule(store)
    converged = (store.frame["status"] == "converged") & by_a_rule
    if not converged.any():
        return converged
    gaps = _relative_gaps(store, known_optima(store))
    below_proof = (gaps < -FAR) & (result(store, "certified") != 0)
    infeasible = gaps.notna() & (result(store, "relative_violation") > FAR)
    return converged & ((gaps > FAR) | below_proof | infeasible)


def below_reference(store: StoredRuns) -> pd.Series:
    """Whether each run lies below its reference, unless slightly and by being infeasible."""
    gaps = _relative_gaps(store, result(store, "optimum"))
    doubtful = (result(store, "certified") == 0) | (result(store, "violation") == 0)
    return (gaps < -FAR) | ((gaps < -ROUNDING) & doubtful)


def violates_below_proof(store: StoredRuns) -> pd.Series:
    """Whether each run lies below a certified optimum by being infeasible, which casts no doubt."""
    is_explained = (result(store, "certified") == 1) & (result(store, "violation") > 0)
    return below_reference(store) & is_explained


def races_by_residual(store: StoredRuns) -> pd.Series:
    """Whether each run is a plug-in's, stopped by the residual rule, beside another method."""
    frame = store.frame
    if frame["method"].nunique() < 2:
        return pd.Series(False, frame.index)
    other_rule = [name for name, model in models().items() if model.default_stop != "residual"]
    stop = _setting(store, "stop")
    residual = (stop == "residual") | ((stop == "") & ~frame["model"].isin(other_rule))
    is_plug_in = ~frame["method"].isin(list(methods())) & result(store, "iterations").notna()
    return residual & _uses_a_rule(store) & is_plug_in & ~is_loop(frame["recording"])


def unconfirmed(store: StoredRuns) -> pd.Series:
    """Whether each run converged by the default rule, and was stored before that was confirmed."""
    frame = store.frame
    older = result(store, "compiled").isna() & ~frame["recording"].str.contains("confirmed")
    older &= result(store, "iterations").notna()  # an outside solver has neither
    by_default = (_setting(store, "stop") == "") & (frame["method"] != "auto")
    return (frame["status"] == "converged") & older & by_default & _uses_a_rule(store)


def caveat_columns(
    store: StoredRuns, metrics: list[str], all_cells: pd.Series, averaged: pd.Series
) -> dict[str, pd.Series]:
    """The columns of a table that qualify its averages. Those with nothing to say are left out.

    Args:
        store: the runs.
        metrics: the results that the table shows.
        all_cells: each run's cell number, indexed by the run's row.
        averaged: whether each run enters its cell's averages.
    """
    cells, size = all_cells[averaged], all_cells.nunique()

    def count(chosen: pd.Series) -> pd.Series:
        return pd.Series(np.bincount(cells[chosen[cells.index]], minlength=size))

    def share(flag: pd.Series) -> pd.Series:
        """NaN for a cell in which any run's flag is unknown."""
        means = flag[cells.index].groupby(cells).mean().reindex(range(size))
        return means.where(count(flag.isna()) == 0)

    shown = set(map(plain_name, metrics))
    columns = {}
    if shown.intersection(TIMES):
        columns["seconds_shared"] = (result(store, "batch_size") > 1).groupby(all_cells).any()
        columns["seconds_compiled"] = share(result(store, "compiled"))
    if shown.intersection(AGAINST_OPTIMUM):
        columns["optimum_certified"] = share(result(store, "certified"))
        if (supplied := count(result(store, SUPPLIED) == 1)).any():
            columns["optimum_supplied"] = supplied
    counts = {
        "far_from_optimum": count(far_from_optimum(store)),
        "below_reference": count(below_reference(store)),
        "below_by_violation": count(violates_below_proof(store)),
        "unconfirmed": count(unconfirmed(store)),
        "residual_plug_in": count(races_by_residual(store)),
        "outside_solver": count(result(store, "iterations").isna()),
    }
    return columns | {name: runs for name, runs in counts.items() if runs.any()}
