"""What several test modules share: small sweeps, and the command as a real process."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "admmsweep.pipeline"]


def small_sweep(problem=(), solver=(), **top):
    return {
        "name": "small",
        "repetitions": 3,
        "problem": [
            {"model": "lasso", "data": "tian-lasso", "n": 20, "d": 50, "s": 4, **dict(problem)}
        ],
        "solver": [{"method": "gadmm", "alpha": [1.0, 1.5], **dict(solver)}],
        **top,
    }


def command(folder, *arguments, **environment):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], cwd=folder, env=os.environ | environment,
        capture_output=True, text=True, timeout=400,
    )  # fmt: skip


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.02)
    return found


def outside_file(variable, name):
    """A public file that the project may not contain, from the folder that a variable names."""
    path = Path(os.environ.get(variable, "")) / name
    if variable not in os.environ or not path.exists():
        pytest.skip(f"{name} is not in a folder named by {variable}")
    return path
