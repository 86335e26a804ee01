"""The baselines: what a careful user would write in NumPy, one loop for each parameter value.

Factorisations and norms are computed once for all values, each product is made once, M is applied
in whichever form is cheaper, and the dual residual is computed only when the primal one passes.
Each function returns (coefficients, iterations) for each value.
"""

from collections.abc import Callable, Sequence
from math import sqrt

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.sparse.linalg import eigsh
from scipy.special import expit

Array = NDArray[np.float64]
Runs = list[tuple[Array, int]]


def norm(v: Array) -> float:
    return sqrt(v @ v)


def shrink(v: Array, t: float | Array) -> Array:
    return v - np.minimum(np.maximum(v, -t), t)


def gram_norm(X: Array) -> float:
    gram = X @ X.T if len(X) < X.shape[1] else X.T @ X
    return float(eigsh(gram, 1, which="LA", tol=1e-9, v0=np.ones(len(gram)))[0][0])


def boxed_l1(
    F: Array, c: Array, bound: float, alphas: Sequence[float], rho: float, tau_factor: float,
    tol: float, lpd: bool,
) -> Runs:  # fmt: skip
    n, d = F.shape
    M: Callable[[Array], Array] = (F.T @ F).dot if d < 2 * n else lambda v: F @ v @ F
    tau, size, runs = tau_factor * rho * gram_norm(F) ** 2, norm(c), []
    for alpha in alphas:
        beta, y, u, misfit = np.zeros(d), np.zeros(d), np.full(d, lpd / rho), -c
        for count in range(1, 10**6):  # noqa: B007
            beta = shrink(beta - rho / tau * M(misfit - y - u), 1 / tau)
            image = M(beta)
            misfit = image - c
            v = alpha * misfit + (1 - alpha) * y - u
            old_y, old_u = y, u
            y = np.minimum(np.maximum(v, -bound), bound)
            u = y - v
            if norm(misfit - y) < tol * (sqrt(d) + max(norm(image), norm(y), size)):
                dual = rho * norm(M(y - old_y if lpd else rho * (u - old_u)))
                if dual < tol * (sqrt(d if lpd else n) + rho * norm(M(u))):
                    break
        runs.append((beta, count))
    return runs


def lpd(X: Array, labels: Array, lam: float, alphas: Sequence[float]) -> Runs:
    means = np.array([X[labels == 0].mean(axis=0), X[labels == 1].mean(axis=0)])
    F = (X - means[labels]) / sqrt(len(X))
    return boxed_l1(F, means[1] - means[0], lam, alphas, 0.05, 1.05, 5e-4, lpd=True)


def dantzig(X: Array, y: Array, delta: float, alphas: Sequence[float]) -> Runs:
    return boxed_l1(X, y @ X, delta, alphas, 0.1, 1.25, 1e-4, lpd=False)


def constrained_lasso(
    X: Array, y: Array, A: Array, b: Array, lam: float, alphas: Sequence[float]
) -> Runs:
    (m, d), rho, tol, size, runs = A.shape, 1e-3, 1e-4, norm(b), []
    T = 20_000 * rho * gram_norm(A) + gram_norm(X)
    for alpha in alphas:
        beta, z, u, image = np.zeros(d), np.zeros(m), np.zeros(m), np.zeros(m)
        for count in range(1, 10**6):  # noqa: B007
            beta = shrink(beta - ((X @ beta - y) @ X + (rho * (image - z - u)) @ A) / T, lam / T)
            image = A @ beta
            v = alpha * image + (1 - alpha) * z - u
            z, old = np.minimum(b, v), u
            u = z - v
            primal = norm(image - z) < tol * (sqrt(d) + max(norm(image), norm(z), size))
            if primal and rho * norm(u - old) < tol * (sqrt(m) + rho * norm(u @ A)):
                break
        runs.append((beta, count))
    return runs


