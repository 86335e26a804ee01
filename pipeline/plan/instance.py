"""Building one repetition of a problem, and scoring a fit on it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...datasets import Dataset, preprocess, stream
from ...datasets.dataset import Array
from ...datasets.preprocess import Prepared, one_against_rest
from ...datasets.splits import folds, train_test
from ...solvers import Composite, Objective, Problem, Result
from ...solvers.engine.draws import Draws
from ...solvers.validation import check_classes_can_be_folded
from ...solvers.watching.undoing import rewinder
from ..errors import SweepError
from .components import arguments, takes_covariance
from .metrics import prediction_error
from .recipes import ProblemSetting


@dataclass(frozen=True)
class Instance:
    """The recipe of a problem. It travels to a worker; the arrays are made there."""

    setting: ProblemSetting
    seed: int
    repetition: int
    key: str
    data_version: str
    shape: tuple[int, int]
    shared_key: str = ""
    """Under `same_instance`, what all its repetitions have in common."""

    @property
    def problem_key(self) -> str:
        """Equal for the instances that are one and the same problem."""
        return self.shared_key or self.key

    @property
    def draw(self) -> int:
        """The repetition whose data it has."""
        return 0 if self.setting.same_instance else self.repetition

    @property
    def coordinates(self) -> dict[str, Any]:
        return self.setting.coordinates | {"seed": self.seed, "repetition": self.repetition}

    @property
    def folds(self) -> int:
        return self.setting.model_options.get("cv", 0)


@dataclass(frozen=True)
class BuiltInstance:
    """An instance with its arrays: the problem to solve, and the data to score a fit on."""

    problem: Problem
    data: Prepared

    def error(self, result: Result, part: Dataset) -> float:
        """The share misclassified if there are two classes, and else the mean squared error."""
        return prediction_error(
            self.problem, result.coef, result.intercept, part, self.data.boundary
        )

    def scores(self, result: Result) -> dict[str, float]:
        """The errors and the distance to the truth, as far as the data allows them."""
        found = {}
        if self.data.test is not None:
            found["train_error"] = self.error(result, self.data.train)
            found["test_error"] = self.error(result, self.data.test)
        truth = self.data.train.truth
        if truth is not None and truth.shape == result.coef.shape:
            found["truth_distance"] = float(np.linalg.norm(result.coef - truth))
        return found

    def pictures(self) -> dict[str, Array]:
        """The truth and the data, flattened, where they can be drawn beside a signal or image."""
        problem, data = self.problem, self.data.train
        if problem.predicts and not isinstance(problem, Composite | Objective):
            return {}
        shapes = (problem.coef_shape, problem.coef_shape[-2:], (problem.n_features,))

        def first_that_fits(*arrays: Any) -> list[Array]:
            real = [
                one for one in arrays if isinstance(one, np.ndarray) and one.dtype.kind in "biuf"
            ]
            return [one.astype(float).ravel() for one in real if one.shape in shapes][:1]

        found = {"truth": first_that_fits(data.truth), "data": first_that_fits(data.X, data.y)}
        return {name: fitting[0] for name, fitting in found.items() if fitting}


def _train_and_test(
    instance: Instance, data: Dataset, fold: int | None
) -> tuple[Dataset, Dataset | None]:
    """The training and test samples; within a fold, both come from the training part."""
    sampling = instance.setting.sampling
    size = sampling.get("train_size")
    counts = sampling.get("train_per_class")
    if counts:
        if not counts.replace(",", "").isdecimal():
            raise SweepError(f"train_per_class must be a list of whole numbers, not [{counts}]")
        size = [int(count) for count in counts.split(",")]
    train = one_against_rest(data, sampling.get("positive"))
    test = None
    rng = stream(instance.seed, "split", {}, instance.draw)
    if size is not None:
        train, test = map(train.rows, train_test(_response(train), size, rng))
    if fold is not None:
        train, test = map(train.rows, folds(_response(train), instance.folds, rng)[fold])
    return train, test


def _response(data: Dataset) -> Array:
    if data.y is None:
        raise SweepError("the data has no response to split by")
    return data.y


def make_problem(model: Any, data: Dataset, options: dict[str, Any]) -> Problem:
    """Call a model with the arrays that it names. A penalty the data states is its default."""
    options = dict(options)
    wanted = arguments(model)
    options.pop("cv", None)
    ratio = options.pop(f"{getattr(model, 'penalty_name', '')}_ratio", None)
    chosen_otherwise = any(name in options for name in getattr(model, "penalty_rivals", ()))
    stated = {} if chosen_otherwise else data.penalties
    offered = {
        "X": data.X,
        "y": data.y,
        "labels": data.y,
        **({"P": data.X} if "q" in data.extras else {}),  # a quadratic program's matrix
        **data.extras,
        **stated,
        **options,
    }
    if takes_covariance(model):  # an array of that name beside the samples is for a metric
        offered["covariance"] = options.get("covariance")
    given = {name: offered[name] for name in wanted if offered.get(name) is not None}
    for name, argument in wanted.items():
        if name not in given and argument.default is argument.empty:
            if name in getattr(model, "data_arguments", ()) and name in ("P", "q"):
                raise SweepError("the data holds no quadratic program, with P, q, A, l and u")
            remedy = "target or target_file" if name in ("y", "labels") else name
            raise SweepError(f"the model needs {name}, which the data lacks; give {remedy}")
    problem = model(**given)
    if not isinstance(problem, Problem):
        raise SweepError(f"a model must return a Problem, not {type(problem).__name__}")
    return problem if ratio is None else problem.with_penalty(ratio * problem.penalty_max)


def build(instance: Instance, data: Dataset | None, fold: int | None = None) -> BuiltInstance:
    """Draw or split the data, preprocess it, and make the problem.

    Args:
        instance: the recipe.
        data: what the launcher read, or None for a generator.
        fold: for cross-validation, the fold of the training part to hold out as the test part.
    """
    setting, generator = instance.setting, instance.setting.source.generator
    if not (setting.model.plugin or (generator and generator.plugin)):
        return _build(instance, data, fold)
    rewind = rewinder()
    try:  # old scripts draw their data from the global generators
        Draws(instance.seed, instance.draw).seed_for_the_data()
        return _build(instance, data, fold)
    finally:
        rewind()


def _build(instance: Instance, data: Dataset | None, fold: int | None) -> BuiltInstance:
    setting = instance.setting
    if data is None:
        data = setting.source.draw(setting.source_options, instance.seed, instance.draw)
    truth = data.extras.get("truth")
    if data.truth is None and isinstance(truth, np.ndarray) and not setting.preprocessing:
        data = replace(data, truth=truth)  # from a dict of arrays
    model = setting.model.load()
    labelled = "labels" in arguments(model)
    if not getattr(model, "predicts", True) and setting.sampling:
        keys = " and ".join(setting.sampling)
        raise SweepError(f"{setting.model.name} predicts no response, so it cannot take {keys}")
    train, test = _train_and_test(instance, data, fold)
    if labelled and instance.folds and fold is None and train.y is not None:
        check_classes_can_be_folded(train.y)
    prepared = preprocess(train, test, labelled=labelled, **setting.preprocessing)
    return BuiltInstance(make_problem(model, prepared.train, setting.model_options), prepared)
