"""Synthetic schemes for three terms, many blocks, minibatches and images."""

from typing import Annotated, Any

import numpy as np
from annotated_types import Ge
from numpy.random import Generator
from scipy import sparse

from .dataset import DataError, Dataset
from .generators import NonNegative, Size, generator
from .literature import Share, candes_robust_pca, rudin_image


@generator("phantom")
def phantom(
    rng: Generator,
    n: Size = 64,
    d: Size = 64,
    blur: Size = 5,
    noise: NonNegative = 0.02,
    missing: Share = 0.0,
) -> Dataset:
    """Flat shapes with grey levels from 0 to 1, the `truth`, blurred, noisy and with pixels lost.

    The blur is periodic. Its `kernel` and the `mask` of kept pixels are among the extras, and a
    lost pixel is zero.

    Args:
        rng: The random stream.
        n: The number of rows; 1 for a signal.
        d: The number of columns.
        blur: The width of the square over which a pixel is averaged; 1 for none.
        noise: The noise's standard deviation.
        missing: The probability that a pixel is lost.
    """
    from scipy import ndimage  # for start-up time

    if blur > d or (n > 1 and blur > n):
        raise DataError(f"a blur of {blur} does not fit in an image of {n} × {d}")
    truth = rudin_image(rng, n, d, noise=0.0).X
    truth /= truth.max() or 1.0
    kernel = np.ones((blur if n > 1 else 1, blur))
    kernel /= kernel.size
    image = ndimage.convolve(truth, kernel, mode="wrap") + noise * rng.standard_normal((n, d))
    extras: dict[str, Any] = {"kernel": kernel} if blur > 1 else {}
    if missing:
        extras["mask"] = rng.random((n, d)) >= missing
    return Dataset(image * extras.get("mask", 1), extras=extras, truth=truth)


@generator("graph-guided")
def graph_guided(
    rng: Generator, n: Size = 2000, d: Annotated[int, Ge(2)] = 30, group_size: Size = 5
) -> Dataset:
    """Labels of ±1 from a logistic model whose features form groups, which a graph joins.

    After section 6 of Ouyang, He, Tran and Gray, "Stochastic alternating direction method of
    multipliers". A group's features are correlated and share one coefficient, which is zero in
    every second group. `D` has a row for each edge of a chain through each group, and then the
    identity.

    Args:
        rng: The random stream.
        n: The number of samples.
        d: The number of features.
        group_size: The features in a group.
    """
    groups = np.arange(d) // group_size
    count = groups[-1] + 1
    X = (rng.standard_normal((n, count))[:, groups] + rng.standard_normal((n, d))) / np.sqrt(2 * d)
    beta = np.where(groups % 2, 0.0, 2 * rng.choice([-1.0, 1.0], count)[groups])
    labels = np.where(rng.logistic(size=n) < X @ beta, 1.0, -1.0)
    unit, joined = sparse.eye_array(d, format="csr"), np.flatnonzero(np.diff(groups) == 0)
    D = sparse.vstack([unit[joined + 1] - unit[joined], unit], format="csr")
    return Dataset(X, labels, extras={"D": D}, truth=beta)


@generator("zhou-stable-pca")
def zhou_stable_pca(
    rng: Generator,
    n: Size = 50,
    d: Size = 50,
    rank: Size | None = None,
    corrupted: Share = 0.05,
    deviation: NonNegative = 0.001,
) -> Dataset:
    """A matrix of low rank, plus ±1 in some entries, plus Gaussian noise. `truth` has all three.

    After section 5 of Zhou, Li, Wright, Candès and Ma, "Stable principal component pursuit", whose
    weight of the noise, √(2·max(n, d)) times its deviation, is stated as the model's default.

    Args:
        rng: The random stream.
        n: The number of rows.
        d: The number of columns.
        rank: By default a twentieth of the smaller of n and d.
        corrupted: The probability that an entry is corrupted.
        deviation: The noise's standard deviation.
    """
    exact = candes_robust_pca(rng, n, d, rank, corrupted)
    parts = np.array([exact.truth, exact.X - exact.truth, deviation * rng.standard_normal((n, d))])
    weights = {"noise": float(np.sqrt(2 * max(n, d)) * deviation)} if deviation else {}
    return Dataset(parts.sum(axis=0), penalties=weights, truth=parts)


def _three_by_three(**_: Any) -> tuple[int, int]:
    return 3, 3


@generator("chen-example", _three_by_three)
def chen_example(rng: Generator) -> Dataset:
    """The 3 × 3 equations Xβ = 0 on which the cyclic ADMM diverges from a random start.

    From Chen, He, Ye and Yuan, "The direct extension of ADMM for multi-block convex minimization
    problems is not necessarily convergent".

    Args:
        rng: The random stream, which it does not use.
    """
    X = np.array([[1.0, 1.0, 1.0], [1.0, 1.0, 2.0], [1.0, 2.0, 2.0]])
    return Dataset(X, np.zeros(3), truth=np.zeros(3))
