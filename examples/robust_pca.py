"""Robust PCA as a two-block problem: min ‖L‖_* + λ‖S‖₁ subject to L + S = X."""

import numpy as np

from admmsweep.datasets import Dataset
from admmsweep.solvers import L1, Nuclear, TwoBlock


def corrupted(
    rng: np.random.Generator, size: int = 30, rank: int = 2, share: float = 0.05
) -> Dataset:
    """A low-rank matrix with a share of its entries spoilt."""
    low_rank = rng.standard_normal((size, rank)) @ rng.standard_normal((rank, size))
    spikes = rng.choice([-10, 10], low_rank.shape) * (rng.random(low_rank.shape) < share)
    return Dataset(low_rank + spikes, truth=low_rank.ravel())


def robust_pca(X: np.ndarray, weight: float = 1.0) -> TwoBlock:
    lam = weight / np.sqrt(max(X.shape))
    return TwoBlock(Nuclear(X.shape), L1(lam), A=1, B=1, b=X.ravel())
