"""Synthetic schemes for the models beyond the four papers, each after a paper on its model."""

from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Lt
from numpy.random import Generator
from scipy import sparse

from .dataset import DataError, Dataset
from .generators import (
    Count,
    NonNegative,
    Size,
    at_random_positions,
    count_nonzeros,
    gaussian_unit_columns,
    generator,
)

Share = Annotated[float, Ge(0), Lt(1)]


@generator("zou-elastic-net")
def zou_elastic_net(
    rng: Generator, n: Size = 100, d: Size = 400, s: Count | None = None, noise: NonNegative = 15.0
) -> Dataset:
    """Blocks of five nearly equal features that all count, among independent ones that do not.

    After example 4 of Zou and Hastie, "Regularization and variable selection via the elastic net".
    X and y are divided by √n, so that the columns have norms near 1.

    Args:
        rng: The random stream.
        n: The number of samples.
        d: The number of features.
        s: How many have the coefficient 3; by default 15.
        noise: The standard deviation of the response's noise.
    """
    s = count_nonzeros(s, default=15, d=d)
    X = rng.standard_normal((n, d))
    X[:, :s] = rng.standard_normal((n, s // 5 + 1))[:, np.arange(s) // 5] + 0.1 * X[:, :s]
    beta = np.where(np.arange(d) < s, 3.0, 0.0)
    y = X @ beta + noise * rng.standard_normal(n)
    return Dataset(X / np.sqrt(n), y / np.sqrt(n), truth=beta)


@generator("boyd-group-lasso")
def boyd_group_lasso(
    rng: Generator, n: Size = 200, d: Size = 800, group_size: Size = 10, active: Share = 0.05
) -> Dataset:
    """Gaussian unit columns in consecutive groups, of which a few have Gaussian coefficients.

    After section 11.3 of Boyd et al., "Distributed optimization and statistical learning via the
    alternating direction method of multipliers". The noise has variance 0.001.

    Args:
        rng: The random stream.
        n: The number of samples.
        d: The number of features.
        group_size: The features in a group.
        active: The share of groups that are not zero; at least one is not.
    """
    groups = np.arange(d) // group_size
    count = groups[-1] + 1
    chosen = rng.choice(count, max(1, round(active * count)), replace=False)
    beta = np.where(np.isin(groups, chosen), rng.standard_normal(d), 0.0)
    X = gaussian_unit_columns(rng, n, d)
    y = X @ beta + np.sqrt(0.001) * rng.standard_normal(n)
    return Dataset(X, y, extras={"groups": groups}, truth=beta)


@generator("candes-basis-pursuit")
def candes_basis_pursuit(
    rng: Generator, n: Size = 100, d: Size = 400, s: Count | None = None
) -> Dataset:
    """Exact Gaussian measurements of a sparse Gaussian vector.

    After Candès and Tao, "Decoding by linear programming".

    Args:
        rng: The random stream.
        n: The number of measurements.
        d: The length of the vector.
        s: Its nonzeros; by default a fifth of n.
    """
    s = count_nonzeros(s, default=max(1, n // 5), d=d)
    beta = at_random_positions(rng, rng.standard_normal(s), d)
    X = gaussian_unit_columns(rng, n, d)
    return Dataset(X, X @ beta, truth=beta)


@generator("friedman-graphical")
def friedman_graphical(
    rng: Generator,
    n: Annotated[int, Ge(2)] = 200,
    d: Size = 50,
    coupling: Annotated[float, Ge(0), Lt(0.5)] = 0.4,
) -> Dataset:
    """Gaussian samples whose precision matrix, the `truth`, is tridiagonal.

    After the sparse scenario of Friedman, Hastie and Tibshirani, "Sparse inverse covariance
    estimation with the graphical lasso". Their coupling of 0.5 is nearly singular for a large d.

    Args:
        rng: The random stream.
        n: The number of samples.
        d: The number of variables.
        coupling: The entries beside the diagonal of ones.
    """
    precision = np.eye(d) + coupling * (np.eye(d, k=1) + np.eye(d, k=-1))
    X = np.linalg.solve(np.linalg.cholesky(precision).T, rng.standard_normal((d, n))).T
    return Dataset(X, truth=precision)


@generator("candes-robust-pca")
def candes_robust_pca(
    rng: Generator, n: Size = 100, d: Size = 100, rank: Size | None = None, corrupted: Share = 0.05
) -> Dataset:
    """A product of two thin Gaussian factors, the `truth`, with ±1 added to some entries.

    After section 4.1 of Candès, Li, Ma and Wright, "Robust principal component analysis?".

    Args:
        rng: The random stream.
        n: The number of rows.
        d: The number of columns.
        rank: By default a twentieth of the smaller of n and d.
        corrupted: The probability that an entry is corrupted.
    """
    rank = rank or max(1, min(n, d) // 20)
    if rank > min(n, d):
        raise DataError(f"a matrix of {n} × {d} cannot have rank {rank}")
    low_rank = rng.standard_normal((n, rank)) @ rng.standard_normal((rank, d)) / np.sqrt(n * d)
    errors = rng.choice([-1.0, 1.0], (n, d)) * (rng.random((n, d)) < corrupted)
    return Dataset(low_rank + errors, truth=low_rank)


@generator("rudin-image")
def rudin_image(
    rng: Generator, n: Size = 64, d: Size = 64, shapes: Count = 8, noise: NonNegative = 0.1
) -> Dataset:
    """Flat rectangles and ellipses with grey levels in [0, 1], the `truth`, under Gaussian noise.

    After the test images of Rudin, Osher and Fatemi, "Nonlinear total variation based noise
    removal algorithms".

    Args:
        rng: The random stream.
        n: The number of rows; 1 for a signal.
        d: The number of columns.
        shapes: How many are painted, one over another.
        noise: The noise's standard deviation.
    """
    rows, columns = (np.arange(n)[:, None] + 0.5) / n, (np.arange(d) + 0.5) / d
    image = np.zeros((n, d))
    for number in range(shapes):
        centre, radii = rng.uniform(0.2, 0.8, 2), rng.uniform(0.1, 0.35, 2)
        down, across = abs(rows - centre[0]) / radii[0], abs(columns - centre[1]) / radii[1]
        distance = np.hypot(down, across) if number % 2 else np.maximum(down, across)
        image[distance <= 1] = rng.random()
    return Dataset(image + noise * rng.standard_normal((n, d)), truth=image)


def _hessian_shape(d: int, **_: Any) -> tuple[int, int]:
    return d, d


@generator("stellato-qp", _hessian_shape)
def stellato_qp(rng: Generator, n: Size = 500, d: Size = 50) -> Dataset:
    """A random QP with P = MMᵀ + 0.01·I, where 15% of the entries of M and of A are Gaussian.

    After appendix A.1 of Stellato et al., "OSQP: an operator splitting solver for quadratic
    programs". q is Gaussian, and the bounds are uniform in (−1, 0) and (0, 1). `X` holds P.

    Args:
        rng: The random stream.
        n: The number of constraints.
        d: The number of variables.
    """
    M, A = (
        sparse.csr_array(rng.standard_normal(shape) * (rng.random(shape) < 0.15))
        for shape in ((d, d), (n, d))
    )
    arrays = {"q": rng.standard_normal(d), "A": A, "lower": -rng.random(n), "upper": rng.random(n)}
    return Dataset(sparse.csr_array(M @ M.T + 0.01 * sparse.eye_array(d)), extras=arrays)
