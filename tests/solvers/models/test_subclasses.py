"""A subclass that changes a model's problem gets no number that was derived for its parent's."""

import pickle
import warnings

import cloudpickle
import cvxpy as cp
import numpy as np
import pytest

from admmsweep.solvers import (
    L1,
    QP,
    BasisPursuit,
    Box,
    Composed,
    ConstrainedLasso,
    Dantzig,
    FusedLasso,
    FusedLogistic,
    GraphicalLasso,
    Lasso,
    LeastSquares,
    Logistic,
    Nuclear,
    Problem,
    RobustPCA,
    SparseLogistic,
    Squares,
    TheoryWarning,
    TVDenoise,
    Unsupported,
    solve,
    solve_path,
)
from admmsweep.solvers.certified.atoms import Coordinates
from admmsweep.solvers.parts.factorisations import Account, charged_to
from admmsweep.solvers.parts.penalties import ElasticL1
from admmsweep.solvers.parts.quadratics import Quadratic
from admmsweep.solvers.problem import has_rule, lost_rules
from admmsweep.solvers.registry import models

rng = np.random.default_rng(0)
X = rng.standard_normal((20, 5))
y = X @ [2.0, -1.0, 0.0, 0.5, -3.0] + rng.standard_normal(20)
LAM, WEIGHTS = 4.0, np.array([0.1, 3.0, 1.0, 0.0, 5.0])
CONVEX_MODELS = [model for name, model in models().items() if name != "nonconvex-regression"]
beta = cp.Variable(5)
SQUARES = cp.sum_squares(X @ beta - y) / 2
WEIGHTED = SQUARES + LAM * WEIGHTS @ cp.abs(beta)
PLAIN = SQUARES + LAM * cp.norm1(beta)


def minimiser(objective, *constraints):
    cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL)
    return beta.value


class Weights:
    @property
    def regulariser(self):
        return L1(self.lam * WEIGHTS)


class ByMixin(Weights, Lasso):
    pass


class ByGrandchild(ByMixin):
    pass


class Logged:
    def certify(self, budget, start):
        return super().certify(budget, start)


class UnderAWrapper(Logged, Lasso):
    regulariser = Weights.regulariser


class WrapsAChangedParent(ByMixin):
    def certify(self, budget, start):
        return super().certify(budget, start)


class Patched(Lasso):
    pass


Patched.regulariser = Weights.regulariser


class ByLam(Lasso):
    def __init__(self, X, y, lam):
        super().__init__(X, y, lam)
        self.lam = lam * WEIGHTS


class Fused(Weights, FusedLasso):
    pass


class BySplit(Lasso):
    def make_split(self, form):
        split = super().make_split(form)
        if form == "loss-first":
            return None
        split.f1 = Box(lower=0)
        return split


class ByLoss(Lasso):
    def __init__(self, X, y, lam):
        super().__init__(X, y, lam)
        self.loss = LeastSquares(2 * X, y + 1)


class ByOuter(Lasso):
    def __init__(self, X, y, lam):
        super().__init__(X, y, lam)
        self.loss = Composed(Logistic(np.sign(y), np.ones(20)), 20 * X)


class OnlyAtoms(Lasso):
    def atoms(self):
        return Coordinates(self.X, 3 * self.lam)


class WithAtoms(Lasso):
    atoms = OnlyAtoms.atoms

    @property
    def regulariser(self):
        return L1(3 * self.lam)


LOGISTIC = cp.sum(cp.logistic(-cp.multiply(np.sign(y), 20 * X @ beta))) / 20
CHANGED = {
    **dict.fromkeys([ByMixin, ByGrandchild, UnderAWrapper, WrapsAChangedParent], (WEIGHTED,)),
    **dict.fromkeys([Patched, ByLam, Fused], (WEIGHTED,)),
    BySplit: (SQUARES, beta >= 0),
    ByLoss: (cp.sum_squares(2 * X @ beta - y - 1) / 2 + LAM * cp.norm1(beta),),
    ByOuter: (LOGISTIC + LAM * cp.norm1(beta),),
    OnlyAtoms: (PLAIN,),
    WithAtoms: (SQUARES + 3 * LAM * cp.norm1(beta),),
}


