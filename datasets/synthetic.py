"""The papers' synthetic schemes. A generator takes a random stream and returns a `Dataset`."""

import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge
from numpy.random import Generator

from .dataset import Array, DataError, Dataset

Size = Annotated[int, Ge(1)]
Count = Annotated[int, Ge(0)]
Spread = Annotated[float, Ge(0)]

GENERATORS: dict[str, Callable[..., Dataset]] = {}
SHAPES: dict[str, Callable[..., tuple[int, int]]] = {}
"""The shape of X from a generator's arguments, so that a sweep can be sized without drawing it."""


def _generator(
    name: str, shape: Callable[..., tuple[int, int]] = lambda n, d, **_: (n, d)
) -> Callable[[Callable[..., Dataset]], Callable[..., Dataset]]:
    def register(function: Callable[..., Dataset]) -> Callable[..., Dataset]:
        GENERATORS[name], SHAPES[name] = function, shape
        return function

    return register


def stream(seed: int, name: str, parameters: Mapping[str, Any], repetition: int) -> Generator:
    """A random stream that depends on these four alone, on any machine."""
    given = {key: value for key, value in parameters.items() if value is not None}
    text = json.dumps([seed, name, given, repetition], sort_keys=True)
    return np.random.default_rng(int.from_bytes(hashlib.sha256(text.encode()).digest()))


def _unit_columns(rng: Generator, n: int, d: int) -> Array:
    X = rng.standard_normal((n, d))
    X /= np.sqrt(np.einsum("ij,ij->j", X, X))
    return X


def _nonzeros(s: int | None, default: int, d: int) -> int:
    if s is not None and s > d:
        raise DataError(f"s = {s} nonzeros do not fit in d = {d} features")
    return min(default, d) if s is None else s


def _scatter(rng: Generator, values: Array, d: int) -> Array:
    beta = np.zeros(d)
    beta[rng.choice(d, len(values), replace=False)] = values
    return beta


def _lpd_covariance(rng: Generator, scheme: int, d: int, s: int) -> Array:
    if scheme == 1:
        return 0.5 + 0.5 * np.eye(d)
    if scheme == 2:
        return 0.6 ** np.abs(np.subtract.outer(np.arange(d), np.arange(d)))
    B = np.zeros((d, d))
    B[:s, :s], B[s:, s:] = 0.5 * (rng.random((s, s)) < 0.2), 0.5
    B = np.triu(B, 1) + np.triu(B, 1).T + np.eye(d)
    delta = max(-np.linalg.eigvalsh(B)[0], 0) + 0.05
    return np.linalg.inv((B + delta * np.eye(d)) / (1 + delta))


