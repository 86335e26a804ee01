"""A count of threads is recorded only if it is known to hold."""

from types import SimpleNamespace

import psutil
import pytest

from admmsweep.pipeline.cluster import threads

STARTED_LIMITED = dict.fromkeys(threads.THREAD_VARIABLES, "2")


@pytest.mark.parametrize(
    ("platform", "pools", "accelerate", "environment", "expected"),
    [
        ("linux", [1, 4], False, {}, 4),
        ("linux", [], False, STARTED_LIMITED, None),
        ("linux", [1, None], False, {}, None),
        ("darwin", [1], False, {}, 1),
        ("darwin", [], False, {}, None),
        ("darwin", [1], True, {}, None),
        ("darwin", [1], True, STARTED_LIMITED, 2),
        ("darwin", [], True, STARTED_LIMITED, 2),
    ],
)
def test_the_count_of_blas_threads(platform, pools, accelerate, environment, expected, monkeypatch):
    found = SimpleNamespace(info=lambda: [{"num_threads": count} for count in pools])
    monkeypatch.setattr(threads, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(threads, "_uses_accelerate", lambda: accelerate)
    monkeypatch.setattr(threads, "_accelerate_threads", threads._accelerate_threads.__wrapped__)
    monkeypatch.setattr(psutil.Process, "environ", lambda _: environment)
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "1")  # too late to count
    counts = threads._blas_threads(SimpleNamespace(select=lambda user_api: found))
    assert counts.get("blas_threads") == expected
