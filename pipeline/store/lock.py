"""One launcher for each store.

A folder is held by an operating-system lock, which ends with its process. An object store has no
such lock, so there the owner's file is a lease that it keeps renewing.
"""

import getpass
import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil
from filelock import FileLock, Timeout

from ..errors import StoreError
from .location import LOCK, OWNER, Location

LEASE_SECONDS = 60


def _this_process() -> dict[str, Any]:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = "unknown"
    born = psutil.Process().create_time()
    return {"user": user, "host": socket.gethostname(), "pid": os.getpid(), "born": born}


def _read_owner(location: Location) -> dict[str, Any] | None:
    try:
        return json.loads(location.fs.cat_file(location.file(OWNER)))
    except (FileNotFoundError, ValueError):
        return None


def _describe_owner(owner: dict[str, Any] | None) -> str:
    if not owner:
        return "another process"
    return f"process {owner['pid']} of {owner['user']} on {owner['host']}"


def _alive(owner: dict[str, Any]) -> bool:
    if owner["host"] != socket.gethostname():
        return time.time() - owner["renewed"] < LEASE_SECONDS
    try:
        process = psutil.Process(owner["pid"])
        return abs(process.create_time() - owner["born"]) < 2 and process.status() != "zombie"
    except psutil.Error:
        return False


def launcher_of(location: Location) -> str | None:
    """Who is writing to the store now, if anyone."""
    owner = _read_owner(location)
    return _describe_owner(owner) if owner and _alive(owner) else None


@contextmanager
def locked(location: Location) -> Iterator[None]:
    """Be the store's one writer, or raise a `StoreError` that names the present one."""
    mine = _this_process()
    stop = threading.Event()
    lock = FileLock(location.file(LOCK), timeout=0) if location.local else None

    def renew() -> None:
        location.replace(OWNER, json.dumps(mine | {"renewed": time.time()}).encode())

    def keep_renewing() -> None:
        while not stop.wait(LEASE_SECONDS / 6):
            with suppress(Exception):  # the next write of results reports the trouble
                renew()

    def still_mine() -> bool:
        stored = _read_owner(location) or {}
        return all(stored.get(name) == value for name, value in mine.items())

    def refusal() -> StoreError:
        name = _describe_owner(_read_owner(location))
        return StoreError(f"{location} is being written by {name}. Wait for it, or stop it")

    with location.access("write to"):
        if lock:
            os.makedirs(location.path, exist_ok=True)
            try:
                lock.acquire()
            except Timeout:
                raise refusal() from None
        elif launcher_of(location):
            raise refusal()
    renewer = threading.Thread(target=keep_renewing, daemon=True)
    renewer.start()
    try:
        with location.access("write to"):
            renew()
            if not lock:
                time.sleep(0.5)  # of two that wrote at once, the later one keeps the lease
                if not still_mine():
                    raise refusal()
        yield
    finally:
        stop.set()
        renewer.join()
        with suppress(Exception):
            if still_mine():
                location.fs.rm_file(location.file(OWNER))
        if lock:
            lock.release()
