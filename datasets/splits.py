"""Stratified training and test parts, and folds."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from .dataset import Array, DataError

MAX_CLASSES = 20
"""A numeric response with more distinct values, or with few repeats, is not stratified."""


def _strata(y: Array, rng: Generator) -> list[Array]:
    """The samples of each class in sorted order of the labels, shuffled."""
    classes, codes = np.unique(y, return_inverse=True)
    if len(classes) > max(2, min(MAX_CLASSES, len(y) // 3)):
        codes = np.zeros(len(y), dtype=int)
    return [rng.permutation(np.flatnonzero(codes == code)) for code in range(codes.max() + 1)]


def train_test(y: Array, size: float | Sequence[int], rng: Generator) -> tuple[Array, Array]:
    """Indices of the two parts. `size` is the training share, or a count for each class."""
    strata = _strata(y, rng)
    sizes = np.array([len(stratum) for stratum in strata])
    if isinstance(size, Sequence):
        counts = np.array(size)
        if len(counts) != len(sizes) or (counts > sizes).any() or (counts < 1).any():
            raise DataError(f"cannot train on {list(size)} from classes of sizes {sizes.tolist()}")
    else:
        # Rounding the running total keeps the sum of the counts at the share asked for.
        running_total = np.floor(np.cumsum(sizes) * size + 1e-9)
        counts = np.diff(running_total, prepend=0).astype(int).clip(min=1)
    if counts.sum() >= len(y):
        raise DataError(f"the training part takes all {len(y)} samples, which leaves none to test")
    train = np.sort(np.concatenate([stratum[:count] for stratum, count in zip(strata, counts)]))
    return train, np.setdiff1d(np.arange(len(y)), train)


def folds(y: Array, count: int, rng: Generator) -> list[tuple[Array, Array]]:
    """Indices of the fitting and held-out samples of each fold."""
    if count > len(y):
        raise DataError(f"{count} folds need at least as many samples, but there are {len(y)}")
    order = np.concatenate(_strata(y, rng))
    held_out = [order[fold::count] for fold in range(count)]
    return [(np.setdiff1d(order, samples), np.sort(samples)) for samples in held_out]
