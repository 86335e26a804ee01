import numpy as np
import pytest

from admmsweep.datasets import (
    GENERATORS,
    stream,
)


@pytest.mark.parametrize("name", sorted(set(GENERATORS) - {"boyd-lasso", "chen-example"}))
def test_an_instance_depends_on_its_stream_alone(name):
    def digest(seed, repetition):
        return GENERATORS[name](stream(seed, name, {}, repetition), n=20, d=130).digest()

    assert digest(0, 0) == digest(0, 0)
    assert len({digest(0, 0), digest(0, 1), digest(1, 0)}) == 3


def test_lpd_scheme_2_has_the_stated_moments():
    data = GENERATORS["fang-lpd"](np.random.default_rng(0), scheme=2, n=40_000, d=12)
    np.testing.assert_allclose(np.cov(data.X[data.y == 0].T)[0], 0.6 ** np.arange(12), atol=0.03)
    np.testing.assert_allclose(data.X[data.y == 1].mean(0), [1] * 10 + [0] * 2, atol=0.03)
