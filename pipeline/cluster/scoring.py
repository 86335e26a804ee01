"""Evaluating a sweep's metrics so that none can harm a run."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...datasets import Dataset
from ...datasets.dataset import Array
from ..errors import describe
from ..plan.components import Component
from ..plan.instance import BuiltInstance
from ..store.record import Scores


def _read_only(values: Any) -> Any:
    if sparse.issparse(values):
        return values.copy()
    if not isinstance(values, np.ndarray):
        return values
    view = values.view()
    view.flags.writeable = False
    return view


def _protected(data: Dataset) -> Dataset:
    extras = {name: _read_only(values) for name, values in data.extras.items()}
    arrays = {name: _read_only(getattr(data, name)) for name in ("X", "y", "truth")}
    return replace(data, extras=extras, **arrays)


def unscored(metrics: Sequence[Component], reason: str) -> Scores:
    """The scores of a run for which none could be computed."""
    versions = {metric.name: metric.version for metric in metrics}
    return Scores(dict.fromkeys(versions, np.nan), versions, dict.fromkeys(versions, reason))


class Scorer:
    """Evaluates metrics on one instance. One that raises has the value NaN."""

    def __init__(self, instance: BuiltInstance, metrics: Sequence[Component]) -> None:
        self.versions = {metric.name: metric.version for metric in metrics}
        self.functions = {metric.name: metric.load() for metric in metrics}
        self.further_arguments = {
            name: list(inspect.signature(function).parameters)[2:]
            for name, function in self.functions.items()
        }
        self.problem = instance.problem
        self.train = _protected(instance.data.train)
        self.test = instance.data.test and _protected(instance.data.test)
        self.errors: dict[str, str] = {}

    def value(self, name: str, coef: Array, intercept: float) -> float:
        offered = {"intercept": intercept, "test": self.test, "problem": self.problem}
        further = {key: offered[key] for key in self.further_arguments[name] if key in offered}
        try:
            with np.errstate(all="ignore"):
                found = self.functions[name](coef.copy(), self.train, **further)
            if found is None or isinstance(found, str) or np.size(found) != 1:
                raise TypeError(f"it must return one number, not {found!r:.60}")
            return float(np.asarray(found).item())
        except (Exception, SystemExit) as error:
            self.errors.setdefault(name, describe(error))
            return np.nan

    def scores(self, coef: Array, intercept: float) -> Scores:
        """Of a run's answer, with the errors met since the last call."""
        values = {name: self.value(name, coef, intercept) for name in self.functions}
        errors, self.errors = self.errors, {}
        return Scores(values, self.versions, errors)
