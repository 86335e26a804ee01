"""Processes that are kept after use, since starting one takes a second or more."""

import atexit
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import psutil

from .threads import THREAD_VARIABLES

IDLE_SECONDS = 300
LARGEST_KEPT = 2**30
"""The bytes of memory beyond which an idle process is not kept from one sweep to the next."""
_START = """
import os, sys
sys.stdout.flush()
replies = os.dup(1)
os.dup2(2, 1)
os.write(replies, b"\\nadmmsweep\\n")
import gc, importlib, json, signal
signal.signal(signal.SIGINT, signal.SIG_IGN)
module, ends_with_parent, sys.path[:] = json.loads(sys.argv.pop())
if ends_with_parent and sys.platform == "linux":  # even in the middle of a step
    import ctypes
    ctypes.CDLL(None).prctl(1, signal.SIGKILL)
gc.disable()  # imports make no garbage, and collecting slows them by a fifth
main = importlib.import_module(module).main
gc.freeze()
gc.enable()
main(os.fdopen(replies, "wb"))
"""
"""From the line `admmsweep` on, standard output has the replies alone. All else goes to stderr."""


def surroundings() -> tuple[Any, ...]:
    """What a process inherits. One that was started in others is not used again."""
    return dict(os.environ), os.getcwd(), list(map(str, sys.path))


class KeptProcess:
    """A Python process that runs the `main` of one of our modules. Get one from `borrowed`.

    Args:
        module: its name.
        threads: the BLAS and numba threads of the process.
        ends_with_parent: whether Linux is to kill it when this one dies.

    Attributes:
        is_reusable: whether it is kept when it has been given back.
    """

    def __init__(self, module: str, threads: int, ends_with_parent: bool) -> None:
        self.surroundings = _, _, path = surroundings()
        self.is_reusable = True
        self.scratch = tempfile.mkdtemp(prefix="admmsweep-")  # it may be killed, and leave files
        limits = dict.fromkeys(THREAD_VARIABLES, str(threads))
        # With -P, no file in the working folder can stand in for a module that starts it.
        command = [sys.executable, "-P", "-c", _START, json.dumps([module, ends_with_parent, path])]
        self.process: Any = _pool.starter.submit(
            psutil.Popen,
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | limits | {"TMPDIR": self.scratch},
        ).result()
        _pool.started.add(self)

    def skip_preamble(self) -> None:
        """Read past what a `sitecustomize` has printed."""
        while self.process.stdout.readline() not in (b"admmsweep\n", b""):
            pass

    def family(self) -> list[psutil.Process]:
        """With its descendants. In a Windows venv the process itself is only a stub."""
        with suppress(psutil.Error):
            return [self.process, *self.process.children(recursive=True)]
        return []

    def memories(self) -> list[int]:
        """The bytes that each of its `family` holds."""
        found = []
        for member in self.family():
            with suppress(psutil.Error):
                found.append(member.memory_info().rss)
        return found

    def close(self) -> None:
        for member in self.family():
            with suppress(psutil.Error):
                member.kill()
        self.process.wait()
        with suppress(OSError):
            self.process.stdin.close()
        shutil.rmtree(self.scratch, ignore_errors=True)
        _pool.started.discard(self)


class _Pool:
    """All that belongs to this process, and not to a fork of it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.started: set[KeptProcess] = set()
        self.idle: dict[KeptProcess, tuple[Hashable, threading.Timer]] = {}
        # Linux takes the thread that starts a process for its parent, so that thread must live on.
        self.starter = ThreadPoolExecutor(1, "admmsweep-starter")

    def take(self, wanted: Callable[[KeptProcess, Hashable], bool]) -> KeptProcess | None:
        with self.lock:
            found = next((one for one, (kind, _) in self.idle.items() if wanted(one, kind)), None)
            if found:
                _, timer = self.idle.pop(found)
                timer.cancel()
            return found

    def keep(self, process: KeptProcess, kind: Hashable) -> None:
        timer = threading.Timer(IDLE_SECONDS, close_idle, [lambda other, _: other is process])
        timer.daemon = True
        with self.lock:
            self.idle[process] = (kind, timer)
        timer.start()


_pool = _Pool()
_of_parents: list[_Pool] = []
Process = TypeVar("Process", bound=KeptProcess)


def close_idle(which: Callable[[KeptProcess, Hashable], bool] = lambda *_: True) -> None:
    """End the processes that are kept, or those that pass a test of themselves and their kind."""
    while process := _pool.take(which):
        process.close()


def close_large() -> None:
    """End the kept processes that hold much memory."""
    close_idle(lambda process, _: max(process.memories(), default=0) > LARGEST_KEPT)


@contextmanager
def borrowed(start: Callable[..., Process], *arguments: Hashable) -> Iterator[Process]:
    """A process from `start(*arguments)`, to use alone. It may be one that was used before."""
    now, kind = surroundings(), (start, arguments)

    def is_outdated(process: KeptProcess, its_kind: Any) -> bool:
        is_replaced = its_kind[0] is start and its_kind != kind
        return is_replaced or process.surroundings != now or process.process.poll() is not None

    close_idle(is_outdated)
    process: Any = _pool.take(lambda _, its_kind: its_kind == kind) or start(*arguments)
    try:
        yield process
    finally:
        if process.is_reusable:
            _pool.keep(process, kind)
        else:
            process.close()


def _leave_to_the_parent() -> None:
    """A fork has none of the threads. It lets go of the pipes, whose end stops a process."""
    global _pool
    _of_parents.append(_pool)  # so that no finaliser runs
    inherited, _pool = _pool.started, _Pool()
    nowhere = os.open(os.devnull, os.O_RDWR)
    for process in inherited:
        with suppress(OSError, ValueError):
            os.dup2(nowhere, process.process.stdin.fileno())
    os.close(nowhere)


atexit.register(close_idle)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_to_the_parent)
