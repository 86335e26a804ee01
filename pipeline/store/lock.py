"""One launcher for each store.

The owner's note is a lease, which it keeps renewing and checks before it publishes anything. A
folder has an operating-system lock as well, which settles a race on one machine. That alone would
not do, as many cluster file systems keep such locks to one node.
"""

import getpass
import json
import math
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import psutil
from filelock import FileLock, Timeout

from ..errors import StoreError
from .location import LOCK, OWNER, Location
from .publisher import Publisher

LEASE_SECONDS = 60
TRUSTED_SECONDS = 0.5
"""Within a write, the note is read again whenever so long has passed."""
SETTLING_SECONDS = 0.5
"""Of two launchers that replace a note at once, the later one keeps the lease."""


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


class Lease:
    """This process's claim on a store."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self.note = _this_process() | {"launch": uuid.uuid4().hex}
        self.checked_at = -math.inf
        self.loss: StoreError | None = None
        self.publisher = Publisher(location, self.check)

    def _content(self) -> bytes:
        return json.dumps(self.note | {"renewed": time.time()}).encode()

    def _is_mine(self, owner: dict[str, Any] | None) -> bool:
        return owner is not None and self.note.items() <= owner.items()

    def refusal(self) -> StoreError:
        name = _describe_owner(_read_owner(self.location))
        return StoreError(f"{self.location} is being written by {name}. Wait for it, or stop it")

    def take(self, has_system_lock: bool) -> None:
        """With the system's lock, no other launcher of this machine can be in the race."""
        location = self.location
        if not (location.local and _create(location.file(OWNER), self._content())):
            owner = _read_owner(location)
            is_from_here = has_system_lock and owner and owner["host"] == self.note["host"]
            if owner and _alive(owner) and not (is_from_here and owner["pid"] == os.getpid()):
                raise self.refusal()
            location.replace(OWNER, self._content())
            if not is_from_here:
                time.sleep(SETTLING_SECONDS)
        if not self._is_mine(_read_owner(location)):
            raise self.refusal()

    def check(self, afresh: bool = True) -> None:
        """Raise `StoreError` if another launcher has taken the store."""
        now = time.time()  # unlike the monotonic clock, it runs while a machine sleeps
        if self.loss is None and (afresh or not 0 <= now - self.checked_at < TRUSTED_SECONDS):
            owner = _read_owner(self.location)
            self.checked_at = now
            if not self._is_mine(owner):
                self.loss = StoreError(
                    f"{self.location} has been taken over by {_describe_owner(owner)} while this "
                    "launcher was suspended or cut off, so this one stops. The runs that it had "
                    "stored are kept"
                )
        if self.loss:
            raise self.loss

    def renew(self) -> None:
        self.check()
        self.publisher.put(OWNER, self._content())

    def give_back(self) -> None:
        if self._is_mine(_read_owner(self.location)):
            self.location.fs.rm_file(self.location.file(OWNER))


def _create(path: str, content: bytes) -> bool:
    """Make a file unless it exists. That is atomic on network file systems too."""
    try:
        file = open(path, "xb")  # noqa: SIM115
    except FileExistsError:
        return False
    with file:
        file.write(content)
    return True


@contextmanager
def locked(location: Location) -> Iterator[Lease]:
    """Be the store's one writer, or raise a `StoreError` that names the present one."""
    lease = Lease(location)
    stop = threading.Event()

    def keep_renewing() -> None:
        while not stop.wait(LEASE_SECONDS / 6):
            with suppress(Exception):  # the next write of results reports the trouble
                lease.renew()

    def give_back() -> None:
        with suppress(Exception):
            lease.give_back()

    with ExitStack() as stack:
        with location.access("write to"):
            has_system_lock = False
            if location.local:
                os.makedirs(location.path, exist_ok=True)
                try:
                    stack.enter_context(FileLock(location.file(LOCK), timeout=0))
                    has_system_lock = True
                except Timeout:
                    raise lease.refusal() from None
                except (NotImplementedError, OSError):
                    pass  # this file system has no locks, so the note must do
            stack.callback(give_back)
            lease.take(has_system_lock)
        renewer = threading.Thread(target=keep_renewing, daemon=True)
        renewer.start()
        stack.callback(renewer.join)
        stack.callback(stop.set)
        yield lease