@pytest.mark.parametrize("method", ["auto", "l-gadmm", "fista"])
@pytest.mark.parametrize("model", CHANGED)
def test_a_changed_lasso_converges_to_its_own_minimiser(model, method):
    result = solve(model(X, y, LAM), method, tol=1e-8, max_iter=50_000)
    assert result.status == "converged"
    np.testing.assert_allclose(result.coef, minimiser(*CHANGED[model]), atol=1e-4)


def test_the_smooth_split_has_the_changed_penalty():
    result = solve(Fused(X, y, LAM), "egadm", tol=1e-8, max_iter=50_000)
    np.testing.assert_allclose(result.coef, minimiser(WEIGHTED), atol=1e-4)


def test_a_path_follows_the_changed_penalty():
    found = solve_path(ByMixin(X, y), [2 * LAM, LAM])[1]
    np.testing.assert_allclose(found.coef, minimiser(WEIGHTED), atol=1e-4)


def test_a_lost_subgradient_rule_is_refused_by_name():
    assert ByGrandchild.default_stop == "residual"
    with pytest.raises(Unsupported, match="ByGrandchild changes the problem"):
        solve(ByGrandchild(X, y, LAM), "admm", stop="subgradient")


def test_atoms_beside_the_penalty_give_a_certificate_but_not_under_constraints():
    assert solve(WithAtoms(X, y, LAM)).optimality <= 1e-8

    class Bounded(ConstrainedLasso):
        regulariser, atoms = WithAtoms.regulariser, WithAtoms.atoms

    result = solve(Bounded(X, y, np.eye(5), np.ones(5), LAM))
    expected = minimiser(SQUARES + 3 * LAM * cp.norm1(beta), beta <= 1)
    np.testing.assert_allclose(result.coef, expected, atol=1e-4)


@pytest.mark.parametrize("parent", CONVEX_MODELS)
def test_a_subclass_that_changes_nothing_keeps_every_rule(parent):
    problem = type("Child", (parent,), {}).example()
    assert lost_rules(problem) == lost_rules(parent.example()) == []
    assert problem.default_stop == parent.default_stop
    assert solve(problem).optimality == solve(parent.example()).optimality


def test_data_may_be_prepared_after_the_parents_constructor():
    class Halved(Lasso):
        def __init__(self, X, y, lam):
            super().__init__(X, y, lam)
            self.loss = LeastSquares(X, y / 2)
            self.X, self.y = self.loss.X, y / 2

    assert lost_rules(Halved(X, y, LAM)) == []
    assert solve(Halved(X, y, LAM)).objective == solve(Lasso(X, y / 2, LAM)).objective


@pytest.mark.filterwarnings("ignore:auto cannot certify")
@pytest.mark.parametrize("parent", [model for model in CONVEX_MODELS if model.name != "equations"])
def test_another_objective_on_the_parents_split_is_never_confirmed(parent):
    def example_with(change):
        def objectives(self, solutions):
            return change(parent.objectives(self, solutions), solutions)

        return type("Child", (parent,), {"objectives": objectives}).example()

    ridged = example_with(lambda values, x: values + ((x - 1) ** 2).sum(axis=1))
    with warnings.catch_warnings(action="ignore", category=TheoryWarning):
        assert solve(ridged, max_iter=300).status != "converged"
    with charged_to(account := Account()):
        ridged.optimality_errors(np.ones((1, 1)), np.ones((1, 1)))
    assert "Override make_split too" in account.cautions[0]

    shifted = solve(example_with(lambda values, x: 2 * values + 1), tol=1e-6, max_iter=50_000)
    assert shifted.status == "converged"
    assert shifted.objective == pytest.approx(2 * solve(parent.example()).objective + 1, rel=1e-3)


@pytest.mark.filterwarnings("ignore:Positive overrides violations")
def test_a_constraint_that_the_split_lacks_is_never_confirmed():
    class Positive(Lasso):
        def violations(self, solutions):
            return np.linalg.norm(np.minimum(solutions, 0), axis=1)

    assert solve(Positive(X, y, LAM), "admm", max_iter=500).status == "max_iter"


