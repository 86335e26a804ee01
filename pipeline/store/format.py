"""The variables of a store, and the checksums that tie a run's values together."""

import zlib
from typing import TYPE_CHECKING, Any

import numpy as np

from ...solvers.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
RUNS_PER_CHUNK = 4096
"""Of a variable on `run` alone."""
BLOCK_SHAPE = (256, 1024)
"""The largest chunk of a variable on `run` and a second dimension."""

VERSIONS = ("data_version", "model_version", "method_version", "recording")
"""Runs that differ in one of these are never averaged together."""
KEYS = ("key", "identity", "source")
PLUG_IN_MARK = "-2"
"""It ends the key of a run that has a plug-in or a mended matrix, unless release c5103a1 or an
earlier one gave it."""
CORRECTIONS = ("confirmed", "guarded", "in-place", "stacked", "uncertified")
"""The words of `recording` that name a correction, and not something that was recorded."""
LOOP = "loop"
"""The word of `recording` that says that the method is a generator function."""
SUPPLIED = "optimum.supplied"
"""The result that is 1 where a run's optimum is the user's own. No name of theirs has a dot."""
ALWAYS = ("iterations", "objective", "violation", "seconds", "batch_size")
COUNTS = ("iterations", "batch_size", "matvecs", "nonzeros", "blas_threads", "numba_threads")
MEASURED = (
    "intercept",
    "penalty",
    "optimality",
    "optimum",
    "gap",
    "train_error",
    "test_error",
    "truth_distance",
)
FLAGS = ("compiled", "certified")
"""Results that are 1 or 0, and NaN where that is not known."""
COEF_SHAPE = ("coef_rows", "coef_columns")
"""Of a run whose variable is a matrix. `coef` holds that row by row."""
COEF_PLANES = "coef.planes"
"""Of a run whose variable is a stack of matrices, their number."""
PICTURES = {"truth": "coef.truth", "data": "coef.data"}
"""What the runs of a first repetition keep, to be drawn beside their answers."""
CHOSEN_RATIO = "cv_ratio"
"""The penalty that cross-validation chose, as a share of the one that makes β zero."""
UNRESERVED = (
    CHOSEN_RATIO,
    *FLAGS,
    *COEF_SHAPE,
    "setup_seconds",
    "total_seconds",
    "relative_gap",
    "relative_violation",
)
"""Results whose names a parameter may have too. The result then gets `RESULT_PREFIX`."""
WHOLE_RESULTS = (*COUNTS, *FLAGS, *COEF_SHAPE, COEF_PLANES)
RESULT_PREFIX = "result."
METRIC_VERSIONS, METRIC_ERRORS, METRIC_CHECKSUM = (
    "metric.versions",
    "metric.errors",
    "metric.checksum",
)
"""A sweep's metrics can be added to a finished run, so they have a checksum of their own."""
TEXTS = ("status", "error", "warning")
PROBLEM_LABEL, SOLVER_LABEL = "problem_label", "solver_label"
"""They are stored beside the parameters, but are no part of a run's key."""
ALIASES = "version_aliases"
"""The attribute that maps the version of a plug-in's code to an older one that its runs have."""
MAXIMISED, SEARCHED, TUNE_ON = "maximised", "searched", "tune_on"
"""Attributes: by metric, whether larger is better, if it says so; the parameters that have been
searched; and on how many repetitions the latest launch chose its settings."""
SEARCHING = "searching"
"""The attribute that names the sweeps whose search has begun and not ended."""
INTERNAL = ("stale", "checksum", "plan_checksum")
_RESERVED = {*VERSIONS, *KEYS, *ALWAYS, *COUNTS, *MEASURED, *TEXTS, *INTERNAL}
_RESERVED |= {"run", "iteration", "feature", "coef", "seed", "repetition", "timing"}
_RESERVED |= {"runs", "planned", "converged", "failed", "pending", "diverged", "infeasible"}


def is_reserved(name: str) -> bool:
    """Whether the store or its tables use this name, so that no parameter may."""
    return name in _RESERVED or name.startswith(
        ("trace_", "iterations_to_", "metric.", RESULT_PREFIX)
    )


def plain_name(name: str) -> str:
    """What a variable is called where no parameter has taken its name."""
    return name.removeprefix(RESULT_PREFIX)


def second_dimension(name: str) -> str | None:
    """A variable's dimension after `run`, if it has one."""
    if name == "coef" or name in PICTURES.values():
        return "feature"
    if name.startswith("trace_"):
        return "iteration"
    return None


def holds_text(values: "pd.Series | pd.Index") -> bool:
    """Whether a column is text. Its dtype is then `object` or, from pandas 3 on, may be `str`."""
    import pandas as pd  # for start-up time: a worker needs only the names above

    return pd.api.types.is_string_dtype(values.dtype)


def as_text(value: Any) -> str:
    """A parameter as it is shown, and as it is stored in a variable that holds text."""
    import pandas as pd

    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def parameter_text(value: Any) -> str:
    """As it was typed; one that was computed, as in a log range, is cut to four digits."""
    if isinstance(value, float) and value != float(f"{value:.8g}"):
        return as_text(float(f"{value:.4g}"))
    return as_text(value)


def checksums(name: str, values: Array) -> Array:
    """Each row's share of its checksum. Empty values add nothing, so padding changes no sum."""
    salt = zlib.crc32(plain_name(name).encode())
    if values.dtype.kind not in "fi":
        import pandas as pd

        codes, texts = pd.factorize(values.astype(object))
        known = [0 if text == "" else zlib.crc32(text.encode(), salt) + 1 for text in texts]
        return np.array(known, dtype=np.uint64)[codes]
    values = np.ascontiguousarray(values, dtype=np.float64)
    bits = values.view(np.uint64)
    mixed = np.where(np.isnan(values), np.uint64(0), (bits ^ (bits >> 32)) + np.uint64(salt))
    return mixed if mixed.ndim == 1 else mixed.sum(axis=1, dtype=np.uint64)
