"""The baselines: what a careful user would write in NumPy, one loop for each parameter value.

Factorisations and norms are computed once for all values, each product is made once, M is applied
in whichever form is cheaper, and the dual residual is computed only when the primal one passes.
Each function returns (coefficients, iterations) for each value.
"""

from collections.abc import Callable, Sequence
from math import sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import eigsh

Array = NDArray[np.float64]
Runs = list[tuple[Array, int]]


def norm(v: Array) -> float:
    return sqrt(v @ v)


def shrink(v: Array, t: float) -> Array:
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