def test_a_class_vouches_for_a_rule_by_naming_it():
    class Shifted(Lasso):
        certify = Lasso.certify
        subgradient_distances = Lasso.subgradient_distances

        def objectives(self, solutions):
            return super().objectives(solutions) + 1

    class Changed(Weights, Shifted):
        pass

    for model in (Shifted, cloudpickle.loads(cloudpickle.dumps(Shifted))):
        assert model.default_stop == "subgradient" and solve(model(X, y)).optimality <= 1e-8
    assert Changed.certify is Problem.certify and Changed.default_stop == "residual"


def test_a_rule_of_a_users_base_holds_for_the_class_that_fills_it_in():
    class Distances:
        def subgradient_distances(self, solutions):
            return np.abs(solutions).max(axis=1)

    class Base(Distances, Problem):
        def objective_scale(self):
            return 1.0

    class Filled(Base):
        def objectives(self, solutions):
            return (solutions**2).sum(axis=1) / 2

    class Changed(Filled):
        def objectives(self, solutions):
            return ((solutions - 1) ** 2).sum(axis=1) / 2

    assert lost_rules(Filled) == []
    assert "subgradient_distances" in lost_rules(Changed)


@pytest.mark.parametrize("parent", [SparseLogistic, FusedLogistic])
def test_a_ridge_gives_separable_classes_a_minimiser(parent):
    class Ridged(parent):
        regulariser = ElasticL1(0.0, 0.1)

    labels, intercept = X[:, 0] > 0, cp.Variable()
    loss = cp.sum(cp.logistic(-cp.multiply(2.0 * labels - 1, X @ beta + intercept))) / 20
    expected = minimiser(loss + 0.05 * cp.sum_squares(beta))
    for method in ("auto", "egadm"):
        result = solve(Ridged(X, labels, 0.0), method, tol=1e-7, max_iter=50_000)
        assert result.status == "converged" and not result.cautions
        np.testing.assert_allclose(result.coef, expected, atol=1e-3)


def test_a_loosened_constraint_is_not_called_infeasible():
    class Unbounded(ConstrainedLasso):
        violations, make_split = Problem.violations, Lasso.make_split

    problem = Unbounded(X, y, np.vstack([np.eye(5), -np.eye(5)]), -np.ones(10), LAM)
    assert problem.without_solution() is None
    np.testing.assert_allclose(solve(problem).coef, minimiser(PLAIN), atol=1e-4)


@pytest.mark.parametrize(
    ("parent", "part", "make"),
    [
        (RobustPCA, "nuclear", lambda p: Nuclear(p.X.shape, 3.0)),
        (TVDenoise, "loss", lambda p: Squares(2 * p.X.ravel())),
        (GraphicalLasso, "covariance", lambda p: 2 * p.covariance),
        (BasisPursuit, "y", lambda p: 2 * p.y),
        (Dantzig, "F", lambda p: Dantzig(X[:, :3], y).F),
        (SparseLogistic, "loss", lambda p: Composed(Squares(1.0), p.loss.X)),
    ],
)
def test_a_replaced_part_ends_the_certified_route(parent, part, make):
    problem = type("Child", (parent,), {}).example()
    setattr(problem, part, make(problem))
    assert not has_rule(problem, "certify")
    result = solve(problem, tol=1e-7, max_iter=50_000)
    assert result.status == "converged" and result.optimality is None
    assert result.violation < 1e-4
    if not problem.constrained:
        best = problem.pack(result.coef, result.intercept)
        nearby = best + 0.01 * np.random.default_rng(0).standard_normal((200, len(best)))
        assert problem.objectives(nearby).min() > result.objective - 1e-6


def test_a_qp_whose_objective_was_replaced_is_refused():
    problem = QP.example()
    problem.quadratic = Quadratic(problem.P, -problem.q)
    with pytest.raises(Unsupported):
        solve(problem)


def test_the_class_keeps_its_path_in_pickles():
    assert pickle.loads(b"cadmmsweep.solvers.problem\nProblem\n.") is Problem
