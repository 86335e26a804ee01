"""From a sweep file to a store, and from a store to tables and figures.

The public names load on first use, so that the command line starts without Dask.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import ClusterError, StoreError, SweepError

if TYPE_CHECKING:
    from .launcher import run
    from .spec import Sweep, load_sweep
    from .store.merge import merge_stores
    from .store.reader import Store, open_store

_HOMES = {
    "run": ".launcher",
    "Sweep": ".spec",
    "load_sweep": ".spec",
    "merge_stores": ".store.merge",
    "Store": ".store.reader",
    "open_store": ".store.reader",
}
__all__ = [
    "ClusterError", "Store", "StoreError", "Sweep", "SweepError", "load_sweep", "merge_stores",
    "open_store", "run",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)
