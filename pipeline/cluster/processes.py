"""Child processes that do the work, so that a run can crash, hang or swell without harm.

They are kept for a while after use, as starting one takes about a second.
"""

import atexit
import json
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from enum import Enum, auto
from typing import Any

import psutil

from ...datasets import Dataset
from .threads import THREAD_VARIABLES

IDLE_SECONDS = 300
LARGEST_KEPT = 2**30
"""The bytes of memory beyond which an idle process is not kept from one sweep to the next."""
POLL_SECONDS = 0.1
_START = """
import json, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
if sys.platform == "linux":  # end with the parent, even in the middle of a step
    import ctypes
    ctypes.CDLL(None).prctl(1, signal.SIGKILL)
sys.path[:] = json.loads(sys.argv.pop())
from admmsweep.pipeline.cluster.child import main
main()
"""
# Linux takes the thread that starts a process for its parent, so that thread must live on.
_starter = ThreadPoolExecutor(1, "admmsweep-starter")
_lock = threading.Lock()
_idle: dict["ChildProcess", threading.Timer] = {}


class Reply(Enum):
    STARTED = auto()
    """With the rows of the job that it has turned to."""
    DEADLINE = auto()
    """With the seconds after which that job counts as hung."""
    RECORDS = auto()
    DONE = auto()
    """With the result of the request."""
    NOTHING = auto()
    """There has been none for a moment."""


class ProcessDied(Exception):
    """The message says how."""


def _surroundings(threads: int) -> tuple[dict[str, str], str, list[str]]:
    """What a process inherits. One that was started in others is not used again."""
    environment = dict(os.environ) | dict.fromkeys(THREAD_VARIABLES, str(threads))
    return environment, os.getcwd(), list(map(str, sys.path))


class ChildProcess:
    """Get one from `child_process`."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.surroundings = environment, _, path = _surroundings(threads)
        self.scratch = tempfile.mkdtemp(prefix="admmsweep-")  # it may be killed, and leave files
        self.process: Any = _starter.submit(
            psutil.Popen,
            [sys.executable, "-c", _START, json.dumps(path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment | {"TMPDIR": self.scratch},
        ).result()
        self.replies: queue.SimpleQueue[tuple[Reply, Any] | None] = queue.SimpleQueue()
        self.input_names: list[str] = []
        self.is_busy = False
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        with suppress(Exception), self.process.stdout as stream:
            while True:
                self.replies.put(pickle.load(stream))
        self.replies.put(None)

    def memory(self) -> int:
        try:
            return int(self.process.memory_info().rss)
        except psutil.Error:
            return 0

    def ask(
        self,
        function: Callable[..., Any] | None,
        arguments: Any,
        inputs: Mapping[str, Any],
        memory_limit: float,
    ) -> Iterator[tuple[Reply, Any]]:
        """Have it call a function, or with None run jobs, and yield its replies up to `DONE`.

        A data set's name must stand for its content, as it is not sent twice in a row.
        """
        known = [name for name in self.input_names if isinstance(inputs.get(name), Dataset)]
        new = {name: value for name, value in inputs.items() if name not in known}
        self.input_names = list(inputs)
        self.is_busy = True
        with suppress(OSError):  # its death shows below
            request = (function, self.threads, arguments, self.input_names, new)
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
        measured_at = time.monotonic()
        while self.is_busy:
            try:
                reply = self.replies.get(timeout=POLL_SECONDS)
            except queue.Empty:
                reply = (Reply.NOTHING, None)
            if reply is None:
                self.close()
                raise ProcessDied(f"it crashed, with the exit status {self.process.returncode}")
            if time.monotonic() - measured_at > POLL_SECONDS:
                measured_at = time.monotonic()
                if self.memory() > memory_limit:
                    raise ProcessDied(f"it ran out of memory, at {memory_limit / 1e9:.3g} GB")
            self.is_busy = reply[0] != Reply.DONE
            yield reply

    def close(self) -> None:
        with suppress(psutil.Error):
            for member in [*self.process.children(recursive=True), self.process]:
                member.kill()
        self.process.wait()
        with suppress(OSError):
            self.process.stdin.close()
        shutil.rmtree(self.scratch, ignore_errors=True)


def _take(wanted: Callable[[ChildProcess], bool]) -> ChildProcess | None:
    with _lock:
        found = next(filter(wanted, _idle), None)
        if found:
            _idle.pop(found).cancel()
        return found


def close_idle(which: Callable[[ChildProcess], bool] = lambda child: True) -> None:
    """End the processes that are kept, or some of them."""
    while child := _take(which):
        child.close()


def _keep(child: ChildProcess) -> None:
    timer = threading.Timer(IDLE_SECONDS, close_idle, [lambda other: other is child])
    timer.daemon = True
    with _lock:
        _idle[child] = timer
    timer.start()


@contextmanager
def child_process(threads: int) -> Iterator[ChildProcess]:
    """A process to use alone. It is killed on the way out unless it has finished its request."""
    surroundings = _surroundings(threads)
    close_idle(lambda child: child.surroundings != surroundings or child.process.poll() is not None)
    child = _take(lambda child: True) or ChildProcess(threads)
    try:
        yield child
    finally:
        if child.is_busy:
            child.close()
        else:
            _keep(child)


atexit.register(close_idle)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
