"""The built-in metrics. A metric is a function of the coefficients and the instance's data."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...datasets import Dataset
from ...datasets.dataset import Array
from ...solvers import Problem

FURTHER_ARGUMENTS = ("intercept", "test", "problem")
"""What a metric is also given, if it has an argument of that name."""


def _truth(coef: Array, data: Dataset) -> Array:
    if data.truth is None or data.truth.size != coef.size:
        raise ValueError("the data has no `truth` with the coefficients' shape")
    return data.truth.reshape(coef.shape)


def _supports(coef: Array, data: Dataset) -> tuple[Array, Array]:
    return coef != 0, _truth(coef, data) != 0


def _share(part: Any, whole: Any) -> float:
    return float(part / whole) if whole else 1.0


def support_error(coef: Array, data: Dataset) -> float:
    """The share of features that are wrongly in or out of the support."""
    found, true = _supports(coef, data)
    return float(np.mean(found != true))


def support_precision(coef: Array, data: Dataset) -> float:
    """The share of the nonzeros that are true ones; 1 if there are none."""
    found, true = _supports(coef, data)
    return _share(np.sum(found & true), np.sum(found))


def support_recall(coef: Array, data: Dataset) -> float:
    """The share of the true nonzeros that are found; 1 if there are none."""
    found, true = _supports(coef, data)
    return _share(np.sum(found & true), np.sum(true))


def support_f1(coef: Array, data: Dataset) -> float:
    """The harmonic mean of the support's precision and recall."""
    found, true = _supports(coef, data)
    return _share(2 * np.sum(found & true), np.sum(found) + np.sum(true))


def support_recovery(coef: Array, data: Dataset) -> float:
    """1 if the support is exactly the true one, and else 0."""
    return float(support_error(coef, data) == 0)


def estimation_error(coef: Array, data: Dataset) -> float:
    """‖β − truth‖/‖truth‖, or ‖β‖ if the truth is zero."""
    truth = _truth(coef, data)
    return float(np.linalg.norm(coef - truth) / (np.linalg.norm(truth) or 1.0))


def psnr(coef: Array, data: Dataset) -> float:
    """The peak signal-to-noise ratio in decibels, with the truth's range as the peak."""
    truth = _truth(coef, data)
    with np.errstate(divide="ignore"):
        return float(10 * np.log10((np.ptp(truth) or 1.0) ** 2 / np.mean((coef - truth) ** 2)))


def prediction_error(
    problem: Problem, coef: Array, intercept: float, part: Dataset, boundary: float | None
) -> float:
    """The share misclassified if there are two classes, and else the mean squared error."""
    predicted = problem.predict(part.X, coef, intercept)
    if problem.classes is not None:
        return float(np.mean(predicted != part.y))
    if boundary is not None:
        return float(np.mean((predicted > boundary) != (np.asarray(part.y) > boundary)))
    return float(np.mean((predicted - part.y) ** 2))


def held_out_error(
    coef: Array, data: Dataset, intercept: float, test: Dataset | None, problem: Problem
) -> float:
    """On the test samples: the share misclassified, or the mean squared error."""
    if test is None or test.y is None or data.y is None:
        raise ValueError("there are no test samples; give the problem a train_size")
    levels = np.unique(np.concatenate([data.y, test.y]))
    is_coded = problem.classes is None and len(levels) == 2
    return prediction_error(problem, coef, intercept, test, levels.mean() if is_coded else None)


METRICS: dict[str, Callable[..., Any]] = {
    metric.__name__: metric
    for metric in (
        support_error,
        support_precision,
        support_recall,
        support_f1,
        support_recovery,
        estimation_error,
        psnr,
        held_out_error,
    )
}
LARGER_IS_BETTER = ("support_precision", "support_recall", "support_f1", "support_recovery", "psnr")
