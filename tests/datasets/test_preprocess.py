import numpy as np

from admmsweep.datasets import (
    Dataset,
    preprocess,
)


def test_preprocessing_is_learnt_on_the_training_part():
    rng = np.random.default_rng(0)
    train, test = (Dataset(rng.random((n, 4)) + 1, rng.random(n)) for n in (9, 5))
    done = preprocess(train, test, first_features=3, log=True, centre=True, normalise="columns")
    logs = np.log(train.X[:, :3])
    expected = (np.log(test.X[:, :3]) - logs.mean(0)) / np.linalg.norm(logs - logs.mean(0), axis=0)
    np.testing.assert_allclose(done.test.X, expected)
    np.testing.assert_allclose(done.test.y, test.y - train.y.mean())
