"""A sweep's searches as a series of plans, whose runs are ordinary stored runs.

Nothing is kept but those runs. A launch goes through all the rounds again, and sees each run only
as far as that round's budget, so it takes the same path whatever the store already holds.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...solvers import InputError
from ...solvers.arrays import Array
from ...solvers.batch import check_settings
from ...solvers.result import NO_SOLUTION
from ..plan.planner import Plan, Trial
from ..plan.spec import Race
from ..store.format import plain_name
from ..store.reader import StoredRuns
from ..tables.aggregate import has_answer, stored_result
from ..tables.merit import BY_SIZE, GROWING_COSTS, errors, is_maximised, succeeded
from ..tables.summaries import default_shift, summary_of
from .strategy import Point, Search, Standing


class _Group:
    """One solver that is searched, on the instances of one problem."""

    def __init__(self, plan: Plan, origin: int, instances: Array, may_prune: bool) -> None:
        self.origin, self.solver = origin, plan.solvers[origin]
        self.tuning, self.held_out = np.split(instances, [plan.sweep.tune_on or len(instances)])
        settings = self.solver.settings
        has_goal = any(settings.get(name) for name in ("tol", "target_from", "target_objective"))
        longest = settings.get("max_iter") or 0 if may_prune and has_goal else 0
        ranges = list(self.solver.searched.values())
        self.search = Search(ranges, self._identify, len(self.tuning), longest)
        self.rounds = self.search.rounds()
        self.wanted = next(self.rounds)

    def _settings(self, point: Point) -> dict[str, Any]:
        solver = self.solver
        values = {name: one.value(at) for (name, one), at in zip(solver.searched.items(), point)}
        return check_settings(solver.method.load(), solver.settings | values, solver.recording)

    def _identify(self, point: Point) -> Hashable | None:
        """Beyond the user's range, a value keeps its sign and stays within the method's theory."""
        try:
            settings = self._settings(point)
        except (InputError, OverflowError):
            return None
        method, searched = self.solver.method.load(), self.solver.searched
        for name, one in searched.items():
            value, nearest = settings[name], min(max(settings[name], one.low), one.high)
            if value == nearest:
                continue
            is_proved = not method.cautions(settings | {name: nearest})
            if value * nearest <= 0 or (is_proved and method.cautions(settings)):
                return None
        return tuple(settings[name] for name in searched)

    def trial(self, point: Point) -> Trial:
        solver = replace(self.solver, settings=self._settings(point), searched={})
        return Trial(self.origin, solver, self.tuning, self.search.budgets[point])

    def trials(self) -> list[Trial]:
        """All so far. Once it has ended, the winner also meets the instances that were held out."""
        found = [self.trial(point) for point in self.search.budgets]
        if not self.wanted:
            winner, unlimited = self.trial(self.search.winner()), np.array(np.inf)
            found.append(winner._replace(instances=self.held_out, budgets=unlimited))
        return found


class Searches:
    """Call `next_plan`, compute its runs, and `learn` from them, until there is no further plan.

    A sweep without a search has one plan: its own.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = self.current = plan
        self.race = plan.sweep.compare or Race()
        self.metric, self.round, self.is_done = self.race.metric or "iterations", 0, False
        may_prune = self.metric in GROWING_COSTS and not self.race.maximise
        firsts = [at for at, one in enumerate(plan.instances) if one.repetition == 0]
        self.groups = [
            _Group(plan, origin, first + np.arange(plan.sweep.repetitions), may_prune)
            for origin, solver in enumerate(plan.solvers)
            for first in (firsts if solver.searched else [])
            if plan.supported[first, origin]
        ]

    @property
    def stage(self) -> str:
        name = self.plan.sweep.name
        return f"{name}, round {self.round} of the search" if self.groups else name

    def next_plan(self) -> Plan | None:
        """With every run so far."""
        if self.is_done:
            return None
        self.round += 1
        self.is_done = not any(group.wanted for group in self.groups)
        if self.groups:
            trials = (trial for group in self.groups for trial in group.trials())
            self.current = self.plan.with_trials(trials)
        return self.current

    def learn(self, store: StoredRuns, rows: Array) -> None:
        """`rows` are those of the latest plan's runs."""
        if self.is_done:
            return
        runs = self._results(store.subset(rows))
        asked = [(group, point) for group in self.groups for point in group.wanted]
        positions = self.current.runs_of(group.trial(point) for group, point in asked)
        standings: dict[_Group, dict[Point, Standing]] = {}
        for (group, point), at in zip(asked, positions):
            own = {name: values[at] for name, values in runs.items()}
            standings.setdefault(group, {})[point] = self._standing(own, group.wanted[point])
        for group, found in standings.items():
            try:
                group.wanted = group.rounds.send(found)
            except StopIteration:
                group.wanted = {}
        if not self.plan.sweep.tune_on:
            self.is_done = not any(group.wanted for group in self.groups)

    def _results(self, store: StoredRuns) -> dict[str, Array]:
        index, status = store.frame.index, store.frame["status"]
        is_counted = has_answer(store) | (status == "pruned")
        values = pd.Series(np.nan, index)
        if is_counted.any():
            self.metric = stored_result(store, self.metric)
            values = store.column(self.metric)[index].astype(float)
        values = values.abs() if plain_name(self.metric) in BY_SIZE else values
        self.sign = -1 if is_maximised(store, self.metric) else 1
        columns = {
            "value": values.where(is_counted & np.isfinite(values)),
            "iterations": store.column("iterations")[index].astype(float).fillna(0),
            "pruned": status == "pruned",
            "succeeded": succeeded(store, self.metric),
            "solvable": ~status.isin(NO_SOLUTION),
            "error": errors(store),
        }
        return {name: column.to_numpy() for name, column in columns.items()}

    def _standing(self, runs: dict[str, Array], budgets: Array) -> Standing:
        iterations = np.minimum(runs["iterations"], budgets)
        is_pruned = runs["pruned"] | (runs["iterations"] > budgets)
        values = runs["value"]
        if self.metric == "iterations":
            values = np.where(is_pruned, iterations, values)
        else:
            values = np.where(is_pruned & np.isnan(values), 0.0, values)
        has_failed = ~is_pruned & ~(runs["succeeded"] & np.isfinite(values))
        failures = float(has_failed[runs["solvable"]].mean()) if runs["solvable"].any() else 1.0
        is_lost = failures == 1 and self.metric in GROWING_COSTS
        error = float(runs["error"].mean()) if is_lost else 0.0
        how = (self.metric, self.race.summary, default_shift(self.metric))
        value = self.sign * summary_of(pd.Series(values), np.zeros(len(values)), *how).item()
        value = np.inf if np.isnan(value) else value
        return Standing(failures, error, value, iterations, bool(is_pruned.any()))
