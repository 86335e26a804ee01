"""Every array of every model, in every kind of input, through every door.

A kind either gives the answer of the plain floats, or is refused with the array's name.
"""

import inspect

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from admmsweep.datasets import DataError, Dataset, preprocess
from admmsweep.datasets.preprocess import one_against_rest
from admmsweep.pipeline import load_sweep
from admmsweep.pipeline.plan.planner import make_plan
from admmsweep.pipeline.plan.sources import as_dataset, checked_arrays
from admmsweep.pipeline.plan.versions import StoredVersions
from admmsweep.solvers import (
    L1,
    Box,
    InputError,
    Lasso,
    Logistic,
    Squares,
    TwoBlock,
    estimators,
    solve,
)
from admmsweep.solvers.registry import models

X = np.random.default_rng(0).integers(-4, 5, (8, 3)).astype(float)
Y = X @ [2.0, 0.0, -1.0]
ARRAYS = {
    "X": X,
    "y": Y,
    "labels": 1.0 * (Y > 0),
    "groups": np.array([0.0, 0.0, 1.0]),
    "A": X[:2],
    "b": np.ones(2),
    "sample_weight": np.arange(1.0, 9.0),
    "P": X.T @ X,
    "q": X[0],
    "lower": -np.ones(2),
    "upper": np.ones(2),
}
LABELS = ("labels", "groups")


def with_entry(array, entry, dtype=float):
    """Its second entry, by rows, is replaced."""
    changed = array.astype(dtype)
    changed.flat[1] = entry
    return changed


def masked(array):
    return np.ma.masked_equal(with_entry(array, -9999.0), -9999.0)


def table(array):
    return pd.DataFrame(array) if array.ndim == 2 else pd.Series(array)


SAME = {
    "list": np.ndarray.tolist,
    "integers": lambda array: array.astype(int),
    "float32": lambda array: array.astype(np.float32),
    "objects": lambda array: array.astype(object),
    "by columns": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 2, axis=0)[::2],
    "nothing masked": np.ma.array,
    "pandas": table,
    "nullable pandas": lambda array: table(array).astype("Float64"),
}
HAS_A_PLACE = {
    "masked": masked,
    "masked integers": lambda array: masked(array).astype(int),
    "list of masked": lambda array: list(masked(array)),
    "nan": lambda array: with_entry(array, np.nan),
    "None": lambda array: with_entry(array, None, object),
    "pandas NA": lambda array: table(with_entry(array, np.nan)).astype("Float64"),
}
COMPLEX = {
    "dense": lambda array: array + 1j,
    "among objects": lambda array: with_entry(array, 1j, object),
    "in pandas": lambda array: table(array + 1j),
    "sparse": lambda array: sparse.csr_array(array + 1j) if array.ndim == 2 else array + 1j,
}
NOT_NUMBERS = {
    "text": lambda array: with_entry(array, "many", object),
    "dates": lambda array: array.astype(int).astype("datetime64[D]"),
}


def arguments_of(model):
    return [name for name in inspect.signature(model).parameters if name in ARRAYS]


def made(model, **changed):
    return model(**{name: ARRAYS[name] for name in arguments_of(model)} | changed)


def fingerprint(problem):
    point = np.linspace(1, 2, problem.n_features).reshape(problem.coef_shape)
    if problem.name == "graphical-lasso":
        point = np.eye(3) + 0.1
    return problem.objective(point), problem.violation(point)


@pytest.mark.parametrize(
    ("model", "name"),
    [(model, name) for model in models().values() for name in arguments_of(model)],
    ids=lambda value: getattr(value, "name", value),
)
def test_every_array_of_every_model(model, name):
    array, expected = ARRAYS[name], fingerprint(made(model))
    for kind, convert in SAME.items():
        assert fingerprint(made(model, **{name: convert(array)})) == pytest.approx(expected), kind
    place = rf"{name}\[0, 1\]" if array.ndim == 2 else rf"{name}\[1\]"
    refused = [(HAS_A_PLACE, place), (COMPLEX, f"{name} must .* not complex")]
    if name not in LABELS:
        refused.append((NOT_NUMBERS, f"{name} must hold real numbers"))
    for kinds, message in refused:
        for kind, convert in kinds.items():
            print(kind)
            with pytest.raises(InputError, match=message):
                made(model, **{name: convert(array)})


