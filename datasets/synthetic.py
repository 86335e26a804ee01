"""The synthetic schemes of the four papers."""

from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge
from numpy.random import Generator

from . import park_miller
from .dataset import Array, Dataset
from .generators import (
    Count,
    NonNegative,
    Size,
    at_random_positions,
    count_nonzeros,
    gaussian_unit_columns,
    generator,
)


def _lpd_covariance(rng: Generator, scheme: int, d: int, s: int) -> Array:
    if scheme == 1:
        return 0.5 + 0.5 * np.eye(d)
    if scheme == 2:
        return 0.6 ** np.abs(np.subtract.outer(np.arange(d), np.arange(d)))
    B = np.zeros((d, d))
    B[:s, :s] = np.where(rng.random((s, s)) < 0.2, 0.5, 0.0)
    B[s:, s:] = 0.5
    B = np.triu(B, 1) + np.triu(B, 1).T + np.eye(d)
    smallest_eigenvalue = np.linalg.eigvalsh(B)[0]
    delta = max(-smallest_eigenvalue, 0) + 0.05
    return np.linalg.inv((B + delta * np.eye(d)) / (1 + delta))


@generator("fang-lpd")
def fang_lpd(
    rng: Generator,
    scheme: Literal[1, 2, 3] = 1,
    n: Annotated[int, Ge(2)] = 300,
    d: Size = 400,
    s: Count | None = None,
) -> Dataset:
    """Two Gaussian classes of n/2 samples, whose means differ by 1 in the first s = 10 features.

    Args:
        rng: The random stream.
        scheme: The covariance. 1: 0.5 off the diagonal; 2: 0.6^|i − j|; 3: the inverse of a random
            precision matrix.
        n: The number of samples in both classes together.
        d: The number of features.
        s: The number of features whose means differ.

    Returns:
        A `Dataset` with `X` of shape (n, d), labels 0 and 1 in `y` of shape (n,), and the penalty
        `lam`: 0.15 in scheme 1, and else 0.1.

    Example:
        >>> import numpy as np
        >>> from admmsweep.datasets import GENERATORS
        >>> data = GENERATORS["fang-lpd"](np.random.default_rng(0), n=6, d=20)
        >>> data.X.shape, data.y.tolist()
        ((6, 20), [0, 0, 0, 1, 1, 1])
    """
    s = count_nonzeros(s, default=10, d=d)
    root = np.linalg.cholesky(_lpd_covariance(rng, scheme, d, s))
    labels = (np.arange(n) >= n // 2).astype(int)
    X = rng.standard_normal((n, d)) @ root.T
    X[labels == 1, :s] += 1
    return Dataset(X, labels, penalties={"lam": 0.15 if scheme == 1 else 0.1})


@generator("fang-classo")
def fang_classo(
    rng: Generator,
    scheme: Literal[1, 2] = 1,
    n: Size = 100,
    d: Size = 400,
    s: Count | None = None,
    m: Size = 100,
    noise: NonNegative = 0.1,
) -> Dataset:
    """A lasso with s = 5 ones and m Gaussian inequalities, slack up to 0.1 or (scheme 2) 0.3.

    The paper's text puts scheme 2's 0.3 in the noise too; its numbers fit the slack alone.

    Args:
        rng: The random stream.
        scheme: 1 or 2, which sets the largest slack.
        n: The number of samples.
        d: The number of features.
        s: The number of leading coefficients that are 1.
        m: The number of inequalities Aβ ≤ b.
        noise: The standard deviation of the noise in `y`.

    Returns:
        A `Dataset` with `X` of shape (n, d), `y` of shape (n,), `truth` of shape (d,), the penalty
        `lam` = 1, and in `extras`, `A` of shape (m, d) and `b` of shape (m,).

    Example:
        >>> import numpy as np
        >>> from admmsweep.datasets import GENERATORS
        >>> data = GENERATORS["fang-classo"](np.random.default_rng(0), n=10, d=20, m=3)
        >>> data.X.shape, data.extras["A"].shape
        ((10, 20), (3, 20))
    """
    s = count_nonzeros(s, default=5, d=d)
    beta = np.where(np.arange(d) < s, 1.0, 0.0)
    X = gaussian_unit_columns(rng, n, d)
    A = rng.standard_normal((m, d))
    largest_slack = 0.1 if scheme == 1 else 0.3
    b = A @ beta + rng.uniform(0, largest_slack, m)
    y = X @ beta + noise * rng.standard_normal(n)
    return Dataset(X, y, extras={"A": A, "b": b}, penalties={"lam": 1.0}, truth=beta)


def _dantzig_shape(scheme: int, n: int | None, d: int | None, **_: Any) -> tuple[int, int]:
    size = 1 if scheme <= 2 else 2
    return n or 720 * size, d or 2560 * size


@generator("fang-dantzig", _dantzig_shape)
def fang_dantzig(
    rng: Generator,
    scheme: Literal[1, 2, 3, 4] = 1,
    n: Size | None = None,
    d: Size | None = None,
    s: Count | None = None,
) -> Dataset:
    """720 × 2560 with n/9 nonzeros, twice that in schemes 3-4; noise 0.03, or 0.05 in 2 and 4.

    Args:
        rng: The random stream.
        scheme: 1 to 4, which sets the noise and the default shape.
        n: The number of samples; by default the scheme's.
        d: The number of features; by default the scheme's.
        s: The number of nonzero coefficients; by default n/9.

    Returns:
        A `Dataset` with `X` of shape (n, d), `y` of shape (n,), `truth` of shape (d,), and the
        penalty `delta` = σ√(2 log d), where σ is the standard deviation of the noise.

    Example:
        >>> import numpy as np
        >>> from admmsweep.datasets import GENERATORS
        >>> data = GENERATORS["fang-dantzig"](np.random.default_rng(0), n=18, d=40)
        >>> data.X.shape, int(np.count_nonzero(data.truth))
        ((18, 40), 2)
    """
    n, d = _dantzig_shape(scheme, n, d)
    s = count_nonzeros(s, default=max(1, n // 9), d=d)
    sigma = 0.03 if scheme % 2 == 1 else 0.05
    X = gaussian_unit_columns(rng, n, d)
    values = rng.uniform(-1, 1, s) * (1 + np.abs(rng.standard_normal(s)))
    beta = at_random_positions(rng, values, d)
    y = X @ beta + sigma * rng.standard_normal(n)
    return Dataset(X, y, penalties={"delta": sigma * float(np.sqrt(2 * np.log(d)))}, truth=beta)


@generator("tian-lasso")
def tian_lasso(rng: Generator, n: Size = 1500, d: Size = 5000, s: Count | None = None) -> Dataset:
    """Unit-norm columns, d/50 normal nonzeros, noise variance 0.001, λ = ‖Xᵀy‖∞/10.

    Args:
        rng: The random stream.
        n: The number of samples.
        d: The number of features.
        s: The number of nonzero coefficients; by default d/50.

    Returns:
        A `Dataset` with `X` of shape (n, d), `y` of shape (n,) and `truth` of shape (d,). It states
        no penalty, since this λ is the lasso's default.

    Example:
        >>> import numpy as np
        >>> from admmsweep.datasets import GENERATORS
        >>> data = GENERATORS["tian-lasso"](np.random.default_rng(0), n=20, d=100)
        >>> data.X.shape, int(np.count_nonzero(data.truth))
        ((20, 100), 2)
    """
    X = gaussian_unit_columns(rng, n, d)
    s = count_nonzeros(s, default=max(1, d // 50), d=d)
    beta = at_random_positions(rng, rng.standard_normal(s), d)
    y = X @ beta + np.sqrt(0.001) * rng.standard_normal(n)
    return Dataset(X, y, truth=beta)


@generator("boyd-lasso")
def boyd_lasso(rng: Generator, n: Size = 1500, d: Size = 5000, s: Count | None = None) -> Dataset:
    """The one instance of Boyd et al.'s lasso example, which Tian and Yuan's Table 1 uses.

    It is of the same kind as `tian-lasso`, but has the example's own random numbers. So every
    seed and repetition gives the same instance.

    Args:
        rng: Not used.
        n: The number of samples.
        d: The number of features.
        s: How many positions of nonzeros are drawn, some of which may repeat; by default d/50.

    Returns:
        A `Dataset` with `X` of shape (n, d), `y` of shape (n,) and `truth` of shape (d,).

    Example:
        >>> import numpy as np
        >>> from admmsweep.datasets import GENERATORS
        >>> GENERATORS["boyd-lasso"](np.random.default_rng(0), n=20, d=100).truth.nonzero()
        (array([ 4, 21]),)
    """
    s = count_nonzeros(s, default=max(1, d // 50), d=d)
    support = np.unique((d * park_miller.uniforms(s)).astype(int))
    normals = park_miller.normals(len(support) + n * d + n)
    coefficients, entries, noise = np.split(normals, [len(support), -n])
    beta = np.zeros(d)
    beta[support] = coefficients
    X = np.ascontiguousarray(entries.reshape((n, d), order="F"))
    X /= np.sqrt(np.einsum("ij,ij->j", X, X))
    return Dataset(X, X @ beta + np.sqrt(0.001) * noise, truth=beta)


@generator("peng-lasso")
def peng_lasso(rng: Generator, n: Size = 100, d: Size = 1500, s: Count | None = None) -> Dataset:
    """Standard normal X and y, λ = 1. With s, y gains a signal of s normal coefficients.

    Args:
        rng: The random stream.
        n: The number of samples.
        d: The number of features.
        s: The number of nonzero coefficients in the signal; by default none.

    Returns:
        A `Dataset` with `X` of shape (n, d), `y` of shape (n,) and the penalty `lam`. It has no
        `truth`.

    Example:
        >>> import numpy as np
        >>> from admmsweep.datasets import GENERATORS
        >>> data = GENERATORS["peng-lasso"](np.random.default_rng(0), n=10, d=30)
        >>> data.X.shape, data.penalties
        ((10, 30), {'lam': 1.0})
    """
    X = rng.standard_normal((n, d))
    y = rng.standard_normal(n)
    s = count_nonzeros(s, default=0, d=d)
    signal = X @ at_random_positions(rng, rng.standard_normal(s), d)
    return Dataset(X, y + signal, penalties={"lam": 1.0})


@generator("lin-lasso")
def lin_lasso(
    rng: Generator,
    n: Size = 100,
    d: Size = 1000,
    s: Count | None = None,
    amplitude: NonNegative | None = None,
) -> Dataset:
    """‖X‖₂ = 1, d/10 normal nonzeros, no noise, λ = 0.1.

    Args:
        rng: The random stream.
        n: The number of samples.
        d: The number of features.
        s: The number of nonzero coefficients; by default d/10.
        amplitude: Their standard deviation; by default 1. The paper does not state it, and 100
            was inferred from its iteration counts.

    Returns:
        A `Dataset` with `X` of shape (n, d), `y` of shape (n,), `truth` of shape (d,) and the
        penalty `lam`.

    Example:
        >>> import numpy as np
        >>> from admmsweep.datasets import GENERATORS
        >>> data = GENERATORS["lin-lasso"](np.random.default_rng(0), n=10, d=30)
        >>> data.X.shape, int(np.count_nonzero(data.truth))
        ((10, 30), 3)
    """
    X = rng.standard_normal((n, d))
    gram = X @ X.T if n < d else X.T @ X
    largest_eigenvalue = np.linalg.eigvalsh(gram)[-1]
    X /= np.sqrt(largest_eigenvalue)
    s = count_nonzeros(s, default=max(1, d // 10), d=d)
    beta = at_random_positions(rng, rng.standard_normal(s), d)
    if amplitude is not None:
        beta *= amplitude
    return Dataset(X, X @ beta, penalties={"lam": 0.1}, truth=beta)


def _logistic_shape(scheme: int, n: int | None, d: int | None, **_: Any) -> tuple[int, int]:
    if scheme == 1:
        return n or 500, d or 1000
    return n or 100, d or 500


@generator("lin-logistic", _logistic_shape)
def lin_logistic(
    rng: Generator,
    scheme: Literal[1, 2] = 2,
    n: Annotated[int, Ge(2)] | None = None,
    d: Size | None = None,
    s: Count | None = None,
) -> Dataset:
    """Labels sign(Xβ + c) for β in blocks: pattern (5.1) at 500 × 1000, or (5.2) at 100 × 500.

    A pattern that does not fit in d features is squeezed; s keeps its first s nonzeros.

    Args:
        rng: The random stream.
        scheme: 1 for pattern (5.1), whose blocks have random heights, or 2 for the fixed (5.2).
        n: The number of samples; by default the scheme's.
        d: The number of features; by default the scheme's.
        s: How many of the pattern's nonzeros to keep; by default all.

    Returns:
        A `Dataset` with `X` of shape (n, d), labels −1 and +1 in `y` of shape (n,), `truth` of
        shape (d,), and the penalties `lam` = 0.0005 and `fusion` = 0.05.

    Example:
        >>> import numpy as np
        >>> from admmsweep.datasets import GENERATORS
        >>> data = GENERATORS["lin-logistic"](np.random.default_rng(0), n=10, s=4)
        >>> data.X.shape, int(np.count_nonzero(data.truth))
        ((10, 500), 4)
    """
    n, d = _logistic_shape(scheme, n, d)
    if scheme == 1:
        pattern = np.repeat(rng.uniform(0, 20, 7) * [1, 0, 1, 0, 1, 0, 1], 100)
    else:
        pattern = np.repeat([20.0, 0, 30, 0, 10, 0, 20], [20, 20, 1, 29, 15, 35, 5])
    beta = np.zeros(d)
    kept = min(d, len(pattern))
    beta[:kept] = pattern[np.arange(kept) * len(pattern) // kept]
    s = count_nonzeros(s, default=d, d=d)
    support = np.flatnonzero(beta)
    beta[support[s:]] = 0
    X = rng.standard_normal((n, d))
    labels = np.where(X @ beta + rng.uniform() > 0, 1, -1)
    return Dataset(X, labels, penalties={"lam": 5e-4, "fusion": 5e-2}, truth=beta)
