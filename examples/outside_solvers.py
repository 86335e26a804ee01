"""Two other packages as methods. Each is a function from the problem to coefficients."""

import warnings


def scikit_learn(problem, max_iter=1000):
    """Coordinate descent on the lasso. Sweep `max_iter` to give it a curve."""
    from sklearn.linear_model import Lasso

    X = problem.X.data
    model = Lasso(problem.lam / X.shape[0], fit_intercept=False, max_iter=max_iter, tol=0)
    with warnings.catch_warnings(action="ignore"):  # that it used up its iterations
        return model.fit(X, problem.y).coef_


def cvxpy(problem, solver="CLARABEL"):
    """The lasso or the Dantzig selector. The time includes CVXPY's own modelling."""
    import cvxpy as cp

    beta = cp.Variable(problem.n_features)
    X = problem.X.data
    residual = X @ beta - problem.y
    if problem.name == "lasso":
        model = cp.Problem(cp.Minimize(cp.sum_squares(residual) / 2 + problem.lam * cp.norm1(beta)))
    elif problem.name == "dantzig":
        model = cp.Problem(cp.Minimize(cp.norm1(beta)), [cp.abs(X.T @ residual) <= problem.delta])
    else:
        raise ValueError(f"this example does not state {problem.name}")
    model.solve(solver=solver)
    return beta.value