def lasso_distance(gradient: Array, beta: Array, lam: float) -> float:
    return np.abs(np.where(beta == 0, shrink(gradient, lam), gradient + lam * np.sign(beta))).max()


def fadmm(X: Array, y: Array, lam: float, grid: Sequence[tuple[float, float]], tol: float) -> Runs:
    """One eigendecomposition serves every ρ; a single fixed ρ gets the cheaper inverse instead."""
    gram, correlation, runs = X @ X.T, y @ X, []
    fixed = len(grid) == 1 and grid[0][1] == np.inf
    if fixed:
        inverse = linalg.cho_solve(
            linalg.cho_factor(gram + grid[0][0] * np.eye(len(X))), np.eye(len(X))
        )
    else:
        values, U = np.linalg.eigh(gram)
        X = U.T @ X
    columns = np.ascontiguousarray(X.T)
    for rho, kappa in grid:
        z, gamma = np.zeros(X.shape[1]), np.zeros(X.shape[1])
        for count in range(1, 5001):
            beta = shrink(z + gamma / rho, lam / rho)
            q = correlation + rho * beta - gamma
            z = (q - (inverse @ (X @ q) if fixed else X @ q / (values + rho)) @ X) / rho
            gamma = gamma - rho * (beta - z)
            used = np.flatnonzero(beta)
            fitted = beta[used] @ columns[used] if 4 * len(used) < len(beta) else X @ beta
            if lasso_distance(fitted @ X - correlation, beta, lam) < tol:
                break
            if count % kappa == 0:
                rho /= sqrt(1 + rho / values[-1])
        runs.append((beta, count))
    return runs


def linearized_lasso(X: Array, y: Array, lam: float, alpha: float, tol: float) -> Runs:
    """At ρ = 1."""
    tau, beta = 1.01 * gram_norm(X), np.zeros(X.shape[1])
    r, gamma, pull = np.zeros(len(y)), np.zeros(len(y)), np.zeros(X.shape[1])
    for count in range(1, 10**6):  # noqa: B007
        beta = shrink(beta - pull / tau, lam / tau)
        fitted = X @ beta
        h = alpha * fitted + (1 - alpha) * r
        r = (h - gamma + y) / 2
        gamma = gamma - (h - r)
        gradient, pull = (fitted - y) @ X, (fitted - r - gamma) @ X
        if lasso_distance(gradient, beta, lam) < tol:
            break
    return [(beta, count)]


def egadm(X: Array, y: Array, weights: Array, step: float, tol: float, logistic: bool) -> Runs:
    """`weights` has d entries, or 2d − 1 for a fused model. The intercept comes last in w."""
    (n, d), fused, floor = X.shape, len(weights) > X.shape[1], sqrt(len(weights))

    def copies(w: Array) -> Array:
        return np.concatenate([w[:d], w[1:d] - w[: d - 1]]) if fused else w[:d]

    def slope(w: Array, gamma: Array) -> Array:
        scores = X @ w[:d] + w[d]
        u = expit(-y * scores) * y / -n if logistic else scores - y
        out = np.append(u @ X + gamma[:d], u.sum() if logistic else 0.0)
        if fused:
            out[1:d] += gamma[d:]
            out[: d - 1] -= gamma[d:]
        return out

    w, gamma, image = np.zeros(d + 1), np.zeros(len(weights)), np.zeros(len(weights))
    thresholds = weights / step
    for count in range(1, 10**6):  # noqa: B007
        x = shrink(image + gamma / step, thresholds)
        bar, old, old_image = w - step * slope(w, gamma), w, image
        w = w - step * slope(bar, gamma - step * (x - image))
        gamma, image = gamma - step * (x - copies(bar)), copies(w)
        if norm(x - image) < tol * (floor + max(norm(x), norm(image))):
            dual = step * norm(image - old_image) + norm(w - old) / step
            if dual < tol * (floor + norm(gamma)):
                break
    return [(x[:d], count)]
