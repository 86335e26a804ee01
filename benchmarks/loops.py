"""The baselines: what a careful user would write in NumPy, one loop for each parameter value.

Factorisations and norms are computed once for all values, each product is made once, M is applied
in whichever form is cheaper, and the dual residual is computed only when the primal one passes.
Each function returns (coefficients, iterations) for each value.
"""

from collections.abc import Callable, Sequence
from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, eigsh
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


class DantzigLoop:
    """What the loops of the three example plug-ins share: M, the x-step and the stopping rule."""

    def __init__(self, X: Array, y: Array, delta: float) -> None:
        (self.n, self.d), self.X, self.c, self.delta = X.shape, X, y @ X, delta
        self.curvature, self.size = 1.01 * gram_norm(X) ** 2, norm(self.c)

    def M(self, v: Array) -> Array:
        return self.X @ v @ self.X

    def x_step(self, x: Array, excess: Array, rho: float) -> Array:
        return shrink(x - self.M(excess) / self.curvature, 1 / (rho * self.curvature))

    def project(self, v: Array) -> Array:
        return np.minimum(np.maximum(v, -self.delta), self.delta)

    def stops(
        self, primal: float, image: Array, y: Array, gamma: Array, old: Array, rho: float
    ) -> bool:
        if not primal < 1e-4 * (sqrt(self.d) + max(norm(image), norm(y), self.size)):
            return False
        return rho * norm(self.M(gamma - old)) < 1e-4 * (sqrt(self.n) + norm(self.M(gamma)))

    def long_step(self, rho: float, stride: float) -> tuple[Array, int]:
        x, y, gamma, residual = *np.zeros((3, self.d)), -self.c
        for count in range(1, 10**6):  # noqa: B007
            scaled, old = gamma / rho, gamma
            x = self.x_step(x, residual - scaled, rho)
            image = self.M(x)
            misfit = image - self.c
            y = self.project(misfit - scaled)
            residual = misfit - y
            gamma = gamma - stride * rho * residual
            if self.stops(norm(residual), image, y, gamma, old, rho):
                break
        return x, count

    def restarted(self, rho: float, alpha: float) -> tuple[Array, int]:
        """Mx is averaged with x, which spares a product."""
        x, y, gamma, image = anchor = list(np.zeros((4, self.d)))
        residual, age, goal = -self.c, 0, np.inf
        for count in range(1, 10**6):  # noqa: B007
            scaled, old = gamma / rho, gamma
            x = self.x_step(x, residual - scaled, rho)
            image = self.M(x)
            misfit = image - self.c
            v = alpha * misfit + (1 - alpha) * y - scaled
            y = self.project(v)
            new, length = [x, y, rho * (y - v), image], norm(misfit - y)
            if length < goal or age >= 20:
                anchor, age, goal = new, 0, length / 2
            else:
                new = [w + 1 / (age + 2) * (w0 - w) for w, w0 in zip(new, anchor)]
                age += 1
            x, y, gamma, image = new
            residual = image - self.c - y
            if self.stops(norm(residual), image, y, gamma, old, rho):
                break
        return x, count

    def adaptive(self, rho: float, factor: float) -> tuple[Array, int]:
        """The dual residual of the balance is computed only when ρ may change."""
        x, y, gamma, residual = *np.zeros((3, self.d)), -self.c
        for count in range(1, 10**6):
            scaled, old, old_y = gamma / rho, gamma, y
            x = self.x_step(x, residual - scaled, rho)
            image = self.M(x)
            misfit = image - self.c
            y = self.project(misfit - scaled)
            residual = misfit - y
            gamma, primal = gamma - rho * residual, norm(residual)
            if self.stops(primal, image, y, gamma, old, rho):
                break
            if count % 10 == 0 and count <= 100:
                dual = rho * norm(self.M(y - old_y))
                rho *= 2 if primal > factor * dual else 0.5 if dual > factor * primal else 1
        return x, count


def sparse_lasso(X: Any, y: Array, lam: float, alphas: Sequence[float], tol: float) -> Runs:
    """`linearized_lasso` with SciPy's products, each by rows."""
    rows, columns, (n, d), runs = X.tocsr(), X.T.tocsr(), X.shape, []
    gram = LinearOperator((n, n), lambda v: rows @ (columns @ v), dtype=float)
    tau = 1.01 * float(eigsh(gram, 1, which="LA", tol=1e-9, v0=np.ones(n))[0][0])
    for alpha in alphas:
        beta, r, gamma, pull = np.zeros(d), np.zeros(n), np.zeros(n), np.zeros(d)
        for count in range(1, 10**6):  # noqa: B007
            beta = shrink(beta - pull / tau, lam / tau)
            fitted = rows @ beta
            h = alpha * fitted + (1 - alpha) * r
            r = (h - gamma + y) / 2
            gamma = gamma - (h - r)
            gradient, pull = columns @ (fitted - y), columns @ (fitted - r - gamma)
            if lasso_distance(gradient, beta, lam) < tol:
                break
        runs.append((beta, count))
    return runs
