"""From a sweep file to a store, and from a store to tables and figures.

The public names load on first use, so that the command line starts without Dask.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import ClusterError, StoreError, SweepError

if TYPE_CHECKING:
    from .fit import fit_model
    from .launcher import dry_run, run
    from .plan.spec import Sweep, load_sweep
    from .results import Store, merge_stores, open_store

_MODULES = {
    "fit_model": ".fit",
    "dry_run": ".launcher",
    "run": ".launcher",
    "Sweep": ".plan.spec",
    "load_sweep": ".plan.spec",
    "merge_stores": ".results",
    "Store": ".results",
    "open_store": ".results",
}
__all__ = [
    "ClusterError",
    "Store",
    "StoreError",
    "Sweep",
    "SweepError",
    "dry_run",
    "fit_model",
    "load_sweep",
    "merge_stores",
    "open_store",
    "run",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name], __name__), name)
