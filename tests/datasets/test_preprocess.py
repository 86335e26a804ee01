import numpy as np
import pytest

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


def test_a_sample_is_scaled_together_with_its_numbered_label():
    data = Dataset(np.array([[3.0, 4], [0, 2], [0, 0]]), np.array(["b", "c", "a"]))
    scaled = preprocess(data, response="numbered", normalise="samples").train
    assert pytest.approx(np.array([[0.6, 0.8], [0, 1], [0, 0]])) == scaled.X
    assert scaled.y == pytest.approx([0.4, 1.5, 1])
    assert preprocess(data, response="numbered", normalise="rows").train.y.tolist() == [2, 3, 1]
