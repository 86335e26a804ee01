"""Weights, priors, and the estimators inside scikit-learn's other tools."""

import numpy as np
import pytest
from oracle import draw
from scipy import sparse
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold

from admmsweep.solvers import SparseLogistic, TheoryWarning, solve
from admmsweep.solvers import estimators as ours

pytestmark = pytest.mark.filterwarnings("ignore:cross-validation chose")
PLAIN = [name for name in ours.__all__ if not name.endswith("CV")]


def data_for(name, shape=(40, 7)):
    if "Logistic" in name or "LPD" in name:
        data = draw("LPD", shape)
        return data["X"] + 1, data["labels"]
    data = draw("Dantzig", shape)
    return data["X"] + 1, data["y"] + 3


def assert_same_fit(one, other):
    np.testing.assert_allclose(
        [*one.coef_, one.intercept_], [*other.coef_, other.intercept_], atol=2e-6
    )


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("name", PLAIN)
def test_whole_weights_are_repeated_rows(name, wrap):
    X, y = data_for(name)
    weights = np.random.default_rng(0).integers(0, 4, len(y))
    repeated = getattr(ours, name)(tol=1e-12).fit(X.repeat(weights, axis=0), y.repeat(weights))
    assert_same_fit(getattr(ours, name)(tol=1e-12).fit(wrap(X), y, weights), repeated)


@pytest.mark.parametrize("name", PLAIN)
def test_cross_validation_leaves_out_zero_weights_and_follows_groups(name):
    X, y = data_for(name)
    make, kept, groups = getattr(ours, name + "CV"), np.arange(40) % 7 > 0, np.arange(40) // 4
    assert_same_fit(make(cv=3).fit(X, y, kept * 1.0), make(cv=3).fit(X[kept], y[kept]))
    by_groups = make(cv=GroupKFold(3)).fit(X, y, groups=groups)
    by_indices = make(cv=list(GroupKFold(3).split(X, y, groups))).fit(X, y)
    np.testing.assert_array_equal(by_groups.cv_errors_, by_indices.cv_errors_)


@pytest.mark.parametrize("name", PLAIN)
def test_it_selects_features(name):
    (X, y), make = data_for(name), getattr(ours, name)
    coef = make().fit(X, y).coef_
    assert coef.shape == (7,)
    np.testing.assert_array_equal(SelectFromModel(make()).fit(X, y).get_support(), coef != 0)
    assert RFE(make(), n_features_to_select=2).fit(X, y).transform(X).shape == (40, 2)
    GridSearchCV(make(), {"tol": [1e-6]}, cv=GroupKFold(2)).fit(X, y, groups=np.arange(40) // 4)


@pytest.mark.parametrize("class_weight", ["balanced", {"no": 1, "yes": 4}])
def test_class_weights_are_scikit_learns(class_weight):
    X, labels = data_for("Logistic", (60, 3))
    labels[:15] = "no"
    theirs = LogisticRegression(C=1e12, class_weight=class_weight, tol=1e-12).fit(X, labels)
    model = ours.SparseLogisticRegression(1e-12, class_weight=class_weight).fit(X, labels)
    np.testing.assert_allclose(model.decision_function(X), theirs.decision_function(X), atol=1e-3)


def test_a_splitting_method_solves_the_weighted_loss():
    (X, labels), weights = data_for("Logistic"), np.arange(40) % 3 + 1
    expected = solve(SparseLogistic(X.repeat(weights, axis=0), labels.repeat(weights))).objective
    result = solve(SparseLogistic(X, labels, sample_weight=weights), "l-gadmm", tol=1e-8)
    assert result.status == "converged" and result.objective == pytest.approx(expected)


def test_priors_move_the_boundary_as_in_discriminant_analysis():
    X, labels = data_for("LPD", (60, 3))
    model = ours.LPDClassifier(1e-9, priors=[0.2, 0.8]).fit(X, labels)
    equal = LinearDiscriminantAnalysis("lsqr").fit(X, labels)
    np.testing.assert_allclose(
        model.decision_function(X), equal.decision_function(X) + np.log(4), atol=1e-5
    )


def test_bad_weights_and_rare_classes_are_named():
    X, labels = data_for("Logistic")
    with pytest.raises(ValueError, match="cannot be negative"):
        ours.LPDClassifier().fit(X, labels, -np.ones(40))
    with pytest.raises(ValueError, match="'yes' has too few samples"):
        ours.LPDClassifier().fit(X, labels, labels == "no")
    with pytest.raises(ValueError, match="'rare' has too few"), pytest.warns(UserWarning):
        ours.SparseLogisticRegressionCV().fit(X, ["rare", *["usual"] * 39])


@pytest.mark.parametrize("labels", [[0, 0, 0, 1, 1, 1], [0, 0, 1, 0, 1, 1]])
def test_separable_classes_need_a_penalty(labels):
    X = np.array([[-2.0], [-1], [0], [0], [1], [2]])
    X[2:4] += np.array([[-0.5], [0.5]]) * (labels[2] == 0)  # else only partly separated
    for method in ("auto", "l-gadmm"):
        with pytest.warns(TheoryWarning, match="separable"):
            assert solve(SparseLogistic(X, labels, 0), method, max_iter=3000).status == "max_iter"
    for model in (ours.SparseLogisticRegression(0), ours.FusedLogisticRegression(0, 1)):
        with pytest.warns(ConvergenceWarning, match="separable"):
            model.fit(X, labels)
    assert solve(SparseLogistic(X, labels, 1e-3)).status == "converged"


def test_overlapping_classes_need_none_even_with_a_distant_sample():
    X = np.array([[-1.0], [1], [-0.5], [0.5], [-2], [2], [500]])
    assert solve(SparseLogistic(X, [0, 1, 1, 0, 0, 1, 1], 0)).status == "converged"
