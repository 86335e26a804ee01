"""What a process imports before it can do its work."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("cluster.solving", {"pandas", "zarr", "scipy.optimize", "numba", "sklearn"}),
        ("results", {"xarray", "matplotlib", "scipy.optimize", "numba", "sklearn"}),
    ],
)
def test_slow_libraries_wait_until_they_are_needed(module, unwanted):
    code = f"import sys, admmsweep.pipeline.{module}; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not unwanted & set(imported)