@_generator("fang-lpd")
def fang_lpd(
    rng: Generator,
    scheme: Literal[1, 2, 3] = 1,
    n: Annotated[int, Ge(2)] = 300,
    d: Size = 400,
    s: Count | None = None,
) -> Dataset:
    """Two Gaussian classes of n/2 samples, whose means differ by 1 in the first s = 10 features."""
    s = _nonzeros(s, 10, d)
    root = np.linalg.cholesky(_lpd_covariance(rng, scheme, d, s))
    labels = (np.arange(n) >= n // 2).astype(int)
    X = rng.standard_normal((n, d)) @ root.T
    X[labels == 1, :s] += 1
    return Dataset(X, labels, penalties={"lam": 0.15 if scheme == 1 else 0.1})


@_generator("fang-classo")
def fang_classo(
    rng: Generator,
    scheme: Literal[1, 2] = 1,
    n: Size = 100,
    d: Size = 400,
    s: Count | None = None,
    m: Size = 100,
    noise: Spread = 0.1,
) -> Dataset:
    """A lasso with s = 5 ones and m Gaussian inequalities, slack up to 0.1 or (scheme 2) 0.3.

    The paper's text puts scheme 2's 0.3 in the noise too; its numbers fit the slack alone.
    """
    beta = (np.arange(d) < _nonzeros(s, 5, d)).astype(float)
    X, A = _unit_columns(rng, n, d), rng.standard_normal((m, d))
    b = A @ beta + rng.uniform(0, 0.1 if scheme == 1 else 0.3, m)
    y = X @ beta + noise * rng.standard_normal(n)
    return Dataset(X, y, {"A": A, "b": b}, {"lam": 1.0}, beta)


def _dantzig_shape(scheme: int, n: int | None, d: int | None, **_: Any) -> tuple[int, int]:
    size = 1 if scheme <= 2 else 2
    return n or 720 * size, d or 2560 * size


@_generator("fang-dantzig", _dantzig_shape)
def fang_dantzig(
    rng: Generator,
    scheme: Literal[1, 2, 3, 4] = 1,
    n: Size | None = None,
    d: Size | None = None,
    s: Count | None = None,
) -> Dataset:
    """720 × 2560 with n/9 nonzeros, twice that in schemes 3-4; noise 0.03, or 0.05 in 2 and 4."""
    n, d = _dantzig_shape(scheme, n, d)
    s, sigma = _nonzeros(s, max(1, n // 9), d), 0.03 if scheme % 2 else 0.05
    X = _unit_columns(rng, n, d)
    beta = _scatter(rng, rng.uniform(-1, 1, s) * (1 + np.abs(rng.standard_normal(s))), d)
    y = X @ beta + sigma * rng.standard_normal(n)
    return Dataset(X, y, penalties={"delta": sigma * float(np.sqrt(2 * np.log(d)))}, truth=beta)


@_generator("tian-lasso")
def tian_lasso(rng: Generator, n: Size = 1500, d: Size = 5000, s: Count | None = None) -> Dataset:
    """Unit-norm columns, d/50 normal nonzeros, noise variance 0.001, λ = ‖Xᵀy‖∞/10."""
    X = _unit_columns(rng, n, d)
    beta = _scatter(rng, rng.standard_normal(_nonzeros(s, max(1, d // 50), d)), d)
    y = X @ beta + np.sqrt(0.001) * rng.standard_normal(n)
    return Dataset(X, y, truth=beta)


@_generator("peng-lasso")
def peng_lasso(rng: Generator, n: Size = 100, d: Size = 1500, s: Count | None = None) -> Dataset:
    """Standard normal X and y, λ = 1. With s, y gains a signal of s normal coefficients."""
    X, y = rng.standard_normal((n, d)), rng.standard_normal(n)
    signal = X @ _scatter(rng, rng.standard_normal(_nonzeros(s, 0, d)), d)
    return Dataset(X, y + signal, penalties={"lam": 1.0})


@_generator("lin-lasso")
def lin_lasso(rng: Generator, n: Size = 100, d: Size = 1000, s: Count | None = None) -> Dataset:
    """‖X‖₂ = 1, d/10 standard normal nonzeros, no noise, λ = 0.1."""
    X = rng.standard_normal((n, d))
    X /= np.sqrt(np.linalg.eigvalsh(X @ X.T if n < d else X.T @ X)[-1])
    beta = _scatter(rng, rng.standard_normal(_nonzeros(s, max(1, d // 10), d)), d)
    return Dataset(X, X @ beta, penalties={"lam": 0.1}, truth=beta)


def _logistic_shape(scheme: int, n: int | None, d: int | None, **_: Any) -> tuple[int, int]:
    return n or (500 if scheme == 1 else 100), d or (1000 if scheme == 1 else 500)


@_generator("lin-logistic", _logistic_shape)
def lin_logistic(
    rng: Generator,
    scheme: Literal[1, 2] = 2,
    n: Annotated[int, Ge(2)] | None = None,
    d: Size | None = None,
    s: Count | None = None,
) -> Dataset:
    """Labels sign(Xβ + c) for β in blocks: pattern (5.1) at 500 × 1000, or (5.2) at 100 × 500.

    A pattern that does not fit in d features is squeezed; s keeps its first s nonzeros.
    """
    n, d = _logistic_shape(scheme, n, d)
    if scheme == 1:
        pattern = np.repeat(rng.uniform(0, 20, 7) * [1, 0, 1, 0, 1, 0, 1], 100)
    else:
        pattern = np.repeat([20.0, 0, 30, 0, 10, 0, 20], [20, 20, 1, 29, 15, 35, 5])
    beta = np.zeros(d)
    kept = min(d, len(pattern))
    beta[:kept] = pattern[np.arange(kept) * len(pattern) // kept]
    beta[np.flatnonzero(beta)[_nonzeros(s, d, d) :]] = 0
    X = rng.standard_normal((n, d))
    labels = np.where(X @ beta + rng.uniform() > 0, 1, -1)
    return Dataset(X, labels, penalties={"lam": 5e-4, "fusion": 5e-2}, truth=beta)
