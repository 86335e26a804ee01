import numpy as np
import pytest

from admmsweep.datasets.splits import folds, train_test


@pytest.mark.parametrize("seed", range(5))
def test_splits_are_stratified_partitions(seed):
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.repeat(["a", "b"], [40, 10]))
    train, test = train_test(y, 0.6, rng)
    assert sorted([*train, *test]) == list(range(50)) and (y[train] == "b").sum() == 6
    held = [out for _, out in folds(y, 5, rng)]
    assert sorted(np.concatenate(held)) == list(range(50))
    assert all((y[out] == "b").sum() == 2 for out in held)
