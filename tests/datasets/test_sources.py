import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from support import outside_file

from admmsweep.datasets import (
    CATALOGUE,
    GENERATORS,
    DataError,
    Dataset,
    DataUnavailable,
    load,
    preprocess,
    stream,
)
from admmsweep.datasets.catalogue import Remote, fetch
from admmsweep.datasets.splits import folds, train_test

SHAPES = {
    "breast-cancer": (569, 30),
    "diabetes": (442, 10),
    "glioma": (50, 4434),
    "prostate": (102, 5966),
    "leukemia": (72, 3571),
    "srbct": (83, 2308),
    "mll": (72, 12582),
    "breast": (121, 4165),
    "gravier": (168, 2905),
    "coffee": (56, 286),
    "lung": (203, 3312),
}


@pytest.mark.parametrize("name", CATALOGUE)
def test_catalogue_shapes(name):
    for remote in CATALOGUE[name].files:
        outside_file("ADMMSWEEP_DATA", remote.name)
    data = load(name)
    assert data.X.shape == SHAPES[name] and len(data.y) == len(data.X)
    assert np.isfinite(data.X).all()


@pytest.fixture
def served(tmp_path, monkeypatch):
    (tmp_path / "a.txt").write_bytes(b"1 2 3")
    monkeypatch.setenv("ADMMSWEEP_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.delenv("ADMMSWEEP_OFFLINE")
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize(
    "checksum", [hashlib.sha256(b"1 2 3").hexdigest(), hashlib.sha1(b"blob 5\x001 2 3").hexdigest()]
)
def test_download_is_checked_and_cached(served, tmp_path, checksum):
    remote = Remote("a.txt", f"{served}/a.txt", checksum)
    assert fetch(remote).read_bytes() == b"1 2 3"
    (tmp_path / "a.txt").unlink()
    fetch(remote).write_bytes(b"edited")
    with pytest.raises(DataError, match="not the expected file"):
        fetch(remote)
    assert (tmp_path / "cache/a.txt").read_bytes() == b"edited"


@pytest.mark.parametrize("file", ["a.txt", "absent.txt"])
def test_a_failed_download_says_what_to_put_where(served, tmp_path, file):
    with pytest.raises(DataUnavailable, match=f"Save {served}/{file} as .*cache/a.txt"):
        fetch(Remote("a.txt", f"{served}/{file}", "0" * 64))
    assert not list((tmp_path / "cache").iterdir())


@pytest.mark.parametrize("name", GENERATORS)
def test_an_instance_depends_on_its_stream_alone(name):
    def digest(seed, repetition):
        return GENERATORS[name](stream(seed, name, {}, repetition), n=20, d=130).digest()

    assert digest(0, 0) == digest(0, 0)
    assert len({digest(0, 0), digest(0, 1), digest(1, 0)}) == 3


def test_lpd_scheme_2_has_the_stated_moments():
    data = GENERATORS["fang-lpd"](np.random.default_rng(0), scheme=2, n=40_000, d=12)
    np.testing.assert_allclose(np.cov(data.X[data.y == 0].T)[0], 0.6 ** np.arange(12), atol=0.03)
    np.testing.assert_allclose(data.X[data.y == 1].mean(0), [1] * 10 + [0] * 2, atol=0.03)


def test_preprocessing_is_learnt_on_the_training_part():
    rng = np.random.default_rng(0)
    train, test = (Dataset(rng.random((n, 4)) + 1, rng.random(n)) for n in (9, 5))
    done = preprocess(train, test, first_features=3, log=True, centre=True, normalise="columns")
    logs = np.log(train.X[:, :3])
    expected = (np.log(test.X[:, :3]) - logs.mean(0)) / np.linalg.norm(logs - logs.mean(0), axis=0)
    np.testing.assert_allclose(done.test.X, expected)
    np.testing.assert_allclose(done.test.y, test.y - train.y.mean())


@pytest.mark.parametrize("seed", range(5))
def test_splits_are_stratified_partitions(seed):
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.repeat(["a", "b"], [40, 10]))
    train, test = train_test(y, 0.6, rng)
    assert sorted([*train, *test]) == list(range(50)) and (y[train] == "b").sum() == 6
    held = [out for _, out in folds(y, 5, rng)]
    assert sorted(np.concatenate(held)) == list(range(50))
    assert all((y[out] == "b").sum() == 2 for out in held)
