"""Whether a compiled iteration and a plain one, from the same state, agree to rounding."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, dots
from ..formulations.base import Path

AGREEMENT = 1e-7
"""It is far above rounding error, which a step may amplify, and far below the effect of a wrong
formula."""
NOISE = 1e-10
"""The share of its size below which a variable's move may be rounding error alone."""
NUDGE = 1e-11
"""As much rounding error as the moved products are allowed."""
LARGEST_EXACT_INTEGER = 2**53


def _by_run(value: Any, runs: int) -> Array:
    """With a row for each run, or one for all."""
    array = np.asarray(value, float)
    return array.reshape(runs if array.shape[:1] == (runs,) else 1, -1)


def _sizes(rows: Array) -> Array:
    return np.abs(rows).max(axis=1, keepdims=True, initial=0.0, where=np.isfinite(rows))


def nudge(values: Mapping[Path, Any], seed: int) -> dict[Path, Any]:
    """The same values, but for a little noise in the arrays of floats."""
    rng = np.random.default_rng(seed)

    def noisy(value: Any) -> Any:
        is_float_array = isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.ndim
        return value * (1 + NUDGE * rng.standard_normal(value.shape)) if is_float_array else value

    return {path: noisy(value) for path, value in values.items()}


def plainly_agree(compiled: Mapping[Path, Any], plain: Mapping[Path, Any]) -> bool:
    """A quick test that is stricter than `first_difference`, and that most iterations pass."""
    for path, found in compiled.items():
        expected = np.asarray(plain[path])
        if np.shape(found) != expected.shape:
            return False
        if expected.dtype.kind != "f":
            is_close = (found == expected) & (np.abs(expected) < LARGEST_EXACT_INTEGER)
        elif expected.ndim == 2:
            errors = found - expected
            is_close = dots(errors, errors) <= (AGREEMENT / 100) ** 2 * dots(expected, expected)
        else:
            is_close = np.abs(found - expected) <= AGREEMENT * np.abs(expected)
        if not is_close.all():
            return False
    return True


def first_difference(
    compiled: Mapping[Path, Any],
    plain: Mapping[Path, Any],
    before: Mapping[Path, Any],
    iterates: Sequence[Path],
    rho: Array,
    nudged: Sequence[Mapping[Path, Any]] = (),
) -> Path | None:
    """The first value that differs. `iterates` are the paths of the blocks and the multiplier.

    The other attributes are often made from the iterates' moves, as a penalty from two residuals.
    They keep fewer digits as those moves vanish, and are held to fewer. A step may also amplify
    rounding error, and `nudged` shows by how much: it has the plain results from `nudge`d states.
    """
    runs = len(plain[iterates[0]])
    sizes = np.hstack([_sizes(plain[path]) for path in iterates])
    moves = np.hstack([_sizes(plain[path] - before[path]) for path in iterates])
    largest = sizes.max(axis=1, keepdims=True)
    lost = np.divide(NOISE * sizes, moves, out=np.zeros_like(sizes), where=sizes > 0)
    of_others = AGREEMENT + lost.max(axis=1, keepdims=True)
    # Under a huge ρ the multiplier, which moves by ρ times a difference, can be all noise.
    smallest = sizes[:, :-1].min(axis=1, keepdims=True, initial=np.inf, where=sizes[:, :-1] > 0)
    is_noise = (sizes[:, -1:] < NUDGE * rho * smallest) & np.isfinite(smallest)
    of_others[is_noise] = np.inf
    allowances = dict.fromkeys(iterates, AGREEMENT) | {
        iterates[-1]: np.where(is_noise, np.inf, AGREEMENT)
    }
    for path, value in compiled.items():
        if np.shape(value) != np.shape(plain[path]):
            return path
        found, expected = _by_run(value, runs), _by_run(plain[path], runs)
        errors, allowed = np.abs(found - expected), allowances.get(path, of_others)
        for other in nudged:
            errors = errors - _sizes(_by_run(other[path], runs) - expected)
        if np.asarray(value).dtype.kind != "f":
            is_huge = np.abs(expected) >= LARGEST_EXACT_INTEGER
            is_wrong = is_huge | ((errors > 0) & (of_others < 1e-3))
        else:
            # Rounding error in one variable can come from the size of another. A norm that comes
            # from inner products keeps only half its digits when it is small.
            floor = (1e-4 if path in before else 10) * largest
            is_close = (errors <= allowed * np.maximum(_sizes(expected), floor)) | (allowed > 1e-3)
            is_wrong = ~is_close & np.isfinite(expected)
        if is_wrong.any():
            return path
    return None