@pytest.mark.parametrize("name", [name for name in estimators.__all__ if name[0].isupper()])
@pytest.mark.parametrize("convert", [masked, COMPLEX["dense"], COMPLEX["sparse"]])
def test_every_estimator(name, convert):
    good = {"X": X, "y": ARRAYS["labels"], "sample_weight": ARRAYS["sample_weight"]}
    for argument, array in good.items():
        with pytest.raises(ValueError, match=r"is masked|[Cc]omplex"):
            getattr(estimators, name)().fit(**good | {argument: convert(array)})


@pytest.mark.parametrize("convert", [masked, COMPLEX["dense"]])
def test_parts_starts_and_predictions(convert):
    vector, fitted = convert(np.ones(3)), estimators.DantzigSelector().fit(X, Y)
    doors = [
        lambda: L1(vector),
        lambda: Box(upper=vector),
        lambda: Squares(vector),
        lambda: Logistic(vector),
        lambda: TwoBlock(L1(), Squares(), b=vector),
        lambda: solve(Lasso(X, Y), "admm", start=vector),
        lambda: solve(Lasso(X, Y), lambda problem: vector),
        lambda: Lasso(X, Y).predict(convert(X), np.ones(3)),
        lambda: fitted.predict(convert(X)),
    ]
    for door in doors:
        with pytest.raises(ValueError, match=r"is masked|[Cc]omplex"):
            door()
    with pytest.raises(InputError, match="complex"):
        Lasso(aslinearoperator(X + 1j), Y)


@pytest.mark.parametrize(
    "door",
    [
        lambda X, y: preprocess(Dataset(X, y)).train,
        lambda X, y: as_dataset((X, y)),
        lambda X, y: checked_arrays((X, y))[0],
    ],
    ids=["Dataset", "a generator's result", "arrays in a sweep"],
)
def test_data_on_its_way_to_a_model(door):
    data = door(masked(X), Y)
    assert preprocess(data, impute="mean").train.X[0, 1] == pytest.approx(X[1:, 1].mean())
    for use in (lambda: Lasso(data.X, data.y), lambda: preprocess(data, centre=True)):
        with pytest.raises(ValueError, match=r"X\[0, 1\] is nan, a missing or masked value"):
            use()
    with pytest.raises(DataError, match=r"y\[1\] is masked"):
        door(X, masked(Y))
    with pytest.raises(DataError, match=r"y\[1\] is nan"):
        one_against_rest(door(X, with_entry(ARRAYS["labels"], np.nan)), positive=1)
    for convert in (COMPLEX["dense"], COMPLEX["sparse"], COMPLEX["among objects"]):
        for given in ((convert(X), Y), (X, convert(Y))):
            with pytest.raises(DataError, match="complex"):
                door(*given)


def test_an_array_of_the_users_own_keeps_its_mask_and_its_imaginary_part():
    versions = [Y, Y + 1j, Y + 2j, np.ma.masked_less(Y, 0)]
    assert len({checked_arrays({"X": X, "phases": own})[1] for own in versions}) == 4


@pytest.mark.parametrize("convert", [masked, np.copy])
def test_a_releases_runs_on_a_generators_masked_draw_go_stale(convert):
    drawn = convert(X)
    problem = {"model": "lasso", "data": lambda rng: (drawn, Y), "impute": "mean"}
    sweep = load_sweep({"repetitions": 2, "problem": [problem], "solver": [{"method": "auto"}]})
    keys = {instance.key for instance in make_plan(sweep).instances}
    replanned = make_plan(sweep, StoredVersions(instances=keys, former_instances=keys))
    assert ({instance.key for instance in replanned.instances} == keys) == (convert is np.copy)
