"""A fork has none of its parent's threads, and Dask's pools would wait for them for ever."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor


def _replace_pools() -> None:
    if threaded := sys.modules.get("dask.threaded"):  # it computes a store's lazy arrays
        vars(threaded)["default_pool"] = None
        threaded.pools.clear()
    if utilities := sys.modules.get("distributed.utils"):  # it unpacks large messages
        vars(utilities)["_offload_executor"] = ThreadPoolExecutor(1, "Dask-Offload")


def renew_dasks_threads() -> None:
    """Have that done in every fork of this process."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_replace_pools)
